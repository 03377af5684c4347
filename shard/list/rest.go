package list

import "encoding/binary"

// Between operations a list need not have a List of its own. All that it must
// remember fits at the start of its only buffer, or else in its ring, so whoever
// keeps very many lists can keep one pointer for each.

// A Short is a list at rest in one buffer, which starts with this header:
//
//	size class, elements   1 byte each
//	start, end of entries  2 bytes each
//	left, right stamp      4 bytes each
type Short []byte

// A Long is a list at rest that is not Short.
type Long ring

const (
	headerSize       = 14 // kept free in every buffer
	maxShort         = maxKept
	maxShortElements = 255
)

// ShortSize returns the length of the Short that starts with a byte.
func ShortSize(first byte) int { return bufferSizes[first] }

// Rest returns l in the one form that suits it, or in neither if l has no
// memory. The result stands for l, which must not be changed again.
func (l *List) Rest() (Short, *Long) {
	c := &l.solo
	switch {
	case l.ring != nil:
		return nil, (*Long)(l.ring)
	case c.buf == nil:
		return nil, nil
	case cap(c.buf) > maxShort || c.n > maxShortElements:
		return nil, (*Long)(l.needRing())
	}
	header := c.buf[:headerSize] // getBuffer wrote the size class
	header[1] = byte(c.n)
	binary.LittleEndian.PutUint16(header[2:], uint16(c.lo))
	binary.LittleEndian.PutUint16(header[4:], uint16(len(c.buf)))
	binary.LittleEndian.PutUint32(header[6:], uint32(c.stamps[Left]))
	binary.LittleEndian.PutUint32(header[10:], uint32(c.stamps[Right]))
	return c.buf[:cap(c.buf)], nil
}

// Len returns the number of elements.
func (s Short) Len() int { return int(s[1]) }

// Wake makes l, a zero List, the list that s stands for. If l is then changed,
// its [List.Rest] replaces s.
func (s Short) Wake(l *List) {
	header, c := s[:headerSize], &l.solo
	c.n = uint16(header[1])
	c.lo = uint32(binary.LittleEndian.Uint16(header[2:]))
	c.buf = s[:binary.LittleEndian.Uint16(header[4:])]
	c.stamps[Left] = Stamp(binary.LittleEndian.Uint32(header[6:]))
	c.stamps[Right] = Stamp(binary.LittleEndian.Uint32(header[10:]))
}

// Len returns the number of elements.
func (r *Long) Len() int { return r.elements }

// Size is that of the list.
func (r *Long) Size() int { return r.bytes }

// Wake is like [Short.Wake].
func (r *Long) Wake(l *List) { l.ring = (*ring)(r) }
