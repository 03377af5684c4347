package netio_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"sluice/test/harness"
)

func openFiles(t *testing.T, p *harness.Process) int {
	entries, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", p.Pid()))
	must(t, err)
	return len(entries)
}

func TestRunningOutOfFilesStopsNothing(t *testing.T) {
	p := harness.Spawn(t)
	c := dialWatched(t, p.Server)
	c.Check("+OK", "SET", "big", overflow)
	c.observer.Check("+PONG", "PING")

	var usual unix.Rlimit
	must(t, unix.Prlimit(p.Pid(), unix.RLIMIT_NOFILE, nil, &usual))
	must(t, unix.Prlimit(p.Pid(), unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 3, Max: usual.Max}, nil))
	late := p.Dial(t)
	late.Send("PING")
	harness.WaitUntil(t, "accepting fails", func() bool { return strings.Contains(p.Output(), "too many open files") })
	c.Send("GET", "big") // which fills the socket, with no descriptor for watching it
	c.waitForOutput(t)
	expectText(t, c.Client, overflow)

	must(t, unix.Prlimit(p.Pid(), unix.RLIMIT_NOFILE, &usual, nil))
	late.Expect("+PONG")
	if n := strings.Count(p.Output(), "cannot accept"); n != 1 {
		t.Errorf("the log tells of it %d times, want once", n)
	}
}

func TestNoWayOfEndingLeaksADescriptor(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		var p *harness.Process
		srv := over.StartBy(t, func(args ...string) *harness.Server {
			p = harness.Spawn(t, args...)
			return p.Server
		})
		admin := srv.Dial(t)
		admin.Check("+OK", "SET", "big", overflow)
		srv.WaitInfo(t, "connected_clients", 2)
		before := openFiles(t, p)
		for _, request := range []string{"PING", "GET big", "BLPOP q 0", "QUIT", "*x"} {
			for _, end := range []func(c *harness.Client, id int){
				func(c *harness.Client, _ int) { c.Close() },
				func(c *harness.Client, _ int) { _ = c.CloseWrite(); admin.Do("PING"); c.Close() }, // the server may have closed first
				func(_ *harness.Client, id int) { admin.Do("CLIENT", "KILL", "ID", id) },
			} {
				c := srv.Dial(t)
				id := c.Do("CLIENT", "ID").Int()
				c.SendRaw(request + "\r\n")
				admin.Do("PING")
				end(c, id)
			}
		}
		harness.Eventually(t, func() error {
			if now := openFiles(t, p); now > before {
				return fmt.Errorf("%d files are open, and %d were", now, before)
			}
			return nil
		})
	})
}

func TestServerPrintsNothingOnStandardOutput(t *testing.T) {
	stdout := t.TempDir() + "/stdout"
	p := harness.Launch(t, "sh", "-c", `out=$1; shift; exec "$@" >"$out"`, "sh", stdout, harness.Binary(t), "--loglevel", "debug")
	p.Dial(t).Check(":1", "RPUSH", "q", "a")
	must(t, p.Stop())
	printed, err := os.ReadFile(stdout)
	must(t, err)
	if len(printed) > 0 || !strings.Contains(p.Output(), "stopped") {
		t.Fatalf("standard output has %q, and standard error %q", printed, p.Output())
	}
}
