package production

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"sluice/test/harness"
)

func expectCleanExit(t *testing.T, p *harness.Process) {
	t.Helper()
	if code := p.Wait(t); code != 0 {
		t.Fatalf("the exit code is %d", code)
	}
}

func TestSIGTERMStopsAcceptingReleasesWaitersSendsRepliesAndKeepsTheData(t *testing.T) {
	pidFile := filepath.Join(t.TempDir(), "pid")
	p := harness.Spawn(t, "--appendonly", "yes", "--appendfsync", "no", "--shutdown-timeout", "3600", "--pidfile", pidFile)
	slow, blocked, c := p.Dial(t), p.Dial(t), p.Dial(t)
	c.Check("+OK", "SET", "big", overflow)
	slow.SendRaw("RPUSH q before\r\nGET big\r\nRPUSH q after\r\n")
	blocked.Send("BLPOP", "none", 0)
	p.WaitBlocked(t, 1)
	waitForBackedUpClient(t, c)

	p.Signal(t, syscall.SIGTERM)
	blocked.Expect("-UNBLOCKED the server is shutting down")
	if late, err := p.Connect(); err == nil {
		late.Close()
		t.Error("the server still accepts")
	}
	slow.Expect(":1")
	if got := slow.Receive().Text; got != overflow {
		t.Fatalf("the pending reply has %d bytes", len(got))
	}
	slow.ExpectClosed()
	expectCleanExit(t, p)
	if left, _ := filepath.Glob(pidFile); len(left) > 0 {
		t.Error("the pidfile is still there")
	}
	p.Restart(t).Dial(t).Check(`["before"]`, "LRANGE", "q", 0, -1)
}

func TestShutdownGivesUpOnAClientThatDoesNotReadAndKeepsItsElement(t *testing.T) {
	t.Parallel()
	p := harness.Spawn(t, "--appendonly", "yes", "--shutdown-timeout", "1")
	deaf, c := p.Dial(t), p.Dial(t)
	c.Check(":2", "RPUSH", "q", overflow, "second")
	deaf.Send("BLPOP", "q", 0)
	waitForBackedUpClient(t, c)
	signalled := time.Now()
	p.Signal(t, syscall.SIGTERM)
	expectCleanExit(t, p)
	if waited := time.Since(signalled); waited < time.Second {
		t.Errorf("the client was given only %v", waited)
	}
	if got := p.Restart(t).Dial(t).Do("LRANGE", "q", 0, -1).Strings(); len(got) != 2 || got[0] != overflow {
		t.Fatalf("the queue is %.10q", got)
	}
}

func TestShutdownEndsAScriptThatNeverWouldAndDropsItsWrites(t *testing.T) {
	t.Parallel()
	p := harness.Spawn(t, "--appendonly", "yes", "--busy-reply-threshold", "1", "--admin-port", harness.FreePort(t))
	c, other := p.Dial(t), p.Dial(t)
	c.Check(":1", "RPUSH", "q", "kept")
	c.Send("EVAL", "redis.call('RPUSH', 'q', 'half') redis.log(redis.LOG_WARNING, 'half is pushed') while true do end", 0)
	p.WaitOutput(t, "half is pushed")
	harness.WaitUntil(t, "the script is busy", func() bool { return strings.HasPrefix(other.Do("PING").Text, "BUSY") })
	p.Signal(t, syscall.SIGTERM)
	expectCleanExit(t, p)
	p.Restart(t).Dial(t).Check(`["kept"]`, "LRANGE", "q", 0, -1)
}

// Ctrl-C on "sluice 2>&1 | tee" ends the reader of the messages too.
func TestShutdownIsOrderlyWhenNobodyReadsTheMessages(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	must(t, syscall.Mkfifo(pipe, 0o600))
	reader, err := os.OpenFile(pipe, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	must(t, err)
	p := harness.Launch(t, "sh", "-c", `pipe=$1; shift; exec "$@" 2>"$pipe"`, "sh", pipe, harness.Binary(t))
	must(t, reader.Close())
	p.Signal(t, syscall.SIGTERM)
	expectCleanExit(t, p)
}

func TestSIGHUPIsIgnored(t *testing.T) {
	p := harness.Spawn(t)
	p.Signal(t, syscall.SIGHUP)
	p.Dial(t).Check("+PONG", "PING")
	p.Signal(t, syscall.SIGTERM)
	expectCleanExit(t, p)
}

func TestPidFileIsWrittenBeforeAnyClientIsServed(t *testing.T) {
	pidFile := filepath.Join(t.TempDir(), "pid")
	p := harness.Spawn(t, "--pidfile", pidFile)
	text, err := os.ReadFile(pidFile)
	must(t, err)
	if want := fmt.Sprintln(p.Pid()); string(text) != want {
		t.Fatalf("the pidfile has %q, want %q", text, want)
	}
}
