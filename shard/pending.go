package shard

import (
	"bytes"
	"math"
	"slices"

	"github.com/tidwall/btree"
)

// Leased and delayed elements are parked: they belong to a name but are not in
// its list. Each is bound for a target, which is that list or a dead-letter
// list, and stands in the name's lane for that target, in order of due time.
// A lane has one timer, for its first item. If the target then holds another
// type, the lane waits for it like any other waiter.

// pending is the parked elements of one name.
type pending struct {
	lanes    []*lane
	leases   map[uint64]loan         // by sequence number
	labels   *btree.BTreeG[labelled] // nil until an item has had one
	lastLane uint64
	delayed  int
	bytes    int
	peak     int // the most leases that the map has held
}

// A loan says where a lease's item is, without a pointer.
type loan struct {
	position
	lane uint64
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
func (p *pending) freeze() (lanes []timeline) {
	if p.len() > 0 {
		for _, l := range p.lanes {
			frozen := timeline{dead: l.dead}
			for state := range l.trees {
				frozen.trees[state].BTreeG = l.trees[state].Copy()
			}
			lanes, l.shared = append(lanes, frozen), true
		}
	}
	return lanes
}

func (k *Key) pending() *pending {
	if q := k.entry.queueing(); q != nil {
		return &q.pending
	}
	return nil
}

// nextSequence returns a number that no other shard gives out, and that is
// above those of all items parked on this one.
func (s *shard) nextSequence() uint64 {
	s.lastParked = (s.lastParked/MaxShards+1)*MaxShards + uint64(s.index)
	return s.lastParked
}

func (k *Key) park(it *item) {
	k.begin()
	p := &k.openQueueing().pending
	l := p.lane(it.dead)
	if l == nil {
		l = newLane(k.entry.extras(), it.dead)
		p.lastLane++
		p.lanes, l.id = append(p.lanes, l), p.lastLane
	}
	tree := &l.trees[it.state()]
	tree.SetHint(it.pack(k.shard.spares.get()), &tree.adding)
	l.schedule(k.tx, it.due)
	k.count(it, +1)
	if it.leased {
		if p.leases == nil {
			p.leases = map[uint64]loan{}
		}
		p.leases[it.id.Sequence] = loan{it.position(), l.id}
		p.peak = max(p.peak, len(p.leases))
	} else if it.label != (label{}) {
		p.addLabel(it)
	}
	var strings [2][]byte
	var numbers [maxParkNumbers]uint64
	k.log(opPark, it.strings(strings[:0]), it.numbers(&numbers)...)
	k.touch()
}

// unpark removes an item, whose element must not be used afterwards unless it
// is to park it again.
func (k *Key) unpark(it *item) {
	k.begin()
	p := k.pending()
	l, at := p.lane(it.dead), it.position()
	tree := &l.trees[it.state()]
	if gone, _ := tree.DeleteHint(slot{position: at}, &tree.removing); !l.shared {
		k.shard.spares.put(gone.packed)
	}
	k.count(it, -1)
	if it.leased {
		delete(p.leases, it.id.Sequence)
	} else if it.label != (label{}) {
		p.labels.Delete(labelled{it.label, at})
	}
	var strings [2][]byte
	k.log(opUnpark, it.strings(strings[:0])[1:], uint64(at.due), uint64(at.rank))

	// A lane that has items keeps its timer, and finds out when that rings.
	if l.len() == 0 {
		l.shared = false
		l.rest(k.tx)
		if l.dead != nil {
			l.close()
			p.lanes = slices.DeleteFunc(p.lanes, func(other *lane) bool { return other == l })
		}
	}
	const smallMap = 1024
	if len(p.leases) == 0 && p.peak > smallMap {
		p.leases, p.peak = nil, 0 // maps do not shrink
	}
	k.touch()
}

func (k *Key) count(it *item, delta int) {
	p, s := k.pending(), k.shard
	size := delta * (itemOverhead + len(it.element))
	if it.label != (label{}) {
		size += delta * labelOverhead
	}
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
	*p = pending{}
}

func replayPark(k *Key, n []uint64, s [][]byte) bool {
	it := &item{
		id: LeaseID{n[0], n[1]}, batch: n[2], due: int64(n[3]), attempts: uint32(n[4]),
		end: endOf(n[5]), leased: n[6] != 0, element: s[0],
	}
	if len(s) > 1 {
		it.dead = s[1]
	}
	if copy(it.label[:], n[parkNumbers:]); it.label != (label{}) && (it.leased || it.dead != nil) {
		return false
	}
	if p := k.pending(); p != nil {
		_, taken := p.find(it.dead, it.position())
		if _, lent := p.leases[it.id.Sequence]; taken || lent {
			return false
		}
	}
	if it.id.Sequence > math.MaxInt64 {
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
	it, ok := k.pending().find(dead, position{int64(n[0]), int64(n[1])})
	if ok {
		k.unpark(&it)
	}
	return ok
}

func (p *pending) find(dead []byte, at position) (item, bool) {
	if p == nil || p.lane(dead) == nil {
		return item{}, false
	}
	if it, ok := p.lane(dead).at(Leased, at); ok {
		return it, true
	}
	return p.lane(dead).at(Delayed, at)
}

// lease returns the leased item with a sequence number.
func (p *pending) lease(sequence uint64) (item, bool) {
	if loan, ok := p.leases[sequence]; ok {
		for _, l := range p.lanes {
			if l.id == loan.lane {
				return l.at(Leased, loan.position)
			}
		}
	}
	return item{}, false
}
