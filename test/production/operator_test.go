package production

import (
	"regexp"
	"strings"
	"testing"

	"sluice/test/harness"
)

func TestMonitorShowsCommandsButNoPasswords(t *testing.T) {
	srv := harness.Start(t, "--shards", "4")
	monitor, c := userWith(t, srv, "watcher", "+monitor"), srv.Dial(t)
	monitor.Check("+OK", "MONITOR")
	c.Do("SET", "k", "a\"b\r\n\x1b[2J\xff")
	c.Do("AUTH", "watcher", "wrong")
	c.Do("HELLO", 2, "AUTH", "default", "secret")
	c.Do("CONFIG", "SET", "requirepass", "")
	c.Do("ACL", "SETUSER", "other", ">secret")
	for _, request := range []string{"SELECT 1", "MULTI", "GET k", "EXEC"} {
		c.Do(strings.Fields(request))
	}
	c.Do("EVAL", "redis.call('DEL', 'k')", 0)

	stamp := regexp.MustCompile(`^\d+\.\d{6} `)
	for want := range strings.Lines(`[0 C] "SET" "k" "a\"b\r\n\x1b[2J\xff"
[0 C] "AUTH" "(redacted)" "(redacted)"
[0 C] "HELLO" "2" "(redacted)" "(redacted)" "(redacted)"
[0 C] "SELECT" "1"
[1 C] "MULTI"
[1 C] "GET" "k"
[1 C] "EXEC"
[1 C] "EVAL" "redis.call('DEL', 'k')" "0"
[1 lua] "DEL" "k"`) {
		want = strings.Replace(strings.TrimSpace(want), " C]", " "+c.Conn.LocalAddr().String()+"]", 1)
		if got := stamp.ReplaceAllString(monitor.Receive().Text, ""); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
	c.Check("+OK", "ACL", "SETUSER", "watcher", "-monitor")
	monitor.ExpectClosed()
}

func TestPauseHoldsWritesBackInOrderAndLetsReadsThrough(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		admin, writer, scripter, leaver := srv.Dial(t), srv.Dial(t), srv.Dial(t), srv.Dial(t)
		admin.Check("+OK", "CLIENT", "PAUSE", 1_000_000, "WRITE")
		admin.Check("+OK", "CLIENT", "PAUSE", 0, "WRITE") // which does not shorten it
		pipeline := harness.AppendCommand(nil, "LLEN", "a")
		for _, key := range strings.Fields("a b c d e f g a") {
			pipeline = harness.AppendCommand(pipeline, "RPUSH", key, "job")
		}
		writer.SendRaw(string(pipeline))
		writer.Expect(":0")
		scripter.Check(":1", "EVAL", "#!lua flags=no-writes\nreturn 1", 0)
		scripter.Send("EVAL", "return 2", 0)
		leaver.Send("SET", "abandoned", 1)
		srv.WaitBlocked(t, 3)
		leaver.Close()
		srv.WaitBlocked(t, 2)
		admin.Check(":0", "DBSIZE")

		admin.Check("+OK", "CLIENT", "UNPAUSE")
		for _, want := range strings.Fields(":1 :1 :1 :1 :1 :1 :1 :2") {
			writer.Expect(want)
		}
		scripter.Expect(":2")
		admin.Check(":7", "DBSIZE")
	})
}

func TestPauseDoesNotKeepAServerFromStopping(t *testing.T) {
	srv := harness.Start(t)
	admin, c := srv.Dial(t), srv.Dial(t)
	admin.Check("+OK", "CLIENT", "PAUSE", 1_000_000, "WRITE")
	c.Send("SET", "k", 1)
	srv.WaitBlocked(t, 1)
	if err := srv.Stop(); err != nil {
		t.Fatal(err)
	}
	c.ExpectClosed()
}

func TestSilentWritesAreCommittedBeforeTheNextReply(t *testing.T) {
	srv := harness.Spawn(t, "--dir", t.TempDir(), "--appendonly", "yes")
	c := srv.Dial(t)
	c.Send("CLIENT", "REPLY", "OFF")
	c.SendRaw(strings.Repeat(string(harness.AppendCommand(nil, "RPUSH", "jobs", strings.Repeat("x", 1000))), 5000))
	c.Send("BLPOP", "jobs", 0)
	c.Send("BLPOP", "none", 0)
	c.Send("SAVE")
	c.Send("RPUSH", "jobs", "last")
	c.Check("+OK", "CLIENT", "REPLY", "ON")
	srv.Kill()
	srv.Restart(t).Dial(t).Check(":5000", "LLEN", "jobs")
}
