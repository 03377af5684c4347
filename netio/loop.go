package netio

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/panjf2000/gnet/v2"
	"github.com/valyala/bytebufferpool"

	"sluice/internal/command"
	"sluice/shard"
)

// A loop is one gnet event loop. Unless a field says otherwise, only the loop's
// goroutine touches it.
type loop struct {
	gnet.BuiltinEventEngine

	server *Server
	client *gnet.Client
	events gnet.EventLoop
	tx     *shard.Tx
	runner *command.Runner
	pool   bytebufferpool.Pool // for any goroutine
	load   atomic.Int64        // connections given to the loop; likewise
	conns  map[*conn]struct{}

	ready   connQueue // to be stepped before the loop polls again
	yielded connQueue // to be stepped after it has
	gated   connQueue // holding replies for the log
	posted  bool      // a shard has been given work

	requested uint64      // the highest frame that the log has been asked for
	mustAsk   bool        // some reply waits for a higher one
	awaitsLog atomic.Bool // see Server.FramesSettled

	// The mailbox takes requests from other goroutines. gnet's own queues lose
	// their order under load, so it gets one wake-up for the lot.
	mailbox struct {
		sync.Mutex
		conns []*conn
		calls []func()
	}
	taken   []*conn
	woken   atomic.Bool
	inChore bool
	bell    *bell
}

// A connQueue holds each connection at most once.
type connQueue struct {
	conns, spare []*conn
	mark         queueMarks
}

type queueMarks uint8

func (q *connQueue) add(c *conn) {
	if c.queued&q.mark == 0 {
		c.queued |= q.mark
		q.conns = append(q.conns, c)
	}
}

// stepAll steps the connections that are in the queue now.
func (q *connQueue) stepAll() {
	conns := q.conns
	q.conns, q.spare = q.spare[:0], nil
	for i, c := range conns {
		c.queued &^= q.mark
		c.step()
		conns[i] = nil
	}
	q.spare = conns
}

// gnetStart serialises gnet.NewClient and Start, which touch a global logger.
var gnetStart sync.Mutex

func startLoop(s *Server) (l *loop, err error) {
	l = &loop{server: s, tx: s.Engine.NewBorrower(), conns: map[*conn]struct{}{}}
	l.ready.mark, l.yielded.mark, l.gated.mark = 1, 2, 4
	l.runner = s.Commands.NewRunner(l.tx)

	gnetStart.Lock()
	l.client, err = gnet.NewClient(l, gnet.WithNumEventLoop(1), gnet.WithLogger(gnetLogger{s.Logger}))
	if err == nil {
		err = l.client.Start()
	}
	gnetStart.Unlock()
	if err != nil {
		return nil, fmt.Errorf("starting an event loop: %w", err)
	}
	if l.bell, l.events, err = hangBell(l.client); err != nil {
		return nil, errors.Join(fmt.Errorf("starting an event loop: %w", err), l.client.Stop())
	}
	return l, nil
}

func (l *loop) close() error {
	gnetStart.Lock()
	defer gnetStart.Unlock()
	return errors.Join(l.client.Stop(), l.bell.close())
}

// newConn and forget may be called from any goroutine.
func (l *loop) newConn(peer command.Peer) *conn {
	l.load.Add(1)
	return &conn{loop: l, peer: peer}
}

func (l *loop) forget() {
	l.load.Add(-1)
	l.server.clients.Add(-1)
}

// OnOpen implements gnet.EventHandler.
func (l *loop) OnOpen(socket gnet.Conn) ([]byte, gnet.Action) {
	if c, ok := socket.Context().(*conn); ok && !c.wire.(*plainWire).attach(socket) {
		socket.SetContext(nil)
		return nil, gnet.Close
	}
	return nil, gnet.None
}

// OnTraffic implements gnet.EventHandler. It always takes all the input, so
// that gnet never keeps or copies a backlog.
func (l *loop) OnTraffic(socket gnet.Conn) gnet.Action {
	data, _ := socket.Next(-1) // which cannot fail
	if c, ok := socket.Context().(*conn); ok {
		c.receive(data)
		l.settle()
	} else {
		l.wake() // the bell
	}
	return gnet.None
}

