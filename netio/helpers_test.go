package netio_test

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/journal/faultfs"
	"sluice/internal/server"
	"sluice/test/harness"
)

const mib = 1 << 20

// overflow is more than the kernel buffers for a peer that does not read.
var overflow = strings.Repeat("0123456789abcdef", 6*mib/16)

// floodRepeats of 64 KiB are more than the kernel buffers for a peer that has been
// reading: Linux grows those to 4 MiB at the sender and 32 MiB at the receiver.
const floodRepeats = 768

// eachPath runs test on each transport, by the shortest way through the server
// and by the longest.
func eachPath(t *testing.T, test func(t *testing.T, srv *harness.Server)) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		for _, layout := range harness.Layouts[:2] {
			t.Run(layout.String(), func(t *testing.T) { test(t, over.Start(t, layout.Args()...)) })
		}
	})
}

// startOnMemoryDisk starts a server whose log is on a disk that a test can stall.
func startOnMemoryDisk(t *testing.T, over harness.Transport, args ...string) (*harness.Server, *faultfs.FS) {
	disk := faultfs.New()
	return over.StartBy(t, func(more ...string) *harness.Server {
		more = append(more, "--appendonly", "yes")
		return harness.StartWith(t, func(o *server.Options) { o.FS = disk }, append(more, args...)...)
	}), disk
}

// startWithStalledLog starts a server, calls prepare, and from then on keeps the
// log from committing until the stall is released.
func startWithStalledLog(t *testing.T, over harness.Transport, prepare func(*harness.Client), args ...string) (*harness.Server, *faultfs.Stall) {
	srv, disk := startOnMemoryDisk(t, over, append(args, "--appendfsync", "always")...)
	if prepare != nil {
		prepare(srv.Dial(t))
	}
	stall := disk.Stall(faultfs.Sync, ".log")
	t.Cleanup(stall.Release)
	return srv, stall
}

func waitReached(t *testing.T, stall *faultfs.Stall) {
	t.Helper()
	select {
	case <-stall.Reached():
	case <-time.After(harness.Patience):
		t.Fatal("the disk never came to the stall")
	}
}

// A watched client is one whose line in CLIENT LIST a test can read.
type watched struct {
	*harness.Client
	id       int
	observer *harness.Client
}

func dialWatched(t *testing.T, srv *harness.Server) watched {
	c := srv.Dial(t)
	return watched{c, c.Do("CLIENT", "ID").Int(), srv.Dial(t)}
}

// field returns a number from the client's line, or -1 once the server has
// forgotten the client.
func (w watched) field(name string) int {
	m := regexp.MustCompile(" " + name + `=(\d+)`).FindStringSubmatch(w.observer.Do("CLIENT", "LIST", "ID", w.id).Text)
	if m == nil {
		return -1
	}
	n, _ := strconv.Atoi(m[1])
	return n
}

func (w watched) waitForOutput(t *testing.T) {
	t.Helper()
	harness.WaitUntil(t, "the output is backed up", func() bool { return w.field("omem") >= 64<<10 })
}

func (w watched) waitGone(t *testing.T) {
	t.Helper()
	harness.WaitUntil(t, "the server has forgotten the client", func() bool { return w.field("db") < 0 })
}

// A flood writes the same bytes again and again from a goroutine.
type flood struct {
	written atomic.Int64 // repeats
	done    chan error
}

func startFlood(c *harness.Client, data []byte, repeats int) *flood {
	f := &flood{done: make(chan error, 1)}
	go func() {
		var err error
		for i := 0; i < repeats && err == nil; i++ {
			err = c.Write(data)
			f.written.Add(1)
		}
		f.done <- err
	}()
	return f
}

// waitStalled waits until the flood has written at least some repeats, and then
// gets no further while the server goes many times round its loop.
func (f *flood) waitStalled(t *testing.T, least int64, bystander *harness.Client) {
	t.Helper()
	harness.Eventually(t, func() error {
		before := f.written.Load()
		for range 300 {
			bystander.Do("PING")
		}
		select {
		case err := <-f.done:
			t.Fatalf("the flood was not held back: it ended with %v", err)
		default:
		}
		if now := f.written.Load(); now != before || now < least {
			return fmt.Errorf("the flood is at %d", now)
		}
		return nil
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectText(t *testing.T, c *harness.Client, want string) {
	t.Helper()
	if got := c.Receive(); got.Text != want {
		t.Fatalf("got %.80s (%d bytes), want %.80q (%d bytes)", got, len(got.Text), want, len(want))
	}
}
