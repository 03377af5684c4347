package shard

import (
	"time"

	"sluice/shard/wheel"
)

// ExpiresAt returns when the key expires, in Unix milliseconds, or 0.
func (k *Key) ExpiresAt() int64 {
	if k.entry == nil {
		return 0
	}
	return k.entry.expiresAt()
}

func (e *entry) expiresAt() int64 {
	if t := e.extras(); t != nil {
		return t.expiresAt
	}
	return 0
}

// ExpireAt makes an existing key expire at a Unix time in milliseconds. A time
// that has come deletes it, except for a mirror.
func (k *Key) ExpireAt(unixMs int64) {
	if !k.tx.mirror && unixMs <= k.tx.Now() {
		k.Delete()
	} else {
		k.changeExpiry(max(unixMs, 1))
	}
}

// Persist removes the key's expiry, and reports whether it had one.
func (k *Key) Persist() bool {
	if k.ExpiresAt() == 0 {
		return false
	}
	k.changeExpiry(0)
	return true
}

func (k *Key) changeExpiry(unixMs int64) {
	k.begin()
	k.setExpiry(unixMs)
	k.log(opExpire, nil, uint64(unixMs))
	k.touch()
}

// expiryOverhead is the size of the extras that an expiry needs.
const expiryOverhead = 144

func (k *Key) setExpiry(unixMs int64) {
	if k.ExpiresAt() == unixMs {
		return
	}
	t, db := k.openExtras(), k.shard.dbs[k.db]
	if db.expiries == nil {
		db.expiries = &expiries{shard: k.shard, timers: wheel.New[*extras]()}
	}
	if t.expiresAt == 0 {
		db.expires++
		k.grow(expiryOverhead)
	}
	if t.expiresAt = unixMs; unixMs != 0 {
		db.expiries.add(k.tx, t)
		return
	}
	db.expires--
	k.grow(-expiryOverhead)
	db.expiries.timers.Cancel(&t.expiry)
}

// expiries is the timers of a database's keys. They have a wheel of their own,
// which is one timer on the shard's, so that a flush need not cancel them.
type expiries struct {
	shard  *shard
	timers *wheel.Wheel[*extras]
	timer  timer
	wakeAt int64 // the tick that timer is armed for
}

// add sets the timer of a key, which lives through its last millisecond.
func (x *expiries) add(tx *Tx, t *extras) {
	tick := tx.tickAt(t.expiresAt) + 1
	t.expiry.Owner = t
	x.timers.Add(&t.expiry, tick)
	if !x.timer.Armed() || tick < x.wakeAt {
		x.schedule()
	}
}

func (x *expiries) schedule() {
	if tick, ok := x.timers.Next(); ok {
		x.wakeAt = tick
		x.shard.arm(&x.timer, x, tick)
	}
}

// hiddenPause is how often a key that has expired asks whether it is still for
// an upstream to delete.
const hiddenPause = time.Second

// ring expires one key at most, since each is a unit of work.
func (x *expiries) ring(tx *Tx) {
	budget := 64
	if due := x.timers.Expire(tx.engine.tick(tx.Time()), &budget); due != nil {
		k := due.Owner.key(tx)
		switch k.expireIfDue(); {
		case k.Exists():
			x.add(tx, due.Owner)
		case due.Owner.expiresAt != 0: // it is only hidden
			x.timers.Add(due, tx.engine.tickAfter(tx.Time(), hiddenPause))
		}
	}
	x.schedule()
}

func (x *expiries) stop() {
	if x != nil {
		x.shard.timers.Cancel(&x.timer)
	}
}

// surplus returns how many more timers x has than the shard's wheel counts for it.
func (x *expiries) surplus() int {
	switch {
	case x == nil:
		return 0
	case x.timer.Armed():
		return x.timers.Len() - 1
	}
	return x.timers.Len()
}

// expired reports whether e's time has passed. During replay, on standby and for a
// mirror none has, because they are told when each key went.
func (tx *Tx) expired(e *entry) bool {
	at := e.expiresAt()
	return at != 0 && !tx.replaying && !tx.mirror && tx.Now() > at && !tx.engine.Standby()
}

func (k *Key) expireIfDue() {
	if !k.tx.expired(k.entry) {
		return
	}
	if k.tx.engine.Following() {
		k.entry = nil // for this reader, until the upstream deletes the key or renews it
		return
	}
	// The stored time already implies the deletion, so no reply has to wait for
	// its record, and reads go on while the log cannot be written.
	written, noted := k.shard.written, len(k.tx.Changes)
	if k.Delete(); len(k.tx.Changes) > noted {
		k.tx.Changes[noted].Event = Expired
	}
	k.shard.written = written
	k.shard.stats.Expired++
}
