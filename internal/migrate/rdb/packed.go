package rdb

import (
	"encoding/binary"
	"strconv"
)

// Redis stores a small collection, or a node of a large one, as a single string
// in one of four layouts.

// A batch is some strings on their way to the sink.
type batch struct {
	items [][]byte
	text  []byte // holds those that are nowhere else; growing it leaves earlier items intact
}

func (b *batch) reset() { b.items, b.text = b.items[:0], b.text[:0] }

// keep adds what text has over b.text as an item.
func (b *batch) keep(text []byte) { b.items, b.text = append(b.items, text[len(b.text):]), text }

func (b *batch) addInt(n int64) { b.keep(strconv.AppendInt(b.text, n, 10)) }

// A layout adds the items of a packed string to a batch, and reports whether the
// string was sound. The items may alias it.
type layout struct {
	name   string
	unpack func(b *batch, packed []byte) bool
}

var (
	listpack = layout{"listpack", unpackListpack}
	ziplist  = layout{"ziplist", unpackZiplist}
	zipmap   = layout{"zipmap", unpackZipmap}
	intset   = layout{"intset", unpackIntset}
)

const (
	packedEnd = 0xFF
	// uncounted in a header's count means that there are too many to say.
	uncounted = 0xFFFF

	listpackHeader = 6 // the size in four bytes, the count in two
	ziplistHeader  = 10
)

// framed returns what lies between the header and the end mark of a listpack or
// a ziplist, and the count that ends the header.
func framed(packed []byte, header int) (body []byte, count int, ok bool) {
	if len(packed) <= header || uint64(binary.LittleEndian.Uint32(packed)) != uint64(len(packed)) || packed[len(packed)-1] != packedEnd {
		return nil, 0, false
	}
	return packed[header : len(packed)-1], int(binary.LittleEndian.Uint16(packed[header-2:])), true
}

// The first byte of a listpack's item.
const (
	listpackUint7    = 0x00
	listpackString6  = 0x80
	listpackInt13    = 0xC0
	listpackString12 = 0xE0
	listpackString32 = 0xF0
	listpackInt16    = 0xF1
	listpackInt24    = 0xF2
	listpackInt32    = 0xF3
	listpackInt64    = 0xF4
)

func unpackListpack(b *batch, packed []byte) bool {
	rest, count, ok := framed(packed, listpackHeader)
	for len(rest) > 0 {
		// An item is head bytes, then size bytes, then its length for those who read backwards.
		first, head, size := rest[0], 1, 0
		switch {
		case first < listpackString6:
		case first < listpackInt13:
			size = int(first - listpackString6)
		case first < listpackString12:
			size = 1
		case first < listpackString32 && len(rest) >= 2:
			head, size = 2, int(first-listpackString12)<<8|int(rest[1])
		case first == listpackString32 && len(rest) >= 5:
			head, size = 5, int(binary.LittleEndian.Uint32(rest[1:]))
		case listpackInt16 <= first && first <= listpackInt32:
			size = 2 + int(first-listpackInt16)
		case first == listpackInt64:
			size = 8
		default:
			return false
		}
		next := head + size + backLengthSize(head+size)
		if next > len(rest) {
			return false
		}
		switch data := rest[head : head+size]; {
		case first < listpackString6:
			b.addInt(int64(first))
		case listpackInt13 <= first && first < listpackString12:
			b.addInt(int64(int16(uint16(first)<<11|uint16(data[0])<<3) >> 3))
		case first > listpackString32:
			b.addInt(signed(data))
		default:
			b.items = append(b.items, data)
		}
		rest = rest[next:]
	}
	return ok && (count == len(b.items) || count == uncounted)
}

// backLengthSize has Redis's bounds, which are one short of what would fit.
func backLengthSize(length int) int {
	switch {
	case length < 1<<7:
		return 1
	case length < 1<<14-1:
		return 2
	case length < 1<<21-1:
		return 3
	case length < 1<<28-1:
		return 4
	}
	return 5
}

// longLength begins a five-byte length in a ziplist or a zipmap.
const longLength = 0xFE

// The encoding byte of a ziplist's item. Those below ziplistInt16 are strings,
// with lengths as in the file itself.
const (
	ziplistInt16      = 0xC0
	ziplistInt32      = 0xD0
	ziplistInt64      = 0xE0
	ziplistInt24      = 0xF0
	ziplistFirstSmall = 0xF1 // 0, and so on up to 12
	ziplistInt8       = 0xFE
)

func unpackZiplist(b *batch, packed []byte) bool {
	rest, count, ok := framed(packed, ziplistHeader)
	for len(rest) > 0 {
		skip := 1 // the length of the previous item
		if rest[0] == longLength {
			skip = 5
		}
		if len(rest) <= skip {
			return false
		}
		rest = rest[skip:]
		first, head, size := rest[0], 1, 0
		switch {
		case first < length14:
			size = int(first)
		case first < length32 && len(rest) >= 2:
			head, size = 2, int(first-length14)<<8|int(rest[1])
		case first == length32 && len(rest) >= 5:
			head, size = 5, int(binary.BigEndian.Uint32(rest[1:]))
		case first == ziplistInt8:
			size = 1
		case first == ziplistInt16:
			size = 2
		case first == ziplistInt24:
			size = 3
		case first == ziplistInt32:
			size = 4
		case first == ziplistInt64:
			size = 8
		case first < ziplistFirstSmall || first == packedEnd:
			return false
		}
		if head+size > len(rest) {
			return false
		}
		switch data := rest[head : head+size]; {
		case first < ziplistInt16:
			b.items = append(b.items, data)
		case size == 0:
			b.addInt(int64(first - ziplistFirstSmall))
		default:
			b.addInt(signed(data))
		}
		rest = rest[head+size:]
	}
	return ok && (count == len(b.items) || count == uncounted)
}

func unpackZipmap(b *batch, packed []byte) bool {
	if len(packed) < 2 || packed[len(packed)-1] != packedEnd {
		return false
	}
	for rest := packed[1 : len(packed)-1]; len(rest) > 0; {
		head, size, unused := 1, int(rest[0]), 0
		if size == longLength && len(rest) >= 5 {
			head, size = 5, int(binary.LittleEndian.Uint32(rest[1:]))
		}
		if isValue := len(b.items)%2 == 1; isValue {
			if head++; head <= len(rest) {
				unused = int(rest[head-1])
			}
		}
		if head+size+unused > len(rest) {
			return false
		}
		b.items, rest = append(b.items, rest[head:head+size]), rest[head+size+unused:]
	}
	return true
}

func unpackIntset(b *batch, packed []byte) bool {
	const header = 8
	if len(packed) < header {
		return false
	}
	width, count := int(binary.LittleEndian.Uint32(packed)), int(binary.LittleEndian.Uint32(packed[4:]))
	if width != 2 && width != 4 && width != 8 || width*count != len(packed)-header {
		return false
	}
	for rest := packed[header:]; len(rest) > 0; rest = rest[width:] {
		b.addInt(signed(rest[:width]))
	}
	return true
}
