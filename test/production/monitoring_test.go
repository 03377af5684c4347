package production

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"unicode"
	"unicode/utf8"

	"sluice/internal/admin"
	"sluice/internal/journal/faultfs"
	"sluice/internal/server"
	"sluice/test/harness"
)

// startQueues starts a server that has a queue in every state.
func startQueues(t *testing.T, args ...string) *harness.Server {
	srv := harness.Start(t, args...)
	c := srv.Dial(t)
	c.Check(":5", "RPUSH", "mail", "a", "b", "c", "d", "e")
	c.Do("Q.LEASE", 0, 1, "mail", "LEFT", "FOR", 600000, "COUNT", 2)
	c.Check(":...", "Q.PUSH", "mail", "RIGHT", "DELAY", 600000, "ELEMENTS", "later")
	c.Check("+OK", "SET", "string", "x")
	srv.Dial(t).Send("BLPOP", "hooks", 0)
	srv.WaitBlocked(t, 1)
	return srv
}

func TestMetricsDescribeTheServer(t *testing.T) {
	port := harness.FreePort(t)
	c := startQueues(t, "--admin-port", port, "--appendonly", "yes", "--appendfsync", "always", "--shards", "2").Dial(t)
	c.Check("-WRONGTYPE...", "LLEN", "string")
	c.Check("nil-array", "BLPOP", "none", 0.001)
	_, metrics := get(t, port, "/metrics")
	expectIn(t, metrics,
		`sluice_queue_ready{db="0",queue="mail"} 3`, `sluice_queue_leased{db="0",queue="mail"} 2`,
		`sluice_queue_delayed{db="0",queue="mail"} 1`, `sluice_queue_waiters{db="0",queue="hooks"} 1`,
		`sluice_commands_total{command="rpush"} 1`, `sluice_command_failures_total{command="llen"} 1`,
		"sluice_connections 4", "sluice_blocked_clients 1", "sluice_wait_seconds_count 1",
		`sluice_shard_keys{shard="1"}`, "sluice_log_healthy 1")
	if !regexp.MustCompile(`sluice_log_fsync_seconds_count [1-9]`).MatchString(metrics) {
		t.Error("no sync was timed")
	}
	if status, body := get(t, port, "/debug/pprof/goroutine?debug=1"); status != http.StatusOK || !strings.Contains(body, "sluice/netio") {
		t.Errorf("the goroutine profile is %d %.200s", status, body)
	}
}

func TestCountsReachTheMetricsOfAQueueThatIsEmpty(t *testing.T) {
	port := harness.FreePort(t)
	c := harness.Start(t, "--admin-port", port).Dial(t)
	c.Check(":2", "RPUSH", "drained", "a", "b")
	c.Check(`["a" "b"]`, "LPOP", "drained", 2)
	c.Check(":1", "Q.PAUSE", "paused")
	c.Check(":1", "Q.PUSH", "with-id", "RIGHT", "ID", "1", "ELEMENTS", "a")
	c.Check(`"a"`, "LPOP", "with-id")
	c.Check(`["0" ["paused"]]`, "Q.SCAN", 0, "COUNT", 1000)
	for range 2 { // the second search meets the queues that the first found
		_, metrics := get(t, port, "/metrics")
		expectIn(t, metrics, `sluice_queue_pushed_total{db="0",queue="drained"} 2`, `sluice_queue_pushed_total{db="0",queue="with-id"} 1`,
			`sluice_queue_taken_total{db="0",queue="drained"} 2`, `sluice_queue_paused{db="0",queue="paused"} 1`)
	}
	c.Check("+OK", "FLUSHALL")
	if _, metrics := get(t, port, "/metrics"); strings.Contains(metrics, "sluice_queue_") {
		t.Error("a queue has series after a flush")
	}
}

func TestOnlyTheLargestQueuesHaveSeries(t *testing.T) {
	port := harness.FreePort(t)
	c := harness.Start(t, "--admin-port", port).Dial(t)
	for i := 1; i <= 3*admin.MaxQueues; i++ {
		c.Do("SELECT", i%2)
		c.Do("RPUSH", fmt.Sprint("q", i), make([]string, i))
		c.Do(fmt.Sprint("unknown", i))
	}
	_, metrics := get(t, port, "/metrics")
	if n := strings.Count(metrics, "sluice_queue_ready{"); n != admin.MaxQueues || strings.Contains(metrics, `"unknown`) {
		t.Errorf("%d queues have series, or unknown commands do", n)
	}
	expectIn(t, metrics, `{db="0",queue="q60"} 60`, `{db="1",queue="q41"} 41`)
}

