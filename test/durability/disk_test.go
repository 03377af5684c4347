package durability

import (
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
	"sluice/test/harness"
)

func TestNoReplyLeavesBeforeItsWriteIsCommitted(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		policy, inline string
		stalled        faultfs.Op
	}{
		{"always", "yes", faultfs.Write},
		{"always", "yes", faultfs.Sync},
		{"always", "no", faultfs.Sync},
		{"everysec", "yes", faultfs.Write},
		{"everysec", "no", faultfs.Write},
		{"no", "no", faultfs.Write},
	} {
		t.Run(test.policy+",inline="+test.inline+","+string(test.stalled), func(t *testing.T) {
			disk := faultfs.New()
			srv := startOn(t, disk, "--shard-inline", test.inline, "--slowlog-log-slower-than", "0", "--slowlog-max-len", "100000")
			writer, waiter, reader, subscriber, witness := srv.Dial(t), srv.Dial(t), srv.Dial(t), srv.Dial(t), srv.Dial(t)
			witness.Check("+OK", "CONFIG", "SET", "appendfsync", test.policy)
			subscriber.Check(`["subscribe" "news" :1]`, "SUBSCRIBE", "news")
			waiter.Send("BLPOP", "q", 0)
			srv.WaitBlocked(t, 1)

			stall := disk.Stall(test.stalled, ".log")
			defer stall.Release()
			writer.SendRaw("RPUSH q a b\r\nPUBLISH news pushed\r\n")
			<-stall.Reached()
			reader.Send("LRANGE", "q", 0, -1)
			// Unlike INFO, the slow log depends on no key, so it is not held back.
			harness.WaitUntil(t, "all commands have run", func() bool {
				ran := witness.Do("SLOWLOG", "GET", -1).String()
				return strings.Contains(ran, "LRANGE") && strings.Contains(ran, "PUBLISH")
			})
			witness.Check("+PONG", "PING")
			for who, c := range map[string]*harness.Client{"writer": writer, "waiter": waiter, "reader": reader, "subscriber": subscriber} {
				if !c.Silent() {
					t.Errorf("the %s was answered", who)
				}
			}

			stall.Release()
			writer.Expect(":2")
			writer.Expect(":1")
			waiter.Expect(`["q" "a"]`)
			reader.Expect(`["b"]`)
			subscriber.Expect(`["message" "news" "pushed"]`)
		})
	}
}

func TestFailedWriteIsUndoneAndWritesResume(t *testing.T) {
	t.Parallel()
	tests := map[string]func(*testing.T){}
	add := func(name, policy string, reason error, fail func(*faultfs.FS)) {
		tests[policy+","+name] = func(t *testing.T) { testUndo(t, policy, reason.Error(), fail) }
	}
	for _, policy := range policies {
		add("short write", policy, syscall.EIO, func(disk *faultfs.FS) { disk.Inject(faultfs.Fault{Op: faultfs.Write, Short: 45}) })
		add("full disk", policy, syscall.ENOSPC, func(disk *faultfs.FS) { disk.SetCapacity(disk.Used() + 20) })
	}
	add("failed sync", "always", syscall.EIO, func(disk *faultfs.FS) { disk.Inject(faultfs.Fault{Op: faultfs.Sync}) })
	together(t, tests)
}

func testUndo(t *testing.T, policy, reason string, fail func(*faultfs.FS)) {
	disk := faultfs.New()
	srv := startOn(t, disk, "--appendfsync", policy)
	c, worker := srv.Dial(t), srv.Dial(t)
	run(t, c, "RPUSH q a b", "SAVE", "RPUSH single job", "HSET h f v", "PEXPIRE h 1000000", "Q.LEASE 0 1 q LEFT FOR 1000000")
	before := describe(c)

	// The worker's pop is undone, so it is left waiting on a list that has its job.
	fail(disk)
	worker.SendRaw("MULTI\r\nDEL h\r\nRENAME q other\r\nLPOP single\r\nEXEC\r\nBLPOP single 0\r\n")
	for _, want := range []string{"+OK", "+QUEUED", "+QUEUED", "+QUEUED"} {
		worker.Expect(want)
	}
	wantText(t, worker.Receive().String(), refusal, reason)
	srv.WaitBlocked(t, 1)
	wantText(t, c.Do("RPUSH", "q", "refused").String(), refusal, reason)
	wantText(t, c.Do("EVAL", "return redis.call('DEL', 'q')", 0).String(), refusal)
	wantText(t, c.Do("INFO", "persistence").Text, "aof_last_write_status:err", reason)
	wantState := func(c *harness.Client) {
		if got := describe(c); got != before {
			t.Errorf("got\n%swant\n%s", got, before)
		}
	}
	wantState(c)
	reopen(t, disk.Fork(), 3, wantState)

	disk.Heal()
	worker.Expect(`["single" "job"]`)
	waitForStatus(t, srv, "ok")
	c.Check(":2", "RPUSH", "q", "c")
	before = describe(c)
	after := disk.Fork()
	if policy == "always" {
		after = after.PowerLoss(0)
	}
	reopen(t, after, 3, wantState)
}

