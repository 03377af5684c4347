// Package harness runs servers for black-box tests and talks to them over real
// sockets.
//
//	srv := harness.Start(t, "--shards", "3")
//	worker, producer := srv.Dial(t), srv.Dial(t)
//	worker.Send("BLPOP", "jobs", 0)
//	srv.WaitBlocked(t, 1)
//	producer.Check(":1", "RPUSH", "jobs", "hello")
//	worker.Expect(`["jobs" "hello"]`)
//
// Whatever a test starts or dials is stopped or closed when that test ends.
// Every wait is on state and fails the test after [Patience].
//
// If the environment variable SLUICE_TEST_SERVER names a binary, [Start] and
// [Spawn] run that instead. Naming redis-server checks a test against the
// reference.
package harness

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// Patience bounds every wait. Only a failing test uses it up.
const Patience = time.Minute

const serverVariable = "SLUICE_TEST_SERVER"

// Server is a running server, in this process or another.
type Server struct {
	Addr string // host:port on the loopback interface
	Dir  string // the data folder

	redis    bool   // the server is redis-server, which lacks Sluice's own settings and figures
	password string // what the control connection authenticates with
	stop     func() error
	dial     func() (net.Conn, error) // how Dial connects, if not by plain TCP
	output   Buffer

	mu      sync.Mutex // guards control and stopped
	control *Client    // asks for INFO, and so counts as one connected client once used
	stopped bool
}

// Start runs a server in this process on a free port. It keeps its data in
// memory unless args say "--appendonly", "yes", and in a temporary folder unless
// they give "--dir". When the test ends no waiter or watch may be left on it.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	if os.Getenv(serverVariable) != "" {
		return Spawn(t, args...).Server
	}
	return StartWith(t, nil, args...)
}

// withDefaults puts the harness's settings before args, so that args win.
func withDefaults(t testing.TB, args []string) []string {
	return slices.Concat([]string{"--appendonly", "no", "--save", "", "--dir", t.TempDir()}, args)
}

// lastValue returns the value that args finally give to a flag.
func lastValue(args []string, flag string) string {
	for i := len(args) - 2; i >= 0; i-- {
		if args[i] == flag {
			return args[i+1]
		}
	}
	return ""
}

// stopAtCleanup arranges the final check and stop. Cleanups run last to first,
// so the test's connections are closed by then.
func (s *Server) stopAtCleanup(t testing.TB) {
	t.Cleanup(func() {
		defer func() {
			if err := s.Stop(); err != nil {
				t.Errorf("stopping the server: %v", err)
			}
		}()
		s.mu.Lock()
		stopped := s.stopped
		s.mu.Unlock()
		if !stopped && !t.Failed() {
			s.WaitIdle(t)
		}
	})
}

// Stop shuts the server down in order and waits for it. Further calls do nothing.
func (s *Server) Stop() error {
	if s.markStopped() {
		return nil
	}
	return s.stop()
}

// markStopped gives up the control connection and reports whether the server
// had been stopped before.
func (s *Server) markStopped() (before bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.control != nil {
		s.control.Close()
		s.control = nil
	}
	before, s.stopped = s.stopped, true
	return before
}

// Port returns the port of Addr.
func (s *Server) Port() string { return s.Addr[strings.LastIndexByte(s.Addr, ':')+1:] }

// Output returns what the server has logged or printed so far.
func (s *Server) Output() string { return s.output.String() }

// WaitOutput waits until the server has logged or printed text. A process's output
// comes through a pipe, and may lag behind its replies.
func (s *Server) WaitOutput(t testing.TB, text string) {
	t.Helper()
	WaitUntil(t, "the server has logged "+strconv.Quote(text), func() bool { return strings.Contains(s.Output(), text) })
}

// IsRedis reports whether the server is redis-server and not Sluice.
func (s *Server) IsRedis() bool { return s.redis }

// ask runs a command on the control connection, dialling again if a test has
// had it closed.
func (s *Server) ask(args ...any) (Reply, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.control != nil {
		if reply, err := s.control.Try(args...); err == nil {
			return reply, nil
		}
		s.control.Close()
		s.control = nil
	}
	c, err := connect(s.Addr)
	if err != nil {
		return Reply{}, err
	}
	s.control = c
	if s.password != "" {
		if _, err := c.Try("AUTH", s.password); err != nil {
			return Reply{}, err
		}
	}
	return c.Try(args...)
}

// Info returns one field of INFO, from any section.
func (s *Server) Info(t testing.TB, field string) string {
	t.Helper()
	value, err := s.info(field)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func (s *Server) info(field string) (string, error) {
	section := "everything"
	switch field { // these are polled, so they are asked for cheaply
	case "blocked_clients", "connected_clients":
		section = "clients"
	case "waiter_links", "watched_keys", "timers":
		section = "sluice"
	}
	reply, err := s.ask("INFO", section)
	if err != nil {
		return "", fmt.Errorf("INFO: %w", err)
	}
	for line := range strings.Lines(reply.Text) {
		if value, ok := strings.CutPrefix(line, field+":"); ok {
			return strings.TrimSpace(value), nil
		}
	}
	return "", fmt.Errorf("INFO %s has no %s: %s", section, field, reply)
}

// InfoInt returns one numeric field of INFO.
func (s *Server) InfoInt(t testing.TB, field string) int {
	t.Helper()
	n, err := strconv.Atoi(s.Info(t, field))
	if err != nil {
		t.Fatalf("INFO %s: %v", field, err)
	}
	return n
}

// WaitInfo waits until a numeric field of INFO has the given value.
func (s *Server) WaitInfo(t testing.TB, field string, want int) {
	t.Helper()
	Eventually(t, func() error {
		got, err := s.info(field)
		if err == nil && got != strconv.Itoa(want) {
			err = fmt.Errorf("%s is %s, want %d", field, got, want)
		}
		return err
	})
}

// WaitBlocked waits until exactly n clients are blocked.
func (s *Server) WaitBlocked(t testing.TB, n int) {
	t.Helper()
	s.WaitInfo(t, "blocked_clients", n)
}

// WaitIdle waits until no waiter and no watch is left.
func (s *Server) WaitIdle(t testing.TB) {
	t.Helper()
	s.WaitBlocked(t, 0)
	if !s.redis {
		s.WaitInfo(t, "waiter_links", 0)
		s.WaitInfo(t, "watched_keys", 0)
	}
}

// Eventually calls check until it returns nil. After Patience it fails the test
// with the last error.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 50 * time.Microsecond; ; pause = min(2*pause, 20*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", Patience, err)
		}
		time.Sleep(pause)
	}
}

// WaitUntil is Eventually for a plain condition; what names it in the failure.
func WaitUntil(t testing.TB, what string, done func() bool) {
	t.Helper()
	Eventually(t, func() error {
		if !done() {
			return fmt.Errorf("still waiting until %s", what)
		}
		return nil
	})
}
