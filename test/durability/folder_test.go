package durability

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
	"sluice/test/harness"
)

func TestLogCutAtAnyByteOpensAsTheLastWholeState(t *testing.T) {
	t.Parallel()
	disk, path := faultfs.New(), filepath.Join(memoryDir, firstLog)
	srv := startOn(t, disk)
	c, mover, popper := srv.Dial(t), srv.Dial(t), srv.Dial(t)
	var ends []int
	var states []string
	note := func() { ends, states = append(ends, len(disk.ReadFile(path))), append(states, describe(c)) }
	note()
	mover.Send("BLMOVE", "a", "b", "LEFT", "LEFT", 0)
	srv.WaitBlocked(t, 1)
	popper.Send("BLPOP", "b", 0)
	srv.WaitBlocked(t, 2)
	run(t, c, "RPUSH a 1 2 3")
	mover.Expect(`"1"`)
	popper.Expect(`["b" "1"]`)
	note()
	run(t, c, "MULTI", "SET c 1", "LMOVE a d LEFT LEFT", "RENAME c e", "EXEC")
	note()
	c.Check(":1", "EVAL", moveScript, 2, "a", "f")
	note()

	log := disk.ReadFile(path)
	for size := ends[0]; size <= len(log); size++ {
		whole, exact := slices.BinarySearch(ends, size)
		if !exact {
			whole--
		}
		cut := faultfs.New()
		cut.WriteFile(path, log[:size])
		srv := startOn(t, cut, "--shards", fmt.Sprint(1+size%5))
		c := srv.Dial(t)
		if got := describe(c); got != states[whole] {
			t.Fatalf("cut to %d bytes: got\n%swant\n%s", size, got, states[whole])
		}
		if !exact {
			wantText(t, srv.Output(), "torn tail", fmt.Sprintf("offset=%d bytes=%d ", ends[whole], size-ends[whole]))
		}
		c.Close()
		stop(t, srv)
	}
}

// refuse expects a server not to start on dir, and returns what it said.
func refuse(t *testing.T, dir string, args ...string) string {
	t.Helper()
	return wantExit(t, 1, append([]string{"--dir", dir, "--port", harness.FreePort(t)}, args...)...)
}

func wantExit(t *testing.T, want int, args ...string) string {
	t.Helper()
	output, code := harness.Run(t, args...)
	if code != want {
		t.Fatalf("%q: exit code %d, want %d\n%s", args, code, want, output)
	}
	return output
}

func TestDamageStopsStartUpUntilItIsRepaired(t *testing.T) {
	t.Parallel()
	p := spawn(t)
	c := p.Dial(t)
	run(t, c, "RPUSH q first")
	offset := len(readFile(t, p.Dir, firstLog))
	run(t, c, "RPUSH q second", "RPUSH q third")
	stop(t, p.Server)
	wantText(t, wantExit(t, 0, "check", p.Dir), firstLog, "OK up to frame 3")

	damaged := bytes.Replace(readFile(t, p.Dir, firstLog), []byte("second"), []byte("sec0nd"), 1)
	writeFile(t, damaged, p.Dir, firstLog)
	where := []string{filepath.Join(p.Dir, firstLog), fmt.Sprintf("offset %d", offset), "sluice check " + p.Dir + " --repair"}
	wantText(t, refuse(t, p.Dir), where...)
	wantText(t, wantExit(t, 1, "check", p.Dir), where...)
	if !bytes.Equal(readFile(t, p.Dir, firstLog), damaged) {
		t.Error("the damaged log was changed without --repair")
	}

	wantText(t, wantExit(t, 0, "check", p.Dir, "--repair"), "ends with frame 1", "sluice-repair-1")
	if !bytes.Equal(readFile(t, p.Dir, "sluice-repair-1", firstLog), damaged) {
		t.Error("the saved copy is not the original")
	}
	p.Restart(t).Dial(t).Check(`["first"]`, "LRANGE", "q", 0, -1)
}

func TestCheckFindsRecordsThatMakeNoSense(t *testing.T) {
	t.Parallel()
	dir, disk := t.TempDir(), faultfs.New()
	j, err := journal.Open(memoryDir, journal.Options{FS: disk})
	if err != nil {
		t.Fatal(err)
	}
	var batch journal.Batch
	batch.Add(1, []byte("\x01\x00\x07missing\x00\x00")) // deletes a key that is not there
	for _, err := range []error{j.Replay(func([]byte) error { return nil }), j.Append(&batch), j.Close()} {
		if err != nil {
			t.Fatal(err)
		}
	}
	writeFile(t, disk.ReadFile(filepath.Join(memoryDir, firstLog)), dir, firstLog)
	wantText(t, refuse(t, dir), firstLog, "offset 36", `"missing"`, "sluice check")
	wantText(t, wantExit(t, 1, "check", dir), firstLog, "offset 36", `"missing"`)
}

