package shard

// ExpiresAt returns when the key expires, in Unix milliseconds, or 0.
func (k *Key) ExpiresAt() int64 {
	if k.entry == nil {
		return 0
	}
	return k.entry.expiresAt()
}

func (e *entry) expiresAt() int64 {
	if e.extras == nil {
		return 0
	}
	return e.extras.expiresAt
}

// ExpireAt makes an existing key expire at a Unix time in milliseconds. A time
// that has come deletes it.
func (k *Key) ExpireAt(unixMs int64) {
	if unixMs <= k.tx.Now() {
		k.Delete()
	} else {
		k.changeExpiry(unixMs)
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
const expiryOverhead = 128

func (k *Key) setExpiry(unixMs int64) {
	if k.ExpiresAt() == unixMs {
		return
	}
	t, s := k.extend(), k.shard
	if t.expiresAt == 0 {
		s.dbs[k.db].expires++
		s.bytes += expiryOverhead
	}
	if t.expiresAt = unixMs; unixMs != 0 {
		t.armExpiry(k.tx)
		return
	}
	s.dbs[k.db].expires--
	s.bytes -= expiryOverhead
	s.timers.Cancel(&t.expiry)
}

// armExpiry sets the timer. A key lives through its last millisecond.
func (t *extras) armExpiry(tx *Tx) { t.shard.arm(&t.expiry, t, tx.tickAt(t.expiresAt)+1) }

func (t *extras) ring(tx *Tx) {
	k := tx.keyOf(t.shard, t.entry)
	if k.expireIfDue(); k.Exists() {
		t.armExpiry(tx)
	}
}

// expired reports whether e's time has passed. During replay none has, because
// the log says when each key went.
func (tx *Tx) expired(e *entry) bool {
	at := e.expiresAt()
	return at != 0 && !tx.replaying && tx.Now() > at
}

func (k *Key) expireIfDue() {
	if !k.tx.expired(k.entry) {
		return
	}
	// The stored time already implies the deletion, so no reply has to wait for
	// its record, and reads go on while the log cannot be written.
	written := k.shard.written
	k.Delete()
	k.shard.written = written
	k.shard.stats.Expired++
}
