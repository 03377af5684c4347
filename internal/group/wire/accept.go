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
		nudge(p.control.retry)
		nudge(p.data.retry)
	}
	c.timeout = dataTimeout
	for k, body := kindHello, []byte(nil); ; {
		var err error
		if k == kindHello {
			c.expect() // for the next one, which saves moving the deadline for every message
			err = c.write(appendHello(nil, w.node.Hello()))
		} else if group, m, bad := parseMessage(body); bad != nil {
			err = bad
		} else if m.GetFrom() != h.ID {
			err = malformed("a message in another node's name")
		} else if m.GetType() == pb.MsgSnap {
			return w.receiveSnapshot(c, h.Addr, group, m)
		} else {
			w.node.Receive(h.Addr, group, m)
		}
		if err == nil {
			k, body, err = c.next(kindHello, kindMessage)
		}
		if err != nil {
			return err
		}
	}
}