func TestCheckRefusesWhatIsNoDataFolder(t *testing.T) {
	t.Parallel()
	wantText(t, wantExit(t, 1, "check", t.TempDir()), "not a Sluice data folder")
	wantText(t, wantExit(t, 1, "check", filepath.Join(t.TempDir(), "absent")), "no such file")
	wantText(t, wantExit(t, 1, "check", "--repair"), "usage:")
}

func TestFolderInUseIsRefused(t *testing.T) {
	t.Parallel()
	p := spawn(t)
	wantText(t, refuse(t, p.Dir), p.Dir, "in use by another process")
	wantText(t, wantExit(t, 1, "check", p.Dir, "--repair"), "in use by another process")
	p.Dial(t).Check(":1", "RPUSH", "q", "a")
}

func TestNewerFormatIsRefusedByName(t *testing.T) {
	t.Parallel()
	const versionOffset = 8
	p := spawn(t)
	stop(t, p.Server)
	log := readFile(t, p.Dir, firstLog)
	log[versionOffset] = journal.Version + 1
	writeFile(t, log, p.Dir, firstLog)
	want := []string{firstLog, fmt.Sprint("format version ", journal.Version+1), "newer release"}
	wantText(t, refuse(t, p.Dir), want...)
	wantText(t, wantExit(t, 1, "check", p.Dir, "--repair"), want...)
}

func TestTooFewDatabasesAreRefusedWithTheNumberNeeded(t *testing.T) {
	t.Parallel()
	p := spawn(t)
	run(t, p.Dial(t), "SELECT 9", "SET k v")
	stop(t, p.Server)
	wantText(t, refuse(t, p.Dir, "--databases", "4"), "--databases 10")
}

func TestDataIsKeptUnlessBothSettingsSayOtherwise(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct{ config, mode, length string }{
		"defaults":         {"", "persistence=log appendfsync=everysec", ":1"},
		"stock redis.conf": {"appendonly no\nappendfsync always\n", "persistence=log appendfsync=always", ":1"},
		"no snapshots":     {"save \"\"\n", "persistence=log", ":1"},
		"neither":          {"appendonly no\nsave \"\"\n", `persistence="memory only"`, ":0"},
	} {
		t.Run(name, func(t *testing.T) {
			home := t.TempDir()
			writeFile(t, []byte(test.config), home, "redis.conf")
			p := harness.Launch(t, harness.Binary(t), filepath.Join(home, "redis.conf"), "--dir", filepath.Join(home, "data"))
			p.Dial(t).Check(":1", "RPUSH", "q", "a")
			stop(t, p.Server)
			wantText(t, p.Output(), test.mode)
			p.Restart(t).Dial(t).Check(test.length, "LLEN", "q")
		})
	}
}

func TestStoppingSyncsWhateverThePolicy(t *testing.T) {
	t.Parallel()
	disk := faultfs.New()
	srv := startOn(t, disk, "--appendfsync", "no")
	srv.Dial(t).Check(":1", "RPUSH", "q", "a")
	reopen(t, disk.Fork().PowerLoss(0), 2, func(c *harness.Client) { c.Check(":0", "LLEN", "q") })
	stop(t, srv)
	reopen(t, disk.PowerLoss(0), 2, func(c *harness.Client) { c.Check(":1", "LLEN", "q") })
}

func TestSigtermSyncsAndSealsTheLog(t *testing.T) {
	t.Parallel()
	const sealSize, sealMark = 39, 0xFA // a seal is written only after a sync
	p := spawn(t, "--appendfsync", "no")
	p.Dial(t).Check(":1", "RPUSH", "q", "a")
	p.Signal(t, syscall.SIGTERM)
	if code := p.Wait(t); code != 0 {
		t.Fatalf("exit code %d", code)
	}
	if log := readFile(t, p.Dir, firstLog); log[len(log)-sealSize] != sealMark {
		t.Errorf("the log does not end with a seal: %q", log)
	}
}

func TestStoppingInTheMiddleOfAScriptKeepsNoneOfIt(t *testing.T) {
	t.Parallel()
	p := spawn(t, "--busy-reply-threshold", "20", "--shutdown-timeout", "1")
	c, other := p.Dial(t), p.Dial(t)
	run(t, c, "RPUSH q before")
	c.Send("EVAL", "redis.call('RPUSH', 'q', 'half') redis.log(redis.LOG_WARNING, 'half is pushed') while true do end", 0)
	p.WaitOutput(t, "half is pushed")
	harness.WaitUntil(t, "the script is busy", func() bool { return other.Do("SCRIPT", "EXISTS", "x").Matches("-BUSY...") })
	p.Restart(t).Dial(t).Check(`["before"]`, "LRANGE", "q", 0, -1)
}
