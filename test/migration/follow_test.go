package migration

import (
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"sluice/internal/journal/faultfs"
	"sluice/internal/migrate/rdb"
	"sluice/test/harness"
)

func awaitField(t *testing.T, srv *harness.Server, field, want string) {
	t.Helper()
	harness.WaitUntil(t, field+" has "+want, func() bool { return strings.Contains(srv.Info(t, field), want) })
}

func awaitReply(t *testing.T, c *harness.Client, want string, args ...any) {
	t.Helper()
	harness.WaitUntil(t, fmt.Sprint(args, " gets ", want), func() bool { return c.Do(args...).Matches(want) })
}

func TestAFollowerIsReadOnlyUntilItLeaves(t *testing.T) {
	t.Parallel()
	disk, dir, p := faultfs.New(), t.TempDir(), newPrimary(t)
	srv := onDisk(t, disk, dir, "--appendfsync", "no", "--maxmemory", "100mb")
	c, worker, listener := srv.Dial(t), srv.Dial(t), srv.Dial(t)
	worker.Send("BLPOP", "q", 0)
	srv.WaitBlocked(t, 1)
	listener.Check(`["subscribe" "news" :1]`, "SUBSCRIBE", "news")
	p.follow(c, queueRDB("a"))
	worker.Expect("-UNBLOCKED force unblock from blocking operation...")
	c.Check("+OK Already connected to specified master", p.replicaOf())

	c.Check("+OK", "CONFIG", "SET", "maxmemory", 1) // the primary has accepted the writes already
	p.send("PING", "FUNCTION FLUSH", "FUNCTION DELETE lib", "MULTI", "RPUSH q b", "PUBLISH news hello", "EXEC", "SELECT 2", "SET k v")
	c.Check("+OK", "CONFIG", "SET", "maxmemory", 0)
	listener.Expect(`["message" "news" "hello"]`)
	wantQueue(c, `["a" "b"]`)
	for _, write := range []string{"RPUSH q x", "BLPOP q 0", "Q.LEASE 0 1 q LEFT FOR 1000", "FLUSHALL", "EVAL redis.call('DEL','q') 0"} {
		c.Check("-READONLY...", strings.Fields(write))
	}
	c.Check(":2", "EVAL", "return redis.call('LLEN', 'q')", 0)
	awaitField(t, srv, "master_link_status", "up")
	c.Check(fmt.Sprintf(`["slave" "127.0.0.1" :%d "connected" :%d]`, p.port, p.offset), "ROLE")
	wantText(t, c.Do("INFO", "replication").Text, "role:slave", fmt.Sprint("master_port:", p.port), fmt.Sprint("slave_repl_offset:", p.offset))

	c.Check("+OK", "REPLICAOF", "NO", "ONE")
	afterPowerLoss := disk.Fork().PowerLoss(0)
	awaitField(t, srv, "role", "master")
	c.Check(`"a"`, "LPOP", "q")
	c.Check("-ERR this server has data that did not come from that primary...", p.replicaOf())

	// The setting that is left over must not undo the move.
	srv = onDisk(t, afterPowerLoss, dir, p.setting()...)
	srv.Dial(t).Check(":3", "RPUSH", "q", "c")
	wantText(t, srv.Output(), "ignoring replicaof")
}

func TestFollowingIsRefusedOverOtherData(t *testing.T) {
	t.Parallel()
	p, srv := newPrimary(t), durable(t, t.TempDir())
	c := srv.Dial(t)
	c.Check("-ERR Invalid master port", "REPLICAOF", "localhost", "70000")
	c.Check(":...", "Q.PUSH", "q", "RIGHT", "DELAY", 600_000, "ELEMENTS", "not in any key")
	wantText(t, c.Do(p.replicaOf()).Text, "ERR this server has data", "FLUSHALL")
	must(t, srv.Stop())
	sluice(t, 1, append(p.setting(), "--dir", srv.Dir, "--port", harness.FreePort(t)), "this server has data", "a new folder")

	c = durable(t, srv.Dir).Dial(t)
	c.Check("+OK", "FLUSHALL")
	p.follow(c, queueRDB("a"))
	c.Check("-ERR this server has data...", newPrimary(t).replicaOf())
}

