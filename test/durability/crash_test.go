package durability

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/journal/faultfs"
	"sluice/test/harness"
)

// addBallast makes compaction take long enough to be interrupted.
func addBallast(c *harness.Client) {
	c.Check("+OK", "EVAL", "for i = 1, 2000 do redis.call('SET', 'ballast:' .. i, ARGV[1]) end return redis.call('SET', 'ballast', 1)",
		0, strings.Repeat("b", 1000))
}

func compacting(dir string) bool {
	unfinished, _ := filepath.Glob(filepath.Join(dir, "*.snapshot.tmp"))
	return len(unfinished) > 0
}

func TestKilledServerLosesNothingAcknowledged(t *testing.T) {
	t.Parallel()
	const rounds, maxRounds, duringCompaction = 9, 60, 3
	rng := rand.New(rand.NewPCG(1, 1))
	p := spawn(t, "--shards", "4")
	addBallast(p.Dial(t))
	recovered := map[*ledger]claim{}
	for round, interrupted := 0, 0; round < rounds || interrupted < duringCompaction; round++ {
		if round == maxRounds {
			t.Fatalf("only %d of %d kills came during a compaction under load", interrupted, round)
		}
		ledgers := []*ledger{
			startLedger(t, p.Server, fmt.Sprint("a", round), rng.Uint64()),
			startLedger(t, p.Server, fmt.Sprint("b", round), rng.Uint64()),
		}
		ledgers[0].advance(t, 1+rng.IntN(300))
		if round%2 == 1 {
			admin := p.Dial(t)
			harness.WaitUntil(t, "a snapshot is being written", func() bool {
				admin.Check("+Background...", "BGREWRITEAOF")
				return compacting(p.Dir)
			})
		}
		if p.Kill(); compacting(p.Dir) && ledgers[0].claim().steps < maxSteps {
			interrupted++
		}

		p = p.Restart(t, "--shards", strconv.Itoa(1+(round*5+2)%8), "--appendfsync", policies[round%3],
			"--shard-inline", []string{"yes", "yes", "no", "no"}[round%4], "--event-loops", strconv.Itoa(1+rng.IntN(3)))
		c := p.Dial(t)
		for l, before := range recovered {
			if after := l.audit(t, c, before); after != before {
				t.Fatalf("%s: found %+v after one restart and %+v after another", l.name, before, after)
			}
		}
		for _, l := range ledgers {
			l.stop()
			recovered[l] = l.audit(t, c, l.claim())
		}
		c.Check(":2001", "EVAL", "return #redis.call('KEYS', 'ballast*')", 0)
	}
}

func TestTimesAreAbsolute(t *testing.T) {
	t.Parallel()
	const soon = 200 // milliseconds
	p := spawn(t)
	c := p.Dial(t)
	run(t, c, "SET lasting v EX 1000", "RPUSH leased a", "MULTI",
		fmt.Sprint("SET brief v PX ", soon), fmt.Sprint("SET saved v PX ", soon), "PERSIST saved",
		fmt.Sprint("Q.LEASE 0 1 leased LEFT FOR ", soon), fmt.Sprintf("Q.PUSH delayed RIGHT DELAY %d ELEMENTS b", soon), "EXEC")
	due, lasting := time.Now().Add((soon+2)*time.Millisecond), c.Do("PEXPIRETIME", "lasting")
	p.Kill()
	harness.WaitUntil(t, "the times have passed", func() bool { return time.Now().After(due) })

	c = p.Restart(t, "--shards", "3").Dial(t)
	c.Check("nil", "GET", "brief")
	c.Check(`"v"`, "GET", "saved")
	c.Check(lasting.String(), "PEXPIRETIME", "lasting")
	c.Check(`["leased" "a"]`, "BLPOP", "leased", 0)
	c.Check(`["delayed" "b"]`, "BLPOP", "delayed", 0)
}

// A moment is a disk as a crash would leave it, with what had been promised by then.
type moment struct {
	name  string
	claim claim
	disk  *faultfs.FS
}

func capture(name string, l *ledger, disk *faultfs.FS) moment {
	promised := l.claim() // first, so that the disk is no older
	return moment{name, promised, disk.Fork()}
}

// audit recovers from a kill and from two power losses at the moment. Unless
// writes were synced, a power loss need only leave a state that existed.
func (m moment) audit(t *testing.T, l *ledger, synced bool, seed uint64) {
	t.Run(m.name, func(t *testing.T) {
		reopen(t, m.disk.Fork(), 3, func(c *harness.Client) { l.audit(t, c, m.claim) })
		if !synced {
			m.claim = claim{}
		}
		for _, seed := range []uint64{0, seed + 1} {
			reopen(t, m.disk.PowerLoss(seed), 5, func(c *harness.Client) { l.audit(t, c, m.claim) })
		}
	})
}

