package shard

import "errors"

// ErrWrongType reports a key that holds another kind of value.
var ErrWrongType = errors.New("WRONGTYPE Operation against a key holding the wrong kind of value")

// A Key is a handle on a name, which may or may not exist. It is valid until
// the end of the unit of work.
//
// Every change goes through a Key or a typed handle built on one, and each
// follows the same steps: begin, which saves the old state for a snapshot in
// progress; the change; its record in the log; and end, which accounts for
// memory, removes an emptied key, breaks watches and signals waiters.
type Key struct {
	tx    *Tx
	shard *shard
	entry *entry // nil if the shard has never heard of the name
	name  []byte // the caller's
	db    int
}

// Key looks up a key of any kind.
func (tx *Tx) Key(name []byte) Key {
	var k Key
	k.find(tx, name)
	return k
}

// Peek is Key without the side effects: no expiry and no counting.
func (tx *Tx) Peek(name []byte) Key {
	var k Key
	k.locate(tx, name)
	return k
}

func (k *Key) locate(tx *Tx, name []byte) {
	k.tx, k.shard, k.name, k.db = tx, tx.shardOf(name), name, tx.DB
	k.entry = k.shard.lookUp(k.db, name)
}

func (k *Key) find(tx *Tx, name []byte) {
	k.locate(tx, name)
	if k.entry != nil && k.entry.extras() != nil {
		k.expireIfDue()
	}
	switch {
	case !tx.CountHits:
	case k.Exists():
		k.shard.stats.Hits++
	default:
		k.shard.stats.Misses++
		k.noteMiss()
	}
}

// findKind looks up a key that must be of the given kind, or missing. If a
// profile had it inlined, [Data.List] would grow too large to be, and would allocate.
//
//go:noinline
func (k *Key) findKind(tx *Tx, name []byte, kind Kind) error {
	k.find(tx, name)
	if have := k.Kind(); have != kind && have != KindNone {
		return ErrWrongType
	}
	return nil
}

// keyOf returns a handle on an entry that was reached without a look-up.
func (tx *Tx) keyOf(s *shard, db int, e *entry) Key {
	return Key{tx: tx, shard: s, entry: e, db: db}
}

func (t *extras) key(tx *Tx) Key { return tx.keyOf(t.shard, int(t.db), t.entry) }

// Name returns the name of a key that exists, or did in this unit of work. It is not a copy,
// and never changes.
func (k *Key) Name() string { return k.entry.Key() }

// Kind returns the kind of the key's value.
func (k *Key) Kind() Kind {
	if k.entry == nil {
		return KindNone
	}
	return k.entry.kind
}

// Exists reports whether the key has a value.
func (k *Key) Exists() bool { return k.Kind() != KindNone }

// Size returns the memory that the key and its value take.
func (k *Key) Size() int {
	if !k.Exists() {
		return 0
	}
	return k.entry.size()
}

// intern returns the name's entry, making one if need be.
func (k *Key) intern() *entry {
	if k.entry != nil && k.entry.place != evicted {
		return k.entry
	}
	if k.name == nil && k.entry != nil {
		k.name = []byte(k.entry.Key())
	}
	names := &k.shard.db(k.db).names
	var found bool
	if k.entry, found = names.Get(k.name); !found { // another handle may have made it
		k.entry = newEntry(k.name)
		k.entry.generation = k.shard.generation
		names.Put(k.entry)
	}
	return k.entry
}

// openExtras returns the name's extras, making them if need be.
func (k *Key) openExtras() *extras {
	e := k.intern()
	if e.extras() == nil {
		e.attach(&extras{shard: k.shard, db: uint16(k.db)})
	}
	return e.extras()
}

// extend is openExtras for a caller that is about to make the name attended.
func (k *Key) extend() *extras {
	t := k.openExtras()
	t.attend()
	return t
}

// begin starts a change.
func (k *Key) begin() *entry {
	e := k.intern()
	if e.generation != k.shard.generation {
		k.shard.preserve(k.db, e)
	}
	return e
}

// install gives a missing key its value, after begin.
func (k *Key) install(kind Kind, v value) {
	k.entry.setValue(v)
	k.admit(kind)
}

// admit makes a missing key exist, with the value that its entry has.
func (k *Key) admit(kind Kind) {
	k.entry.kind = kind
	k.shard.dbs[k.db].keys++
	k.grow(k.entry.size())
	k.note(Created)
}

// grow accounts for a change in the size of the key, its value or its expiry.
func (k *Key) grow(bytes int) {
	if bytes != 0 {
		k.shard.bytes += bytes
		k.shard.dbs[k.db].bytes += bytes
	}
}

// open begins a change to a value of type V, which it creates if need be.
func open[V any, P interface {
	*V
	value
}](k *Key, kind Kind) P {
	e := k.begin()
	if e.kind == KindNone {
		k.install(kind, P(new(V)))
	}
	return e.value().(P)
}

// view returns the value of type V for reading, or empty if there is none.
// Given a handle, a generic function would move it to the heap.
func view[V any](e *entry, empty *V) *V {
	if e == nil || e.kind == KindNone {
		return empty
	}
	return any(e.value()).(*V)
}

// end completes a change that grew the value by some bytes and may have emptied it.
func (k *Key) end(grown int, empty bool) {
	k.grow(grown)
	if empty {
		k.uninstall(k.entry.kind == KindList)
		k.note(Deleted)
	}
	k.touch()
}

// uninstall takes a key's value away, after begin.
func (k *Key) uninstall(keepForReuse bool) {
	e := k.entry
	k.setExpiry(0)
	k.grow(-e.size())
	k.shard.dbs[k.db].keys--
	e.kind = KindNone
	if !keepForReuse {
		e.setValue(nil)
	}
}

// touch announces that something about the name has changed.
func (k *Key) touch() {
	if t := k.entry.extras(); t != nil {
		t.version++
		k.tx.signal(t, Room)
		k.tx.signalIfNoStream(t)
		t.retire()
	} else if k.entry.kind == KindNone {
		k.shard.retire(k.db, k.entry)
	}
}

// filled announces that the key has received data.
func (k *Key) filled() {
	if t := k.entry.extras(); t != nil {
		k.tx.signal(t, Want(k.entry.kind))
	}
}

// Delete removes the key's value, and reports whether it had one. Leased and
// delayed elements stay; see [Key.Discard].
func (k *Key) Delete() bool {
	if !k.Exists() {
		return false
	}
	k.begin()
	k.log(opDelete, nil)
	k.uninstall(false)
	k.touch()
	return true
}

// Touch breaks the watches on an existing key without changing it, for the
// commands that do so in Redis.
func (k *Key) Touch() {
	if k.Exists() {
		k.note(Touched)
		k.touch()
	}
}
