package shard

import (
	"encoding/binary"
	"slices"

	"github.com/tidwall/btree"

	"sluice/shard/list"
)

// An item is a parked element, as it is worked on. It is kept as a [slot].
type item struct {
	id       LeaseID // delayed items have one too, for their order
	batch    uint64  // the sequence number of the first item parked with it
	due      int64   // Unix milliseconds
	element  []byte  // not the item's own: parking copies it
	dead     []byte  // the dead-letter list it is bound for, or nil
	attempts uint32
	end      list.End
	leased   bool
}

// A position is a place in a lane.
type position struct{ due, rank int64 }

// position orders items that fall due together by arrival. Leases that go back
// to their list go newest first, because each is pushed in front of the last.
func (it *item) position() position {
	rank := int64(it.id.Sequence)
	if it.leased && it.dead == nil {
		rank = -rank
	}
	return position{it.due, rank}
}

// A slot is an item in its lane. What the position and the lane do not say is
// packed with the element, so that a million items give the collector nothing
// to scan. The bytes do not change while a snapshot may share them.
type slot struct {
	position
	packed []byte
}

const (
	packedHeader = 22
	// itemOverhead is what an item costs beyond its element, with its indexes.
	itemOverhead = 128
)

// pack encodes the item, in spare if that has the right size.
func (it *item) pack(spare []byte) slot {
	size := packedHeader + len(it.element)
	if cap(spare) < size || cap(spare) > size+size/4+16 {
		spare = slices.Grow([]byte(nil), size)
	}
	b := spare[:size]
	binary.LittleEndian.PutUint64(b, it.id.Boot)
	binary.LittleEndian.PutUint64(b[8:], it.batch)
	binary.LittleEndian.PutUint32(b[16:], it.attempts)
	if b[20], b[21] = byte(it.end), 0; it.leased {
		b[21] = 1
	}
	copy(b[packedHeader:], it.element)
	return slot{it.position(), b}
}

func (s slot) unpack(dead []byte) item {
	b := s.packed
	return item{
		id:       LeaseID{binary.LittleEndian.Uint64(b), uint64(max(s.rank, -s.rank))},
		batch:    binary.LittleEndian.Uint64(b[8:]),
		attempts: binary.LittleEndian.Uint32(b[16:]),
		end:      list.End(b[20]),
		leased:   b[21] != 0,
		due:      s.due, element: b[packedHeader:], dead: dead,
	}
}

// spares keeps the bytes of some acknowledged items for the next ones, so that
// a steady flow of jobs makes no garbage.
type spares [][]byte

func (s *spares) put(b []byte) {
	const most, largest = 1024, 2 << 10
	if len(*s) < most && cap(b) <= largest {
		*s = append(*s, b)
	}
}

func (s *spares) get() (b []byte) {
	if n := len(*s) - 1; n >= 0 {
		b, (*s)[n], *s = (*s)[n], nil, (*s)[:n]
	}
	return b
}

// A timeline is the items bound for one target, in order of position.
type timeline struct {
	dead  []byte // the target, or nil if that is the name's own list
	items *btree.BTreeG[slot]
	// Items mostly come at one end and go at the other.
	adding, removing btree.PathHint
}

func newTimeline(dead []byte) timeline {
	return timeline{dead: dead, items: btree.NewBTreeGOptions(func(a, b slot) bool {
		return a.due < b.due || a.due == b.due && a.rank < b.rank
	}, btree.Options{NoLocks: true})}
}

func (t *timeline) at(p position) (it item, ok bool) {
	if s, ok := t.items.GetHint(slot{position: p}, &t.removing); ok {
		return s.unpack(t.dead), true
	}
	return item{}, false
}

// parkNumbers is how many numbers an opPark record has.
const parkNumbers = 7

// fields returns the content of the item's opPark record.
func (it *item) fields(strings [][]byte) ([][]byte, [parkNumbers]uint64) {
	if strings = append(strings, it.element); it.dead != nil {
		strings = append(strings, it.dead)
	}
	var leased uint64
	if it.leased {
		leased = 1
	}
	return strings, [...]uint64{it.id.Boot, it.id.Sequence, it.batch, uint64(it.due), uint64(it.attempts), uint64(it.end), leased}
}
