package netio_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/journal/faultfs"
	"sluice/internal/server"
	"sluice/test/harness"
)

func TestReusedDescriptorGetsNothingMeantForTheClosedOne(t *testing.T) {
	eachPath(t, func(t *testing.T, srv *harness.Server) {
		producer := srv.Dial(t)
		for i := range 25 {
			old := srv.Dial(t)
			old.Do("HELLO", 3)
			old.Do("SUBSCRIBE", "news")
			old.SendRaw("BLPOP q 0\r\nECHO stale\r\n")
			old.Close()
			fresh := srv.Dial(t)
			producer.Do("PUBLISH", "news", "stale")
			producer.Do("RPUSH", "q", "stale")
			fresh.Check(fmt.Sprintf(`"%d"`, i), "ECHO", i)
			fresh.Close()
		}
	})
}

func TestOnePushWakesMoreClientsThanGnetCanQueue(t *testing.T) {
	const waiters = 1100
	srv := harness.Start(t, "--event-loops", "1", "--shard-inline", "no")
	var clients []*harness.Client
	var elements []string
	for i := range waiters {
		c := srv.Dial(t)
		c.SendRaw(fmt.Sprintf("BLPOP q%d 0\r\nECHO after\r\n", i%2))
		clients, elements = append(clients, c), append(elements, fmt.Sprint(i))
	}
	srv.WaitBlocked(t, waiters)
	producer := srv.Dial(t)
	producer.Do("MULTI")
	producer.Do("RPUSH", "q0", elements[:waiters/2])
	producer.Do("RPUSH", "q1", elements[waiters/2:])
	producer.Do("EXEC")
	got := map[string]bool{}
	for _, c := range clients {
		got[c.Receive().Elems[1].Text] = true
		c.Expect(`"after"`)
	}
	if len(got) != waiters {
		t.Fatalf("%d different elements were delivered, want %d", len(got), waiters)
	}
}

// A faultyHandler panics at the warning that the POST command logs.
type faultyHandler struct{ slog.Handler }

func (h faultyHandler) Handle(ctx context.Context, r slog.Record) error {
	if strings.Contains(r.Message, "speaks HTTP") {
		panic("a fault in a command")
	}
	return h.Handler.Handle(ctx, r)
}

func TestPanickingCommandCostsOnlyItsConnection(t *testing.T) {
	for _, inline := range []string{"yes", "no"} {
		// It panics once on a shard's goroutine, and must not be tried again.
		srv := harness.StartWith(t, func(o *server.Options) { o.Logger = slog.New(faultyHandler{o.Logger.Handler()}) }, "--shard-inline", inline)
		c, other := srv.Dial(t), srv.Dial(t)
		c.SendRaw("RPUSH q a\r\nPOST /\r\nRPUSH q b\r\n")
		c.ExpectClosed()
		other.Check(`["a"]`, "LRANGE", "q", 0, -1)
		if n := strings.Count(srv.Output(), "a command panicked"); n != 1 {
			t.Fatalf("the log tells of %d panics, want 1", n)
		}
	}
}

func TestUnixSocketNeverReplacesWhatIsNotADeadSocket(t *testing.T) {
	file, folder, live, dead := harness.SocketPath(t), harness.SocketPath(t), harness.SocketPath(t), harness.SocketPath(t)
	must(t, os.WriteFile(file, nil, 0o600))
	must(t, os.Mkdir(folder, 0o700))
	must(t, os.WriteFile(filepath.Join(folder, "kept"), nil, 0o600))
	harness.Start(t, "--unixsocket", live)
	for path, kept := range map[string]string{file: file, folder: filepath.Join(folder, "kept"), live: live} {
		settings, err := config.Load([]string{"--port", "0", "--unixsocket", path, "--dir", t.TempDir()})
		must(t, err)
		if srv, err := server.Start(server.Options{Settings: settings, Logger: slog.New(slog.DiscardHandler)}); err == nil {
			t.Errorf("a server started on %s (and stopped: %v)", path, srv.Stop())
		} else if !strings.Contains(err.Error(), path) {
			t.Errorf("the error does not name the path: %v", err)
		}
		_, err = os.Lstat(kept)
		must(t, err)
	}

	crashed, err := net.ListenUnix("unix", &net.UnixAddr{Name: dead})
	must(t, err)
	crashed.SetUnlinkOnClose(false)
	crashed.Close()
	must(t, harness.Start(t, "--unixsocket", dead).Stop())
	if _, err := os.Lstat(dead); err == nil {
		t.Error("the server left its socket behind")
	}
}

// The shutdown timeout is longer than the test's patience, so a stop that waited
// for it would fail.
func TestStopWaitsForNoClientThatIsOwedNothing(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		srv := over.Start(t, "--shutdown-timeout", "3600")
		idle, halfway, blocked, subscribed := srv.Dial(t), srv.Dial(t), srv.Dial(t), srv.Dial(t)
		halfway.SendRaw("*2\r\n$4\r\nECHO\r\n$5\r\nab")
		blocked.Send("BLPOP", "q", 0)
		subscribed.Do("SUBSCRIBE", "news")
		srv.WaitBlocked(t, 1)
		srv.WaitInfo(t, "connected_clients", 5)
		stopped := make(chan error, 1)
		go func() { stopped <- srv.Stop() }()
		blocked.Expect("-UNBLOCKED the server is shutting down")
		for _, c := range []*harness.Client{idle, halfway, blocked, subscribed} {
			c.ExpectClosed()
		}
		must(t, <-stopped)
	})
}

func TestStopDoesNotWaitForATLSHandshake(t *testing.T) {
	port := harness.FreePort(t)
	id := harness.NewIdentity(t)
	srv := harness.Start(t, append(id.Args(port), "--tls-auth-clients", "no", "--shutdown-timeout", "3600")...)
	silent, err := net.Dial("tcp", "127.0.0.1:"+port)
	must(t, err)
	later, err := id.Dial(port, nil)
	must(t, err)
	harness.NewClient(t, later).Check("+PONG", "PING")
	must(t, srv.Stop())
	harness.NewClient(t, silent).ExpectClosed()
}

func TestClosingAClientWhoseEventIsStillToComeLogsNoWarning(t *testing.T) {
	srv, disk := startOnMemoryDisk(t, harness.TCP, "--event-loops", "1", "--appendfsync", "no")
	writer, victim := srv.Dial(t), dialWatched(t, srv)
	victim.observer.Check("+PONG", "PING")
	// While the loop is held up in a write, the next two events gather in one round.
	stall := disk.Stall(faultfs.Write, ".log")
	t.Cleanup(stall.Release)
	writer.Send("RPUSH", "q", "a")
	waitReached(t, stall)
	victim.observer.Send("CLIENT", "KILL", "ID", victim.id)
	victim.Send("PING")
	stall.Release()
	victim.observer.Expect(":1")
	victim.waitGone(t)
	if output := srv.Output(); strings.Contains(output, "stale") {
		t.Fatalf("the log has:\n%s", output)
	}
}
