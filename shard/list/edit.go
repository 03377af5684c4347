package list

import "bytes"

// Set replaces the element at index i, which must be in range, with a copy of e.
func (l *List) Set(i int, e Element) {
	k, offset := l.locateWithRoom(i, e)
	c := l.chunk(k)
	left, right := c.split(offset)
	right.pop(Left)
	l.replace(c, assemble(left, e, right))
}

// Insert adds a copy of e before index i, which must be from 0 to Len.
func (l *List) Insert(i int, e Element) {
	switch i {
	case 0:
		l.Push(Left, e)
		return
	case l.Len():
		l.Push(Right, e)
		return
	}
	k, offset := l.locateWithRoom(i, e)
	switch c := l.chunk(k); {
	case c.canAbsorb(e):
		left, right := c.split(offset)
		l.replace(c, assemble(left, e, right))
	case l.chunk(k - 1).canAbsorb(e): // c is a single element, and not the first
		c = l.chunk(k - 1)
		l.replace(c, assemble(*c, e, chunk{}))
	default:
		l.ring.insert(k, assemble(chunk{}, e, chunk{}))
	}
	l.count(1)
}

// canAbsorb reports whether c with e added would still be cheap to rewrite.
func (c *chunk) canAbsorb(e Element) bool {
	return c.used()+entrySize(e)+2*stepSize <= fullChunk
}

// locateWithRoom is locate, but halves the chunk until it can absorb e or is a
// single element.
func (l *List) locateWithRoom(i int, e Element) (k, offset int) {
	k, offset = l.locate(i)
	for c := l.chunk(k); c.n > 1 && !c.canAbsorb(e); c = l.chunk(k) {
		half := int(c.n) / 2
		left, right := c.split(half)
		r := l.needRing()
		c = r.at(k)
		c.shared = true // e.Data may lie in this buffer, so it must not be recycled
		l.replace(c, left.packed())
		r.insert(k+1, right.packed())
		if offset >= half {
			k, offset = k+1, offset-half
		}
	}
	return k, offset
}

// assemble returns a new chunk of the elements of left, then e, then those of right.
func assemble(left chunk, e Element, right chunk) chunk {
	size := left.used() + left.stepTo(Right, e.Stamp) + entrySize(e) + right.stepTo(Left, e.Stamp) + right.used()
	c := newChunk(size, Right)
	c.join(Right, left)
	c.push(Right, e)
	c.join(Right, right)
	return c
}

// Remove deletes the first limit elements equal to data, searching from an end,
// and returns how many it deleted. A limit of 0 means all of them. The cost
// follows the distance searched. The data must not alias the list.
func (l *List) Remove(from End, data []byte, limit int) int {
	if limit <= 0 {
		limit = l.Len()
	}
	removed, reach := 0, 0
	for k := 0; k < l.chunks() && removed < limit; k++ {
		if n := l.removeIn(l.inward(from, k), from, data, limit-removed); n > 0 {
			removed += n
			reach = k + 1
		}
	}
	l.count(-removed)
	l.sweep(from, reach)
	return removed
}

// removeIn is Remove within one chunk, which it may leave empty.
func (l *List) removeIn(c *chunk, from End, data []byte, limit int) int {
	found := 0
	var rest chunk // what lies beyond the last match
	view := *c     // as a loop variable it would be copied on every turn
	for view.n > 0 && found < limit {
		if bytes.Equal(view.pop(from).Data, data) {
			found++
			rest = view
		}
	}
	if found == 0 {
		return 0
	}
	if c.shared && found < int(c.n) {
		l.replace(c, c.unshared())
		rest.buf, rest.shared = c.buf[:len(rest.buf)], false
	}
	// Close the gaps by moving the searched part, back to front, up against the rest.
	searched := c.taken(from, rest)
	for pending := found; pending > 0; {
		if e := searched.pop(from.opposite()); bytes.Equal(e.Data, data) {
			pending--
		} else {
			rest.push(from, e)
		}
	}
	rest.join(from, searched)
	*c = rest
	return found
}

// sweep tidies the n chunks nearest to end after a removal: it retires the empty
// ones, and repacks inner ones that are mostly room, which no push would fill.
func (l *List) sweep(end End, n int) {
	empty := 0
	for k := n - 1; k >= 0; k-- {
		c := l.inward(end, k)
		if c.n == 0 {
			empty++
			continue
		}
		if k > 0 && k < l.chunks()-1 && bufferSize(c.used()) <= cap(c.buf)/2 {
			l.replace(c, c.packed())
		}
		if empty > 0 {
			gap := l.inward(end, k+empty)
			*gap, *c = *c, *gap
		}
	}
	for range empty {
		l.retire(end)
	}
}