// OnClose implements gnet.EventHandler.
func (l *loop) OnClose(socket gnet.Conn, err error) gnet.Action {
	if c, ok := socket.Context().(*conn); ok {
		c.wire.(*plainWire).detached(errors.Is(err, io.EOF))
		l.settle()
	}
	return gnet.None
}

// settle ends the handling of an event. Clients that it woke are answered at
// once. What can be shared, such as a write to the log, is left to the chore,
// which runs after the other events of the round.
func (l *loop) settle() {
	if len(l.ready.conns) > 0 {
		l.ready.stepAll()
	}
	if !l.inChore && l.hasWork() {
		l.wake()
	}
}

func (l *loop) hasWork() bool {
	return l.mustAsk || l.posted || len(l.ready.conns)+len(l.yielded.conns) > 0
}

// post asks the loop to step c. Any goroutine may call it.
func (l *loop) post(c *conn) {
	l.mailbox.Lock()
	l.mailbox.conns = append(l.mailbox.conns, c)
	l.mailbox.Unlock()
	l.wake()
}

// do asks the loop to call f. Any goroutine may call it.
func (l *loop) do(f func()) {
	l.mailbox.Lock()
	l.mailbox.calls = append(l.mailbox.calls, f)
	l.mailbox.Unlock()
	l.wake()
}

// wake asks for the chore to be run. Any goroutine may call it.
func (l *loop) wake() {
	if !l.woken.Load() && l.woken.CompareAndSwap(false, true) {
		if err := l.events.Execute(context.Background(), l); err != nil {
			l.server.Logger.Debug("cannot wake an event loop", "error", err)
		}
	}
}

// Run is the chore: all that the loop does other than for an event on a socket.
func (l *loop) Run(context.Context) error {
	l.inChore = true
	l.woken.Store(false)
	l.mailbox.Lock()
	l.taken, l.mailbox.conns = l.mailbox.conns, l.taken[:0]
	calls := l.mailbox.calls
	l.mailbox.calls = nil
	l.mailbox.Unlock()

	for _, f := range calls {
		f()
	}
	for i, c := range l.taken {
		c.posted()
		l.taken[i] = nil
	}
	l.yielded.stepAll()
	l.ready.stepAll()
	l.sendSettled()
	l.ready.stepAll()
	if l.posted {
		l.posted = false
		runtime.Gosched() // a busy loop would otherwise keep its processor from the shard
	}

	// gnet would run a chore that asks for another before it polls again.
	if l.inChore = false; l.hasWork() {
		l.bell.ring()
	}
	return nil
}

// sendSettled commits what this round's replies wait for, in one frame, and
// sends those that are free to go.
func (l *loop) sendSettled() {
	if l.mustAsk {
		l.mustAsk = false
		l.awaitsLog.Store(false) // the loop need not be told of its own commit
		l.server.Store.Commit(l.tx)
	}
	l.gated.stepAll()
}

// holdFor notes that c has replies that wait for the frames from first to last.
func (l *loop) holdFor(c *conn, first, last uint64) {
	l.gated.add(c)
	if last > l.requested {
		l.requested, l.mustAsk = last, true
	}
	if l.mustAsk {
		return // the chore will come back to it
	}
	if l.awaitsLog.Store(true); l.server.Store.Settled() >= first {
		l.yielded.add(c) // it was settled too soon to be told of
	}
}

// gnetLogger keeps gnet's messages off standard output.
type gnetLogger struct{ log *slog.Logger }

func (g gnetLogger) Debugf(string, ...any)             {}
func (g gnetLogger) Infof(string, ...any)              {}
func (g gnetLogger) Warnf(format string, args ...any)  { g.log.Warn(fmt.Sprintf(format, args...)) }
func (g gnetLogger) Errorf(format string, args ...any) { g.log.Error(fmt.Sprintf(format, args...)) }
func (g gnetLogger) Fatalf(format string, args ...any) { g.Errorf(format, args...) }
