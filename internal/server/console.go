package server

import (
	"net"
	"net/http"
	"os"
	"sync"
	"syscall"

	"sluice/internal/console"
)

// withConsole adds the web console to the admin port's other routes. To the rest
// of the server it is one more source of clients.
func (s *Server) withConsole(others http.Handler) http.Handler {
	l := &pairListener{accepted: make(chan net.Conn), closed: make(chan struct{})}
	s.network.Serve(l, nil)
	pages := console.Handler(console.Options{
		Dial: l.dial, Databases: s.settings.Current().Databases,
		Protected: func() bool { return !s.sessions.Users().Open() },
	})
	mux := http.NewServeMux()
	mux.Handle("/", others)
	mux.Handle("/{$}", pages)
	mux.Handle("/console/", pages)
	return mux
}

// A pairListener accepts connections from inside the process. They are socket
// pairs, so they are served like any others, and have no address to be reached at.
type pairListener struct {
	accepted chan net.Conn
	closed   chan struct{}
	closing  sync.Once
}

func (l *pairListener) Addr() net.Addr { return &net.UnixAddr{Net: "unix"} }

func (l *pairListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pairListener) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return nil
}

func (l *pairListener) dial() (net.Conn, error) {
	near, far, err := socketPair()
	if err != nil {
		return nil, err
	}
	select {
	case l.accepted <- far:
		return near, nil
	case <-l.closed:
		near.Close()
		far.Close()
		return nil, net.ErrClosed
	}
}

func socketPair() (near, far net.Conn, err error) {
	// No child may inherit the descriptors, which last only until they are copied.
	syscall.ForkLock.RLock()
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err == nil {
		syscall.CloseOnExec(fds[0])
		syscall.CloseOnExec(fds[1])
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	a, b := os.NewFile(uintptr(fds[0]), "console"), os.NewFile(uintptr(fds[1]), "console")
	defer a.Close()
	defer b.Close()
	if near, err = net.FileConn(a); err != nil {
		return nil, nil, err
	}
	if far, err = net.FileConn(b); err != nil {
		near.Close()
		return nil, nil, err
	}
	return near, far, nil
}