func TestHealthFollowsScriptsAndTheLog(t *testing.T) {
	port, disk := harness.FreePort(t), faultfs.New()
	srv := harness.StartWith(t, func(o *server.Options) { o.FS = disk }, "--admin-port", port, "--appendonly", "yes", "--busy-reply-threshold", "1")
	waitFor := func(status int, reason string) {
		harness.WaitUntil(t, "/healthz says "+reason, func() bool {
			got, body := get(t, port, "/healthz")
			return got == status && strings.Contains(body, reason)
		})
	}
	c := srv.Dial(t)
	waitFor(http.StatusOK, "ok")
	c.Send("EVAL", "while true do end", 0)
	waitFor(http.StatusServiceUnavailable, "script")
	srv.Dial(t).Check("+OK", "SCRIPT", "KILL")
	c.Receive()
	waitFor(http.StatusOK, "ok")
	disk.Inject(faultfs.Fault{Op: faultfs.Write, Err: syscall.ENOSPC})
	c.Check("-MISCONF...", "RPUSH", "q", "x")
	waitFor(http.StatusServiceUnavailable, "no space")
	disk.Heal()
	waitFor(http.StatusOK, "ok")
}

func TestTopPrintsOneTableWhenPiped(t *testing.T) {
	out, code := harness.Run(t, "top", "-p", startQueues(t).Port())
	want := regexp.MustCompile(`QUEUE +READY +LEASED +DELAYED +WAITERS +OLDEST\nmail +3 +2 +1 +0 +\d+s\nhooks +0 +0 +0 +1 +-\n$`)
	if code != 0 || !want.MatchString(out) {
		t.Fatalf("exit code %d:\n%s", code, out)
	}
}

func TestSlowlogKeepsTheLatestSlowCommands(t *testing.T) {
	c := harness.Start(t, "--slowlog-log-slower-than", "60000000", "--slowlog-max-len", "2").Dial(t)
	c.Do("CLIENT", "SETNAME", "worker")
	c.Check(":0", "SLOWLOG", "LEN")
	c.Do("CONFIG", "SET", "slowlog-log-slower-than", 0)
	c.Do("LLEN", "q")
	c.Do("RPUSH", "q", overflow[:200])
	entries := c.Do("SLOWLOG", "GET").Elems
	if len(entries) != 2 || !entries[0].Elems[3].Matches(`["RPUSH" "q" "`+overflow[:128]+`... (72 more bytes)"]`) ||
		!entries[1].Elems[3].Matches(`["LLEN" "q"]`) || entries[0].Elems[4].Text != c.Conn.LocalAddr().String() || entries[0].Elems[5].Text != "worker" {
		t.Fatalf("the slow log is %s", entries)
	}
	c.Do("CONFIG", "SET", "slowlog-log-slower-than", -1)
	c.Check("+OK", "SLOWLOG", "RESET")
	c.Check(":0", "SLOWLOG", "LEN")
}

func TestCommandStatsCountCallsRejectionsAndFailures(t *testing.T) {
	c := harness.Start(t).Dial(t)
	for _, command := range []string{"SET s x", "LPOP q", "LPOP q", "LPOP s", "LPOP"} {
		c.Do(strings.Fields(command))
	}
	stats := c.Do("INFO", "commandstats").Text
	if !regexp.MustCompile(`cmdstat_lpop:calls=3,usec=\d+,usec_per_call=[\d.]+,rejected_calls=1,failed_calls=1\r`).MatchString(stats) {
		t.Fatal(stats)
	}
}

func TestClientTextStaysText(t *testing.T) {
	const hostile = "\x1b[2J\r\nforged\"} 1\xff\u202e\x00"
	port := harness.FreePort(t)
	srv := harness.Start(t, "--admin-port", port)
	c := srv.Dial(t)
	shown := map[string]string{}
	for i, command := range [][]string{
		{hostile, hostile}, {"CLIENT", hostile}, {"CLIENT", "SETNAME", hostile}, {"CLIENT", "SETINFO", "lib-name", hostile},
		{"CLIENT", "KILL", "TYPE", hostile}, {"HELLO", "2", hostile}, {"CONFIG", "SET", hostile, "1"}, {"CONFIG", "SET", "loglevel", hostile},
		{"CONFIG", "SET", "maxmemory", hostile}, {"Q.LEASE", "0", "1", "q", hostile, "FOR", "1"}, {"EVAL", "return redis.call(ARGV[1])", "0", hostile},
	} {
		reply := c.Do(command)
		if !reply.IsError() {
			t.Errorf("%q: %s", command, reply)
		}
		shown[fmt.Sprint("error ", i)] = reply.Text
	}
	c.Check("nil", "EVAL", "redis.log(redis.LOG_WARNING, ARGV[1])", 0, hostile)
	c.Check(":1", "RPUSH", hostile, "x")
	shown["CLIENT LIST"], shown["the log"] = c.Do("CLIENT", "LIST").Text, srv.Output()
	_, shown["the metrics"] = get(t, port, "/metrics")
	shown["top"], _ = harness.Run(t, "top", "-p", srv.Port())
	for _, where := range []string{"the log", "the metrics", "top"} {
		expectIn(t, shown[where], "forged")
	}
	for where, text := range shown {
		unsafe := strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) })
		if unsafe || !utf8.ValidString(text) || strings.Contains(text, "\nforged") {
			t.Errorf("%s: %.500q", where, text)
		}
	}
}