func TestFollowingGoesOnAfterABrokenLinkAndACrash(t *testing.T) {
	t.Parallel()
	disk, p := faultfs.New(), newPrimary(t)
	dir := files{"dump.rdb": queueRDB("a replica's stale file")}.folder(t)
	srv := onDisk(t, disk, dir, append(p.setting(), "--appendfsync", "always")...)
	p.offerCopy("PSYNC ? -1")
	mark := strings.Repeat("m", 40)
	p.link.SendRaw("$EOF:" + mark + "\r\n" + buildRDB(func(w *rdb.Writer) { w.Aux("repl-stream-db", []byte("3")) }) + mark)
	p.awaitAck()
	p.send("RPUSH q a")
	p.link.SendRaw(commands("MULTI", "RPUSH q half"))
	p.link.Close()
	p.resume("first", "second")
	p.send("RPUSH q b")

	crashed := disk.Fork().PowerLoss(0)
	must(t, srv.Stop())
	srv = onDisk(t, crashed, dir)
	c := srv.Dial(t)
	c.Check("-READONLY...", "SET", "k", "v")
	p.resume("second", "")
	p.send("RPUSH q c")
	c.Check("+OK", "SAVE")
	must(t, srv.Stop())
	c = onDisk(t, crashed, dir).Dial(t)
	p.resume("second", "")
	c.Check(":0", "DBSIZE")
	c.Check("+OK", "SELECT", 3)
	wantQueue(c, `["a" "b" "c"]`)
}

func TestWhatTheDiskRefusedIsAskedForAgain(t *testing.T) {
	t.Parallel()
	disk, p := faultfs.New(), newPrimary(t)
	c := onDisk(t, disk, t.TempDir()).Dial(t)
	p.follow(c, queueRDB("a"))
	disk.Inject(faultfs.Fault{Op: faultfs.Write, Err: syscall.ENOSPC})
	p.link.SendRaw(commands("RPUSH q b", "REPLCONF GETACK *"))
	for offset, err := p.nextAck(); err == nil; offset, err = p.nextAck() {
		if offset != p.offset {
			t.Fatalf("offset %d was acknowledged for a write that failed", offset)
		}
	}
	disk.Heal()
	p.resume("first", "")
	p.send("RPUSH q b")
	wantQueue(c, `["a" "b"]`)
}

func TestOnlyThePrimaryExpiresKeys(t *testing.T) {
	t.Parallel()
	p, srv := newPrimary(t), harness.Start(t)
	c := srv.Dial(t)
	p.follow(c, buildRDB(func(w *rdb.Writer) { writeList(w, 0, "q", longAgo, "a") }))
	p.send("SET lock 1 PXAT 1000", "INCR lock", "SET left 1 PXAT 1000")
	c.Check(":0", "EXISTS", "q", "lock", "left")
	c.Check("[]", "KEYS", "*")
	p.send("RPUSH q b", "PERSIST q", fmt.Sprint("PEXPIREAT lock ", farOff))
	wantQueue(c, `["a" "b"]`)
	c.Check(`"2"`, "GET", "lock")
	c.Check(":3", "DBSIZE")
	c.Check("+OK", "REPLICAOF", "NO", "ONE")
	awaitReply(t, c, ":2", "DBSIZE")
}

func TestACommandThatCannotBeAppliedStopsTheFollowing(t *testing.T) {
	t.Parallel()
	p, srv := newPrimary(t), durable(t, t.TempDir())
	c := srv.Dial(t)
	p.follow(c, queueRDB("a"))
	unit := []string{"MULTI", "RPUSH q c", "PFADD visitors x", "EXEC", "RPUSH q d"}
	p.link.SendRaw(commands("RPUSH q b") + commands(unit...))
	p.offset += len(commands("RPUSH q b"))
	srv.WaitOutput(t, "level=ERROR msg=\"stopped following the primary")
	wantText(t, c.Do("INFO", "replication").Text, "master_link_status:down", "master_sync_stopped:1", `PFADD "visitors"`)
	wantQueue(c, `["a" "b"]`)

	c.Check("+OK", "CONFIG", "SET", "import-skip-unsupported", "yes")
	c.Check("+OK", p.replicaOf())
	p.resume("first", "")
	p.send(unit...)
	wantQueue(c, `["a" "b" "c" "d"]`)
	srv.WaitOutput(t, "left out")

	// After half of a transaction only a new copy will do.
	c.Check("+OK", "CONFIG", "SET", "import-skip-unsupported", "no")
	p.link.SendRaw(commands("MULTI", "RPUSH q e", "INCR q", "EXEC"))
	awaitField(t, srv, "master_sync_stopped", "1")
	p.follow(c, queueRDB("afresh"))
	wantQueue(c, `["afresh"]`)
}