func TestStoppingOnAFailedDiskNamesTheQueueThatLostAnElement(t *testing.T) {
	disk := faultfs.New()
	srv := startOn(t, disk, "--shutdown-timeout", "1")
	c, deaf := srv.Dial(t), srv.Dial(t)
	c.Check(":1", "RPUSH", "jobs", strings.Repeat("x", 8<<20)) // more than a socket takes
	deaf.Send("BLPOP", "jobs", 0)
	harness.WaitUntil(t, "the pop is committed", func() bool { return c.Do("LLEN", "jobs").Matches(":0") })
	disk.Inject(faultfs.Fault{Op: faultfs.Write})
	wantText(t, c.Do("RPUSH", "q", "refused").String(), refusal)
	c.Close()
	_ = srv.Stop() // the disk's error, or none
	wantText(t, srv.Output(), "lost what was popped", "key=jobs")
}

// The file system forgets what a failed sync was for, as Linux does, so a server
// that only tried again would lose the first push to the power loss.
func TestFailedBackgroundSyncIsMendedByASnapshotAndNotRetried(t *testing.T) {
	t.Parallel()
	disk := faultfs.New()
	srv := startOn(t, disk)
	c := srv.Dial(t)
	disk.Inject(faultfs.Fault{Op: faultfs.Sync})
	c.Check(":1", "RPUSH", "q", "acknowledged")
	waitForStatus(t, srv, "err")
	harness.WaitUntil(t, "writes are refused", func() bool { return c.Do("DEL", "nothing").Matches(refusal + "...") })
	c.Check(`["acknowledged"]`, "LRANGE", "q", 0, -1)

	disk.Observe(func(op faultfs.Op, path string) {
		if op == faultfs.Sync && strings.HasSuffix(path, firstLog) {
			t.Error("the file that failed was synced again")
		}
	})
	disk.Heal()
	waitForStatus(t, srv, "ok")
	reopen(t, disk.Fork().PowerLoss(0), 3, func(c *harness.Client) { c.Check(`["acknowledged"]`, "LRANGE", "q", 0, -1) })
	c.Check(":2", "RPUSH", "q", "more")
}

func TestSnapshotMendsAFailedSyncAfterAChangeToAlways(t *testing.T) {
	t.Parallel()
	disk := faultfs.New()
	srv := startOn(t, disk)
	c := srv.Dial(t)
	disk.Inject(faultfs.Fault{Op: faultfs.Sync})
	c.Check(":1", "RPUSH", "q", strings.Repeat("x", 8<<20)) // so that a snapshot takes a while
	c.Do("SET", "brief", "v", "PX", 1500)                   // which is refused if the sync has failed already
	harness.WaitUntil(t, "writes are refused", func() bool { return c.Do("DEL", "nothing").Matches(refusal + "...") })
	c.Check("+OK", "CONFIG", "SET", "appendfsync", "always")
	harness.WaitUntil(t, "a key has expired, which is logged", func() bool { return c.Do("DBSIZE").Matches(":1") })
	disk.Heal()
	waitForStatus(t, srv, "ok")
	c.Check(":2", "RPUSH", "q", "more")
}

