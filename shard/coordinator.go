package shard

import (
	"slices"
	"sync/atomic"
	"time"
)

// The coordinator registers, claims and cancels waiters.
//
// A waiter stands in the queue of each of its keys, and widens the reach of
// each of their shards to all of its shards. Whoever can end the wait (a write
// to one of the keys, the timer, a hang-up) therefore holds all of those, and
// so is the only one who can. That one fact gives a wait one outcome, lets its
// links go at once, and keeps two shards from interleaving their claims.

// A Client is the owner of a [Waiter].
type Client interface {
	// Serve tries to complete the waiting command with key, as part of another
	// party's unit of work, and reports whether it did.
	Serve(tx *Tx, key string) bool
	// Wake says that the wait has ended. It is called once for each wait, by
	// the goroutine that owns from, which holds no shard by then.
	Wake(from *Tx)
}

// A Want is what a waiter waits for: data of some [Kind], or [Room].
type Want Kind

// Room is the want of those who wait to write to a key. They are offered it
// after every change, oldest first, until a connection declines.
const Room = Want(KindNone)

// An Outcome is how a wait ended.
type Outcome uint8

// The outcomes of a wait.
const (
	Served Outcome = iota
	TimedOut
	Cancelled
)

// A Waiter is a place in the queues of some keys. It is reused from one wait
// to the next.
type Waiter struct {
	Client Client

	// Outcome and Frame are valid from Client.Wake until the next wait. Frame
	// is the log frame that the outcome depends on.
	Outcome Outcome
	Frame   uint64

	// These are written with all of shards held.
	want     Want
	group    string
	internal bool // not a connection, and not counted as one
	shards   Mask
	links    []link // empty unless waiting
	timeout  timer

	abandoned atomic.Bool
}

// Waiting reports whether w is in any queue. Its shards are held.
func (w *Waiter) Waiting() bool { return len(w.links) > 0 }

// Abandon says that nobody is left to hear the outcome, so the waiter must not
// be served. It needs no hold, and takes effect before [Tx.Cancel] can.
func (w *Waiter) Abandon() { w.abandoned.Store(true) }

type link struct {
	prev, next *link
	waiter     *Waiter
	extras     *extras
}

// A queue is one key's waiters, oldest first.
type queue struct{ head, tail *link }

func (q *queue) append(l *link) {
	if l.prev = q.tail; l.prev != nil {
		l.prev.next = l
	} else {
		q.head = l
	}
	q.tail = l
}

func (q *queue) remove(l *link) {
	if l.prev != nil {
		l.prev.next = l.next
	} else {
		q.head = l.next
	}
	if l.next != nil {
		l.next.prev = l.prev
	} else {
		q.tail = l.prev
	}
}

func (t *extras) queueFor(want Want) *queue {
	if want == Room {
		return &t.producers
	}
	return &t.consumers
}

// A Wait describes what a waiter waits for.
type Wait struct {
	Want Want
	Keys [][]byte
	// Writes are further keys that serving the waiter may change.
	Writes [][]byte
	// Group names the consumer group that a stream is read for, if any. When one
	// waiter of a group finds nothing, the rest are not asked.
	Group []byte
	// Timeout is 0 for no limit.
	Timeout time.Duration
}

// Register puts w at the back of the queue of each key. All keys of the wait
// are held.
func (tx *Tx) Register(w *Waiter, wait Wait) {
	w.want, w.shards = wait.Want, 0
	if w.group != string(wait.Group) {
		w.group = string(wait.Group)
	}
	w.links = slices.Grow(w.links[:0], len(wait.Keys)) // the queues point into it, so it must not move
	for _, key := range wait.Writes {
		w.shards |= tx.shardOf(key).bit
	}
	for _, key := range wait.Keys {
		k := tx.Peek(key)
		t := k.extend()
		q := t.queueFor(w.want)
		if q.tail != nil && q.tail.waiter == w {
			continue // a repeated key is one wait
		}
		w.links = append(w.links, link{waiter: w, extras: t})
		q.append(&w.links[len(w.links)-1])
		w.shards |= k.shard.bit
	}
	tx.tally(w, +1)
	for s := range tx.engine.in(w.shards) {
		s.span(w.shards)
	}
	if wait.Timeout > 0 {
		tx.homeOf(w).arm(&w.timeout, w, tx.engine.tickAfter(tx.Time(), wait.Timeout))
	}
}

// homeOf returns the shard that keeps a waiter's timer and counts it.
func (tx *Tx) homeOf(w *Waiter) *shard { return w.links[0].extras.shard }

func (tx *Tx) tally(w *Waiter, delta int) {
	if w.internal {
		return
	}
	tx.homeOf(w).stats.Blocked += delta
	for i := range w.links {
		w.links[i].extras.count(w, delta)
	}
}

