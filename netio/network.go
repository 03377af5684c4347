// Package netio connects sockets to sessions.
//
// Listeners accept on goroutines of their own and hand each socket to one of a
// few gnet event loops. From then on everything about a connection happens on
// its loop, in [conn.step]; other goroutines only ask the loop to call it.
//
// gnet does the polling and the reading. It does not write: its output buffer
// cannot say which bytes the kernel has taken or when it has drained, and the
// promise that an undelivered element goes back needs both.
package netio

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/session"
	"sluice/shard"
)

// Options are what a [Network] is made from.
type Options struct {
	Sessions *session.Service
	Engine   *shard.Engine
	Log      commit.Committer // nil when data is kept in memory only
	Settings *config.Live
	Logger   *slog.Logger
	// Files is how many descriptors connections may have open. Those that
	// maxclients leaves over are used to watch sockets that are full.
	Files int
}

// A Network is a set of event loops and the listeners that feed them.
type Network struct {
	Options
	loops []*loop

	clients   atomic.Int64 // sockets admitted and not yet closed
	spares    atomic.Int64 // second descriptors; see plainWire
	enrolling atomic.Int64 // new sockets on their way to a loop
	listeners []net.Listener
	accepting sync.WaitGroup
	// background is the goroutines that may still call on a loop.
	background sync.WaitGroup
	stopping   context.Context
	stop       context.CancelFunc
}

// Start launches the event loops.
func Start(o Options) (*Network, error) {
	n := &Network{Options: o}
	n.stopping, n.stop = context.WithCancel(context.Background())
	for range o.Settings.Current().EventLoops {
		l, err := startLoop(n)
		if err != nil {
			return nil, errors.Join(err, n.Close())
		}
		n.loops = append(n.loops, l)
	}
	return n, nil
}

// FramesSettled tells the loops that replies held for the log may be free to go.
func (n *Network) FramesSettled() {
	for _, l := range n.loops {
		if l.awaitsLog.Load() && l.awaitsLog.CompareAndSwap(true, false) {
			l.wake()
		}
	}
}

// CloseIdle closes the connections that have been idle for longer than the
// timeout setting. Call it about once a second.
func (n *Network) CloseIdle() {
	if timeout := n.Settings.Current().Timeout; timeout > 0 {
		n.eachConn(func(c *conn) { c.checkIdle(timeout) })
	}
}

// hasFileToSpare keeps clients that do not read from taking the descriptors that
// the log and new clients need.
func (n *Network) hasFileToSpare() bool {
	return int(n.spares.Load()) < n.Files-n.Settings.Current().MaxClients
}

// StopAccepting closes the listeners. No client is admitted after it returns.
func (n *Network) StopAccepting() {
	n.stop()
	for _, l := range n.listeners {
		l.Close()
	}
	n.accepting.Wait()
}

// Drain lets connections send their pending replies until the deadline, and
// closes them. The sessions must be stopping.
func (n *Network) Drain(deadline time.Time) {
	const poll = time.Millisecond
	for n.clients.Load() > 0 && time.Now().Before(deadline) {
		n.eachConn((*conn).drain)
		time.Sleep(poll)
	}
	for n.clients.Load() > 0 {
		n.eachConn((*conn).abort)
		time.Sleep(poll)
	}
}

// Close stops the event loops. No connection may be left.
func (n *Network) Close() error {
	n.StopAccepting()
	n.background.Wait()
	var errs []error
	for _, l := range n.loops {
		errs = append(errs, l.close())
	}
	return errors.Join(errs...)
}

// eachConn calls visit for every connection, on its loop, and waits for that.
func (n *Network) eachConn(visit func(*conn)) {
	var done sync.WaitGroup
	for _, l := range n.loops {
		done.Add(1)
		l.do(func() {
			defer done.Done()
			for _, c := range slices.Clone(l.conns) { // a visit may end one
				visit(c)
			}
		})
	}
	done.Wait()
}