func TestFailedSyncWithoutAPolicyFailsOnlyWhatAskedForIt(t *testing.T) {
	t.Parallel()
	disk := faultfs.New()
	srv := startOn(t, disk, "--appendfsync", "no")
	c := srv.Dial(t)
	disk.Inject(faultfs.Fault{Op: faultfs.Sync})
	c.Check(":1", "RPUSH", "q", "a")
	c.Check("-ERR compaction failed: ...", "SAVE")
	wantText(t, c.Do("INFO", "persistence").Text, "aof_last_bgrewrite_status:err", "aof_last_write_status:ok")
	c.Check(":2", "RPUSH", "q", "b")
	if err := srv.Stop(); !errors.Is(err, journal.ErrSyncFailed) {
		t.Errorf("stopping returned %v, want the failed sync", err)
	}
	reopen(t, disk.Kill(), 3, func(c *harness.Client) { c.Check(`["a" "b"]`, "LRANGE", "q", 0, -1) })
}

// Faults strike during compactions and changes of policy. Whichever way each
// write falls, its reply must say so.
func TestRepliesMatchTheLogWhenFaultsStrikeUnderLoad(t *testing.T) {
	t.Parallel()
	disk := faultfs.New()
	srv := startOn(t, disk, "--event-loops", "2")
	admin := srv.Dial(t)
	writers := []*tally{startTally(t, srv, "a"), startTally(t, srv, "b"), startTally(t, srv, "c")}
	for round := range 30 {
		failures := strings.Count(srv.Output(), "the log has failed")
		fault := faultfs.Fault{Op: faultfs.Write, Suffix: ".log", Skip: round % 4, Times: 1, Short: round * 3}
		if round%2 == 1 {
			fault = faultfs.Fault{Op: faultfs.Sync, Suffix: ".log", Times: 1}
		}
		accepted := writers[0].accepted.Load()
		harness.WaitUntil(t, "writes are accepted", func() bool { return writers[0].accepted.Load() > accepted })
		admin.Check("+Background...", "BGREWRITEAOF")
		disk.Inject(fault)
		turn := round
		harness.WaitUntil(t, "the fault has struck", func() bool {
			turn++
			admin.Check("+OK", "CONFIG", "SET", "appendfsync", policies[turn%3])
			return strings.Count(srv.Output(), "the log has failed") > failures
		})
		harness.WaitUntil(t, "the log has recovered", func() bool {
			admin.Do("SAVE") // which ends a fault sooner than the timer would
			return strings.Contains(admin.Do("INFO", "persistence").Text, "aof_last_write_status:ok")
		})
	}
	for _, w := range writers {
		w.stop()
	}
	audit := func(c *harness.Client) {
		for _, w := range writers {
			w.audit(t, c)
		}
	}
	audit(admin)
	reopen(t, disk.Fork(), 3, audit)
}

func TestStalledDiskSlowsAWriterInsteadOfBufferingIt(t *testing.T) {
	t.Parallel()
	stalling := func(policy string, op faultfs.Op) func(*testing.T) {
		return func(t *testing.T) { testFirehose(t, policy, op) }
	}
	together(t, map[string]func(*testing.T){
		"always,sync":    stalling("always", faultfs.Sync),
		"everysec,sync":  stalling("everysec", faultfs.Sync),
		"everysec,write": stalling("everysec", faultfs.Write),
	})
}

func testFirehose(t *testing.T, policy string, op faultfs.Op) {
	const (
		bound = 48 << 20 // with what the kernel buffers at both ends
		stuck = 300 * time.Millisecond
	)
	disk := faultfs.New()
	srv := startOn(t, disk, "--appendfsync", policy, "--shard-inline", "no")
	c := srv.Dial(t)
	stall := disk.Stall(op, ".log")
	defer stall.Release()
	c.Send("SET", "k", "v")
	<-stall.Reached()
	unanswered := 1
	if policy == "everysec" && op == faultfs.Sync { // a sync may lag for a second before it holds anyone up
		time.Sleep(time.Second)
	}

	request := harness.AppendCommand(nil, "SET", "k", strings.Repeat("v", 32<<10))
	var rest []byte
	for ; rest == nil; unanswered++ {
		if unanswered*len(request) > bound {
			t.Fatalf("the server has taken %d bytes that it cannot log", bound)
		}
		if err := c.Conn.SetWriteDeadline(time.Now().Add(stuck)); err != nil {
			t.Fatal(err)
		}
		if n, err := c.Conn.Write(request); errors.Is(err, os.ErrDeadlineExceeded) {
			rest = request[n:]
		} else if err != nil {
			t.Fatal(err)
		}
	}
	stall.Release()
	c.SendRaw(string(rest))
	for range unanswered {
		c.Expect("+OK")
	}
}
