package stream

import (
	"encoding/binary"
	"iter"
	"slices"

	"sluice/shard/dict/packed"
)

// A block is a run of consecutive entries. Each is four uvarints (milliseconds
// since first, sequence number, number of fields, their size) and the fields,
// packed.
//
// Bytes once written to data never change, so copies of a block can share them.
type block struct {
	first ID // of the first entry added, even if that is gone
	data  []byte
	start int   // offset of the oldest entry that has not been trimmed
	count int32 // entries present
	added int32 // entries ever added
}

// An entry is a decoded header, and the entry's place in its block's data.
type entry struct {
	id               ID
	fieldCount       int
	start, body, end int
}

func (b block) before(other block) bool { return b.first.Less(other.first) }

// add appends an entry whose fields take size bytes once packed.
func (b *block) add(id ID, fields [][]byte, size int) {
	if b.added == 0 {
		b.first = id
	}
	for _, n := range [...]uint64{id.Ms - b.first.Ms, id.Seq, uint64(len(fields)), uint64(size)} {
		b.data = binary.AppendUvarint(b.data, n)
	}
	b.data = slices.Grow(b.data, size)
	for _, field := range fields {
		b.data = packed.Append(b.data, field)
	}
	b.count++
	b.added++
}

func (b *block) entryAt(start int) entry {
	var header [4]uint64
	at := start
	for i := range header {
		n, width := binary.Uvarint(b.data[at:])
		header[i], at = n, at+width
	}
	return entry{
		id:         ID{b.first.Ms + header[0], header[1]},
		fieldCount: int(header[2]),
		start:      start,
		body:       at,
		end:        at + int(header[3]),
	}
}

// seek returns the offset of the first entry at or above id, or of the end,
// and the number of entries before it.
func (b *block) seek(id ID) (at, below int) {
	for at = b.start; at < len(b.data); below++ {
		e := b.entryAt(at)
		if !e.id.Less(id) {
			break
		}
		at = e.end
	}
	return at, below
}

// between yields the entries with IDs in [from, to].
func (b *block) between(from, to ID, reverse bool) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		// Entries can only be decoded forwards, so reverse notes where they are.
		var starts [maxBlockEntries]int
		n := 0
		for at, _ := b.seek(from); at < len(b.data); {
			e := b.entryAt(at)
			if to.Less(e.id) {
				break
			}
			if reverse {
				starts[n], n = at, n+1
			} else if !yield(e) {
				return
			}
			at = e.end
		}
		for _, at := range slices.Backward(starts[:n]) {
			if !yield(b.entryAt(at)) {
				return
			}
		}
	}
}

func (b *block) fields(e entry) [][]byte {
	fields, at := make([][]byte, e.fieldCount), e.body
	for i := range fields {
		fields[i], at = packed.Strings(b.data).At(at)
	}
	return fields
}

// trim drops the n oldest entries, of which there must be as many.
func (b *block) trim(n int) {
	for range n {
		b.start = b.entryAt(b.start).end
	}
	b.count -= int32(n)
}

// delete drops the entry with the given ID, and reports whether there was one.
func (b *block) delete(id ID) bool {
	at, _ := b.seek(id)
	if at == len(b.data) {
		return false
	}
	e := b.entryAt(at)
	if e.id != id {
		return false
	}
	if at == b.start { // a queue deletes its oldest entry, which needs no copy
		b.start = e.end
	} else {
		b.data, b.start = slices.Concat(b.data[b.start:at], b.data[e.end:]), 0
	}
	b.count--
	return true
}
