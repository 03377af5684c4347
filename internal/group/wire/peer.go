package wire

import (
	"context"
	"errors"
	"io"
	"sync"
	"syscall"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/wake"
)

const (
	firstRetry, lastRetry = 10 * time.Millisecond, 500 * time.Millisecond
	// maxQueued bounds the messages that wait for one connection.
	maxQueued = 16 << 20
	// messageOverhead is about what a message takes in memory besides its entries' data.
	messageOverhead = 512
	// writeSize is how much is encoded before it is written.
	writeSize = 256 << 10
	// maxDirect bounds a message that its sender writes itself, with the node locked.
	maxDirect = 64 << 10
)

// A peer is the connections to one address.
type peer struct {
	control, data lane
	ctx           context.Context
	stop          context.CancelFunc
	snapshot      context.CancelFunc // ends the latest transfer; guarded by Network.mu
}

func (w *Network) startPeer(addr string) *peer {
	p := new(peer)
	p.ctx, p.stop = context.WithCancel(w.ctx)
	for _, l := range []*lane{&p.control, &p.data} {
		l.w, l.addr, l.control = w, addr, l == &p.control
		l.wake, l.retry = make(chan struct{}, 1), make(chan struct{}, 1)
		w.running.Go(func() { l.run(p.ctx) })
	}
	return p
}

// A lane is one connection to a peer, dialled again whenever it breaks.
type lane struct {
	w       *Network
	addr    string
	control bool          // it tells the node whether the peer is there
	wake    chan struct{} // there are messages
	retry   chan struct{} // the peer has shown a sign of life

	mu    sync.Mutex
	up    bool
	queue []envelope
	bytes int
	idle  *conn  // set while all has been written, so that a sender may write
	buf   []byte // such a sender's
}

type envelope struct {
	group uint64
	m     *pb.Message
}

// send never waits. It writes a small message itself if nothing is ahead of it.
func (l *lane) send(group uint64, m *pb.Message) {
	size := messageOverhead
	for _, e := range m.GetEntries() {
		size += len(e.GetData())
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if c := l.idle; c != nil && size <= maxDirect {
		l.buf = appendMessage(l.buf[:0], group, m)
		if _, err := c.Write(l.buf); err == nil && !c.socket.behind() {
			return
		}
	} else if l.up && l.bytes+size <= maxQueued {
		l.queue, l.bytes = append(l.queue, envelope{group, m}), l.bytes+size
	}
	l.idle = nil
	wake.Nudge(l.wake)
}

func (l *lane) setUp(up bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.up, l.queue, l.bytes, l.idle = up, nil, 0, nil
}

func (l *lane) run(ctx context.Context) {
	timeout := dataTimeout
	if l.control {
		timeout = controlTimeout
		defer l.w.node.Parted(l.addr, false)
	}
	var complaint string
	for wait := time.Duration(0); pause(ctx, wait, l.retry); {
		wait = min(max(2*wait, firstRetry), lastRetry)
		c, h, err := l.w.dial(ctx, l.addr, timeout)
		if err == nil {
			began := time.Now()
			l.setUp(true)
			if complaint = ""; l.control {
				l.w.node.Met(l.addr, h)
			}
			l.serve(c)
			l.setUp(false)
			if time.Since(began) > lastRetry {
				wait = 0 // to learn at once whether the process has gone
			}
		} else if l.control && ctx.Err() == nil {
			l.w.node.Parted(l.addr, refused(err))
			if cause := rootOf(err).Error(); cause != complaint {
				complaint = cause
				l.w.Logger.Warn("cannot reach a node", "addr", l.addr, "error", err)
			}
		}
	}
}

// refused reports whether the peer's machine, or a proxy for it, has answered
// that no process is there.
func refused(err error) bool {
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, io.EOF)
}

// rootOf strips what differs from one attempt to the next, such as the local port.
func rootOf(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}

// serve sends messages until the connection breaks.
func (l *lane) serve(c *conn) {
	broken := make(chan struct{})
	go func() {
		defer close(broken)
		defer c.close()
		l.hearAnswers(c)
	}()
	defer func() {
		c.close()
		<-broken
	}()
	hellos := time.NewTicker(helloPeriod)
	defer hellos.Stop()
	var batch []envelope
	var buf []byte
	c.socket.spill()
	for {
		l.mu.Lock()
		if len(l.queue) == 0 {
			l.idle = c
		}
		l.mu.Unlock()
		select {
		case <-broken:
			return
		case <-hellos.C:
			buf = appendHello(buf, l.w.node.Hello())
		case <-l.wake:
		}
		l.mu.Lock()
		batch, l.queue, l.bytes, l.idle = l.queue, batch[:0], 0, nil
		l.mu.Unlock()
		for i, e := range batch {
			batch[i] = envelope{}
			if buf = appendMessage(buf, e.group, e.m); len(buf) >= writeSize {
				if c.write(buf) != nil {
					return
				}
				buf = buf[:0]
			}
		}
		if c.write(buf) != nil { // also what a sender has spilled
			return
		}
		buf = buf[:0]
	}
}

func (l *lane) hearAnswers(c *conn) {
	for {
		c.expect()
		h, err := c.readHello()
		if err != nil {
			return
		}
		if l.control {
			l.w.node.Met(l.addr, h)
		}
	}
}