// count notes that a connection has joined or left one of t's queues.
func (t *extras) count(w *Waiter, delta int) {
	t.clients += int32(delta)
	if w.want == Want(KindStream) {
		t.readers += int32(delta)
	}
	t.shard.stats.WaiterLinks += delta
}

// Cancel ends w's wait with the given outcome, and reports whether it was
// still waiting. The waiter's shards are held.
func (tx *Tx) Cancel(w *Waiter, outcome Outcome) bool {
	if !w.Waiting() {
		return false
	}
	tx.tally(w, -1)
	tx.homeOf(w).timers.Cancel(&w.timeout)
	for s := range tx.engine.in(w.shards) {
		s.unspan(w.shards)
	}
	for i := range w.links {
		l := &w.links[i]
		t := l.extras
		t.queueFor(w.want).remove(l)
		if w.want == Room {
			tx.signal(t, Room) // the next in line may need less
		}
		t.retire()
	}
	clear(w.links)
	w.links, w.Outcome = w.links[:0], outcome
	if !w.internal {
		tx.woken = append(tx.woken, w)
	}
	return true
}

func (w *Waiter) ring(tx *Tx) { tx.Cancel(w, TimedOut) }

// A readyKey is a queue of waiters that a unit of work must visit.
type readyKey struct {
	extras *extras
	want   Want
}

func (t *extras) signalled(want Want) *bool {
	if want == Room {
		return &t.roomSignalled
	}
	return &t.dataSignalled
}

// signal notes that those who want something of a key may now be served. Only
// the keyspace calls it, so no command can forget to.
func (tx *Tx) signal(t *extras, want Want) {
	if signalled := t.signalled(want); !*signalled && t.queueFor(want).head != nil {
		*signalled = true
		tx.ready = append(tx.ready, readyKey{t, want})
	}
}

// Finish ends a unit of work by serving the waiters of the keys it changed, in
// the order in which they became ready. It returns the log frame that must be
// committed before anyone learns what the unit saw or did, or 0.
func (tx *Tx) Finish() (frame uint64) {
	if len(tx.ready) > 0 {
		tx.serveReady()
	}
	if tx.detached {
		tx.rejoin()
	}
	if tx.engine.Reign() != 0 {
		tx.awaitOpenFrame()
	}
	if tx.only != nil {
		tx.only.stats.Units++
		tx.only.wantFrame()
		frame = tx.only.written
	} else {
		for s := range tx.engine.in(tx.held) {
			s.stats.Units++
			s.wantFrame()
			frame = max(frame, s.written)
		}
	}
	for ; tx.dated < len(tx.woken); tx.dated++ {
		tx.woken[tx.dated].Frame = frame
	}
	if len(tx.Changes) > 0 {
		tx.announce(frame)
	}
	tx.timed, tx.CountHits = false, false
	return frame
}

func (tx *Tx) serveReady() {
	tx.timed = false                     // the unit may have been a long one
	for i := 0; i < len(tx.ready); i++ { // serving a move appends to tx.ready
		t, want := tx.ready[i].extras, tx.ready[i].want
		*t.signalled(want) = false
		if tx.engine.Suspended() {
			continue // serving is writing; Resume signals every key again
		}
		if want == Room {
			tx.serveProducers(t)
		} else {
			tx.serveConsumers(t)
		}
	}
	clear(tx.ready)
	tx.ready = tx.ready[:0]
}

// serveProducers goes past a lane that declines: the key holds another type,
// which those behind it must be told.
func (tx *Tx) serveProducers(t *extras) {
	for l := t.producers.head; l != nil; {
		w, next := l.waiter, l.next
		if !tx.offer(w, t) && !w.internal {
			return
		}
		l = next
	}
}

func (tx *Tx) serveConsumers(t *extras) {
	if t.readers > 0 {
		if tx.serveReaders(t); t.entry.kind == KindStream {
			return
		}
	}
	if t.entry.kind == KindList && t.entry.paused() {
		return
	}
	for l := t.consumers.head; l != nil && t.entry.kind != KindNone; {
		w, next := l.waiter, l.next
		if w.want == Want(t.entry.kind) {
			tx.offer(w, t)
		}
		l = next
	}
}

// offer lets w try a key, and reports whether its wait has ended.
func (tx *Tx) offer(w *Waiter, t *extras) bool {
	if w.abandoned.Load() {
		return tx.Cancel(w, Cancelled)
	}
	tx.DB, tx.CountHits = int(t.db), false
	if !w.Client.Serve(tx, t.entry.Key()) {
		return false
	}
	tx.Cancel(w, Served)
	return true
}
