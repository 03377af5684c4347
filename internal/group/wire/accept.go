package wire

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/group/node"
	"sluice/internal/group/raftlog"
	"sluice/internal/wake"
)

const (
	// Connections that have yet to say hello are counted apart, so that they cannot
	// take the place of those that have.
	maxGreeting = 64
	maxGreeted  = 8 * raftlog.MaxMembers
	// complaintPause keeps a stranger from filling the log.
	complaintPause = 10 * time.Second
)

func (w *Network) accept() {
	greeting, greeted := make(chan struct{}, maxGreeting), make(chan struct{}, maxGreeted)
	for {
		raw, err := w.Listener.Accept()
		if err != nil {
			if !pause(w.ctx, firstRetry, nil) { // out of descriptors, perhaps
				return
			}
			continue
		}
		if !take(greeting) {
			raw.Close()
			continue
		}
		w.running.Go(func() {
			c := w.open(w.ctx, raw, tls.Server, "")
			defer c.close()
			h, err := c.readHello()
			<-greeting
			if err == nil && take(greeted) {
				err = w.serve(c, h)
				<-greeted
			}
			w.complain(raw, err)
		})
	}
}

func take(slots chan<- struct{}) bool {
	select {
	case slots <- struct{}{}:
		return true
	default:
		return false
	}
}

func (w *Network) complain(raw net.Conn, err error) {
	if err == nil || w.ctx.Err() != nil || refused(err) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, os.ErrDeadlineExceeded) {
		return
	}
	w.mu.Lock()
	due := time.Since(w.complained) > complaintPause
	if due {
		w.complained = time.Now()
	}
	w.mu.Unlock()
	if due {
		w.Logger.Warn("closed a connection to the Raft port", "from", raw.RemoteAddr(), "error", err)
	}
}

// serve reads what a node that has said hello sends.
func (w *Network) serve(c *conn, h node.Hello) error {
	if p := w.peer(h.Addr); p != nil {
		wake.Nudge(p.control.retry)
		wake.Nudge(p.data.retry)
	}
	c.timeout = dataTimeout
	err := w.answerHello(c)
	for err == nil {
		var k kind
		var body []byte
		if k, body, err = c.next(kindHello, kindMessage); err != nil {
			break
		}
		if k == kindHello {
			if _, err = parseHello(body); err == nil {
				err = w.answerHello(c)
			}
			continue
		}
		switch group, m, err := parseMessage(body); {
		case err != nil:
			return err
		case m.GetFrom() != h.ID:
			return malformed("a message in another node's name")
		case m.GetType() == pb.MsgSnap:
			return w.receiveSnapshot(c, h.Addr, group, m)
		case len(m.GetEntries()) > 0 && len(body) < raftlog.PieceSize && c.r.Buffered() == 0:
			w.node.Store(h.Addr, group, m)
			c.socket.lingers = true // more is likely
		default:
			w.node.Receive(h.Addr, group, m)
		}
	}
	return err
}

func (w *Network) answerHello(c *conn) error {
	c.expect() // the next one, which saves moving the deadline for every message
	return c.write(appendHello(nil, w.node.Hello()))
}
