//go:build interop

package interop

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sluice/test/harness"
)

// servesBLPOP is the demonstration from the README, in two terminals.
func servesBLPOP(t *testing.T, srv *harness.Server) {
	t.Helper()
	var output harness.Buffer
	waiter := tool(t, "redis-cli", srv, "BLPOP", "jobs", "0")
	waiter.Stdout, waiter.Stderr = &output, &output
	if err := waiter.Start(); err != nil {
		t.Fatal(err)
	}
	srv.WaitBlocked(t, 1)
	if got := run(t, tool(t, "redis-cli", srv, "RPUSH", "jobs", "hello")); got != "1\n" {
		t.Fatalf("RPUSH printed %q", got)
	}
	if err := waiter.Wait(); err != nil || output.String() != "jobs\nhello\n" {
		t.Fatalf("BLPOP printed %q and ended with %v", output.String(), err)
	}
}

func TestRedisCLIWaitsForAPush(t *testing.T) { servesBLPOP(t, harness.Spawn(t).Server) }

func TestRedisCLIPipesAndScans(t *testing.T) {
	const commands, queues = 20000, 50
	srv := harness.Start(t, durableAndSharded.Args()...)
	var input []byte
	for i := range commands {
		input = harness.AppendCommand(input, "RPUSH", fmt.Sprint("queue:", i%queues), i)
	}
	pipe := tool(t, "redis-cli", srv, "--pipe")
	pipe.Stdin = bytes.NewReader(input)
	if got := run(t, pipe); !strings.Contains(got, fmt.Sprintf("errors: 0, replies: %d", commands)) {
		t.Fatalf("--pipe printed %q", got)
	}
	srv.Dial(t).Check(fmt.Sprint(":", commands/queues), "LLEN", "queue:7")

	keys := map[string]bool{}
	for key := range strings.Lines(run(t, tool(t, "redis-cli", srv, "-3", "--scan", "--pattern", "queue:*"))) {
		keys[key] = true
	}
	if len(keys) != queues {
		t.Errorf("--scan found %d keys, want %d", len(keys), queues)
	}
}

func TestRedisBenchmarkCompletesItsDefaultRun(t *testing.T) {
	srv := harness.Start(t, durableAndSharded.Args()...)
	output := run(t, tool(t, "redis-benchmark", srv, "-n", "1000", "--csv"))
	if complaint := regexp.MustCompile(`(?im)^.*(err|warn|fail).*$`).FindString(output); complaint != "" {
		t.Errorf("redis-benchmark complained: %s", complaint)
	}
	for name := range strings.FieldsSeq("PING_INLINE PING_MBULK SET GET INCR LPUSH RPUSH LPOP RPOP SADD HSET SPOP ZADD ZPOPMIN LRANGE_600 MSET") {
		if !strings.Contains(output, "\n\""+name) {
			t.Errorf("no result for %s in:\n%s", name, output)
		}
	}
	srv.Dial(t).Check(`"1000"`, "GET", "counter:__rand_int__")
}

func TestPrometheusExporterScrapesWithoutErrors(t *testing.T) {
	srv := harness.Start(t, durableAndSharded.Args()...)
	srv.Dial(t).Check(":3", "RPUSH", "jobs", "a", "b", "c")
	srv.Dial(t).Check("-WRONGTYPE...", "GET", "jobs")
	srv.Dial(t).Send("BLPOP", "empty", 0)
	srv.WaitBlocked(t, 1)

	var log harness.Buffer
	port := harness.FreePort(t)
	exporter := command(t, "prometheus-redis-exporter",
		"-redis.addr", "redis://"+srv.Addr, "-web.listen-address", "127.0.0.1:"+port, "-check-keys", "jobs")
	exporter.Stdout, exporter.Stderr = &log, &log
	if err := exporter.Start(); err != nil {
		t.Fatal(err)
	}
	var page string
	harness.Eventually(t, func() (err error) {
		if _, page, err = harness.Get(port, "/metrics"); err != nil {
			return fmt.Errorf("%w\n%s", err, &log)
		}
		return nil
	})
	_ = exporter.Process.Kill()
	_ = exporter.Wait() // it reports the kill, and completes the log

	for _, want := range []string{
		"redis_up 1\n",
		"redis_exporter_last_scrape_error{err=\"\"} 0\n",
		"redis_blocked_clients 1\n",
		"redis_db_keys{db=\"db0\"} 1\n",
		"redis_key_size{db=\"db0\",key=\"jobs\"} 3\n",
		"redis_commands_total{cmd=\"rpush\"} 1\n",
		"redis_memory_used_bytes ",
		"redis_mem_fragmentation_ratio ",
		"redis_errors_total{err=\"WRONGTYPE\"} 1\n",
	} {
		if !strings.Contains(page, "\n"+want) {
			t.Errorf("the metrics lack %q", want)
		}
	}
	if regexp.MustCompile(`level=(error|warn)`).MatchString(log.String()) {
		t.Errorf("the exporter complained:\n%s", &log)
	}
}

func TestDebianStockConfigurationStartsTheServer(t *testing.T) {
	// The overrides keep the server away from the system's port and files.
	dir := t.TempDir()
	logfile := filepath.Join(t.TempDir(), "server.log")
	p := harness.Launch(t, harness.Binary(t), "/etc/redis/redis.conf",
		"--dir", dir, "--logfile", logfile, "--pidfile", filepath.Join(t.TempDir(), "server.pid"), "--daemonize", "no")
	servesBLPOP(t, p.Server)
	p.Dial(t).Check(":1", "RPUSH", "kept", "v")

	// The file says "appendonly no", and its users still expect their data back.
	p.Restart(t).Dial(t).Check(`["v"]`, "LRANGE", "kept", 0, -1)
	if log, err := os.ReadFile(logfile); err != nil || len(log) == 0 {
		t.Errorf("nothing was logged to the file: %v", err)
	}
}
