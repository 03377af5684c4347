package shard

import (
	"bytes"
	"slices"

	"github.com/tidwall/btree"

	"sluice/shard/list"
)

// Leased and delayed elements are parked: they belong to a name but are not in
// its list. Each is bound for a target, which is that list or a dead-letter
// list, and stands in the name's lane for that target, in order of due time.
// A lane has one timer, for its first item. If the target then holds another
// type, the lane waits for it like any other waiter.

// An item is a parked element. It does not change, so snapshots can share it.
type item struct {
	id       LeaseID // delayed items have one too, for their order
	batch    uint64  // the sequence number of the first item parked with it
	due      int64   // Unix milliseconds
	element  []byte
	dead     []byte // the dead-letter list it is bound for, or nil
	attempts uint32
	end      list.End
	leased   bool
}

// itemOverhead is what an item costs beyond its element, with its indexes.
const itemOverhead = 176

// A slot is an item's place in a lane.
type slot struct {
	due, rank int64
	item      *item
}

// slot orders items that fall due together by arrival. Leases that go back to
// their list go newest first, because each is pushed in front of the last.
func (it *item) slot() slot {
	rank := int64(it.id.Sequence)
	if it.leased && it.dead == nil {
		rank = -rank
	}
	return slot{it.due, rank, it}
}

type timeline = btree.BTreeG[slot]

func newTimeline() *timeline {
	return btree.NewBTreeGOptions(func(a, b slot) bool {
		return a.due < b.due || a.due == b.due && a.rank < b.rank
	}, btree.Options{NoLocks: true})
}

// pending is the parked elements of one name.
type pending struct {
	lanes   []*lane
	leases  map[uint64]*item // by sequence number
	delayed int
	bytes   int
	peak    int // the most leases that the map has held
}

func (p *pending) len() int {
	if p == nil {
		return 0
	}
	return len(p.leases) + p.delayed
}

func (p *pending) lane(dead []byte) *lane {
	for _, l := range p.lanes {
		if (l.dead == nil) == (dead == nil) && bytes.Equal(l.dead, dead) {
			return l
		}
	}
	return nil
}

// freeze returns copies of the lanes that another goroutine may read.
func (p *pending) freeze() (lanes []*timeline) {
	if p.len() > 0 {
		for _, l := range p.lanes {
			lanes = append(lanes, l.items.Copy())
		}
	}
	return lanes
}

func (k *Key) pending() *pending {
	if k.entry == nil || k.entry.ties == nil {
		return nil
	}
	return k.entry.ties.pending
}

// nextSequence returns a number that no other shard gives out, and that is
// above those of all items parked on this one.
func (s *shard) nextSequence() uint64 {
	s.lastParked = (s.lastParked/MaxShards+1)*MaxShards + uint64(s.index)
	return s.lastParked
}

func (k *Key) park(it *item) {
	k.begin()
	t := k.tie()
	if t.pending == nil {
		t.pending = &pending{leases: map[uint64]*item{}}
	}
	p := t.pending
	l := p.lane(it.dead)
	if l == nil {
		l = newLane(t, it.dead)
		p.lanes = append(p.lanes, l)
	}
	it.dead = l.dead // one copy for all
	l.items.Set(it.slot())
	l.schedule(k.tx, it.due)
	k.count(it, +1)
	if it.leased {
		p.leases[it.id.Sequence] = it
		p.peak = max(p.peak, len(p.leases))
	}
	var scratch [2][]byte
	strings, numbers := it.fields(scratch[:0])
	k.log(opPark, strings, numbers[:]...)
	k.touch()
}

func (k *Key) unpark(it *item) {
	k.begin()
	p := k.pending()
	l, at := p.lane(it.dead), it.slot()
	l.items.Delete(at)
	k.count(it, -1)
	if it.leased {
		delete(p.leases, it.id.Sequence)
	}
	var scratch [2][]byte
	strings, _ := it.fields(scratch[:0])
	k.log(opUnpark, strings[1:], uint64(at.due), uint64(at.rank))

	// A lane that has items keeps its timer, and finds out when that rings.
	if l.items.Len() == 0 {
		l.rest(k.tx)
		if l.dead != nil {
			l.close()
			p.lanes = slices.DeleteFunc(p.lanes, func(other *lane) bool { return other == l })
		}
	}
	const smallMap = 1024
	if len(p.leases) == 0 && p.peak > smallMap {
		p.leases, p.peak = map[uint64]*item{}, 0 // maps do not shrink
	}
	k.touch()
}

func (k *Key) count(it *item, delta int) {
	p, s := k.pending(), k.shard
	size := delta * (itemOverhead + len(it.element))
	p.bytes += size
	s.bytes += size
	if it.leased {
		s.stats.Leased += delta
	} else {
		p.delayed += delta
		s.stats.Delayed += delta
	}
}

// Discard drops the name's leased and delayed elements, and reports whether it
// had any.
func (k *Key) Discard() bool {
	if k.pending().len() == 0 {
		return false
	}
	k.begin()
	k.log(opDiscard, nil)
	k.dropPending()
	k.touch()
	return true
}

func (k *Key) dropPending() {
	p, s := k.pending(), k.shard
	if p == nil {
		return
	}
	for _, l := range p.lanes {
		l.rest(k.tx)
		l.close()
	}
	s.bytes -= p.bytes
	s.stats.Leased -= len(p.leases)
	s.stats.Delayed -= p.delayed
	k.entry.ties.pending = nil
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

func replayPark(k *Key, n []uint64, s [][]byte) bool {
	it := &item{
		id: LeaseID{n[0], n[1]}, batch: n[2], due: int64(n[3]), attempts: uint32(n[4]),
		end: endOf(n[5]), leased: n[6] != 0, element: bytes.Clone(s[0]),
	}
	if len(s) > 1 {
		it.dead = s[1]
	}
	if p := k.pending(); p != nil && (p.leases[it.id.Sequence] != nil || p.find(it.dead, it.slot()) != nil) {
		return false
	}
	k.shard.lastParked = max(k.shard.lastParked, it.id.Sequence)
	k.park(it)
	return true
}

func replayUnpark(k *Key, n []uint64, s [][]byte) bool {
	var dead []byte
	if len(s) > 0 {
		dead = s[0]
	}
	it := k.pending().find(dead, slot{due: int64(n[0]), rank: int64(n[1])})
	if it != nil {
		k.unpark(it)
	}
	return it != nil
}

func (p *pending) find(dead []byte, at slot) *item {
	if p == nil || p.lane(dead) == nil {
		return nil
	}
	found, _ := p.lane(dead).items.Get(at)
	return found.item
}
