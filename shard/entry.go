package shard

import "sluice/shard/wheel"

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

// A place says where an entry is kept.
type place uint8

const (
	inTable     place = iota
	inTableIdle       // and in the ring of idle entries
	evicted           // nowhere: a handle that still has it must look again
)

// extras is the part of an entry that most keys do without.
type extras struct {
	entry *entry
	shard *shard
	value stored // the entry's, whose place this has taken

	expiresAt int64 // Unix milliseconds; 0 for never
	expiry    wheel.Timer[*extras]

	consumers, producers         queue
	clients                      int32 // connections in those queues
	dataSignalled, roomSignalled bool  // the queue is in some Tx.ready

	readers int32 // consumers that want a stream

	db         uint16
	attendedAt int32 // its place in database.attended, from 1, or 0

	watchers int32
	version  uint64 // counts changes, for the watchers

	queueing *queueing
}

// active reports whether a change to the key can have consequences elsewhere.
func (t *extras) active() bool {
	return t.consumers.head != nil || t.producers.head != nil || t.queueing.parked() > 0
}

// attended reports whether the name has more than a value and an expiry, or
// someone has an interest in it.
func (t *extras) attended() bool { return t.watchers > 0 || t.active() || t.queueing.logged() }

// vacant reports whether the entry can be forgotten.
func (e *entry) vacant() bool {
	t := e.extras()
	return e.kind == KindNone && (t == nil || !t.attended())
}

// active is [extras.active] for any entry.
func (e *entry) active() bool {
	t := e.extras()
	return t != nil && t.active()
}

// entryOverhead is what a key costs beyond its name and value: the entry, its
// rounding and its share of the table.
const entryOverhead = 44

func (e *entry) size() int { return entryOverhead + len(e.Key()) + e.valueSize() }
