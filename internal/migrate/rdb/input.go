package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
)

const (
	// windowSize is how much is read at a time.
	windowSize = 256 << 10
	// MaxString is the longest string that is read.
	MaxString = 1 << 30
)

// The first byte of a length has its form in the top two bits.
const (
	length6       = 0 << 6
	length14      = 1 << 6
	length32      = 2 << 6
	length64      = 2<<6 | 1
	lengthSpecial = 3 << 6 // a string in one of the forms below

	specialInt8  = 0
	specialInt16 = 1
	specialInt32 = 2
	specialLZF   = 3
)

const errTruncated Damage = "it ends too soon"

// input decodes the numbers and strings that everything else is made of. After
// a failure it yields zeros, so callers need only check ok in their loops.
type input struct {
	src    io.Reader // nil if window is all there is
	window []byte
	pos    int    // in window
	passed int64  // bytes before window
	sum    uint64 // of those

	compressed []byte // scratch
	err        error
	failedAt   int64
}

func (in *input) ok() bool      { return in.err == nil }
func (in *input) offset() int64 { return in.passed + int64(in.pos) }

// check notes the first error, and reports whether there has been none.
func (in *input) check(err error) bool {
	if err != nil && in.ok() {
		in.err, in.failedAt = err, in.offset()
		in.src, in.window, in.pos = nil, nil, 0
	}
	return in.ok()
}

func (in *input) damaged(format string, args ...any) { in.check(Damage(fmt.Sprintf(format, args...))) }

// fill makes at least n bytes available, which is at most windowSize. It waits
// for no more than those.
func (in *input) fill(n int) bool {
	if in.src == nil {
		return in.check(errTruncated)
	}
	in.sum, in.passed = in.checksum(), in.offset()
	kept := copy(in.window, in.window[in.pos:])
	read, err := io.ReadAtLeast(in.src, in.window[kept:cap(in.window)], n-kept)
	in.window, in.pos = in.window[:kept+read], 0
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errTruncated
	}
	return in.check(err)
}

// checksum returns the sum of all that has been consumed.
func (in *input) checksum() uint64 { return checksum(in.sum, in.window[:in.pos]) }

var zeros [16]byte

// fixed returns the next n bytes, at most 16. They are valid until the next read.
func (in *input) fixed(n int) []byte {
	if len(in.window)-in.pos < n && !in.fill(n) {
		return zeros[:n]
	}
	in.pos += n
	return in.window[in.pos-n : in.pos]
}

func (in *input) byte() byte {
	if in.pos == len(in.window) && !in.fill(1) {
		return 0
	}
	in.pos++
	return in.window[in.pos-1]
}

func (in *input) uint64() uint64 { return binary.LittleEndian.Uint64(in.fixed(8)) }
func (in *input) time() int64    { return int64(in.uint64()) }

func (in *input) rawID() ID { return parseID(in.fixed(idSize)) }

func (in *input) id() ID {
	ms := in.length()
	return ID{ms, in.length()}
}

func (in *input) length() uint64 { return in.lengthFrom(in.byte()) }

func (in *input) lengthFrom(first byte) uint64 {
	switch {
	case first < length14:
		return uint64(first)
	case first < length32:
		return uint64(first-length14)<<8 | uint64(in.byte())
	case first == length32:
		return uint64(binary.BigEndian.Uint32(in.fixed(4)))
	case first == length64:
		return binary.BigEndian.Uint64(in.fixed(8))
	}
	in.damaged("a length begins with the byte %#x", first)
	return 0
}

// appendRaw appends the next n bytes as they arrive.
func (in *input) appendRaw(dst []byte, n uint64) []byte {
	for n > 0 && (in.pos < len(in.window) || in.fill(1)) {
		piece := int(min(n, uint64(len(in.window)-in.pos)))
		if cap(dst)-len(dst) < piece {
			dst = slices.Grow(dst, int(min(n, uint64(len(dst)+piece))))
		}
		dst = append(dst, in.window[in.pos:in.pos+piece]...)
		in.pos += piece
		n -= uint64(piece)
	}
	return dst
}

// appendString appends the next string, in whichever form it is stored.
func (in *input) appendString(dst []byte) []byte {
	first := in.byte()
	switch first {
	case lengthSpecial | specialInt8:
		return strconv.AppendInt(dst, signed(in.fixed(1)), 10)
	case lengthSpecial | specialInt16:
		return strconv.AppendInt(dst, signed(in.fixed(2)), 10)
	case lengthSpecial | specialInt32:
		return strconv.AppendInt(dst, signed(in.fixed(4)), 10)
	case lengthSpecial | specialLZF:
		return in.appendCompressed(dst)
	}
	return in.appendRaw(dst, in.bounded(in.lengthFrom(first)))
}

func (in *input) bounded(length uint64) uint64 {
	if length > MaxString {
		in.check(fmt.Errorf("a string of %d bytes is damaged or too long: the limit is %d", length, MaxString))
		return 0
	}
	return length
}

func (in *input) appendCompressed(dst []byte) []byte {
	compressedSize := in.bounded(in.length())
	size := int(in.bounded(in.length()))
	in.compressed = in.appendRaw(in.compressed[:0], compressedSize)
	if size <= len(in.compressed)*maxExpansion {
		dst = slices.Grow(dst, size)
		if expand(dst[len(dst):len(dst)+size], in.compressed) {
			return dst[:len(dst)+size]
		}
	}
	in.damaged("a compressed string does not expand to its length")
	return dst
}

// signed reads a little-endian integer of 1 to 8 bytes.
func signed(b []byte) int64 {
	var n uint64
	for _, c := range b {
		n = n>>8 | uint64(c)<<56
	}
	return int64(n) >> (64 - 8*len(b))
}

const idSize = 16

func parseID(b []byte) ID { return ID{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])} }
