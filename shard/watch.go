package shard

import "bytes"

// A Watch remembers the state of a name, for an optimistic transaction. Its
// name must be held for every call.
type Watch struct {
	Name
	extras  *extras
	version uint64
}

// Watch starts watching a key. Each watch must end with [Tx.Unwatch].
func (tx *Tx) Watch(key []byte) Watch {
	k := tx.Key(key)
	t := k.extend()
	if t.watchers++; t.watchers == 1 {
		k.shard.stats.WatchedKeys++
	}
	return Watch{Name{tx.DB, bytes.Clone(key)}, t, t.version}
}

// Changed reports whether the watched name has changed or expired.
func (tx *Tx) Changed(w Watch) bool {
	return w.extras.version != w.version || tx.expired(w.extras.entry)
}

// Unwatch ends a watch.
func (tx *Tx) Unwatch(w Watch) {
	t := w.extras
	if t.watchers--; t.watchers == 0 {
		t.shard.stats.WatchedKeys--
		t.retire()
	}
}