func TestPartOfACopyIsNeverServed(t *testing.T) {
	t.Parallel()
	p, srv := newPrimary(t), durable(t, t.TempDir())
	c := srv.Dial(t)
	file := buildRDB(func(w *rdb.Writer) {
		for i := range 100 {
			writeList(w, 0, strconv.Itoa(i), 0, "x")
		}
	})
	sendHalf := func() {
		p.offerCopy("PSYNC ? -1")
		p.link.SendRaw(fmt.Sprintf("$%d\r\n%s", len(file), file[:len(file)/2]))
		awaitReply(t, c, "-LOADING...", "LLEN", "0")
	}
	c.Check("+OK", p.replicaOf())
	sendHalf()
	c.Check("-LOADING...", "EVAL", "return redis.call('LLEN', '0')", 0)
	beginExport(t, srv).Expect("-LOADING...")
	p.link.Close()
	awaitReply(t, c, ":0", "DBSIZE")
	sendHalf()
	c.Check("+OK", "REPLICAOF", "NO", "ONE")
	c.Check(":0", "DBSIZE")
}

func TestAnEarlierCopyOutlivesABadTransfer(t *testing.T) {
	t.Parallel()
	p, srv := newPrimary(t), durable(t, t.TempDir())
	c := srv.Dial(t)
	p.follow(c, queueRDB("old"))
	p.link.Close()
	p.offerCopy("PSYNC first 1001")
	p.link.SendRaw("$100\r\n" + queueRDB("cut")[:14])
	p.link.Close()
	p.offerCopy("PSYNC first 1001")
	p.link.SendRaw(fmt.Sprintf("$%d\r\n%s", len(moduleRDB), moduleRDB))
	awaitField(t, srv, "master_sync_stopped", "1")
	wantText(t, srv.Info(t, "master_sync_error"), `key "doc"`)
	wantQueue(c, `["old"]`)

	c.Check("+OK", p.replicaOf())
	p.offerCopy("PSYNC first 1001")
	file, push := queueRDB("new"), commands("RPUSH q next")
	p.link.SendRaw(fmt.Sprintf("$%d\r\n%s%s", len(file), file, push))
	p.offset += len(push)
	p.send()
	wantQueue(c, `["new" "next"]`)
	files{}.wantIn(t, srv.Dir)
}

func TestARefusedLoginOrASilentPrimaryIsTriedAgain(t *testing.T) {
	t.Parallel()
	p := newPrimary(t)
	srv := harness.Start(t, append(p.setting(), "--masterauth", "secret-one")...)
	c := srv.Dial(t)
	p.accept()
	c.Check("+OK", "CONFIG", "SET", "masteruser", "mover", "masterauth", "secret-two", "repl-timeout", 1)
	p.answer("AUTH secret-one", "-ERR unknown command 'AUTH', with args beginning with: 'secret-one'")
	srv.WaitOutput(t, "AUTH was answered with")
	srv.WaitOutput(t, "i/o timeout")
	// The password tells the connections with a short timeout from the one without.
	c.Check("+OK", "CONFIG", "SET", "masterauth", "secret-three", "repl-timeout", 600)
	harness.WaitUntil(t, "the new password is tried", func() bool {
		p.accept()
		request, err := p.link.Read()
		return err == nil && request.Matches(`["AUTH" "mover" "secret-three"]`)
	})
	p.link.SendRaw("+OK\r\n")
	p.greet()
	if strings.Contains(srv.Output(), "secret-") {
		t.Errorf("a password was logged:\n%s", srv.Output())
	}
}

func TestADeliveryKeepsTheTimeOfAPrimaryWhoseClockIsAhead(t *testing.T) {
	t.Parallel()
	p, c := newPrimary(t), harness.Start(t).Dial(t)
	p.follow(c, queueRDB("a"))
	p.send("XADD s 1-1 f v", "XGROUP CREATE s g 0", fmt.Sprint("XCLAIM s g ann 0 1-1 TIME ", farOff, " RETRYCOUNT 7 FORCE JUSTID"))
	if got, want := c.Do("XINFO", "STREAM", "s", "FULL").String(), fmt.Sprintf(`["1-1" "ann" :%d :7]`, farOff); !strings.Contains(got, want) {
		t.Errorf("got %s, want %s pending", got, want)
	}
}
