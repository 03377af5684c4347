package shard

import (
	"sync/atomic"
	"time"
)

// In a group, an engine is on standby unless its node leads. On standby it
// changes only by [Tx.Replay]: no timer rings, and no key expires for being read.
//
// A leader cannot know that it still leads. So while it does, every unit of work
// depends on the open frame, even one that only reads, and the log settles that
// frame only after a majority has heard of it.

// replica is an engine's part in a group. A single server's is zero.
type replica struct {
	// These change with all shards held.
	standby atomic.Bool
	reign   atomic.Uint64
	reigns  uint64

	// The group's time is the wall clock's, unless that is behind a time that has
	// been used, here or by an earlier leader. Then it is origin plus slowed(the
	// engine's age), which lets the wall clock catch up.
	origin atomic.Int64 // in Unix microseconds; 0 until the engine has led
}

// slowed is what the group's clock makes of a time, while it is ahead.
func slowed(d time.Duration) int64 { return (d - d/100).Microseconds() }

// skewAt returns by how many milliseconds the group's time is ahead of a reading
// of the wall clock.
func (e *Engine) skewAt(now time.Time) int64 {
	for {
		origin := e.origin.Load()
		if origin == 0 {
			return 0
		}
		age := slowed(now.Sub(e.epoch))
		if skew := (origin+age)/1000 - now.UnixMilli(); skew >= 0 {
			return skew
		}
		if e.origin.CompareAndSwap(origin, now.UnixMicro()-age) {
			return 0
		}
	}
}

// Clock returns the time that keys expire by, in Unix milliseconds. It needs no hold.
func (e *Engine) Clock() int64 {
	now := time.Now()
	return now.UnixMilli() + e.skewAt(now)
}

// Standby reports whether data commands must be refused, because the engine's
// node does not lead. The answer holds for as long as the caller holds any shard.
func (e *Engine) Standby() bool { return e.standby.Load() }

// Reign counts the calls of [Tx.Lead]. It is 0 on standby, and on a single server.
func (e *Engine) Reign() uint64 { return e.reign.Load() }

// StandBy stops the engine from changing of its own accord, as [Tx.Suspend] does,
// and its timers too. All shards are held, and were cut.
func (tx *Tx) StandBy() {
	tx.Suspend()
	tx.engine.standby.Store(true)
	tx.engine.reign.Store(0)
	for _, s := range tx.engine.shards {
		s.written = 0
	}
}

// Lead ends [Tx.StandBy]. The engine's time will not be before clock, the latest
// in the log. All shards are held.
func (tx *Tx) Lead(clock int64) {
	e := tx.engine
	floor := max(clock*1000-slowed(time.Since(e.epoch)), 1)
	for old := e.origin.Load(); old < floor && !e.origin.CompareAndSwap(old, floor); {
		old = e.origin.Load()
	}
	e.standby.Store(false)
	e.reigns++
	e.reign.Store(e.reigns)
	tx.UndoDoubts()
	tx.Resume()
	for _, s := range e.shards {
		s.wakeAtNextTimer()
	}
}

// awaitOpenFrame makes the unit of work depend on the open frame.
func (tx *Tx) awaitOpenFrame() {
	for s := range tx.engine.in(tx.held) {
		s.written = s.frame
	}
}
