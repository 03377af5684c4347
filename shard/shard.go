package shard

import (
	"math"
	"slices"
	"sync"
	"time"

	"sluice/shard/wheel"
)

// A Job is work that an event loop could not do without waiting.
type Job interface {
	// Run is called on a shard's goroutine, with a Tx that holds nothing and
	// may wait. It must release what it holds.
	Run(tx *Tx)
}

// An alarm is the owner of a timer.
type alarm interface {
	// ring is one unit of work. The timer's shard is held, with all it reaches.
	ring(tx *Tx)
}

type timer = wheel.Timer[alarm]

const (
	// timerTurn bounds how long due timers keep a shard from other work.
	timerTurn = 250 * time.Microsecond
	// stallPause is how often those who must have a stalled shard ask again.
	stallPause = 5 * time.Millisecond
	// cacheLine keeps one shard's hot fields away from another's.
	cacheLine = 128
)

// A shard is a part of the keyspace with a goroutine and a mailbox.
type shard struct {
	engine *Engine
	index  int
	bit    Mask

	mailbox struct {
		sync.Mutex
		jobs  []Job
		taken int
	}
	wake  chan struct{} // holds a token while the mailbox may have jobs
	clock *time.Timer   // fires at wakeAt

	// hold guards every field below. Holding it is what "holding the shard" means.
	hold    sync.Mutex
	stalled bool // see Engine.Stall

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
		wake:   make(chan struct{}, 1),
		clock:  time.NewTimer(math.MaxInt64),
		timers: wheel.New[alarm](),
		wakeAt: math.MaxInt64,
	}
	s.effects = effects{logged: e.options.Logged, frame: 1}
	return s
}

func (s *shard) post(job Job) {
	s.mailbox.Lock()
	s.mailbox.jobs = append(s.mailbox.jobs, job)
	s.mailbox.Unlock()
	nudge(s.wake)
}

// take returns the oldest job in the mailbox, or nil. Jobs are taken one at a
// time so that none is stranded behind a script that stalls.
func (s *shard) take() (job Job) {
	m := &s.mailbox
	m.Lock()
	defer m.Unlock()
	if m.taken == len(m.jobs) {
		return nil
	}
	job, m.jobs[m.taken] = m.jobs[m.taken], nil
	if m.taken++; m.taken > len(m.jobs)/2 {
		m.jobs, m.taken = slices.Delete(m.jobs, 0, m.taken), 0
	}
	return job
}

func (s *shard) run() {
	tx := s.engine.newWorker(s.index)
	defer s.clock.Stop()
	for {
		select {
		case <-s.wake:
		case <-s.clock.C:
			s.ringTimers(tx)
		case <-s.engine.stop:
			for s.runJobs(tx) {
			}
			return
		}
		if s.runJobs(tx) {
			nudge(s.wake)
		}
	}
}

// runJobs runs a few jobs, so that a full mailbox cannot hold up the timers,
// and reports whether there may be more.
func (s *shard) runJobs(tx *Tx) bool {
	const turn = 16
	for range turn {
		job := s.take()
		if job == nil {
			return false
		}
		job.Run(tx)
	}
	return true
}

// deputise answers the mailboxes while the engine is stalled, since the script
// has taken the goroutine of one of them.
func (e *Engine) deputise() {
	tx := e.newWorker(len(e.shards))
	for {
		select {
		case <-e.stop:
			return
		case <-e.stalls:
		}
		for ; e.stalled.Load(); time.Sleep(stallPause) {
			for _, s := range e.shards {
				for s.runJobs(tx) {
				}
			}
		}
	}
}

func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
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
	if tx.hold(s.bit, nil, true) == Stalled {
		s.clock.Reset(stallPause)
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
		s.spans++
		s.reach |= m
	}
}

func (s *shard) unspan(m Mask) {
	if m != s.bit {
		if s.spans--; s.spans == 0 {
			s.reach = 0
		}
	}
}
