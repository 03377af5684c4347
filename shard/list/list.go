// Package list is the Redis list: a double-ended queue of byte strings, each
// with a delivery count and an arrival stamp.
//
// Elements are packed into chunks, pointer-free buffers that the collector does
// not scan. A short list is one chunk that fits it closely, and a long one is a
// ring of them. Both ends take constant time. Buffers are recycled, so a list
// that is not growing allocates nothing.
//
// Data that a List returns aliases its memory. It must not be written to, and is
// valid until the list's next change. It may be the argument of that change if
// that is a Push, Set or Insert.
//
// A list that is not in use can rest as a [Short] or a [Long], without its List.
//
// A List is not safe for concurrent use, but a list and its clone are independent.
package list

import "iter"

// End is one of the two ends of a list.
type End uint8

// The ends of a list. Index 0 is at the left.
const (
	Left End = iota
	Right
)

func (e End) opposite() End { return e ^ 1 }

// Stamp is a coarse arrival time, in a unit of the caller's choice. It takes no
// space when it equals that of the neighbouring element.
type Stamp uint32

// Element is one item of a list.
type Element struct {
	Data     []byte // shorter than 2 GiB
	Attempts uint32 // takes no space when 0
	Stamp    Stamp
}

// List is a sequence of elements. The zero value is an empty list. Copy a List
// only with Clone.
//
// A list has at least one chunk, and an empty chunk only when it has no other.
type List struct {
	solo chunk // the only chunk, while ring is nil
	ring *ring // all the chunks, once the list has needed more than solo
}

// Len returns the number of elements.
func (l *List) Len() int {
	if l.ring != nil {
		return l.ring.elements
	}
	return int(l.solo.n)
}

// Size returns the heap bytes that l holds, not counting the List value itself.
// Memory shared with a clone counts for both.
func (l *List) Size() int {
	if l.ring != nil {
		return l.ring.bytes
	}
	return cap(l.solo.buf)
}

// Push adds a copy of e at end.
func (l *List) Push(end End, e Element) {
	c := l.edge(end)
	if c.n == 0 {
		c.rewind(end)
		c.stamps = [2]Stamp{e.Stamp, e.Stamp}
	}
	switch size := entrySize(e); {
	case c.shared || !c.fits(end, size, e.Stamp):
		l.growAndPush(end, e)
		l.count(1)
	case size == len(e.Data)+shortOverhead && c.stamps[end&1] == e.Stamp:
		// The usual case of chunk.push, in parts that all inline.
		l.count(1)
		c.n++
		putShort(c.extend(end, 0, size), e.Data)
	default:
		l.count(1)
		c.push(end, e)
	}
}

// Pop removes and returns the element at end. The list must not be empty.
func (l *List) Pop(end End) Element {
	c := l.edge(end)
	if c.n == 0 {
		panic("list: Pop from an empty list")
	}
	e := c.pop(end)
	l.count(-1)
	if c.n == 0 {
		l.retire(end)
	}
	return e
}

// Peek returns the element at end. The list must not be empty.
func (l *List) Peek(end End) Element {
	view := *l.edge(end)
	if view.n == 0 {
		panic("list: Peek at an empty list")
	}
	return view.pop(end)
}

// At returns the element at index i, which must be in range.
func (l *List) At(i int) Element {
	k, offset := l.locate(i)
	_, view := l.chunk(k).split(offset)
	return view.pop(Left)
}

// Drop removes n elements from end, or all if there are fewer. Its cost follows
// the number of chunks, not of elements.
func (l *List) Drop(end End, n int) {
	n = max(0, min(n, l.Len()))
	l.count(-n)
	for n > 0 {
		c := l.edge(end)
		if n < int(c.n) {
			c.skip(end, n)
			return
		}
		n -= int(c.n)
		c.n = 0
		l.retire(end)
	}
}

// Values yields the index and data of each element from index start toward an
// end, or nothing if start is out of range. The list must not change meanwhile.
func (l *List) Values(start int, toward End) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) { l.walk(start, toward, yield) }
}

func (l *List) walk(i int, toward End, yield func(int, []byte) bool) {
	if i < 0 || i >= l.Len() {
		return
	}
	k, offset := l.locate(i)
	var view chunk
	step := 1
	if toward == Right {
		_, view = l.chunk(k).split(offset)
	} else {
		view, _ = l.chunk(k).split(offset + 1)
		step = -1
	}
	for {
		for ; view.n > 0; i += step {
			if !yield(i, view.pop(toward.opposite()).Data) {
				return
			}
		}
		if k += step; k < 0 || k == l.chunks() {
			return
		}
		view = *l.chunk(k)
	}
}

// All yields every element from left to right. The list must not change meanwhile.
func (l *List) All() iter.Seq[Element] {
	return func(yield func(Element) bool) {
		for k := range l.chunks() {
			view := *l.chunk(k)
			for view.n > 0 {
				if !yield(view.pop(Left)) {
					return
				}
			}
		}
	}
}

// Clone returns a copy of l, at a cost that follows the number of chunks. The two
// may share buffers that neither writes to again, so each may be read or changed
// by a goroutine of its own. Clone marks those buffers in l, so it must not run
// while another goroutine reads l.
func (l *List) Clone() *List {
	if l.Len() == 0 {
		return new(List)
	}
	if l.ring == nil {
		return &List{solo: l.solo.unshared()} // a Short could not remember the mark
	}
	for k := range l.chunks() {
		l.chunk(k).shared = true
	}
	return &List{ring: l.ring.clone()}
}

// chunks returns the number of chunks.
func (l *List) chunks() int {
	if l.ring != nil {
		return l.ring.n
	}
	return 1
}

// chunk returns the k'th chunk from the left. Adding or removing a chunk
// invalidates the pointer.
func (l *List) chunk(k int) *chunk {
	if l.ring != nil {
		return l.ring.at(k)
	}
	return &l.solo
}

// inward returns the k'th chunk from end.
func (l *List) inward(end End, k int) *chunk {
	if end == Right {
		k = l.chunks() - 1 - k
	}
	return l.chunk(k)
}

// edge returns the chunk at end.
func (l *List) edge(end End) *chunk {
	if r := l.ring; r != nil {
		return r.at(int(end) * (r.n - 1))
	}
	return &l.solo
}

// count records a change in the number of elements. A solo chunk keeps its own count.
func (l *List) count(delta int) {
	if l.ring != nil {
		l.ring.elements += delta
	}
}

// locate returns the chunk that holds index i and the element's offset in it.
func (l *List) locate(i int) (k, offset int) {
	n := l.Len()
	if i < 0 || i >= n {
		panic("list: index out of range")
	}
	if i < n/2 {
		for ; i >= int(l.chunk(k).n); k++ {
			i -= int(l.chunk(k).n)
		}
		return k, i
	}
	for k = l.chunks(); n > i; {
		k--
		n -= int(l.chunk(k).n)
	}
	return k, i - n
}
