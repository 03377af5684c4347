package shard

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"strconv"

	"sluice/shard/list"
)

// A LeaseID names a lease. No two are equal, in this run or any other.
type LeaseID struct {
	Boot     uint64 // random for each run
	Sequence uint64
}

// Append appends the form of the id that clients see.
func (id LeaseID) Append(dst []byte) []byte {
	var boot [8]byte
	binary.BigEndian.PutUint64(boot[:], id.Boot)
	return strconv.AppendUint(append(hex.AppendEncode(dst, boot[:]), '-'), id.Sequence, 16)
}

// parseLastNumber reads the last part of an id. Other text may yield anything,
// so the caller compares it with the id of the item that it finds.
func parseLastNumber(text []byte) (n uint64) {
	for _, c := range text[bytes.LastIndexByte(text, '-')+1:] {
		digit := c - '0'
		if c >= 'a' {
			digit = c - 'a' + 10
		}
		n = n<<4 | uint64(digit)
	}
	return n
}

// After returns the first Unix millisecond that is at least ms from now.
func (tx *Tx) After(ms int64) int64 {
	if ms == 0 {
		return tx.Now()
	}
	now := tx.Present()
	return now + min(ms, math.MaxInt64-now-1) + 1
}

// Terms are the conditions of a lease.
type Terms struct {
	End list.End
	Due int64 // Unix milliseconds
	// An element goes to the list Dead instead of back when a lease that was
	// attempt MaxAttempts or later runs out. 0 is no limit.
	MaxAttempts int64
	Dead        []byte
}

// Lease lends count elements, at most Len, and tells visit about each.
func (l *List) Lease(count int, terms Terms, visit func(id LeaseID, element []byte, attempt uint32)) {
	var batch uint64
	for range count {
		e := l.Pop(terms.End)
		it := l.newItem(&batch, e.Data, terms.End, terms.Due)
		it.leased, it.attempts = true, min(e.Attempts, math.MaxUint32-1)+1
		if terms.MaxAttempts > 0 && int64(it.attempts) >= terms.MaxAttempts {
			it.dead = terms.Dead
		}
		l.park(&it)
		visit(it.id, it.element, it.attempts)
	}
}

func (k *Key) newItem(batch *uint64, element []byte, end list.End, due int64) item {
	id := LeaseID{k.tx.engine.boot, k.shard.nextSequence()}
	if *batch == 0 {
		*batch = id.Sequence
	}
	return item{id: id, batch: *batch, due: due, element: element, end: end}
}

// lease returns the live lease that id names.
func (k *Key) lease(id []byte) (it item, ok bool) {
	p := k.pending()
	if p == nil {
		return item{}, false
	}
	var scratch [32]byte
	it, ok = p.lease(parseLastNumber(id))
	return it, ok && it.due > k.tx.Now() && bytes.Equal(it.id.Append(scratch[:0]), id)
}

// Ack ends a lease and drops its element. It reports whether the lease was live.
func (k *Key) Ack(id []byte) bool {
	it, live := k.lease(id)
	if live {
		k.entry.queueing().counts.Acked++
		k.unpark(&it)
	}
	return live
}

// Nack ends a lease, and at due treats its element as if the lease had run
// out. It reports whether the lease was live.
func (k *Key) Nack(id []byte, due int64) bool {
	return k.repark(id, due, func(it *item) {
		k.countUnacked(it)
		it.leased, it.id.Sequence = false, k.shard.nextSequence()
		it.batch = it.id.Sequence
	})
}

// Extend makes a lease run out at due. It reports whether the lease was live.
func (k *Key) Extend(id []byte, due int64) bool { return k.repark(id, due, func(*item) {}) }

func (k *Key) repark(id []byte, due int64, change func(*item)) bool {
	it, live := k.lease(id)
	if !live {
		return false
	}
	k.unpark(&it)
	it.due = due
	change(&it)
	k.park(&it)
	if due <= k.tx.Now() {
		k.pending().lane(it.dead).release(k.tx)
		k.tx.DB = k.db
	}
	return true
}

// PushAt pushes elements at an end when due, and no sooner than those that
// were due before them. The key may hold anything: the elements wait for it.
func (k *Key) PushAt(end list.End, due int64, elements ...[]byte) {
	k.PushAtWithID(end, due, nil, elements...)
}

// PushAtWithID is PushAt for elements that [Key.Cancel] finds by id, unless that is nil.
func (k *Key) PushAtWithID(end list.End, due int64, id []byte, elements ...[]byte) {
	overdue := due <= k.tx.Now()
	if kind := k.Kind(); overdue && (kind == KindNone || kind == KindList) && !k.hasDueBy(due) {
		l := List{*k}
		l.Push(end, elements...)
		k.entry = l.entry
		return
	}
	var batch uint64
	label := labelOf(id)
	for _, element := range elements {
		it := k.newItem(&batch, element, end, due)
		it.label = label
		k.park(&it)
	}
	k.countPushed(len(elements))
	if overdue {
		k.pending().lane(nil).release(k.tx)
	}
}

func (k *Key) hasDueBy(due int64) bool {
	if k.pending().len() == 0 || k.pending().lane(nil) == nil {
		return false
	}
	first, ok := k.pending().lane(nil).first()
	return ok && first.due <= due
}

// PutBack returns an element that was popped but never delivered.
func (k *Key) PutBack(end list.End, element []byte, attempts uint32) {
	var batch uint64
	it := k.newItem(&batch, element, end, k.tx.Now())
	it.attempts = attempts
	k.countUnacked(&it)
	if kind := k.Kind(); kind != KindNone && kind != KindList {
		k.park(&it)
		return
	}
	l := List{*k}
	l.receive(&it)
	k.entry = l.entry
}
