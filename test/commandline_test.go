package test

import (
	"net"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"sluice/test/harness"
)

func TestHelpNamesTheSettings(t *testing.T) {
	output, code := harness.Run(t, "--help")
	if code != 0 {
		t.Errorf("exit code %d", code)
	}
	for _, name := range []string{"port", "bind", "databases", "dir", "appendonly", "save", "shards", "event-loops", "shard-inline"} {
		if !strings.Contains(output, "--"+name) {
			t.Errorf("--%s is missing from:\n%s", name, output)
		}
	}
}

func TestVersionIsTheOneThatInfoGives(t *testing.T) {
	p := harness.Spawn(t)
	version := p.Info(t, "sluice_version")
	output, code := harness.Run(t, "--version")
	if code != 0 || version == "" || !strings.Contains(output, version) || strings.Count(output, "\n") != 1 {
		t.Errorf("exit code %d and output %q, want 0 and one line with %q", code, output, version)
	}
	if got := p.Info(t, "redis_version"); got != "7.0.15" {
		t.Errorf("redis_version is %s", got)
	}
}

func TestBadStartGetsOneClearLine(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	_, busyPort, _ := net.SplitHostPort(taken.Addr().String())

	for _, tc := range []struct {
		name    string
		args    []string
		mention string
	}{
		{"unknown flag", []string{"--no-such-flag", "1"}, "no-such-flag"},
		{"missing value", []string{"--shards"}, "shards"},
		{"not a number", []string{"--shards", "many"}, "shards"},
		{"not yes or no", []string{"--shard-inline", "maybe"}, "shard-inline"},
		{"port out of range", []string{"--port", "70000"}, "port"},
		{"busy port", []string{"--port", busyPort}, busyPort},
	} {
		t.Run(tc.name, func(t *testing.T) {
			args := append([]string{"--port", harness.FreePort(t), "--appendonly", "no", "--save", ""}, tc.args...)
			output, code := harness.Run(t, args...)
			if code <= 0 || !regexp.MustCompile(`^.*`+tc.mention+`.*\n$`).MatchString(output) {
				t.Errorf("exit code %d and output %q, want a failure and one line about %s", code, output, tc.mention)
			}
		})
	}
}

func TestServerStopsCleanlyWithClientsWaiting(t *testing.T) {
	for name, stop := range map[string]func(*testing.T, *harness.Process){
		"SIGTERM":  func(t *testing.T, p *harness.Process) { p.Signal(t, syscall.SIGTERM) },
		"SIGINT":   func(t *testing.T, p *harness.Process) { p.Signal(t, syscall.SIGINT) },
		"SHUTDOWN": func(t *testing.T, p *harness.Process) { p.Dial(t).Send("SHUTDOWN") },
	} {
		t.Run(name, func(t *testing.T) {
			p := harness.Spawn(t, "--appendonly", "yes")
			idle, waiter := p.Dial(t), p.Dial(t)
			idle.Check(":1", "RPUSH", "kept", "v")
			waiter.Send("BLPOP", "q", 0)
			p.WaitBlocked(t, 1)

			stop(t, p)
			if code := p.Wait(t); code != 0 {
				t.Fatalf("exit code %d", code)
			}
			idle.ExpectClosed()
			if reply, err := waiter.Read(); err == nil && !reply.Null && !reply.IsError() {
				t.Errorf("the waiter was released with %s", reply)
			}
			p.Restart(t).Dial(t).Check(`["v"]`, "LRANGE", "kept", 0, -1)
		})
	}
}
