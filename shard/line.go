package shard

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// A line is a lock that is granted in the order of its tickets. Unlike a mutex,
// it lets a party take its place now and have its turn later, which is how one
// step of the serial order can visit many shards without holding them together.
type line struct {
	_     [cacheLine]byte // those who wait read state, so it shares a line with no data
	state atomic.Uint64

	sleepers atomic.Int32
	mu       sync.Mutex
	turned   sync.Cond
	_        [cacheLine]byte
}

// A lineState is three counts in one word, so that one addition changes them all.
type lineState uint64

const (
	oneInLine lineState = 1       // parties that have a ticket, the holder among them
	oneTangle lineState = 1 << 16 // reasons why work here may spread to other shards
	oneTicket lineState = 1 << 48 // tickets given out; it wraps around
)

// A ticket is a place in a line.
type ticket uint16

func (s lineState) length() uint16 { return uint16(s) }
func (s lineState) tangled() bool  { return uint16(s/oneTangle) != 0 }
func (s lineState) next() ticket   { return ticket(s / oneTicket) }
func (s lineState) first() ticket  { return s.next() - ticket(s.length()) }

// spins is how many times a party looks for its turn before it sleeps: about as
// long as sleeping and waking would take. With one processor the turn cannot come.
var spins = min(runtime.NumCPU()-1, 1) * 10_000

func (l *line) init()           { l.turned.L = &l.mu }
func (l *line) load() lineState { return lineState(l.state.Load()) }

// enter takes the turn if nobody is in line. A party joins and leaves with the
// same weight: oneInLine, and perhaps oneTangle.
func (l *line) enter(weight lineState) bool {
	s := l.load()
	return s.length() == 0 && l.state.CompareAndSwap(uint64(s), uint64(s+oneTicket+weight))
}

// join takes a ticket, and returns the state that it found.
func (l *line) join(weight lineState) lineState {
	return lineState(l.state.Add(uint64(oneTicket+weight))) - oneTicket - weight
}

// await returns when it is t's turn, and reports whether it had to sleep.
func (l *line) await(t ticket) (slept bool) {
	if l.load().first() == t {
		return false
	}
	// A sleeper ahead needs a processor to wake on, more than it needs company.
	for i := 0; i < spins && l.sleepers.Load() == 0; i++ {
		if l.load().first() == t {
			return false
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sleepers.Add(1)
	defer l.sleepers.Add(-1)
	for l.load().first() != t {
		l.turned.Wait()
	}
	return true
}

// leave ends the turn.
func (l *line) leave(weight lineState) {
	if lineState(l.state.Add(-uint64(weight))).length() > 0 && l.sleepers.Load() > 0 {
		l.mu.Lock()
		l.turned.Broadcast()
		l.mu.Unlock()
	}
}

func (l *line) tangle()   { l.state.Add(uint64(oneTangle)) }
func (l *line) untangle() { l.state.Add(^uint64(oneTangle - 1)) }
