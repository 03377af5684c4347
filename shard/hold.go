package shard

import (
	"time"

	"sluice/shard/list"
)

// A Name is a key in a database.
type Name struct {
	DB  int
	Key []byte
}

// A Status is the result of asking for shards.
type Status uint8

// Unless the status is Held, the Tx holds nothing.
const (
	Held    Status = iota
	Busy           // this goroutine cannot afford to wait or work for long; use Tx.Post
	Stalled        // a script has had them for too long; see Engine.Stall
)

// A Tx is one goroutine's access to the shards.
type Tx struct {
	// DB is the database in which keys are looked up.
	DB int
	// CountHits makes look-ups count as keyspace hits and misses, until the unit ends.
	CountHits bool

	engine   *Engine
	worker   *worker // nil unless the goroutine is one
	borrower bool    // an event loop, which must not wait for long
	claimed  claim   // how it came by what it holds
	mirror   bool    // see Engine.NewMirror
	held     Mask
	only     *shard  // the held shard, if there is just one
	busy     *worker // who should do what was refused as Busy
	detached bool    // see Detach
	sweeping bool    // see Sweep

	ready []readyKey // keys whose waiters this unit must serve, in order
	woken []*Waiter  // ended waits, to be woken on release
	dated int        // how many of them know their frame
	announcements

	now       time.Time
	timed     bool  // now belongs to the current unit
	skew      int64 // see Engine.skewAt
	stamp     list.Stamp
	recorded  int
	replaying bool
	replayed  Key      // scratch for Replay
	ordered   []byte   // records that precede those in the held shards' buffers
	parts     [][]byte // scratch for Cut
}

// NewTx returns a Tx that waits for the shards it needs.
func (e *Engine) NewTx() *Tx { return &Tx{engine: e} }

// NewBorrower returns a Tx for an event loop. It waits for short work only.
func (e *Engine) NewBorrower() *Tx { return &Tx{engine: e, borrower: true} }

// Worker tells a [Job] which goroutine runs it, from 0 to [Engine.Workers].
func (tx *Tx) Worker() int { return tx.worker.id }

// Hold takes the shards of names, the shards of also, and every shard that
// serving the waiters of those names could touch. It keeps what it already
// holds if that is enough, so a run of commands on one shard takes it once.
func (tx *Tx) Hold(names []Name, also Mask) Status {
	if tx.held == tx.engine.all {
		return Held
	}
	return tx.hold(also|tx.engine.shardsOf(names), names, false, forShortWork)
}

// HoldLong takes the shards of names and of also, with all that they reach, for
// work that event loops should neither do nor wait for. The work may use any key
// of those shards.
func (tx *Tx) HoldLong(names []Name, also Mask) Status {
	return tx.hold(also|tx.engine.shardsOf(names), nil, true, forLongWork)
}

// Held returns the shards that tx holds.
func (tx *Tx) Held() Mask { return tx.held }

// Holding reports whether tx holds any shard.
func (tx *Tx) Holding() bool { return tx.held != 0 }

// HoldAll takes every shard for long work, waiting out a stalled script unless
// cancel is closed first. It is not for event loops.
func (tx *Tx) HoldAll(cancel <-chan struct{}) bool {
	return tx.insist(tx.engine.all, forLongWork, cancel)
}

func (tx *Tx) insist(need Mask, p purpose, cancel <-chan struct{}) bool {
	for tx.acquire(need, p) != Held {
		select {
		case <-cancel:
			return false
		case <-time.After(stallPause):
		}
	}
	return true
}

// hold takes need, then widens the hold until it includes all that it reaches.
// That happens before the unit changes anything, so there is nothing to undo
// when a shard turns out busy. Names that nothing waits on need no widening.
func (tx *Tx) hold(need Mask, names []Name, alwaysWiden bool, p purpose) Status {
	for {
		if status := tx.acquire(need, p); status != Held {
			return status
		}
		need = tx.held
		for s := range tx.engine.in(tx.held) {
			need |= s.reach
		}
		if need == tx.held || !alwaysWiden && !tx.entangled(names) {
			return Held
		}
	}
}

// entangled reports whether changing one of names could set off other work.
func (tx *Tx) entangled(names []Name) bool {
	for _, name := range names {
		if e := tx.shardOf(name.Key).lookUp(name.DB, name.Key); e != nil && e.active() {
			return true
		}
	}
	return false
}

// acquire makes tx hold need. To hold more it starts again from nothing, because
// all of a party's tickets must be taken together.
func (tx *Tx) acquire(need Mask, p purpose) Status {
	if tx.held.covers(need) && (p == forShortWork || tx.held != 0 && tx.claimed.purpose == p) {
		return Held
	}
	if tx.held != 0 {
		tx.unlock()
	}
	if p != forShortWork || !tx.takeIdle(need) {
		if status := tx.claim(need, p); status != Held {
			return status
		}
		for s := range tx.engine.in(need) {
			if s.line.await(tx.claimed.tickets[s.index]) {
				tx.waited()
			}
		}
	}
	if tx.held = need; need.single() {
		tx.only = tx.engine.shards[need.lowest()]
	}
	return Held
}

// takeIdle takes shards that nobody else wants, without asking the arbiter.
func (tx *Tx) takeIdle(need Mask) bool {
	e := tx.engine
	if tx.borrower && !e.options.Inline {
		return false
	}
	tx.claimed.purpose, tx.claimed.need = forShortWork, need
	if need.single() {
		return e.shards[need.lowest()].line.enter(oneInLine)
	}
	weight, taken := tx.claimed.weight(), Mask(0)
	for s := range e.in(need) {
		if !s.line.enter(weight) {
			break
		}
		taken |= s.bit
	}
	// A sweep that has joined one of these lines meanwhile may have visited another.
	alone := taken == need
	for s := range e.in(taken) {
		alone = alone && s.line.load().length() == 1
	}
	if !alone {
		for s := range e.in(taken) {
			s.line.leave(weight)
		}
	}
	return alone
}

// waited is called after a wait that may have been long.
func (tx *Tx) waited() { tx.Restamp(time.Now()) }

func (tx *Tx) unlock() {
	if tx.held == 0 {
		return
	}
	if tx.detached {
		tx.rejoin()
	}
	tx.publishOrdered()
	if tx.claimed.purpose == forLongWork {
		tx.engine.endLongWork(tx.held)
	}
	weight := tx.claimed.weight()
	for s := range tx.engine.in(tx.held) {
		s.leave(weight)
	}
	tx.held, tx.only = 0, nil
}

// leave ends a turn on s.
func (s *shard) leave(weight lineState) {
	s.reportSize()
	s.wantFrame()
	s.line.leave(weight)
}

// Release gives back all shards, then wakes the clients whose waits have ended.
func (tx *Tx) Release() {
	tx.unlock()
	tx.wake()
}

func (tx *Tx) wake() {
	for i, w := range tx.woken {
		w.Client.Wake(tx)
		tx.woken[i] = nil
	}
	tx.woken, tx.dated = tx.woken[:0], 0
	if len(tx.wakers) > 0 {
		tx.wakeWakers()
	}
}

// Post sends job to a worker that can do what tx was told is [Busy].
func (tx *Tx) Post(job Job) { tx.busy.post(job) }

// shardOf returns the shard of key, which must be held.
func (tx *Tx) shardOf(key []byte) *shard {
	if tx.only != nil {
		return tx.only
	}
	s := tx.engine.shardOf(key)
	if !tx.held.covers(s.bit) {
		panic("shard: a key was used without being held")
	}
	return s
}
