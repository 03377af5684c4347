package shard

import "slices"

// Flush removes a database's keys with their leased and delayed elements, pauses,
// push ids, counts and pops in doubt. Waiters go on waiting. All shards are held.
//
// It visits only the names that are attended. The others go with their table and
// their timers, to the collector or first to a snapshot that has yet to save them.
func (tx *Tx) Flush(db int) {
	tx.noteFlush()
	flushed := false
	for _, s := range tx.engine.shards {
		flushed = s.flushDoubts(db) || flushed
		switch {
		case db >= len(s.dbs):
		case s.dbs[db].names.Len() == 0:
			s.dbs[db].archive = archive{}
		default:
			tx.flush(s, db)
			flushed = true
		}
	}
	if flushed {
		tx.logAcross(opFlush, db, "", nil)
	}
}

// FlushAll flushes every database.
func (tx *Tx) FlushAll() {
	for db := range tx.engine.options.Databases {
		tx.Flush(db)
	}
}

func (tx *Tx) flush(s *shard, index int) {
	old := s.dbs[index]
	for _, t := range slices.Clone(old.attended) { // emptying one can retire others
		if k := t.key(tx); k.Exists() || t.queueing.logged() {
			k.begin()
			k.dropQueueing()
			if k.Exists() {
				k.uninstall(false)
			}
			k.touch()
		}
		t.retire()
	}
	s.bytes -= old.bytes
	old.expiries.stop()
	s.recent = recent{}
	for i, idle := range &s.idle {
		if idle.entry != nil && idle.db == index {
			idle.entry.place, s.idle[i] = evicted, idleEntry{}
		}
	}

	fresh := &database{attended: old.attended}
	for _, t := range fresh.attended {
		t.entry.resetCounts()
		t.entry.place = inTable
		fresh.names.Put(t.entry)
	}
	s.dbs[index] = fresh
}
