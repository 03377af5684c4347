package list

import (
	"encoding/binary"
	"math"
)

// A chunk is a run of entries. Each has its tag at both ends, so that it can be
// read from either side. Lengths are in bytes:
//
//	short   length                  data                length
//	medium  tag+high, low           data      low, tag+high
//	wide    tag, length, attempts   data           length, tag
//	step    tag                     difference             tag
//
// A step stands between two elements whose stamps differ, and nowhere else. It
// holds their exclusive or, which leads from either stamp to the other.
const (
	tagMedium = 0xC0 // smaller tags are short lengths
	tagWide   = 0xFE
	tagStep   = 0xFF

	mediumLimit = (tagWide - tagMedium) << 8 // medium lengths are below this

	shortOverhead  = 2
	mediumOverhead = 4
	wideHead       = 9
	wideTail       = 5
	stepSize       = 6

	maxElements = math.MaxUint16 // in one chunk
)

// chunk is a run of elements in one buffer. Reading never writes to the buffer,
// so a copy of a chunk is a view, and popping from the view iterates.
type chunk struct {
	buf    []byte   // the entries are buf[lo:]; the room is between the header and lo, and after len
	lo     uint32   // offset of the first entry
	n      uint16   // number of elements
	shared bool     // a clone may read buf: never write to it or recycle it
	stamps [2]Stamp // of the element at each End
}

// newChunk returns an empty chunk with at least size bytes of room at end.
func newChunk(size int, end End) chunk {
	c := chunk{buf: getBuffer(size)}
	c.rewind(end)
	return c
}

// entrySize returns the bytes that e takes, without a step.
func entrySize(e Element) int {
	switch n := len(e.Data); {
	case e.Attempts != 0 || n >= mediumLimit:
		return n + wideHead + wideTail
	case n >= tagMedium:
		return n + mediumOverhead
	default:
		return n + shortOverhead
	}
}

// used returns the bytes that the entries take.
func (c *chunk) used() int { return len(c.buf) - int(c.lo) }

// room returns the free bytes at end.
func (c *chunk) room(end End) int {
	if end == Left {
		return int(c.lo) - headerSize
	}
	return cap(c.buf) - len(c.buf)
}

// rewind moves all the room of an empty chunk to end.
func (c *chunk) rewind(end End) {
	if end == Left {
		c.seek(cap(c.buf))
	} else {
		c.seek(min(headerSize, cap(c.buf)))
	}
}

// seek makes an empty chunk start at offset.
func (c *chunk) seek(offset int) {
	c.buf = c.buf[:offset]
	c.lo = uint32(offset)
}

// stepTo returns the size of the step between end and a new neighbour with stamp s.
func (c *chunk) stepTo(end End, s Stamp) int {
	if c.n == 0 || c.stamps[end&1] == s {
		return 0
	}
	return stepSize
}

// fits reports whether there is room at end for an entry of size bytes with stamp s.
func (c *chunk) fits(end End, size int, s Stamp) bool {
	return size+c.stepTo(end, s) <= c.room(end) && c.n < maxElements
}

// extend takes size bytes from the room at end, beyond a gap for a step, and returns them.
func (c *chunk) extend(end End, gap, size int) []byte {
	if end == Left {
		c.lo -= uint32(gap + size)
		return c.buf[c.lo:][:size]
	}
	start := len(c.buf) + gap
	c.buf = c.buf[:start+size]
	return c.buf[start:]
}

// putStep fills the gap that extend left behind size bytes at end, with the step
// from the stamp at end to s.
func (c *chunk) putStep(end End, size int, s Stamp) {
	at := int(c.lo) + size
	if end == Right {
		at = len(c.buf) - size - stepSize
	}
	b := c.buf[at : at+stepSize]
	b[0], b[stepSize-1] = tagStep, tagStep
	binary.LittleEndian.PutUint32(b[1:], uint32(c.stamps[end&1]^s))
}

// push adds e at end, where it must fit. The data is copied before anything else
// is written, because it may lie in the room being filled.
func (c *chunk) push(end End, e Element) {
	n, size, gap := len(e.Data), entrySize(e), c.stepTo(end, e.Stamp)
	b := c.extend(end, gap, size)
	switch size - n {
	case shortOverhead:
		putShort(b, e.Data)
	case mediumOverhead:
		copy(b[2:], e.Data)
		b[0], b[1] = tagMedium+byte(n>>8), byte(n)
		b[size-1], b[size-2] = b[0], b[1]
	default:
		copy(b[wideHead:], e.Data)
		b[0], b[size-1] = tagWide, tagWide
		binary.LittleEndian.PutUint32(b[1:], uint32(n))
		binary.LittleEndian.PutUint32(b[5:], e.Attempts)
		binary.LittleEndian.PutUint32(b[size-wideTail:], uint32(n))
	}
	if gap != 0 {
		c.putStep(end, size, e.Stamp)
	}
	if c.n == 0 {
		c.stamps[end.opposite()&1] = e.Stamp
	}
	c.stamps[end&1] = e.Stamp
	c.n++
}

