package shard

import (
	"iter"
	"strconv"
)

// A Parked is a leased or delayed element, as an operator sees it.
type Parked struct {
	ID       []byte // what Key.Ack takes for a lease, and Key.Cancel for a delayed element
	Element  []byte
	Due      int64 // Unix milliseconds
	Attempts uint32
}

// appendID appends the id that clients see. A delayed item's has its due time
// too, which never changes, so that it can be found without an index.
func (it *item) appendID(dst []byte) []byte {
	if dst = it.id.Append(dst); it.leased {
		return dst
	}
	return strconv.AppendUint(append(dst, '-'), uint64(it.due), 16)
}

// Parked yields the name's elements in a state, by due time and then in order of
// arrival, leaving out the first offset. The cost does not grow with offset.
// The bytes of one are valid until the next, and the name must not change meanwhile.
func (k *Key) Parked(state ParkState, offset int) iter.Seq[Parked] {
	return func(yield func(Parked) bool) {
		if k.pending().len() == 0 {
			return
		}
		var m merge
		for _, l := range k.pending().lanes {
			m = append(m, cursor{tree: &l.trees[state]})
		}
		for left := offset; left > 0; {
			// However the lanes interleave, a run this short lies within the offset.
			_, n := m.advance(max(left/len(m), 1))
			if left -= n; n == 0 {
				return
			}
		}
		var id []byte
		for s, n := m.advance(1); n > 0; s, n = m.advance(1) {
			it := s.unpack(nil)
			id = it.appendID(id[:0])
			if !yield(Parked{id, it.element, it.due, it.attempts}) {
				return
			}
		}
	}
}

// A merge reads the trees of several lanes as one.
type merge []cursor

type cursor struct {
	tree *tree
	next int
}

// advance looks at the next run of up to length slots in each tree, and goes past
// the run that ends first. It returns that run's last slot and its length.
func (m merge) advance(length int) (last slot, n int) {
	var first *cursor
	for i := range m {
		c := &m[i]
		if run := min(length, c.tree.Len()-c.next); run > 0 {
			if s, _ := c.tree.GetAt(c.next + run - 1); first == nil || sooner(s, last) {
				first, last, n = c, s, run
			}
		}
	}
	if first != nil {
		first.next += n
	}
	return last, n
}
