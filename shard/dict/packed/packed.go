// Package packed keeps byte strings end to end in one slice, each after its
// length. It is what a collection uses while too small to earn a hash table:
// one allocation, no pointers, and a byte of overhead for a short string.
package packed

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"strconv"
)

// Strings is a sequence of byte strings. A string is addressed by its offset:
// the first is at 0, and the last ends at len. The zero value is empty.
//
// Methods copy the strings they are given, which may alias the sequence.
type Strings []byte

// Size returns the bytes that s takes once packed.
func Size(s []byte) int { return (bits.Len(uint(len(s))|1)+6)/7 + len(s) }

// Append packs s at the end of dst, which grows as with the built-in append.
func Append(dst, s []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// At returns the string at offset, which aliases p, and the offset of the next.
func (p Strings) At(offset int) (s []byte, next int) {
	// binary.Uvarint would make this too big to inline into searches.
	var n, shift uint
	for ; p[offset] >= 0x80; offset++ {
		n |= uint(p[offset]&0x7f) << shift
		shift += 7
	}
	next = offset + 1 + int(n|uint(p[offset])<<shift)
	return p[offset+1 : next : next], next
}

// Skip returns the offset that follows the first n strings.
func (p Strings) Skip(n int) (offset int) {
	for range n {
		_, offset = p.At(offset)
	}
	return offset
}

// Push adds strings at the end.
func (p *Strings) Push(strings ...[]byte) {
	extra := 0
	for _, s := range strings {
		extra += Size(s)
	}
	p.fit(len(*p) + extra)
	for _, s := range strings {
		*p = Append(*p, s)
	}
}

// Replace puts s in place of the strings between two offsets. If the offsets
// are equal, it inserts s there.
func (p *Strings) Replace(from, to int, s []byte) {
	p.fit(len(*p) - (to - from) + Size(s))
	// s goes in first, as moving bytes for its length could overwrite it.
	var buf [binary.MaxVarintLen64]byte
	length := binary.AppendUvarint(buf[:0], uint64(len(s)))
	kept := min(len(length), to-from)
	*p = slices.Replace(*p, from+kept, to, s...)
	*p = slices.Replace(*p, from, from+kept, length...)
	p.shed()
}

// Remove drops the strings between two offsets.
func (p *Strings) Remove(from, to int) {
	*p = append((*p)[:from], (*p)[to:]...)
	p.shed()
}

// fit makes room for size bytes in all. It leaves less slack than append does,
// because most sequences are written once and then kept.
func (p *Strings) fit(size int) {
	if size > cap(*p) {
		*p = append(slices.Grow(Strings(nil), size+min(size, 64)), *p...)
	}
}

// shed gives up a buffer that is mostly unused.
func (p *Strings) shed() {
	if cap(*p) > 2*len(*p)+256 {
		*p = append(Strings(nil), *p...)
	}
}

// Integer returns the value of s if Redis would store it as a number: an int64
// spelled with no plus sign, no leading zero and nothing around it.
func Integer(s []byte) (n int64, ok bool) {
	var spelled [len("-9223372036854775808")]byte
	if len(s) == 0 || len(s) > len(spelled) {
		return 0, false
	}
	for i, c := range s {
		if c-'0' <= 9 {
			n = n*10 + int64(c-'0')
		} else if c != '-' || i > 0 {
			return 0, false
		}
	}
	if s[0] == '-' {
		n = -n
	}
	// An overflow, too, spells differently.
	return n, string(strconv.AppendInt(spelled[:0], n, 10)) == string(s)
}
