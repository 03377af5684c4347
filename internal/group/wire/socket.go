package wire

import (
	"net"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"sluice/internal/process"
)

// lingerTime is how long a reader waits in the kernel before it leaves that to the runtime.
const lingerTime = 3 * time.Millisecond

// A socket lies under a connection's TLS. It has two ways to spare a commit a trip
// through the scheduler, which costs more than the system call that it leads to:
// writes that never wait, so that any goroutine can make them, and reads that linger.
type socket struct {
	net.Conn
	raw syscall.RawConn // nil if it is no real socket

	mu      sync.Mutex
	spills  bool // Write never waits, and flush does
	spilled []byte

	// lingers makes the next Read keep its thread for a moment. A follower would
	// otherwise fall idle between commits, and the runtime's monitor would start
	// afresh, at its fastest, with each. Only the reader uses these.
	lingers bool
	yielder process.Yielder
}

func newSocket(c net.Conn) *socket {
	s := &socket{Conn: c}
	if sys, ok := c.(syscall.Conn); ok {
		s.raw, _ = sys.SyscallConn() // it works without
	}
	return s
}

// spill makes Write keep what the kernel does not take at once, for flush.
func (s *socket) spill() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.spills = true
}

func (s *socket) Write(p []byte) (int, error) {
	s.mu.Lock()
	if !s.spills {
		s.mu.Unlock()
		return s.Conn.Write(p)
	}
	defer s.mu.Unlock()
	var taken int
	if len(s.spilled) == 0 && s.raw != nil {
		_ = s.raw.Write(func(fd uintptr) bool { // flush meets any error again
			taken, _ = syscall.Write(int(fd), p)
			return true
		})
	}
	s.spilled = append(s.spilled, p[max(taken, 0):]...)
	return len(p), nil
}

// behind reports whether there is anything to flush.
func (s *socket) behind() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.spilled) > 0
}

// flush waits until the kernel has taken what was spilled. One goroutine calls it.
func (s *socket) flush() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.spilled) > 0 {
		spilled := s.spilled // it stays, so that later writes go behind it
		s.mu.Unlock()
		n, err := s.Conn.Write(spilled)
		s.mu.Lock()
		if err != nil {
			return err
		}
		s.spilled = s.spilled[:copy(s.spilled, s.spilled[n:])]
	}
	return nil
}

func (s *socket) Read(p []byte) (int, error) {
	if s.lingers && s.raw != nil {
		s.lingers = false
		s.yielder.YieldIfDue()
		_ = s.raw.Control(func(fd uintptr) { // Read meets any error again
			_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, int(lingerTime.Milliseconds()))
		})
	}
	return s.Conn.Read(p)
}
