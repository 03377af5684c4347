// Package dict is the hash table under the keyspace and under big hashes, sets
// and sorted sets. Unlike a Go map it can be scanned with a cursor, sampled
// fairly and cloned cheaply, and it shrinks as it empties.
//
// It uses extendible hashing. The top bits of a key's hash select, through a
// directory, a segment of at most 1,024 open-addressed slots. A full segment
// splits in two and sparse neighbours merge, so an operation moves a few
// segments' items at most, however large the table is. Segments, and the home
// positions within one, follow hash order. A cursor is a position in that
// order, which no split or merge disturbs.
//
// A Table is not safe for concurrent use, but a table and its clone may be
// used by different goroutines.
package dict

import (
	"hash/maphash"
	"iter"
	"math/bits"
	"math/rand/v2"
	"reflect"
	"slices"
)

var seed = maphash.MakeSeed()

// Keyed is an item that carries its own key, so that a slot need not. The key
// must not change while the item is in a table.
type Keyed interface{ Key() string }

// Table holds items with distinct keys. The zero value is an empty table.
// Copy one only with Clone.
type Table[T Keyed] struct {
	directory []uint32     // top depth bits of a hash → index in segments
	segments  []segment[T] // in no order; all of full size unless there is one
	length    int
	deepest   int32 // segments that use all depth bits
	depth     uint8
}

// Len returns the number of items.
func (t *Table[T]) Len() int { return t.length }

// Size returns the heap bytes of the table itself, without what its items
// point to.
func (t *Table[T]) Size() int {
	if len(t.segments) == 0 {
		return 0
	}
	groups := len(t.segments) * len(t.segments[0].groups)
	return groups*int(reflect.TypeFor[group[T]]().Size()) +
		cap(t.segments)*int(reflect.TypeFor[segment[T]]().Size()) +
		cap(t.directory)*4
}

// Get returns the item with the given key.
func (t *Table[T]) Get(key []byte) (item T, ok bool) {
	if t.length == 0 {
		return item, false
	}
	h := maphash.Bytes(seed, key)
	s := t.segmentFor(h)
	if g, i, ok := find(s, h, key); ok {
		return s.groups[g].slots[i], true
	}
	return item, false
}

// Put stores item, and returns the item with the same key that it replaced.
func (t *Table[T]) Put(item T) (old T, replaced bool) {
	if t.segments == nil {
		t.directory = []uint32{0}
		t.segments = []segment[T]{newSegment[T](1, 0, 0)}
		t.deepest = 1
	}
	key := item.Key()
	h := maphash.String(seed, key)
	s := t.segmentFor(h)
	s.own()
	if g, i, ok := find(s, h, key); ok {
		slot := &s.groups[g].slots[i]
		old, *slot = *slot, item
		return old, true
	}
	for s.spare == 0 {
		t.makeRoom(s)
		s = t.segmentFor(h)
	}
	s.insert(h, item)
	t.length++
	return old, false
}

// Delete removes and returns the item with the given key.
func (t *Table[T]) Delete(key string) (item T, ok bool) {
	if t.length == 0 {
		return item, false
	}
	h := maphash.String(seed, key)
	s := t.segmentFor(h)
	g, i, ok := find(s, h, key)
	if !ok {
		return item, false
	}
	s.own()
	item = s.remove(g, i)
	t.length--
	t.shrink(h)
	return item, true
}

// Scan visits a few items, perhaps none, and returns the cursor to go on from.
// A scan starts at 0 and ends when 0 is returned. However the table changes
// between calls, it visits every item that was present throughout, and no key
// twice. Any cursor is valid, and those returned are below 2^39; see [Step].
// visit must not change the table.
func (t *Table[T]) Scan(cursor uint64, visit func(T)) (next uint64) {
	if t.length == 0 {
		return 0
	}
	return t.segmentFor(bits.Reverse64(cursor)).scan(cursor, visit)
}

// All yields every item, in no particular order. The table must not change
// meanwhile.
func (t *Table[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for i := range t.segments {
			for item := range items(t.segments[i].groups) {
				if !yield(item) {
					return
				}
			}
		}
	}
}

// Random returns an item, each with equal probability, or the zero T if there
// is none.
func (t *Table[T]) Random() (item T) {
	// Segments are of one size, so every slot is as likely as any other, and
	// shrinking keeps enough of them full for a few draws to do.
	for t.length > 0 {
		groups := t.segments[rand.IntN(len(t.segments))].groups
		slot := rand.IntN(len(groups) * groupSlots)
		if g, i := &groups[slot/groupSlots], slot%groupSlots; g.control.at(i)&fullBit != 0 {
			return g.slots[i]
		}
	}
	return item
}

// Clone returns a table with the same items. The two share their segments, and
// each copies one before it first writes to it; what the items point to stays
// shared. Clone counts as a change to t.
func (t *Table[T]) Clone() Table[T] {
	for i := range t.segments {
		t.segments[i].shared = true
	}
	clone := *t
	clone.directory = slices.Clone(t.directory)
	clone.segments = slices.Clone(t.segments)
	return clone
}

func (t *Table[T]) segmentFor(h uint64) *segment[T] {
	return &t.segments[t.directory[h>>(64-t.depth)]]
}
