package shard

import "sluice/shard/dict"

// A Kind is the type of a key's value.
type Kind uint8

// The kinds of value.
const (
	KindNone Kind = iota
	KindString
	KindList
	KindSet
	KindHash
	KindSortedSet
	KindStream
)

// String returns the name that TYPE gives the kind.
func (k Kind) String() string {
	return [...]string{"none", "string", "list", "set", "hash", "zset", "stream"}[k]
}

// A value is the content of a key.
type value interface {
	// Size returns the heap bytes that the value holds, in constant time.
	Size() int
}

// An entry is all that a shard knows about a name. The name need not exist as
// a key: it may only be waited on, or be idle. One look-up finds everything.
type entry struct {
	key string
	// value is of the type that kind says. When kind is KindNone it is nil, or
	// an emptied list kept for the next push.
	value  value
	extras *extras // nil for most keys

	generation uint32 // the latest snapshot that is done with this entry
	db         uint16
	kind       Kind
	place      place
	flow       flow
}

// A place says where an entry is kept.
type place uint8

const (
	inTable     place = iota
	inTableIdle       // and in the ring of idle entries
	evicted           // nowhere: a handle that still has it must look again
)

// Key lets a dict.Table hold entries.
func (e *entry) Key() string { return e.key }

// extras is the part of an entry that most keys do without.
type extras struct {
	entry *entry
	shard *shard

	expiresAt int64 // Unix milliseconds; 0 for never
	expiry    timer

	consumers, producers         queue
	clients                      int32 // connections in those queues
	dataSignalled, roomSignalled bool  // the queue is in some Tx.ready

	watchers int32
	version  uint64 // counts changes, for the watchers

	queueing *queueing
}

// active reports whether a change to the key can have consequences elsewhere.
func (t *extras) active() bool {
	return t.consumers.head != nil || t.producers.head != nil || t.queueing.parked() > 0
}

// vacant reports whether the entry can be forgotten.
func (e *entry) vacant() bool {
	return e.kind == KindNone && (e.extras == nil || !e.extras.active() && e.extras.watchers == 0 && !e.extras.queueing.logged())
}

// entryOverhead is what a key costs beyond its name and value: the entry and
// its share of the table.
const entryOverhead = 64

func (e *entry) size() int { return entryOverhead + len(e.key) + e.value.Size() }

const (
	// idleEntries is how many vacant entries a shard keeps, so that a queue
	// that keeps going empty, or a wait that keeps returning, allocates nothing.
	idleEntries = 1024
	maxIdleKey  = 256
	// sizeSlack is how far a shard's size may drift before the engine's total
	// is told. Steady work then writes no shared counter.
	sizeSlack = 32 << 10
)

type database struct {
	names   dict.Table[*entry]
	keys    int // entries that have a value
	expires int // those of them that expire
	archive archive
}

// keyspace is the data of a shard.
type keyspace struct {
	dbs []*database // grown on demand

	idle     [idleEntries]*entry
	nextIdle int

	bytes, reportedBytes int
	lastParked           uint64 // see shard.nextSequence
	spares               spares
	stats                Stats
}

func (s *shard) db(index int) *database {
	for index >= len(s.dbs) {
		s.dbs = append(s.dbs, new(database))
	}
	return s.dbs[index]
}

// retire is called when e may have become vacant.
func (s *shard) retire(e *entry) {
	if e.place != inTable || !e.vacant() {
		return
	}
	oldest := e
	if len(e.key) <= maxIdleKey {
		oldest, s.idle[s.nextIdle] = s.idle[s.nextIdle], e
		s.nextIdle = (s.nextIdle + 1) % idleEntries
		e.place = inTableIdle
	}
	switch {
	case oldest == nil || oldest.place == evicted:
	case oldest.vacant():
		s.archiveCounts(oldest)
		s.dbs[oldest.db].names.Delete(oldest.key)
		oldest.place = evicted
	default:
		oldest.place = inTable
	}
}

func (s *shard) reportSize() {
	if drift := s.bytes - s.reportedBytes; drift > sizeSlack || drift < -sizeSlack {
		s.engine.bytes.Add(int64(drift))
		s.reportedBytes = s.bytes
	}
}

// Unreported returns what the held shards have yet to add to [Engine.Bytes].
func (tx *Tx) Unreported() (bytes int64) {
	for s := range tx.engine.in(tx.held) {
		bytes += int64(s.bytes - s.reportedBytes)
	}
	return bytes
}
