package list

import "math/bits"

// When a list takes memory, how much, and when it gives it back.
const (
	maxSlid      = 256      // a chunk with no more data than this makes room by moving it
	maxRelocated = 4 << 10  // a full chunk with no more data than this moves to a roomier buffer
	minChunk     = 8 << 10  // size of a short list's added chunks
	fullChunk    = 32 << 10 // size of a long list's chunks, unless its elements are large
	minPerChunk  = 16       // large elements in a long list's chunk, up to maxPooled
	maxKept      = 16 << 10 // the largest buffer that an emptied list keeps
	maxSurplus   = 16 << 20 // a draining list recycles this much, and leaves the rest to the collector
)

// growAndPush is Push when the chunk at end is full or shared. The data of e may
// lie in that chunk or in the spare, so neither is recycled until it is copied.
func (l *List) growAndPush(end End, e Element) {
	c, size := l.edge(end), entrySize(e)
	total := c.used() + c.stepTo(end, e.Stamp) + size
	var fresh chunk
	switch {
	case c.n == 0:
		fresh = l.takeChunk(size, end)
	case total <= min(maxSlid, cap(c.buf)-headerSize) && !c.shared:
		c.slideAndPush(end, e)
		return
	case total <= maxRelocated:
		fresh = c.relocated(end, total, size)
	case c.fits(end, size, e.Stamp):
		fresh = c.unshared()
	default:
		fresh = l.takeChunk(l.nextChunkSize(size), end)
		fresh.push(end, e)
		l.needRing().push(end, fresh)
		return
	}
	fresh.push(end, e)
	l.replace(c, fresh)
}

// slideAndPush moves the entries to the far end of their buffer, to make room for
// e. A queue of a few elements then stays in a buffer that fits them closely.
func (c *chunk) slideAndPush(end End, e Element) {
	var kept [maxSlid]byte
	data := kept[:copy(kept[:], e.Data)] // the move may overwrite e.Data
	entries := *c
	c.n = 0
	c.rewind(end)
	c.join(end, entries)
	c.push(end, Element{Data: data, Attempts: e.Attempts, Stamp: e.Stamp})
}

// relocated returns a copy of c that has room at end for an entry of size bytes,
// which brings its data to total bytes.
func (c *chunk) relocated(end End, total, size int) chunk {
	want := total + total/2
	if total <= cap(c.buf)-headerSize && c.room(end.opposite()) >= size {
		// A queue is drifting through its buffer: make these moves rare.
		want = 4 * total
	}
	fresh := chunk{buf: getBuffer(want)}
	// Some room stays at the far end, or pushing at each end in turn would move every time.
	far := (cap(fresh.buf) - headerSize - total) / 4 / size * size
	if end == Left {
		fresh.seek(cap(fresh.buf) - far)
	} else {
		fresh.seek(headerSize + far)
	}
	fresh.join(end, *c)
	return fresh
}

// nextChunkSize returns the size of a chunk to add for entries of size bytes. It
// grows with the list, so that unused room stays a small part of the whole.
func (l *List) nextChunkSize(size int) int {
	quarter := 1 << bits.Len(uint(l.Size()/8)) // a power of two, at most a quarter of the list
	want := min(max(quarter, minChunk), max(fullChunk, minPerChunk*size+headerSize), maxPooled)
	return max((want-headerSize)/size, 1) * size
}

// takeChunk is newChunk, using the spare if it is the right size.
func (l *List) takeChunk(size int, end End) chunk {
	if l.ring != nil {
		if c := (chunk{buf: l.ring.takeSpare(bufferSize(size))}); c.buf != nil {
			c.rewind(end)
			return c
		}
	}
	return newChunk(size, end)
}

// needRing returns the ring, first moving the solo chunk into a new one if need be.
func (l *List) needRing() *ring {
	if l.ring == nil {
		l.ring = newRing(l.solo)
		l.solo = chunk{}
	}
	return l.ring
}

// replace puts fresh in the place of c, and recycles the buffer of c.
func (l *List) replace(c *chunk, fresh chunk) {
	if l.ring != nil {
		l.ring.bytes += cap(fresh.buf) - cap(c.buf)
	}
	if !c.shared {
		putBuffer(c.buf)
	}
	*c = fresh
}

// retire disposes of the emptied chunk at end, leaving its bytes intact. The
// last chunk stays, and keeps its buffer if that is modest.
func (l *List) retire(end End) {
	if c := l.edge(end); l.chunks() == 1 && !c.shared && cap(c.buf) <= maxKept {
		c.rewind(Right)
		return
	}
	r := l.needRing()
	if c := l.edge(end); !c.shared {
		r.putSpare(c.buf)
	}
	r.pop(end)
	if r.n == 0 {
		r.push(end, chunk{})
	}
}
