package shard

import "slices"

// Swap exchanges the contents of two databases: keys, leased and delayed
// elements, and all else that a flush would remove. Waiters and watches stay with
// the number of their database, and a watch breaks unless its name holds nothing
// in both. All shards are held.
//
// It takes a step for each name, whatever the size of its value.
func (tx *Tx) Swap(a, b int) {
	if a == b {
		return
	}
	for _, s := range tx.engine.shards {
		s.db(max(a, b))
		watches := slices.Concat(s.liftWatches(a), s.liftWatches(b))
		stayers := slices.Concat(s.renumber(a, b), s.renumber(b, a))
		s.dbs[a], s.dbs[b] = s.dbs[b], s.dbs[a]
		s.recent = recent{}
		for i := range s.idle {
			if idle := &s.idle[i]; idle.db == a || idle.db == b {
				idle.db = a + b - idle.db
			}
		}
		for _, stayer := range stayers {
			stayer.rejoin(tx)
		}
		for _, t := range slices.Concat(s.dbs[a].attended, s.dbs[b].attended) {
			k := t.key(tx)
			if k.touch(); k.Exists() {
				k.filled()
			}
		}
		for _, w := range watches {
			w.resume(tx)
		}
	}
	tx.noteFlush()
	tx.logAcross(opSwap, a, "", nil, uint64(b))
}

// A stayer is a connection's place in a queue, taken out while the queue's key
// changes its database.
type stayer struct {
	link *link
	db   int
}

// renumber readies the entries of a database for another number, and returns
// their waiters in order.
func (s *shard) renumber(from, to int) (stayers []stayer) {
	for e := range s.dbs[from].names.All() {
		t := e.extras()
		if t == nil {
			continue
		}
		t.db = uint16(to)
		for _, q := range [...]*queue{&t.consumers, &t.producers} {
			for l := q.head; l != nil; l = l.next {
				if !l.waiter.internal {
					q.remove(l)
					t.count(l.waiter, -1)
					stayers = append(stayers, stayer{l, from})
				}
			}
		}
	}
	return stayers
}

func (s stayer) rejoin(tx *Tx) {
	l := s.link
	k := tx.peekIn(s.db, []byte(l.extras.entry.Key()))
	l.extras, l.next = k.extend(), nil
	l.extras.queueFor(l.waiter.want).append(l)
	l.extras.count(l.waiter, +1)
}

// liftedWatches are those on one name, taken off while its entry changes its database.
type liftedWatches struct {
	Name
	watchers int32
	version  uint64
	occupied bool
}

func (s *shard) liftWatches(db int) (lifted []liftedWatches) {
	for _, t := range s.dbs[db].attended {
		if t.watchers > 0 {
			lifted = append(lifted, liftedWatches{Name{db, []byte(t.entry.Key())}, t.watchers, t.version, t.occupied()})
			t.watchers = 0
		}
	}
	return lifted
}

func (w liftedWatches) resume(tx *Tx) {
	k := tx.peekIn(w.DB, w.Key)
	t := k.extend()
	if t.watchers, t.version = w.watchers, w.version; w.occupied || t.occupied() {
		t.version++
	}
}

// occupied reports whether the name holds anything that a flush would remove.
func (t *extras) occupied() bool { return t.entry.kind != KindNone || t.queueing.logged() }

// peekIn is [Tx.Peek] in any database.
func (tx *Tx) peekIn(db int, name []byte) Key {
	selected := tx.DB
	tx.DB = db
	k := tx.Peek(name)
	tx.DB = selected
	return k
}

func replaySwap(k *Key, n []uint64, _ [][]byte) bool {
	k.tx.Swap(k.db, int(n[0]))
	return true
}

// Swap exchanges the contents of two databases.
func (d Data) Swap(a, b int) { d.tx.Swap(a, b) }
