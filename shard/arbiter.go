package shard

import (
	"slices"
	"sync"

	"sluice/internal/wake"
)

// The arbiter gives out tickets. A party gets all of its tickets at once, so any
// two stand in the same order in every line that they share. That order is the
// serial order, and nobody can wait for someone who waits for them.
//
// Nobody gets a ticket behind long work. So whoever is in a line waits only for
// short turns, and an event loop may. Those who need a shard that long work has
// stand aside, holding nothing, and get their tickets when it ends.
type arbiter struct {
	mu       sync.Mutex
	long     Mask // shards that long work holds, or is in line for
	detached Mask // those of them that cuts go past; see Tx.Detach
	stalled  Mask // those of them that nobody should wait for; see Engine.Stall
	aside    []*Tx
}

// A purpose is what a Tx wants shards for.
type purpose uint8

const (
	forShortWork purpose = iota
	forLongWork
	forSweep
	forCut
)

// A claim is a Tx's request to the arbiter, and the answer.
type claim struct {
	purpose purpose
	need    Mask
	// ahead is the long work that was in the way when the Tx stood aside. Once
	// that has ended, no later long work may take the Tx's shards first.
	ahead    Mask
	answered chan Status

	tickets [MaxShards]ticket
	tangled Mask   // lines in which work may spread
	frame   uint64 // for a cut: its number, or 0 if there is nothing to cut
	framing ticket // for a cut: its place in Engine.framing
}

// weight is how the claim counts in a line. A party that holds several shards
// together may register a waiter on all of them.
func (c *claim) weight() lineState {
	if c.purpose <= forLongWork && !c.need.single() {
		return oneInLine + oneTangle
	}
	return oneInLine
}

// claim gets tx its tickets for need. tx holds nothing.
func (tx *Tx) claim(need Mask, p purpose) Status {
	a, c := &tx.engine.arbiter, &tx.claimed
	c.purpose, c.need = p, need
	a.mu.Lock()
	inTheWay := a.inTheWay(c, a.aside)
	switch {
	case a.refuses(c):
		a.mu.Unlock()
		return Stalled
	case !tx.mayTake(need, p, inTheWay):
		a.mu.Unlock()
		tx.busy = tx.engine.workerFor(inTheWay, need)
		return Busy
	case inTheWay == 0:
		tx.engine.issue(c)
		a.mu.Unlock()
		return Held
	}
	if c.ahead = inTheWay & a.long; c.answered == nil {
		c.answered = make(chan Status, 1)
	}
	a.aside = append(a.aside, tx)
	a.mu.Unlock()
	tx.wake() // those whom it has served need not wait with it
	defer tx.waited()
	return <-c.answered
}

// mayTake reports whether tx's goroutine can afford the claim. An event loop
// cannot do long work or wait for it. A shard's goroutine can if it is for its own
// shard, since others would otherwise wait behind work that is nothing to them.
func (tx *Tx) mayTake(need Mask, p purpose, inTheWay Mask) bool {
	switch {
	case tx.borrower:
		return tx.engine.options.Inline && p != forLongWork && inTheWay == 0
	case tx.worker == nil, p != forLongWork && inTheWay == 0:
		return true
	}
	return tx.worker.home&need != 0 || need == 0 && tx.worker == tx.engine.spare
}

func (a *arbiter) refuses(c *claim) bool { return c.purpose != forCut && c.need&a.stalled != 0 }

// inTheWay returns the shards for which c must stand aside, behind some who do.
func (a *arbiter) inTheWay(c *claim, earlier []*Tx) Mask {
	taken := a.long
	switch c.purpose {
	case forCut:
		taken &^= a.detached
	case forLongWork:
		for _, other := range earlier {
			if other.claimed.ahead == 0 {
				taken |= other.claimed.need
			}
		}
	}
	return c.need & taken
}

// issue gives c its tickets. The arbiter is locked.
func (e *Engine) issue(c *claim) {
	switch c.purpose {
	case forLongWork:
		e.arbiter.long |= c.need
	case forCut:
		if c.need &^= e.arbiter.detached; !e.closeFrame(c) {
			return
		}
	}
	weight := c.weight()
	c.tangled = 0
	for s := range e.in(c.need) {
		found := s.line.join(weight)
		if c.tickets[s.index] = found.next(); found.tangled() {
			c.tangled |= s.bit
		}
	}
}

// reconsider answers those who need stand aside no longer, oldest first, now that
// long work has ended on some shards or changed its state. The arbiter is locked.
func (e *Engine) reconsider(ended Mask) {
	a := &e.arbiter
	for i := 0; i < len(a.aside); {
		c := &a.aside[i].claimed
		if c.ahead &^= ended; c.purpose == forCut {
			c.ahead &^= a.detached
		}
		switch {
		case a.refuses(c):
			c.answered <- Stalled
		case a.inTheWay(c, a.aside[:i]) == 0:
			e.issue(c)
			c.answered <- Held
		default:
			i++
			continue
		}
		a.aside = slices.Delete(a.aside, i, i+1)
	}
}

// endLongWork is called just before long work leaves the lines of its shards.
func (e *Engine) endLongWork(shards Mask) {
	a := &e.arbiter
	a.mu.Lock()
	defer a.mu.Unlock()
	a.long &^= shards
	e.reconsider(shards)
}

// Stall tells everyone who wants one of some shards not to wait for it: until
// Unstall, Hold reports [Stalled]. It is for a script that has held them for too
// long, and may be called from any goroutine while the script goes on.
func (e *Engine) Stall(shards Mask) {
	a := &e.arbiter
	a.mu.Lock()
	defer a.mu.Unlock()
	a.stalled |= shards
	e.reconsider(0)
	wake.Nudge(e.stalls)
}

// Unstall ends [Engine.Stall], before the shards are released.
func (e *Engine) Unstall(shards Mask) {
	a := &e.arbiter
	a.mu.Lock()
	defer a.mu.Unlock()
	a.stalled &^= shards
}

func (a *arbiter) stalledShards() Mask {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.stalled
}
