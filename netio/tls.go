package netio

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
)

const (
	// tlsRecordSize is the most that one record holds. Replies are sealed a record
	// at a time, so the peer can read exactly those that count as sent.
	tlsRecordSize = 16 << 10
	// maxUnsent stops a peer that asks for key updates and never reads the answers.
	maxUnsent = 1 << 20
)

var errUnreadKeyUpdates = errors.New("the peer does not read its key updates")

// A tlsWire is a TLS connection. crypto/tls wants to block, so a goroutine does
// the reading and passes what it gets to the loop. Writing is done on the loop,
// into a buffer, so that the wire knows what the kernel has taken.
type tlsWire struct {
	conn   *conn
	socket *cipherSocket
	tls    *tls.Conn
	fd     int

	sealed  int           // bytes of the caller's whose ciphertext is not all sent
	resume  chan struct{} // lets the reader go on; closed with the wire
	held    bool          // the reader is waiting for resume
	watched atomic.Bool
}

// A cipherSocket is the socket as crypto/tls sees it. After the handshake its
// writes only gather ciphertext.
type cipherSocket struct {
	net.Conn
	mu        sync.Mutex // the reader writes too, to answer a key update
	gathering bool
	unsent    []byte
}

func (s *cipherSocket) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.gathering {
		return s.Conn.Write(p)
	}
	if len(s.unsent) > maxUnsent {
		return 0, errUnreadKeyUpdates
	}
	s.unsent = append(s.unsent, p...)
	return len(p), nil
}

// send writes the gathered ciphertext, and reports whether it all went.
func (s *cipherSocket) send(fd int) (all bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unsent) == 0 {
		return true, nil
	}
	n, err := writeSocket(fd, s.unsent)
	s.unsent = s.unsent[:copy(s.unsent, s.unsent[n:])]
	return len(s.unsent) == 0, err
}

func newTLSWire(c *conn, socket net.Conn, config *tls.Config) *tlsWire {
	w := &tlsWire{conn: c, socket: &cipherSocket{Conn: socket}, fd: descriptorOf(socket), resume: make(chan struct{}, 1)}
	w.tls = tls.Server(w.socket, config)
	return w
}

func (w *tlsWire) handshake(ctx context.Context) error {
	err := w.tls.HandshakeContext(ctx)
	w.socket.gathering = true
	return err
}

// read passes input to the loop until there is no more.
func (w *tlsWire) read() {
	c, buf := w.conn, make([]byte, tlsRecordSize)
	var data []byte
	deliver := func() {
		c.receive(data)
		if w.held = true; !c.unread {
			w.resumeReading()
		}
	}
	for {
		n, err := w.tls.Read(buf)
		if data = buf[:n]; n > 0 {
			c.loop.do(deliver)
			if _, open := <-w.resume; !open {
				return
			}
		}
		switch {
		case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
			c.loop.do(c.endInput)
			return
		case err != nil:
			c.loop.do(c.abort)
			return
		}
	}
}

func (w *tlsWire) write(p []byte) (n int, err error) {
	for !w.watched.Load() {
		if all, err := w.socket.send(w.fd); err != nil {
			return n, err
		} else if !all {
			watchForRoom(w.conn, w.socket.Conn, &w.watched)
			break
		}
		if n, w.sealed = n+w.sealed, 0; n >= len(p) {
			break
		}
		if w.sealed, err = w.tls.Write(p[n:min(n+tlsRecordSize, len(p))]); err != nil {
			return n, err
		}
	}
	return n, nil
}

func (w *tlsWire) hungUp() bool { return peerHasClosed(w.fd) }

// unacknowledged allows for a record that has arrived in part, and cannot be read.
func (w *tlsWire) unacknowledged() int {
	if n := sendQueue(w.fd); n > 0 {
		return n + tlsRecordSize
	}
	return 0
}

// pauseReading has nothing to do: the reader waits after each delivery.
func (w *tlsWire) pauseReading() bool { return true }

func (w *tlsWire) resumeReading() {
	if w.held && !w.conn.closed {
		w.held = false
		w.resume <- struct{}{}
	}
}

func (w *tlsWire) close() {
	// Ciphertext that is still unsent must stay so: its replies count as undelivered.
	if w.sealed == 0 && w.tls.CloseWrite() == nil {
		_, _ = w.socket.send(w.fd) // the goodbye is a courtesy
	}
	w.socket.Close()
	close(w.resume)
}
