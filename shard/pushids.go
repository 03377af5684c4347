package shard

import (
	"cmp"
	"encoding/binary"
	"time"

	"sluice/shard/dict"
	"sluice/shard/list"
)

// A name remembers the id of each push that it accepted, and when. An id counts
// for as long as the engine's window says. Time alone ends that, so forgetting
// one is no change: it is not logged, and goes on while writes are suspended.

const (
	// forgetRun is how many ids one unit of work forgets.
	forgetRun = 256
	// An id is forgotten up to forgetSlack late, so that a steady flow wakes the
	// shard seldom, and up to forgetCheck late after the window has shrunk.
	forgetSlack = 100 * time.Millisecond
	forgetCheck = 5 * time.Second
)

// An acceptance is a time, as timeBytes of Unix milliseconds, and then an id.
type acceptance string

const timeBytes = 8

// Key lets a dict.Table hold acceptances.
func (a acceptance) Key() string { return string(a[timeBytes:]) }

func (a acceptance) size() int { return (len(a) + 15) &^ 15 }

func acceptedAt[T acceptance | []byte](a T) int64 {
	return int64(binary.LittleEndian.Uint64([]byte(a[:timeBytes])))
}

// pushIDs is the ids of one name. It has at least one, and its timer is armed.
type pushIDs struct {
	owner  *extras
	latest dict.Table[acceptance]
	order  list.List // of acceptances, oldest first
	texts  int       // the size of those in latest
	bytes  int       // what the shard has been charged
	timer  timer
}

// SetPushIDWindow sets how long the id of a push is remembered, for the ids of
// earlier pushes too; 0 is for ever. It needs no hold.
func (e *Engine) SetPushIDWindow(window time.Duration) {
	e.idWindow.Store(cmp.Or(window.Milliseconds(), lastTime))
}

// remembers reports whether an id that was accepted at a time still counts.
func (tx *Tx) remembers(accepted int64) bool { return tx.Now()-accepted <= tx.engine.idWindow.Load() }

// Accepted reports whether the name has accepted a push with this id within the window.
func (k *Key) Accepted(id []byte) bool {
	q := k.entry.queueing()
	if q == nil || q.ids == nil {
		return false
	}
	a, ok := q.ids.latest.Get(id)
	return ok && k.tx.remembers(acceptedAt(a))
}

// Accept remembers the id of a push.
func (k *Key) Accept(id []byte) { k.accept(id, k.tx.Present()) }

func (k *Key) accept(id []byte, at int64) {
	k.begin()
	q := k.openQueueing()
	if q.ids == nil {
		q.ids = &pushIDs{owner: k.entry.extras()}
		q.ids.schedule(k.tx, at)
	}
	var scratch [64]byte
	data := append(binary.LittleEndian.AppendUint64(scratch[:0], uint64(at)), id...)
	ids, a := q.ids, acceptance(data)
	if old, replaced := ids.latest.Put(a); replaced {
		ids.texts -= old.size()
	}
	ids.texts += a.size()
	ids.order.Push(list.Right, list.Element{Data: data})
	ids.account()
	k.log(opPushIDs, [][]byte{id}, uint64(at))
}

func (ids *pushIDs) account() {
	size := queueingOverhead + len(ids.owner.entry.Key()) + ids.latest.Size() + ids.order.Size() + ids.texts
	ids.owner.shard.bytes += size - ids.bytes
	ids.bytes = size
}

// schedule sets the timer for the oldest id.
func (ids *pushIDs) schedule(tx *Tx, oldest int64) {
	tick := tx.engine.tick(tx.Time())
	if tx.remembers(oldest) {
		tick = tx.tickAt(min(oldest+tx.engine.idWindow.Load()+forgetSlack.Milliseconds(), tx.Now()+forgetCheck.Milliseconds()))
	}
	ids.owner.shard.arm(&ids.timer, ids, tick)
}

func (ids *pushIDs) ring(tx *Tx) {
	for n := 0; ids.order.Len() > 0; n++ {
		oldest := ids.order.Peek(list.Left).Data
		at := acceptedAt(oldest)
		if n == forgetRun || tx.remembers(at) {
			ids.account()
			ids.schedule(tx, at)
			return
		}
		// The id may have been accepted again since.
		if a, ok := ids.latest.Get(oldest[timeBytes:]); ok && acceptedAt(a) == at {
			ids.latest.Delete(a.Key())
			ids.texts -= a.size()
		}
		ids.order.Pop(list.Left)
	}
	ids.close()
	ids.owner.retire()
}

// close forgets all the ids, if there are any.
func (ids *pushIDs) close() {
	if ids != nil {
		s := ids.owner.shard
		s.timers.Cancel(&ids.timer)
		s.bytes -= ids.bytes
		ids.owner.queueing.ids = nil
	}
}

func (d *dumper) dumpPushIDs(order *list.List) {
	for e := range order.All() {
		d.numbers = append(d.numbers, uint64(acceptedAt(e.Data)))
		if d.add(e.Data[timeBytes:]) && !d.endBatch(opPushIDs, d.numbers...) {
			return
		}
	}
	d.endBatch(opPushIDs, d.numbers...)
}

func replayPushIDs(k *Key, n []uint64, s [][]byte) bool {
	for i := range min(len(n), len(s)) {
		at := int64(n[i])
		if at < 0 || at > lastTime {
			return false
		}
		if k.tx.remembers(at) { // a long log must not load more ids than the server ever held
			k.accept(s[i], at)
		}
	}
	return len(n) == len(s)
}

// lastTime keeps sums of times from overflow.
const lastTime = 1 << 60
