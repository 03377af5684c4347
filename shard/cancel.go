package shard

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"math"

	"github.com/tidwall/btree"
)

// A label ties a delayed item to the id of its push, for as long as it is
// delayed. It is a digest, so that a long id does not weigh on every element of
// a batch, and a cryptographic one, because clients choose ids. Zero is none.
type label [2]uint64

func labelOf(pushID []byte) label {
	if pushID == nil {
		return label{}
	}
	sum := sha256.Sum256(pushID)
	return label{binary.LittleEndian.Uint64(sum[:]), binary.LittleEndian.Uint64(sum[8:])}
}

// A labelled item stands at a position of the lane for the name's own list.
type labelled struct {
	label
	position
}

// labelOverhead is what a label costs, in its item and in the index.
const labelOverhead = 64

func (p *pending) addLabel(it *item) {
	if p.labels == nil {
		p.labels = btree.NewBTreeGOptions(func(a, b labelled) bool {
			if a.label[0] != b.label[0] {
				return a.label[0] < b.label[0]
			}
			return cmp.Or(cmp.Compare(a.label[1], b.label[1]), cmp.Compare(a.rank, b.rank), cmp.Compare(a.due, b.due)) < 0
		}, btree.Options{NoLocks: true})
	}
	p.labels.Set(labelled{it.label, it.position()})
}

// Cancel drops the delayed elements that id names, either as [Parked.ID] or as
// the id of their push. It returns how many there were.
func (k *Key) Cancel(id []byte) (cancelled int) {
	p := k.pending()
	if p == nil || p.delayed == 0 {
		return 0
	}
	if it, ok := p.delayedWithID(id); ok {
		k.unpark(&it)
		cancelled++
	}
	if p.labels != nil {
		wanted := labelOf(id)
		for it, ok := p.delayedWithLabel(wanted); ok; it, ok = p.delayedWithLabel(wanted) {
			k.unpark(&it)
			cancelled++
		}
	}
	return cancelled
}

func (p *pending) delayedWithID(id []byte) (item, bool) {
	lease := id[:max(bytes.LastIndexByte(id, '-'), 0)]
	at := position{due: int64(parseLastNumber(id)), rank: int64(parseLastNumber(lease))}
	for _, l := range p.lanes {
		var scratch [64]byte
		if it, ok := l.at(Delayed, at); ok && bytes.Equal(it.appendID(scratch[:0]), id) {
			return it, true
		}
	}
	return item{}, false
}

func (p *pending) delayedWithLabel(wanted label) (it item, ok bool) {
	p.labels.Ascend(labelled{wanted, position{rank: math.MinInt64}}, func(first labelled) bool {
		if first.label == wanted {
			it, ok = p.lane(nil).at(Delayed, first.position)
		}
		return false
	})
	return it, ok
}
