package dict

import (
	"hash/maphash"
	"iter"
	"math/bits"
	"slices"
)

const (
	groupSlots = 8
	groupLoad  = 7 // slots per group, on average, that may be other than empty
	maxGroups  = 128
)

type group[T Keyed] struct {
	control control
	slots   [groupSlots]T
}

// A segment is an open-addressed table for the hashes that begin with one
// prefix. An item is in the first group, probing from its home, that had a
// vacant slot, so a probe ends at a group with an empty one.
type segment[T Keyed] struct {
	groups []group[T] // a power of two of them
	prefix uint32     // the top depth bits of every hash here
	used   uint16     // full slots
	spare  uint16     // empty slots that may still be filled
	depth  uint8
	shared bool // a clone may be reading groups
}

func newSegment[T Keyed](groups int, prefix uint32, depth uint8) segment[T] {
	return segment[T]{
		groups: make([]group[T], groups),
		prefix: prefix,
		spare:  uint16(groups * groupLoad),
		depth:  depth,
	}
}

// own must precede any write to s.groups.
func (s *segment[T]) own() {
	if s.shared {
		s.groups, s.shared = slices.Clone(s.groups), false
	}
}

// home returns the group where the probe for h starts: the one that the bits
// after the prefix name.
func (s *segment[T]) home(h uint64) int {
	g, _ := bits.Mul64(h<<(s.depth&63), uint64(len(s.groups)))
	return int(g)
}

// next continues a probe. Steps of 1, 2, 3 and so on reach every group.
func (s *segment[T]) next(g, step int) int { return (g + step) & (len(s.groups) - 1) }

// find returns the group and slot that hold key, whose hash is h.
func find[T Keyed, K string | []byte](s *segment[T], h uint64, key K) (g, i int, ok bool) {
	for g, step := s.home(h), 1; ; g, step = s.next(g, step), step+1 {
		grp := &s.groups[g]
		for m := grp.control.tagged(tag(h)); m != 0; m = m.rest() {
			if i := m.first(); grp.slots[i].Key() == string(key) {
				return g, i, true
			}
		}
		if grp.control.hasEmpty() {
			return 0, 0, false
		}
	}
}

// insert adds an item whose key is absent. The segment must have a spare slot.
func (s *segment[T]) insert(h uint64, item T) {
	g := s.home(h)
	for step := 1; s.groups[g].control.vacant() == 0; step++ {
		g = s.next(g, step)
	}
	grp := &s.groups[g]
	i := grp.control.vacant().first()
	if grp.control.at(i) == empty {
		s.spare--
	}
	grp.control.set(i, tag(h))
	grp.slots[i] = item
	s.used++
}

// insertAll adds the items of another segment's groups.
func (s *segment[T]) insertAll(groups []group[T]) {
	for item := range items(groups) {
		s.insert(hashOf(item), item)
	}
}

func (s *segment[T]) remove(g, i int) (item T) {
	grp := &s.groups[g]
	item, grp.slots[i] = grp.slots[i], item
	if grp.control.hasEmpty() { // then no probe has ever passed this group
		grp.control.set(i, empty)
		s.spare++
	} else {
		grp.control.set(i, tombstone)
	}
	s.used--
	return item
}

// resize moves the items into the given number of new groups.
func (s *segment[T]) resize(groups int) {
	old := s.groups
	*s = newSegment[T](groups, s.prefix, s.depth)
	s.insertAll(old)
}

// rehash inserts the items afresh, which clears the tombstones. Those whose
// hash lacks s's prefix go to other. It works from a copy on the stack, so that
// a growing table leaves no segments to the collector.
func (s *segment[T]) rehash(other *segment[T]) {
	var scratch [maxGroups]group[T]
	old := scratch[:copy(scratch[:], s.groups)]
	clear(s.groups)
	s.used, s.spare = 0, uint16(len(s.groups)*groupLoad)
	// Each key is likely a cache miss. In a loop that does nothing else, many of
	// those are under way at once.
	for item := range items(old) {
		_ = item.Key()
	}
	for item := range items(old) {
		if h := hashOf(item); uint32(h>>(64-s.depth)) == s.prefix {
			s.insert(h, item)
		} else {
			other.insert(h, item)
		}
	}
}

// scan visits the items from a cursor to the highest hash that has the same home.
func (s *segment[T]) scan(cursor uint64, visit func(T)) (next uint64) {
	run := stepAt(cursor, int(s.depth)+bits.TrailingZeros(uint(len(s.groups))))
	for g, step := s.home(run.first), 1; ; g, step = s.next(g, step), step+1 {
		for item := range items(s.groups[g : g+1]) {
			if run.covers(hashOf(item)) {
				visit(item)
			}
		}
		if s.groups[g].control.hasEmpty() {
			return run.Next()
		}
	}
}

func items[T Keyed](groups []group[T]) iter.Seq[T] {
	return func(yield func(T) bool) {
		for g := range groups {
			for m := groups[g].control.full(); m != 0; m = m.rest() {
				if !yield(groups[g].slots[m.first()]) {
					return
				}
			}
		}
	}
}

func hashOf[T Keyed](item T) uint64 { return maphash.String(seed, item.Key()) }