func TestPowerLossKeepsWhatThePolicyPromises(t *testing.T) {
	t.Parallel()
	for _, policy := range policies {
		t.Run(policy, func(t *testing.T) {
			disk := faultfs.New()
			l := startLedger(t, startOn(t, disk, "--appendfsync", policy), "l", 1)
			var moments []moment
			for i := range 5 {
				l.advance(t, 20)
				moments = append(moments, capture(strconv.Itoa(i), l, disk))
			}
			l.stop()
			for i, m := range moments {
				m.audit(t, l, policy == "always", uint64(i))
			}
		})
	}
}

func TestEverysecSyncsUnasked(t *testing.T) {
	t.Parallel()
	disk := faultfs.New()
	c := startOn(t, disk).Dial(t)
	c.Check(":1", "RPUSH", "q", "kept")
	harness.WaitUntil(t, "the push would survive a power loss", func() bool {
		return strings.Contains(string(disk.Fork().PowerLoss(0).ReadFile(filepath.Join(memoryDir, firstLog))), "kept")
	})
}

func TestCrashAtEachStepOfCompactionLosesNothing(t *testing.T) {
	t.Parallel()
	disk := faultfs.New()
	srv := startOn(t, disk, "--appendfsync", "always")
	l, admin := startLedger(t, srv, "l", 2), srv.Dial(t)
	l.advance(t, 50)
	admin.Check("+OK", "SAVE") // so that there is a snapshot to replace

	var mu sync.Mutex
	var moments []moment
	disk.Observe(func(op faultfs.Op, path string) {
		if strings.HasSuffix(path, ".log") && (op == faultfs.Write || op == faultfs.Sync) {
			return // the load's
		}
		// Some of the load must fall between any two steps.
		for goal := min(l.claim().steps+5, maxSteps); l.claim().steps < goal && !t.Failed(); {
			time.Sleep(100 * time.Microsecond)
		}
		mu.Lock()
		defer mu.Unlock()
		moments = append(moments, capture(fmt.Sprintf("before %s %s", op, filepath.Base(path)), l, disk))
	})
	admin.Check("+OK", "SAVE")
	disk.Observe(nil)
	mu.Lock()
	defer mu.Unlock()
	moments = append(moments, capture("after", l, disk))
	l.stop()

	var names []string
	for i, m := range moments {
		m.audit(t, l, true, uint64(i))
		names = append(names, m.name)
	}
	wantText(t, strings.Join(names, "\n"), "rename sluice-0000000003.snapshot.tmp", "remove sluice-0000000002.log")
}

func TestBusyShortQueueKeepsASmallFolder(t *testing.T) {
	t.Parallel()
	const threshold, jobs = 64 << 10, 2000
	disk := faultfs.New()
	srv := startOn(t, disk, "--auto-aof-rewrite-min-size", strconv.Itoa(threshold))
	c, job := srv.Dial(t), strings.Repeat("j", 1000)
	for i := range jobs {
		c.Send("RPUSH", "q", job)
		c.Send("LPOP", "q")
		c.Expect(":1")
		c.Expect(`"j...`)
		if i%200 == 199 {
			harness.WaitUntil(t, "the folder is small", func() bool { return disk.Used() < 2*threshold })
		}
	}
}

func TestFolderShrinksWhenABacklogHasDrained(t *testing.T) {
	t.Parallel()
	const threshold = 64 << 10
	disk := faultfs.New()
	c := startOn(t, disk, "--auto-aof-rewrite-min-size", strconv.Itoa(threshold)).Dial(t)
	addBallast(c)
	run(t, c, "SAVE", "FLUSHALL")
	harness.WaitUntil(t, "the folder is small", func() bool { return disk.Used() < threshold })
}

func TestDocumentedBackupOfABusyServerRestores(t *testing.T) {
	t.Parallel()
	_, recipe, _ := strings.Cut(string(readFile(t, "../../docs/format.md")), "```sh\n")
	recipe, _, _ = strings.Cut(recipe, "```")
	home := t.TempDir()
	p := spawn(t, "--dir", filepath.Join(home, "sluice-data"))
	l, admin := startLedger(t, p.Server, "l", 3), p.Dial(t)
	addBallast(admin)

	for backups, attempts := 0, 0; backups < 3; attempts++ {
		l.advance(t, 50)
		before := l.claim()
		disturbed := attempts%2 == 0
		if disturbed {
			admin.Check("+Background...", "BGREWRITEAOF")
		} else {
			admin.Check("+OK", "SAVE")
		}
		shell := exec.Command("sh", "-c", recipe)
		shell.Dir, shell.Env = home, append(os.Environ(), "PATH="+filepath.Dir(harness.Binary(t))+":"+os.Getenv("PATH"))
		// The recipe may fail if a compaction ends under it, but never yields a bad copy.
		if output, err := shell.CombinedOutput(); err == nil {
			restored := spawn(t, "--dir", filepath.Join(home, "backup"), "--shards", "7")
			l.audit(t, restored.Dial(t), before)
			restored.Kill()
			backups++
		} else if !disturbed {
			t.Fatalf("%v\n%s", err, output)
		}
		if err := os.RemoveAll(filepath.Join(home, "backup")); err != nil {
			t.Fatal(err)
		}
	}
}
