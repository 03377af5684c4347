package stream

import (
	"bytes"
	"math"
	"math/bits"

	"sluice/shard/dict/packed"
)

// An approximate trim removes whole blocks, so clients see where blocks end.
// They end where Redis's nodes do under its default settings, which takes
// knowing how large each entry would be there.
const (
	maxBlockEntries = 100
	maxNodeBytes    = 4096 // one entry may exceed it on its own
)

// A node is the size that the newest block would have in Redis.
type node struct {
	bytes int
	// first is the fields of the block's first entry. A later entry with the
	// same names takes no room for them.
	first packed.Strings
}

// hasRoom reports whether another entry belongs in the same block.
func (n *node) hasRoom(fields [][]byte) bool {
	size := n.bytes
	for _, field := range fields {
		size += len(field)
	}
	return size < maxNodeBytes
}

// begin starts over with the fields of a block's first entry, as they are given
// and as the block has packed them.
func (n *node) begin(fields [][]byte, first packed.Strings) {
	const frame = 13 // a header, an end mark, two counts and a separator
	*n = node{bytes: frame + namesSize(fields), first: first}
}

// add counts an entry of the block whose first ID is base.
func (n *node) add(base, id ID, fields [][]byte) {
	const flags = 2
	parts := 3 + len(fields)/2
	if !n.sameNames(fields) {
		n.bytes += namesSize(fields)
		parts += 1 + len(fields)/2
	}
	n.bytes += flags + integerSize(int64(id.Ms-base.Ms)) + integerSize(int64(id.Seq-base.Seq)) + integerSize(int64(parts))
	for i := 1; i < len(fields); i += 2 {
		n.bytes += stringSize(fields[i])
	}
}

func (n *node) sameNames(fields [][]byte) bool {
	at := 0
	for i, field := range fields {
		if at == len(n.first) {
			return false
		}
		var other []byte
		if other, at = n.first.At(at); i%2 == 0 && !bytes.Equal(field, other) {
			return false
		}
	}
	return at == len(n.first)
}

// namesSize is the room for an entry's field names and their number.
func namesSize(fields [][]byte) int {
	size := integerSize(int64(len(fields) / 2))
	for i := 0; i < len(fields); i += 2 {
		size += stringSize(fields[i])
	}
	return size
}

// stringSize is the room for s in a listpack. It may fall short for a string
// that fills a node in any case.
func stringSize(s []byte) int {
	if n, ok := packed.Integer(s); ok {
		return integerSize(n)
	}
	switch {
	case len(s) < 64:
		return len(s) + 2
	case len(s) < 126:
		return len(s) + 3
	}
	return len(s) + 4
}

// integerSize is the room for n in a listpack.
func integerSize(n int64) int {
	switch width := bits.Len64(uint64(max(n, ^n))) + 1; {
	case 0 <= n && n <= math.MaxInt8:
		return 2
	case width <= 13:
		return 3
	case width <= 32:
		return 2 + (width+7)/8
	}
	return 10
}
