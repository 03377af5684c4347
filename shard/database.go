package shard

import "sluice/shard/dict"

const (
	// idleEntries is how many vacant entries a shard keeps, so that a queue
	// that keeps going empty, or a wait that keeps returning, allocates nothing.
	idleEntries = 1024
	maxIdleKey  = 256
	// sizeSlack is how far a shard's size may drift before the engine's total
	// is told. Steady work then writes no shared counter.
	sizeSlack = 32 << 10
)

// A database is one shard's part of a numbered database. Nothing outside it
// leads to its entries but the attended ones and the idle ones, so a flush can
// drop it whole.
type database struct {
	names   dict.Table[*entry]
	keys    int // entries that have a value
	expires int // those of them that expire
	bytes   int // what those keys add to the shard's size

	attended []*extras // all that are attended, and a few that no longer are
	expiries *expiries // nil until a key has needed it
	archive  archive
}

// keyspace is the data of a shard.
type keyspace struct {
	dbs []*database // grown on demand

	recent   recent
	idle     [idleEntries]idleEntry
	nextIdle int

	bytes, reportedBytes int    // a key's part changes through Key.grow only
	lastParked           uint64 // see shard.nextSequence
	spares               spares
	stats                Stats
}

type idleEntry struct {
	entry *entry
	db    int
}

func (s *shard) db(index int) *database {
	for index >= len(s.dbs) {
		s.dbs = append(s.dbs, new(database))
	}
	return s.dbs[index]
}

// attend is called before t becomes attended.
func (t *extras) attend() {
	if t.attendedAt == 0 {
		db := t.shard.dbs[t.db]
		db.attended = append(db.attended, t)
		t.attendedAt = int32(len(db.attended))
	}
}

// retire is called when t may have stopped being attended.
func (t *extras) retire() {
	if !t.attended() {
		t.unattend()
		t.shard.retire(int(t.db), t.entry)
	}
}

func (t *extras) unattend() {
	if t != nil && t.attendedAt != 0 {
		db := t.shard.dbs[t.db]
		last := len(db.attended) - 1
		moved := db.attended[last]
		db.attended[t.attendedAt-1], moved.attendedAt = moved, t.attendedAt
		db.attended[last], db.attended, t.attendedAt = nil, db.attended[:last], 0
	}
}

// retire is called when e, which is not attended, may have become vacant.
func (s *shard) retire(db int, e *entry) {
	if e.kind != KindNone || e.place != inTable {
		return
	}
	oldest := idleEntry{e, db}
	if len(e.Key()) <= maxIdleKey {
		oldest, s.idle[s.nextIdle] = s.idle[s.nextIdle], oldest
		s.nextIdle = (s.nextIdle + 1) % idleEntries
		e.place = inTableIdle
	}
	switch e = oldest.entry; {
	case e == nil:
	case e.vacant():
		e.extras().unattend()
		s.archiveCounts(oldest.db, e)
		s.dbs[oldest.db].names.Delete(e.Key())
		e.place = evicted
	default:
		e.place = inTable
	}
}

func (s *shard) reportSize() {
	if drift := s.bytes - s.reportedBytes; drift > sizeSlack || drift < -sizeSlack {
		s.reportExactSize()
	}
}

func (s *shard) reportExactSize() {
	s.engine.bytes.Add(int64(s.bytes - s.reportedBytes))
	s.reportedBytes = s.bytes
}

// Exceeds reports whether the data takes more than limit. Where the drift of the
// held shards decides that, they report it, so that all shards give one answer.
func (tx *Tx) Exceeds(limit int64) bool {
	reported, drift := tx.engine.Bytes(), 0
	for s := range tx.engine.in(tx.held) {
		drift += s.bytes - s.reportedBytes
	}
	exceeds := reported+int64(drift) > limit
	if exceeds != (reported > limit) {
		for s := range tx.engine.in(tx.held) {
			s.reportExactSize()
		}
	}
	return exceeds
}
