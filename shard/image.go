package shard

import (
	"iter"

	"sluice/shard/hash"
	"sluice/shard/list"
	"sluice/shard/set"
	"sluice/shard/stream"
	"sluice/shard/zset"
)

// An Image shows a name's state to code that writes it in another format. It is
// for reading only.
type Image struct {
	DB        int
	Name      string
	Kind      Kind
	ExpiresAt int64

	value    value
	queueing *frozenQueueing
}

func (f *frozen) image() Image {
	return Image{DB: f.db, Name: f.key, Kind: f.kind, ExpiresAt: f.expiresAt, value: f.value, queueing: f.queueing}
}

// Image returns an existing key's value, with no surplus. It is valid until the
// key's next change.
func (k *Key) Image() Image {
	return Image{DB: k.db, Name: k.entry.Key(), Kind: k.Kind(), ExpiresAt: k.ExpiresAt(), value: k.entry.value()}
}

// Bytes returns the value of a string.
func (im *Image) Bytes() []byte { return im.value.(*text).bytes }

// List returns the value of a list.
func (im *Image) List() *list.List { return im.value.(*list.List) }

// Set returns the value of a set.
func (im *Image) Set() *set.Set { return im.value.(*set.Set) }

// Hash returns the value of a hash.
func (im *Image) Hash() *hash.Hash { return im.value.(*hash.Hash) }

// SortedSet returns the value of a sorted set.
func (im *Image) SortedSet() *zset.Set { return im.value.(*zset.Set) }

// Stream returns the value of a stream.
func (im *Image) Stream() *stream.Stream { return im.value.(*stream.Stream) }

// HasSurplus reports whether the name has more than a value and an expiry.
func (im *Image) HasSurplus() bool { return im.queueing != nil }

// Surplus passes all of that to emit, in pieces that [Tx.Replay] takes, until
// emit fails.
func (im *Image) Surplus(emit func(records []byte) error) {
	d := dumper{emit: emit}
	d.dump(&frozen{db: im.DB, key: im.Name, queueing: im.queueing})
	d.flush()
}

// A Return is a leased or delayed element, and when and where it joins its list.
type Return struct {
	Element []byte
	Due     int64 // Unix milliseconds
	End     list.End
	Leased  bool
}

// Returns yields the n leased and delayed elements among the surplus. Of those
// that are due together, the first to be pushed comes first.
func (im *Image) Returns() (n int, _ iter.Seq[Return]) {
	lanes := im.queueing.lanes
	for i := range lanes {
		n += lanes[i].len()
	}
	return n, func(yield func(Return) bool) {
		more := true
		visit := func(s slot) bool {
			it := s.unpack(nil)
			more = more && yield(Return{it.element, it.due, it.end, it.leased})
			return more
		}
		for _, lane := range lanes {
			lane.trees[Leased].Reverse(visit) // each goes in front of the last
			lane.trees[Delayed].Scan(visit)
		}
	}
}

// A History is what a list remembers of an element. The zero value is that of
// one that has just arrived.
type History struct {
	Stamp    list.Stamp
	Attempts uint32
}

// Restore appends elements that have been in a list elsewhere.
func (l *List) Restore(history History, elements [][]byte) {
	if history.Stamp == 0 {
		history.Stamp = l.tx.stamp
	}
	l.pushMany(list.Right, history.Stamp, history.Attempts, elements)
}

// pushMany is push for elements that may be all that the list will have.
func (l *List) pushMany(end list.End, stamp list.Stamp, attempts uint32, elements [][]byte) {
	if len(elements) > 1 && !l.Exists() {
		var v list.List
		size := l.open(&v)
		v.Reserve(end, attempts, elements)
		l.entry.rest(&v)
		l.grow(v.Size() - size)
	}
	l.push(end, stamp, attempts, elements)
}
