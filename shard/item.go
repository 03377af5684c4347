package shard

import (
	"encoding/binary"
	"math"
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
	label    label
	attempts uint32
	end      list.End
	leased   bool
}

// A ParkState says why an element is not in its list.
type ParkState uint8

// The states of a parked element.
const (
	Delayed ParkState = iota
	Leased
)

func (it *item) state() ParkState {
	if it.leased {
		return Leased
	}
	return Delayed
}

// A position is a place in a lane.
type position struct{ due, rank int64 }

func (p position) sequence() uint64 { return uint64(max(p.rank, -p.rank)) }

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
	packedLabel  = 16 // follows the header if its last byte has flagLabelled
	flagLeased   = 1
	flagLabelled = 2
	// itemOverhead is what an item costs beyond its element, with its indexes.
	itemOverhead = 128
)

// pack encodes the item, in spare if that has the right size.
func (it *item) pack(spare []byte) slot {
	start, flags := packedHeader, byte(oneIf(it.leased))*flagLeased
	if it.label != (label{}) {
		start, flags = start+packedLabel, flags|flagLabelled
	}
	size := start + len(it.element)
	if cap(spare) < size || cap(spare) > size+size/4+16 {
		spare = slices.Grow([]byte(nil), size)
	}
	b := spare[:size]
	binary.LittleEndian.PutUint64(b, it.id.Boot)
	binary.LittleEndian.PutUint64(b[8:], it.batch)
	binary.LittleEndian.PutUint32(b[16:], it.attempts)
	if b[20], b[21] = byte(it.end), flags; flags&flagLabelled != 0 {
		binary.LittleEndian.PutUint64(b[packedHeader:], it.label[0])
		binary.LittleEndian.PutUint64(b[packedHeader+8:], it.label[1])
	}
	copy(b[start:], it.element)
	return slot{it.position(), b}
}

func (s slot) unpack(dead []byte) item {
	b := s.packed
	it := item{
		id:       LeaseID{binary.LittleEndian.Uint64(b), s.sequence()},
		batch:    binary.LittleEndian.Uint64(b[8:]),
		attempts: binary.LittleEndian.Uint32(b[16:]),
		end:      list.End(b[20]),
		leased:   b[21]&flagLeased != 0,
		due:      s.due, element: b[packedHeader:], dead: dead,
	}
	if b[21]&flagLabelled != 0 {
		it.label = label{binary.LittleEndian.Uint64(b[packedHeader:]), binary.LittleEndian.Uint64(b[packedHeader+8:])}
		it.element = it.element[packedLabel:]
	}
	return it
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

// A timeline is the items bound for one target.
type timeline struct {
	dead  []byte  // the target, or nil if that is the name's own list
	trees [2]tree // by ParkState, so that either can be listed without the other
}

// A tree holds slots by due time, and then in order of arrival.
type tree struct {
	*btree.BTreeG[slot]
	// Items mostly come at one end and go at the other.
	adding, removing btree.PathHint
}

func sooner(a, b slot) bool { return a.due < b.due || a.due == b.due && a.sequence() < b.sequence() }

func newTimeline() (t timeline) {
	for state := range t.trees {
		t.trees[state].BTreeG = btree.NewBTreeGOptions(sooner, btree.Options{NoLocks: true})
	}
	return t
}

func (t *timeline) len() int { return t.trees[Delayed].Len() + t.trees[Leased].Len() }

// first returns the slot with the lowest position, which is the next to be released.
func (t *timeline) first() (first slot, ok bool) {
	first, ok = t.trees[Delayed].Min()
	lease, lent := t.trees[Leased].Min()
	if !lent || ok && first.due < lease.due {
		return first, ok
	}
	if lease.rank < 0 {
		t.trees[Leased].Descend(slot{position: position{lease.due, math.MaxInt64}}, func(newest slot) bool {
			lease = newest
			return false
		})
	}
	if ok && first.due == lease.due && first.rank < lease.rank {
		return first, true
	}
	return lease, true
}

func (t *timeline) at(state ParkState, p position) (it item, ok bool) {
	tree := &t.trees[state]
	if s, ok := tree.GetHint(slot{position: p}, &tree.removing); ok {
		return s.unpack(t.dead), true
	}
	return item{}, false
}

// An opPark record has parkNumbers numbers, and then any label.
const (
	parkNumbers    = 7
	maxParkNumbers = parkNumbers + len(label{})
)

// numbers returns those of the item's opPark record.
func (it *item) numbers(n *[maxParkNumbers]uint64) []uint64 {
	*n = [...]uint64{
		it.id.Boot, it.id.Sequence, it.batch, uint64(it.due), uint64(it.attempts), uint64(it.end), oneIf(it.leased),
		it.label[0], it.label[1],
	}
	if it.label == (label{}) {
		return n[:parkNumbers]
	}
	return n[:]
}

// strings appends those of the item's opPark record.
func (it *item) strings(dst [][]byte) [][]byte {
	if dst = append(dst, it.element); it.dead != nil {
		dst = append(dst, it.dead)
	}
	return dst
}