// putShort fills b with the short entry for data.
func putShort(b, data []byte) {
	copy(b[1:], data)
	b[0], b[len(b)-1] = byte(len(data)), byte(len(data))
}

// join adds the elements of view at end, in their order. There must be room for
// them and a step. The view may lie in that room.
func (c *chunk) join(end End, view chunk) {
	if view.n == 0 {
		return
	}
	inner := view.stamps[end.opposite()]
	gap := c.stepTo(end, inner)
	copy(c.extend(end, gap, view.used()), view.buf[view.lo:])
	if gap != 0 {
		c.putStep(end, view.used(), inner)
	}
	if c.n == 0 {
		c.stamps[end.opposite()] = inner
	}
	c.stamps[end] = view.stamps[end]
	c.n += view.n
}

// pop removes and returns the element at end, which must exist.
func (c *chunk) pop(end End) Element {
	e := Element{Stamp: c.stamps[end&1]}
	b := c.buf[c.lo:]
	tag := b[0]
	if end == Right {
		tag = b[len(b)-1]
	}
	n, head, tail := int(tag), 1, 1
	if tag >= tagMedium {
		n, head, tail = longLayout(b, end, tag)
	}
	if size := head + n + tail; end == Left {
		c.lo += uint32(size)
	} else {
		b = b[len(b)-size:]
		c.buf = c.buf[:len(c.buf)-size]
	}
	e.Data = b[head : head+n : head+n]
	if tag == tagWide {
		e.Attempts = binary.LittleEndian.Uint32(b[5:])
	}
	if c.n--; c.n > 0 && c.endsInStep(end) {
		c.popStep(end)
	}
	return e
}

// longLayout returns the length of the data of the medium or wide entry at an end
// of b, and of what comes before and after the data.
func longLayout(b []byte, end End, tag byte) (n, head, tail int) {
	if tag == tagWide {
		if end == Left {
			return int(binary.LittleEndian.Uint32(b[1:])), wideHead, wideTail
		}
		return int(binary.LittleEndian.Uint32(b[len(b)-wideTail:])), wideHead, wideTail
	}
	low := b[1]
	if end == Right {
		low = b[len(b)-2]
	}
	return int(tag-tagMedium)<<8 | int(low), 2, 2
}

// endsInStep reports whether the entry at end, which must exist, is a step.
func (c *chunk) endsInStep(end End) bool {
	if end == Left {
		return c.buf[c.lo] == tagStep
	}
	return c.buf[len(c.buf)-1] == tagStep
}

// popStep removes the step at end and applies it to that end's stamp.
func (c *chunk) popStep(end End) {
	at := int(c.lo)
	if end == Left {
		c.lo += stepSize
	} else {
		at = len(c.buf) - stepSize
		c.buf = c.buf[:at]
	}
	c.stamps[end] ^= Stamp(binary.LittleEndian.Uint32(c.buf[at+1 : at+5]))
}

// skip removes n elements from end.
func (c *chunk) skip(end End, n int) {
	for range n {
		c.pop(end)
	}
}

// taken returns a view of the elements that were popped from end to make rest out of c.
func (c *chunk) taken(end End, rest chunk) chunk {
	view := *c
	view.n -= rest.n
	if rest.n == 0 {
		return view
	}
	if end == Left {
		view.buf = view.buf[:rest.lo]
	} else {
		view.lo = uint32(len(rest.buf))
	}
	cut := end.opposite()
	view.stamps[cut] = rest.stamps[end]
	if view.n > 0 && view.endsInStep(cut) {
		view.popStep(cut)
	}
	return view
}

// split returns views of the first n elements and of the others.
func (c *chunk) split(n int) (left, right chunk) {
	rest := *c
	if others := int(c.n) - n; others < n {
		rest.skip(Right, others)
		return rest, c.taken(Right, rest)
	}
	rest.skip(Left, n)
	return c.taken(Left, rest), rest
}

// packed returns a copy of c in a buffer that fits it closely.
func (c *chunk) packed() chunk {
	fresh := newChunk(c.used(), Right)
	fresh.join(Right, *c)
	return fresh
}

// unshared returns a copy of c with the same layout in a buffer of its own.
func (c *chunk) unshared() chunk {
	fresh := *c
	fresh.buf, fresh.shared = getBuffer(cap(c.buf) - headerSize)[:len(c.buf)], false
	copy(fresh.buf[c.lo:], c.buf[c.lo:])
	return fresh
}
