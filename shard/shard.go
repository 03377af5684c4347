package shard

import (
	"math"
	"time"

	"sluice/shard/wheel"
)

// An alarm is the owner of a timer.
type alarm interface {
	// ring is one unit of work. The timer's shard is held, with all it reaches.
	ring(tx *Tx)
}

type timer = wheel.Timer[alarm]

const (
	// timerTurn bounds how long due timers keep a shard from other work.
	timerTurn = 250 * time.Microsecond
	// cacheLine keeps one shard's hot fields away from another's.
	cacheLine = 128
)

// A shard is a part of the keyspace with a worker and a timing wheel.
type shard struct {
	engine *Engine
	index  int
	bit    Mask

	worker *worker
	clock  *time.Timer // fires at wakeAt

	// line guards every field below. Having its turn is what "holding the shard" means.
	line line

	// reach is where work on this shard's keys may spread: to the other keys
	// of its waiters, and to the dead-letter lists of its leases. It only grows
	// until the last of the spans that widened it has ended.
	reach Mask
	spans int

	timers *wheel.Wheel[alarm]
	wakeAt int64

	keyspace
	effects
	_ [cacheLine]byte
}

func newShard(e *Engine, index int) *shard {
	s := &shard{
		engine: e,
		index:  index,
		bit:    1 << index,
		worker: newWorker(index, 1<<index),
		clock:  time.NewTimer(math.MaxInt64),
		timers: wheel.New[alarm](),
		wakeAt: math.MaxInt64,
	}
	s.line.init()
	s.effects = effects{logged: e.options.Logged, frame: 1}
	return s
}

func (s *shard) run() {
	defer s.clock.Stop()
	s.worker.run(s.engine, s.clock.C, s.ringTimers)
}

// arm makes t ring at a tick. The shard is held.
func (s *shard) arm(t *timer, owner alarm, tick int64) {
	t.Owner = owner
	s.timers.Add(t, tick)
	if tick < s.wakeAt {
		s.wakeAtNextTimer()
	}
}

func (s *shard) wakeAtNextTimer() {
	tick, ok := s.timers.Next()
	if !ok {
		s.wakeAt = math.MaxInt64
		return
	}
	s.wakeAt = tick
	s.clock.Reset(s.engine.untilTick(tick))
}

// ringTimers runs due timers for one turn. If more are due, the clock fires
// again at once, after the mailbox and the event loops have had the shard.
func (s *shard) ringTimers(tx *Tx) {
	if tx.hold(s.bit, nil, true, forShortWork) == Stalled {
		s.clock.Reset(stallPause)
		return
	}
	if s.engine.Standby() { // Tx.Lead sets the clock again
		tx.Release()
		return
	}
	start := tx.Refresh()
	now := s.engine.tick(start)
	for budget := 1024; time.Since(start) < timerTurn; {
		t := s.timers.Expire(now, &budget)
		if t == nil {
			break
		}
		t.Owner.ring(tx)
		tx.Finish()
	}
	s.wakeAtNextTimer()
	behind := s.wakeAt <= now
	tx.Release()
	if behind {
		yield()
	}
}

// span notes that work here may spread to the shards of m, until unspan.
func (s *shard) span(m Mask) {
	if m != s.bit {
		if s.spans++; s.spans == 1 {
			s.line.tangle()
		}
		s.reach |= m
	}
}

func (s *shard) unspan(m Mask) {
	if m != s.bit {
		if s.spans--; s.spans == 0 {
			s.reach = 0
			s.line.untangle()
		}
	}
}
