package list

import (
	"slices"
	"weak"
)

const (
	chunkBytes = 40 // size of a chunk value
	ringBytes  = 80 // size of a ring value, as allocated

	minSlots  = 2
	keepSlots = 32 // a ring this small is not worth shrinking
)

// ring is a double-ended queue of chunks, with the totals of their list.
type ring struct {
	slots    []chunk // a power of two of them; those not in use are zero
	first    int     // slot of the leftmost chunk
	n        int     // number of chunks
	elements int
	bytes    int // heap held by the ring and its chunks

	// spare is the buffer retired last. The result of a Pop may still point into
	// it, so no other list may have it yet. It is held weakly, so that an idle
	// list does not keep it from the collector.
	spare weak.Pointer[[]byte]
	// surplus counts the bytes retired since the list last needed a new chunk.
	surplus int
}

// newRing returns a ring that holds c.
func newRing(c chunk) *ring {
	r := &ring{elements: int(c.n), bytes: ringBytes}
	r.resize(minSlots)
	r.push(Right, c)
	return r
}

// at returns the k'th chunk from the left.
func (r *ring) at(k int) *chunk { return &r.slots[(r.first+k)&(len(r.slots)-1)] }

// push adds c at end.
func (r *ring) push(end End, c chunk) {
	if r.n == len(r.slots) {
		r.resize(2 * r.n)
	}
	if end == Left {
		r.first = (r.first - 1) & (len(r.slots) - 1)
		*r.at(0) = c
	} else {
		*r.at(r.n) = c
	}
	r.n++
	r.bytes += cap(c.buf)
}

// pop removes the chunk at end.
func (r *ring) pop(end End) {
	r.n--
	c := r.at(r.n)
	if end == Left {
		c = r.at(0)
		r.first = (r.first + 1) & (len(r.slots) - 1)
	}
	r.bytes -= cap(c.buf)
	*c = chunk{}
	if len(r.slots) > keepSlots && r.n <= len(r.slots)/4 {
		r.resize(len(r.slots) / 2)
	}
}

// insert makes c the k'th chunk, shifting the shorter side.
func (r *ring) insert(k int, c chunk) {
	if k < r.n/2 {
		r.push(Left, c)
		for i := range k {
			*r.at(i) = *r.at(i + 1)
		}
	} else {
		r.push(Right, c)
		for i := r.n - 1; i > k; i-- {
			*r.at(i) = *r.at(i - 1)
		}
	}
	*r.at(k) = c
}

func (r *ring) resize(n int) {
	slots := make([]chunk, n)
	copied := copy(slots[:r.n], r.slots[r.first:])
	copy(slots[copied:r.n], r.slots)
	r.bytes += (n - len(r.slots)) * chunkBytes
	r.slots, r.first = slots, 0
}

// clone returns a ring of the same chunks, with no spare.
func (r *ring) clone() *ring {
	return &ring{slots: slices.Clone(r.slots), first: r.first, n: r.n, elements: r.elements, bytes: r.bytes}
}

// putSpare makes buf the spare. The previous one, which nothing can point into
// any more, is recycled unless the list is draining rather than fluctuating.
func (r *ring) putSpare(buf []byte) {
	box := r.spare.Value()
	if box == nil {
		box = new([]byte)
		r.spare = weak.Make(box)
	}
	if r.surplus < maxSurplus {
		r.surplus += cap(*box)
		putBuffer(*box)
	}
	*box = buf
}

// takeSpare returns the spare if it has exactly size bytes, and otherwise nil.
func (r *ring) takeSpare(size int) (buf []byte) {
	r.surplus = 0
	if box := r.spare.Value(); box != nil && cap(*box) == size {
		buf, *box = *box, nil
	}
	return buf
}
