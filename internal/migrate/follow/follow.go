// Package follow keeps the keyspace a copy of a running Redis, as its replica.
//
// Whom to follow, and how far the copy has come, is part of the keyspace: see
// [shard.Upstream]. Commands only change that record. One goroutine does what
// the record says whenever the engine takes writes, so following goes on by
// itself after a broken link, a restart, a failed disk or a change of leader.
package follow

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/config"
	"sluice/internal/migrate"
	"sluice/shard"
)

// The pause before another attempt to connect doubles between these.
const (
	firstPause   = 50 * time.Millisecond
	longestPause = time.Second
)

// Options are what a follower works with.
type Options struct {
	Engine   *shard.Engine
	Settings *config.Live
	Logger   *slog.Logger
	Port     int // that clients use here, for the primary's INFO
	// Committed waits until a frame is as safe as a reply would need it to be.
	Committed func(tx *shard.Tx, frame uint64, cancel <-chan struct{}) error
}

// A Follower follows whichever server the keyspace names.
type Follower struct {
	Options
	heard atomic.Int64 // Unix milliseconds

	mu      sync.Mutex
	status  Status             // without Upstream and Heard
	attempt context.Context    // ends when the work in hand is no longer wanted
	cancel  context.CancelFunc // of attempt
}

// New returns a follower, which does nothing until it is run.
func New(options Options) *Follower {
	f := &Follower{Options: options}
	f.attempt, f.cancel = context.WithCancel(context.Background())
	return f
}

// Status needs no hold.
func (f *Follower) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	status := f.status
	status.Upstream, status.Heard = f.Engine.Upstream(), time.UnixMilli(f.heard.Load())
	return status
}

func (f *Follower) noteHeard() { f.heard.Store(time.Now().UnixMilli()) }

// ErrHasData refuses to replace data that did not come from the primary.
var ErrHasData = errors.New("this server has data that did not come from that primary, and following it would replace the data")

// Follow makes the server follow the one at addr. It reports whether that is
// news. All shards are held.
func (f *Follower) Follow(tx *shard.Tx, addr string) (changed bool, err error) {
	switch at := f.Engine.Upstream(); {
	case at.Active() && at.Addr == addr:
		if f.Status().Phase != Stopped {
			return false, nil
		}
	case at.State != shard.Copying && !tx.Empty():
		return false, ErrHasData
	default:
		tx.FlushAll() // part of a copy, or the pauses and push ids of names with no elements
		tx.SetUpstream(shard.Upstream{Addr: addr, State: shard.Following})
	}
	f.restart()
	return true, nil
}

// Leave ends the following, and makes the data the server's own. Part of a copy
// is no state that ever existed, so it is dropped. All shards are held.
func (f *Follower) Leave(tx *shard.Tx) {
	status := f.Status()
	switch {
	case !status.Active():
		return
	case status.State == shard.Copying:
		tx.FlushAll()
		f.Logger.Warn("no longer following the primary; the copy was unfinished, and has been dropped", "primary", status.Addr)
	case status.Phase != Connected:
		f.Logger.Warn("no longer following the primary; the link was down, so the copy may be behind", "primary", status.Addr, "offset", status.Offset)
	default:
		f.Logger.Info("no longer following the primary", "primary", status.Addr, "offset", status.Offset)
	}
	tx.SetUpstream(shard.Upstream{Addr: status.Addr, State: shard.Left})
	f.restart()
}

// restart ends the link, and has the goroutine start afresh.
func (f *Follower) restart() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cancel()
	f.attempt, f.cancel = context.WithCancel(context.Background())
	f.status = Status{}
}

// Run follows until stop is closed.
func (f *Follower) Run(runner migrate.Runner, stop <-chan struct{}) {
	var watcher sync.WaitGroup
	defer watcher.Wait()
	watcher.Go(func() {
		<-stop
		f.restart()
	})
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		f.mu.Lock()
		ctx, stopped := f.attempt, f.status.Phase == Stopped
		f.mu.Unlock()
		select {
		case <-stop:
			return
		default:
		}
		if at := f.Engine.Upstream(); at.Active() && !stopped && !f.Engine.Suspended() {
			l := link{Follower: f, ctx: ctx, runner: runner, at: at}
			if l.ended(l.run()); l.stored.Load() >= 0 {
				pause = firstPause
			}
		}
		select {
		case <-ctx.Done():
			pause = firstPause
		case <-time.After(pause):
		}
	}
}

// ended reports why a link did, unless that was asked for or has been said.
func (l *link) ended(err error) {
	before := l.Status()
	_, passing := errors.AsType[linkError](err)
	switch {
	case l.ctx.Err() != nil:
	case errors.Is(err, errSuperseded):
		l.setPhase(Connecting, nil)
	case passing:
		l.setPhase(Connecting, err)
		if before.Err == nil || before.Err.Error() != err.Error() {
			l.Logger.Warn("no link to the primary; trying again", "primary", l.at.Addr, "error", err)
		}
	default:
		if _, unsupported := errors.AsType[*migrate.UnsupportedError](err); unsupported {
			err = fmt.Errorf("%w; to leave that out, set import-skip-unsupported yes", err)
		}
		l.setPhase(Stopped, err)
		l.Logger.Error("stopped following the primary, and falling behind it; send REPLICAOF again to go on", "primary", l.at.Addr, "error", err)
	}
}

func (l *link) setPhase(phase Phase, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil {
		return
	}
	if l.status.Phase == Connected {
		l.status.Since = time.Now()
	}
	l.status.Phase, l.status.Err = phase, err
}
