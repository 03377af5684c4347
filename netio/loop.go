package netio

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/panjf2000/gnet/v2"

	"sluice/internal/session"
	"sluice/internal/session/output"
	"sluice/shard"
)

// A loop is one gnet event loop. Unless a field says otherwise, only the loop's
// goroutine touches it.
type loop struct {
	gnet.BuiltinEventEngine

	network *Network
	client  *gnet.Client
	tx      *shard.Tx
	runner  *session.Runner
	pool    output.Pool  // for any goroutine
	load    atomic.Int64 // connections given to the loop; likewise
	conns   []*conn      // in no order

	waker *waker
	round
	confirmer
}

// readSize is the most that one read takes. A request that fits is run where it
// was read, and this has room for one with a 64 KiB element.
const readSize = 128 << 10

// gnetStart serialises gnet.NewClient and Start, which touch a global logger.
var gnetStart sync.Mutex

func startLoop(n *Network) (l *loop, err error) {
	l = &loop{network: n, tx: n.Engine.NewBorrower()}
	l.ready.mark, l.yielded.mark, l.outbox.mark, l.gated.mark, l.inTransit.mark = 1, 2, 4, 8, 16
	l.runner = n.Sessions.NewRunner(l.tx)

	gnetStart.Lock()
	l.client, err = gnet.NewClient(l, gnet.WithNumEventLoop(1), gnet.WithReadBufferCap(readSize), gnet.WithLogger(gnetLogger{n.Logger}))
	if err == nil {
		err = l.client.Start()
	}
	gnetStart.Unlock()
	if err != nil {
		return nil, fmt.Errorf("starting an event loop: %w", err)
	}
	if l.waker, err = newWaker(l.client); err != nil {
		return nil, errors.Join(fmt.Errorf("starting an event loop: %w", err), l.client.Stop())
	}
	return l, nil
}

func (l *loop) close() error {
	gnetStart.Lock()
	defer gnetStart.Unlock()
	return errors.Join(l.client.Stop(), l.waker.close())
}

func (l *loop) remove(c *conn) {
	last := len(l.conns) - 1
	moved := l.conns[last]
	l.conns[c.place], moved.place = moved, c.place
	l.conns[last], l.conns = nil, l.conns[:last]
}

// newConn and forget may be called from any goroutine.
func (l *loop) newConn(peer session.Peer) *conn {
	l.load.Add(1)
	return &conn{loop: l, peer: peer}
}

func (l *loop) forget() {
	l.load.Add(-1)
	l.network.clients.Add(-1)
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
		l.endEvent()
	} else {
		l.endRound() // the waker
	}
	return gnet.None
}

// OnClose implements gnet.EventHandler.
func (l *loop) OnClose(socket gnet.Conn, err error) gnet.Action {
	if c, ok := socket.Context().(*conn); ok {
		c.wire.(*plainWire).detached(errors.Is(err, io.EOF))
		l.endEvent()
	}
	return gnet.None
}

// gnetLogger keeps gnet's messages off standard output.
type gnetLogger struct{ log *slog.Logger }

func (g gnetLogger) Debugf(string, ...any)             {}
func (g gnetLogger) Infof(string, ...any)              {}
func (g gnetLogger) Errorf(format string, args ...any) { g.log.Error(fmt.Sprintf(format, args...)) }
func (g gnetLogger) Fatalf(format string, args ...any) { g.Errorf(format, args...) }

// Warnf drops the warning of an event on a closed socket. That is ordinary here,
// since one client's event may close another that is later in the same round.
func (g gnetLogger) Warnf(format string, args ...any) {
	if !strings.Contains(format, "stale connection") {
		g.log.Warn(fmt.Sprintf(format, args...))
	}
}
