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
	Busy           // another party has one of them; use Tx.Post
	Stalled        // a script has had them for too long; see Engine.Stall
)

// borrowSpins is how many times an event loop looks at a held shard before it
// gives up. Most holds end sooner than a trip through the mailbox would.
const borrowSpins = 512

// A Tx is one goroutine's access to the shards.
type Tx struct {
	// DB is the database in which keys are looked up.
	DB int
	// CountHits makes look-ups count as keyspace hits and misses, until the unit ends.
	CountHits bool

	engine   *Engine
	worker   int
	borrower bool // an event loop, which must not wait
	mirror   bool // see Engine.NewMirror
	held     Mask
	only     *shard // the held shard, if there is just one
	busy     *shard // the shard that made Hold report Busy

	ready []readyKey // keys whose waiters this unit must serve, in order
	woken []*Waiter  // ended waits, to be woken on release
	dated int        // how many of them know their frame
	announcements

	now       time.Time
	timed     bool // now belongs to the current unit
	stamp     list.Stamp
	recorded  int
	replaying bool
	replayed  Key      // scratch for Replay
	parts     [][]byte // scratch for Cut
}

// NewTx returns a Tx that waits for the shards it needs.
func (e *Engine) NewTx() *Tx { return &Tx{engine: e} }

// NewBorrower returns a Tx for an event loop. It takes idle shards only.
func (e *Engine) NewBorrower() *Tx { return &Tx{engine: e, borrower: true} }

func (e *Engine) newWorker(index int) *Tx { return &Tx{engine: e, worker: index} }

// Worker tells a [Job] which goroutine runs it, from 0 to [Engine.Workers].
func (tx *Tx) Worker() int { return tx.worker }

// Hold takes the shards of names, the shards of also, and every shard that
// serving the waiters of those names could touch. It keeps what it already
// holds if that is enough, so a run of commands on one shard takes it once.
func (tx *Tx) Hold(names []Name, also Mask) Status {
	if tx.held == tx.engine.all {
		return Held
	}
	for i := range names {
		also |= tx.engine.shardOf(names[i].Key).bit
	}
	return tx.hold(also, names, false)
}

// Holding reports whether tx holds any shard.
func (tx *Tx) Holding() bool { return tx.held != 0 }

// HoldAll takes every shard, waiting out a stalled script unless cancel is
// closed first. It is not for event loops.
func (tx *Tx) HoldAll(cancel <-chan struct{}) bool { return tx.await(tx.engine.all, cancel) }

func (tx *Tx) await(need Mask, cancel <-chan struct{}) bool {
	for tx.acquire(need) != Held {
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
func (tx *Tx) hold(need Mask, names []Name, alwaysWiden bool) Status {
	for {
		if status := tx.acquire(need); status != Held {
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
		e, ok := tx.shardOf(name.Key).db(name.DB).names.Get(name.Key)
		if ok && e.active() {
			return true
		}
	}
	return false
}

func (tx *Tx) acquire(need Mask) Status {
	if tx.held.covers(need) {
		return Held
	}
	// Waiting is safe only in ascending order, so whoever may wait starts from
	// nothing. Borrowing cannot deadlock, and may add to what it has.
	if !tx.borrower || !need.covers(tx.held) {
		tx.unlock()
	}
	for s := range tx.engine.in(need &^ tx.held) {
		if !tx.borrower {
			tx.lock(s)
		} else if !s.lend() {
			tx.busy = s
			tx.unlock()
			return Busy
		}
		if s.stalled {
			s.hold.Unlock()
			tx.unlock()
			return Stalled
		}
		tx.held |= s.bit
	}
	tx.only = nil
	if need.single() {
		tx.only = tx.engine.shards[need.lowest()]
	}
	return Held
}

// lock takes a shard, however long that takes.
func (tx *Tx) lock(s *shard) {
	if !s.hold.TryLock() {
		s.hold.Lock()
		tx.Restamp(time.Now())
	}
}

// lend gives an idle shard to an event loop.
func (s *shard) lend() bool {
	if !s.engine.options.Inline {
		return false
	}
	for range borrowSpins {
		if s.hold.TryLock() {
			return true
		}
	}
	return false
}

func (tx *Tx) unlock() {
	for s := range tx.engine.in(tx.held) {
		s.reportSize()
		s.hold.Unlock()
	}
	tx.held, tx.only = 0, nil
}

// Release gives back all shards, then wakes the clients whose waits have ended.
func (tx *Tx) Release() {
	tx.unlock()
	for i, w := range tx.woken {
		w.Client.Wake(tx)
		tx.woken[i] = nil
	}
	tx.woken, tx.dated = tx.woken[:0], 0
	if len(tx.wakers) > 0 {
		tx.wakeWakers()
	}
}

// Post sends job to the goroutine of the shard that was [Busy].
func (tx *Tx) Post(job Job) { tx.busy.post(job) }

// Decline is for an event loop that faces long work on all shards. It reports
// [Busy] as if they were, so that the work is posted. Others get false.
func (tx *Tx) Decline() bool {
	if tx.borrower {
		tx.unlock()
		tx.busy = tx.engine.shards[0]
	}
	return tx.borrower
}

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

// Stall tells everyone who wants a shard not to wait for it: until Unstall,
// Hold reports [Stalled]. It is for a script that has held all shards for too
// long, and may be called from any goroutine while the script goes on using
// them. The script's ownership now rests on the flag instead of the locks.
func (e *Engine) Stall() {
	for _, s := range e.shards {
		s.stalled = true
		s.hold.Unlock()
	}
	e.stalled.Store(true)
	nudge(e.stalls)
}

// Unstall takes back the locks that [Engine.Stall] opened.
func (e *Engine) Unstall() {
	e.stalled.Store(false)
	for _, s := range e.shards {
		s.hold.Lock()
		s.stalled = false
	}
}
