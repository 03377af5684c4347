package rdb

import (
	"bytes"
	"encoding/binary"
	"iter"
)

// A node of a stream ends at either of these, as it does in Redis by default.
const (
	nodeEntries = 100
	nodeBytes   = 4 << 10
)

// A streamEntry is an entry that waits for its node to fill.
type streamEntry struct {
	id     ID
	fields [][]byte
}

// Stream writes a stream. It walks the entries twice, and keeps the fields of
// some while it takes the next.
func (w *Writer) Stream(all iter.Seq2[ID, [][]byte], state *StreamState) {
	var nodes uint64
	var seen entries
	for node := range inNodes(all) {
		if nodes++; nodes == 1 {
			seen.first = node[0].id
		}
		seen.count += uint64(len(node))
	}
	w.begin(typeStream2)
	w.length(nodes)
	for node := range inNodes(all) {
		w.length(idSize)
		w.rawID(node[0].id)
		w.node = appendNode(w.node[:0], node)
		if w.string(w.node); !w.more() {
			break
		}
	}
	w.length(seen.count)
	w.id(state.LastID)
	w.id(seen.first)
	w.id(state.MaxDeletedID)
	w.length(state.EntriesAdded)
	w.length(uint64(len(state.Groups)))
	for i := range state.Groups {
		w.group(&state.Groups[i])
	}
	w.end()
}

func (w *Writer) id(id ID) {
	w.length(id.Ms)
	w.length(id.Seq)
}

func (w *Writer) rawID(id ID) {
	w.buf = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(w.buf, id.Ms), id.Seq)
	w.more()
}

func (w *Writer) group(g *Group) {
	w.buf = appendString(w.buf, g.Name)
	w.id(g.LastID)
	w.length(uint64(g.EntriesRead))
	w.length(uint64(len(g.Pending)))
	owned := make([][]ID, len(g.Consumers))
	for _, p := range g.Pending {
		w.rawID(p.ID)
		w.uint64(uint64(p.DeliveredAt))
		w.length(p.Deliveries)
		owned[p.Consumer] = append(owned[p.Consumer], p.ID)
	}
	w.length(uint64(len(g.Consumers)))
	for i, c := range g.Consumers {
		w.buf = appendString(w.buf, c.Name)
		w.uint64(uint64(c.SeenAt))
		w.length(uint64(len(owned[i])))
		for _, id := range owned[i] {
			w.rawID(id)
		}
	}
}

// inNodes yields the entries of each node.
func inNodes(all iter.Seq2[ID, [][]byte]) iter.Seq[[]streamEntry] {
	return func(yield func([]streamEntry) bool) {
		var node []streamEntry
		var total int
		for id, fields := range all {
			size := 0
			for _, field := range fields {
				size += len(field)
			}
			if len(node) == nodeEntries || len(node) > 0 && total+size > nodeBytes {
				if !yield(node) {
					return
				}
				node, total = node[:0], 0
			}
			node, total = append(node, streamEntry{id, fields}), total+size
		}
		if len(node) > 0 {
			yield(node)
		}
	}
}

// appendNode makes the listpack of a node. Its first entry has the base ID and
// the shared names.
func appendNode(empty []byte, node []streamEntry) []byte {
	p := packer{packed: append(empty, make([]byte, listpackHeader)...)}
	base, shared := node[0].id, node[0].fields
	p.int(int64(len(node)))
	p.int(0)
	p.int(int64(len(shared) / 2))
	p.everyOther(shared)
	p.int(0)
	for _, e := range node {
		start, shares := p.count, sameNames(e.fields, shared)
		if shares {
			p.int(entrySharesNames)
		} else {
			p.int(0)
		}
		p.int(int64(e.id.Ms - base.Ms))
		p.int(int64(e.id.Seq - base.Seq))
		if shares {
			p.everyOther(e.fields[1:])
		} else {
			p.int(int64(len(e.fields) / 2))
			for _, field := range e.fields {
				p.string(field)
			}
		}
		p.int(int64(p.count - start))
	}
	return p.finish()
}

func sameNames(a, b [][]byte) bool {
	for i := 0; i < min(len(a), len(b)); i += 2 {
		if !bytes.Equal(a[i], b[i]) {
			return false
		}
	}
	return len(a) == len(b)
}

// A packer builds a listpack.
type packer struct {
	packed []byte
	count  int
}

func (p *packer) int(n int64) {
	start := len(p.packed)
	switch {
	case 0 <= n && n < 1<<7:
		p.packed = append(p.packed, listpackUint7|byte(n))
	case -1<<12 <= n && n < 1<<12:
		p.packed = append(p.packed, listpackInt13|byte(n>>8)&0x1F, byte(n))
	case n == int64(int32(n)):
		p.packed = binary.LittleEndian.AppendUint32(append(p.packed, listpackInt32), uint32(n))
	default:
		p.packed = binary.LittleEndian.AppendUint64(append(p.packed, listpackInt64), uint64(n))
	}
	p.endItem(start)
}

func (p *packer) string(s []byte) {
	start := len(p.packed)
	switch n := len(s); {
	case n < 1<<6:
		p.packed = append(p.packed, listpackString6|byte(n))
	case n < 1<<12:
		p.packed = append(p.packed, listpackString12|byte(n>>8), byte(n))
	default:
		p.packed = binary.LittleEndian.AppendUint32(append(p.packed, listpackString32), uint32(n))
	}
	p.packed = append(p.packed, s...)
	p.endItem(start)
}

func (p *packer) everyOther(items [][]byte) {
	for i := 0; i < len(items); i += 2 {
		p.string(items[i])
	}
}

// endItem appends the item's length in groups of seven bits, the highest first.
// All but that one have the top bit set.
func (p *packer) endItem(start int) {
	length, more := len(p.packed)-start, byte(0)
	for shift := 7 * (backLengthSize(length) - 1); shift >= 0; shift -= 7 {
		p.packed, more = append(p.packed, byte(length>>shift)&0x7F|more), 0x80
	}
	p.count++
}

func (p *packer) finish() []byte {
	packed := append(p.packed, packedEnd)
	binary.LittleEndian.PutUint32(packed, uint32(len(packed)))
	binary.LittleEndian.PutUint16(packed[4:], uint16(min(p.count, uncounted)))
	return packed
}
