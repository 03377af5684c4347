package shard

import "bytes"

// A Watch remembers the state of a name, for an optimistic transaction. Its
// name must be held for every call.
type Watch struct {
	Name
	version uint64
}

// Watch starts watching a key. Each watch must end with [Tx.Unwatch].
func (tx *Tx) Watch(key []byte) Watch {
	k := tx.Key(key)
	t := k.extend()
	if t.watchers++; t.watchers == 1 {
		k.shard.stats.WatchedKeys++
	}
	return Watch{Name{tx.DB, bytes.Clone(key)}, t.version}
}

// watched goes by the name, because [Tx.Swap] gives that another entry.
func (tx *Tx) watched(w Watch) *extras {
	k := tx.peekIn(w.DB, w.Key)
	return k.entry.extras()
}

// Changed reports whether the watched name has changed or expired.
func (tx *Tx) Changed(w Watch) bool {
	t := tx.watched(w)
	return t.version != w.version || tx.expired(t.entry)
}

// Unwatch ends a watch.
func (tx *Tx) Unwatch(w Watch) {
	t := tx.watched(w)
	if t.watchers--; t.watchers == 0 {
		t.shard.stats.WatchedKeys--
		t.retire()
	}
}
