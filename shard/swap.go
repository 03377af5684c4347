package shard

import "slices"

// Swap exchanges the contents of two databases: keys, leased and delayed
// elements, and all else that a flush would remove. Waiters stay with the number
// of their database, and every watch on either one breaks. All shards are held.
//
// It takes a step for each name, whatever the size of its value.
func (tx *Tx) Swap(a, b int) {
	if a == b {
		return
	}
	for _, s := range tx.engine.shards {
		s.db(max(a, b))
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
	db, l := tx.DB, s.link
	tx.DB = s.db
	k := tx.Peek([]byte(l.extras.entry.Key()))
	tx.DB = db
	l.extras, l.next = k.extend(), nil
	l.extras.queueFor(l.waiter.want).append(l)
	l.extras.count(l.waiter, +1)
}

func replaySwap(k *Key, n []uint64, _ [][]byte) bool {
	k.tx.Swap(k.db, int(n[0]))
	return true
}

// Swap exchanges the contents of two databases.
func (d Data) Swap(a, b int) { d.tx.Swap(a, b) }
