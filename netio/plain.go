package netio

import (
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/panjf2000/gnet/v2"
	"golang.org/x/sys/unix"
)

// writeRetry is how soon a full socket is tried again when there is no
// descriptor to spare for watching it.
const writeRetry = 5 * time.Millisecond

// A plainWire is a TCP or Unix socket.
//
// Nearly always it is one descriptor, which gnet polls and reads. But gnet
// cannot pause reading, outlive the peer's half-close, or say when a socket has
// room again. For those the wire takes a spare descriptor, for as long as needed.
type plainWire struct {
	conn   *conn
	socket gnet.Conn // nil while gnet does not have it
	spare  net.Conn
	fd     int // socket's or else spare's; never used after both are closed

	enrolling bool        // on its way back to gnet
	watched   atomic.Bool // a goroutine waits for room in the socket
}

// attach is called when gnet has taken the socket, and reports whether it is
// still wanted.
func (w *plainWire) attach(socket gnet.Conn) bool {
	c := w.conn
	if w.enrolling = false; c.closed || c.unread {
		return false
	}
	w.socket, w.fd = socket, socket.Fd()
	if c.session == nil {
		c.open(w.fd)
	} else {
		c.session.ShowDescriptor(w.fd)
	}
	w.dropIdleSpare()
	return true
}

// detached is called when gnet is about to close the socket, because the peer
// has stopped sending or the connection has failed.
func (w *plainWire) detached(eof bool) {
	c := w.conn
	if w.socket = nil; eof {
		c.endInput() // which may write: gnet has yet to close w.fd
	}
	if eof && c.owesReplies() && w.takeSpare() {
		w.fd = descriptorOf(w.spare)
	} else {
		c.abort()
	}
}

// detach takes the socket away from gnet.
func (w *plainWire) detach() {
	if socket := w.socket; socket != nil {
		w.socket = nil
		socket.SetContext(nil)
		if err := socket.EventLoop().Close(socket); err != nil {
			w.conn.loop.network.Logger.Warn("cannot close a socket", "error", err)
		}
	}
}

func (w *plainWire) duplicate() (net.Conn, error) {
	fd, err := unix.FcntlInt(uintptr(w.fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	socket, err := adopt(fd)
	if err == nil {
		keepAlive(socket, w.conn.loop.network.Settings.Current().TCPKeepAlive) // adopting resets it
	}
	return socket, err
}

func (w *plainWire) takeSpare() bool {
	if w.spare == nil {
		var err error
		if w.spare, err = w.duplicate(); err != nil {
			return false // callers have a way to do without
		}
		w.conn.loop.network.spares.Add(1)
	}
	return true
}

func (w *plainWire) dropSpare() {
	w.spare.Close()
	w.spare = nil
	w.conn.loop.network.spares.Add(-1)
}

func (w *plainWire) dropIdleSpare() {
	if w.spare != nil && w.socket != nil && !w.watched.Load() {
		w.dropSpare()
	}
}

func (w *plainWire) write(p []byte) (int, error) {
	if w.watched.Load() {
		return 0, nil
	}
	n, err := writeSocket(w.fd, p)
	switch {
	case err != nil:
	case n == len(p):
		w.dropIdleSpare()
	case w.spare != nil || w.conn.loop.network.hasFileToSpare() && w.takeSpare():
		watchForRoom(w.conn, w.spare, &w.watched)
	default:
		w.watched.Store(true)
		time.AfterFunc(writeRetry, func() {
			w.watched.Store(false)
			w.conn.loop.post(w.conn)
		})
	}
	return n, err
}

func (w *plainWire) hungUp() bool { return peerHasClosed(w.fd) }

func (w *plainWire) unacknowledged() int {
	if w.conn.peer.Unix {
		return 0 // writes go straight to the peer's queue
	}
	return sendQueue(w.fd)
}

func (w *plainWire) pauseReading() bool {
	if w.socket != nil && w.takeSpare() {
		w.detach()
		w.fd = descriptorOf(w.spare)
	}
	return w.socket == nil
}

// resumeReading gives the socket back to gnet, which must be asked from off the loop.
func (w *plainWire) resumeReading() {
	if w.enrolling {
		return
	}
	c := w.conn
	fail := func(err error) {
		c.loop.network.Logger.Warn("cannot resume reading from a client", "addr", c.peer.Addr, "error", err)
		c.loop.do(c.endInput)
	}
	w.enrolling = true
	socket, err := w.duplicate()
	if err != nil {
		fail(err)
		return
	}
	if socket.RemoteAddr() == nil { // reset meanwhile, and gnet would panic for want of an address
		socket.Close()
		c.loop.do(c.abort)
		return
	}
	c.loop.network.background.Go(func() {
		if _, err := c.loop.client.EnrollContext(socket, c); err != nil {
			fail(err)
		}
	})
}

func (w *plainWire) close() {
	if w.detach(); w.spare != nil {
		w.dropSpare()
	}
}

// descriptorOf returns the descriptor of a socket, valid until that is closed.
func descriptorOf(socket net.Conn) (fd int) {
	// Neither call can fail on an open TCP or Unix socket.
	raw, _ := socket.(syscall.Conn).SyscallConn()
	_ = raw.Control(func(descriptor uintptr) { fd = int(descriptor) })
	return fd
}

// watchForRoom steps c when socket can be written to, or has been closed.
// watching is true until then.
func watchForRoom(c *conn, socket net.Conn, watching *atomic.Bool) {
	watching.Store(true)
	c.loop.network.background.Go(func() {
		// Whatever goes wrong here, the next write finds out too.
		if raw, err := socket.(syscall.Conn).SyscallConn(); err == nil {
			_ = raw.Write(func(fd uintptr) bool { return hasRoom(int(fd)) })
		}
		watching.Store(false)
		c.loop.post(c)
	})
}
