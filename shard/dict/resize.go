package dict

import "slices"

// mergeLoad is the most items that two sibling segments may hold between them
// and be merged. It is far from the load at which they split, so that a table
// of steady size does neither.
const mergeLoad = maxGroups * groupLoad * 3 / 7

// makeRoom reorganises s, which the table owns and which has no spare slot.
// Pointers to segments are stale afterwards.
func (t *Table[T]) makeRoom(s *segment[T]) {
	switch {
	case int(s.used) <= len(s.groups)*groupLoad*3/4: // the rest is tombstones
		s.rehash(nil)
	case len(s.groups) < maxGroups:
		s.resize(2 * len(s.groups))
	default:
		t.split(s)
	}
}

// split divides s by the next bit of its items' hashes.
func (t *Table[T]) split(s *segment[T]) {
	if s.depth == t.depth {
		t.setDepth(t.depth + 1)
	}
	s.prefix, s.depth = s.prefix<<1, s.depth+1
	if s.depth == t.depth {
		t.deepest += 2
	}
	sibling := newSegment[T](maxGroups, s.prefix|1, s.depth)
	s.rehash(&sibling)
	t.segments = append(t.segments, sibling)
	t.link(len(t.segments) - 1)
}

// shrink gives back what a deletion at hash h has made unnecessary.
func (t *Table[T]) shrink(h uint64) {
	s := t.segmentFor(h)
	for s.depth > 0 && s.used <= mergeLoad {
		i := int(t.directory[(s.prefix^1)<<(t.depth-s.depth)])
		if sibling := &t.segments[i]; sibling.depth != s.depth || s.used+sibling.used > mergeLoad {
			return
		}
		t.merge(int(t.directory[h>>(64-t.depth)]), i)
		s = t.segmentFor(h)
	}
	if s.depth == 0 && len(s.groups) > 1 && int(s.used) < len(s.groups) {
		s.resize(len(s.groups) / 2)
	}
}

// merge moves the items of segment j into its sibling i, and drops j.
func (t *Table[T]) merge(i, j int) {
	s := &t.segments[i]
	if s.depth == t.depth {
		t.deepest -= 2
	}
	s.prefix, s.depth = s.prefix>>1, s.depth-1
	s.own()
	s.rehash(nil)
	s.insertAll(t.segments[j].groups)
	t.link(i)

	last := len(t.segments) - 1
	if j != last {
		t.segments[j] = t.segments[last]
		t.link(j)
	}
	t.segments = slices.Delete(t.segments, last, last+1)
	if t.deepest == 0 {
		t.setDepth(t.depth - 1)
		t.segments = slices.Clone(t.segments) // sheds unused capacity
	}
}

// link points the directory entries with segment i's prefix at it.
func (t *Table[T]) link(i int) {
	s := &t.segments[i]
	span := 1 << (t.depth - s.depth)
	entries := t.directory[int(s.prefix)*span:][:span]
	for k := range entries {
		entries[k] = uint32(i)
	}
}

// setDepth rebuilds the directory to use the given number of hash bits. It
// touches no item.
func (t *Table[T]) setDepth(depth uint8) {
	t.directory, t.depth, t.deepest = make([]uint32, 1<<depth), depth, 0
	for i := range t.segments {
		t.link(i)
		if t.segments[i].depth == depth {
			t.deepest++
		}
	}
}
