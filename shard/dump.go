package shard

import (
	"math"

	"sluice/shard/hash"
	"sluice/shard/list"
	"sluice/shard/set"
	"sluice/shard/stream"
	"sluice/shard/zset"
)

// kinds says how each kind of value is cloned, and how it is turned into the
// records that rebuild it.
var kinds = [...]struct {
	clone func(value) value
	dump  func(*dumper, value)
}{
	KindString:    {cloner[*text], dumpString},
	KindList:      {cloner[*list.List], dumpList},
	KindSet:       {cloner[*set.Set], dumpSet},
	KindHash:      {cloner[*hash.Hash], dumpHash},
	KindSortedSet: {cloner[*zset.Set], dumpSortedSet},
	KindStream:    {cloner[*stream.Stream], dumpStream},
}

func cloner[P interface {
	value
	Clone() P
}](v value) value {
	return v.(P).Clone()
}

// A dumper turns entries into records.
type dumper struct {
	records []byte
	emit    func([]byte) error // nil to keep the records
	err     error              // the first from emit

	entry *frozen
	// A batch of items that share one record.
	strings [][]byte
	numbers []uint64
	size    int
}

func (d *dumper) dump(f *frozen) {
	d.entry = f
	if f.kind != KindNone {
		kinds[f.kind].dump(d, f.value)
	}
	if f.expiresAt != 0 {
		d.write(opExpire, nil, uint64(f.expiresAt))
	}
	if f.queueing != nil {
		d.dumpQueueing(f.queueing)
	}
	d.entry = nil
}

func (d *dumper) write(op op, strings [][]byte, numbers ...uint64) {
	d.records = appendRecord(d.records, op, d.entry.db, d.entry.key, strings, numbers)
	d.flushIfFull()
}

func (d *dumper) flushIfFull() {
	if len(d.records) >= snapshotFrame && d.emit != nil {
		d.flush()
	}
}

func (d *dumper) flush() {
	if d.err == nil && len(d.records) > 0 {
		d.err = d.emit(d.records)
	}
	d.records = d.records[:0]
}

// add puts strings in the batch, and reports whether the batch is full.
func (d *dumper) add(strings ...[]byte) bool {
	const batchSize = 16 << 10
	for _, s := range strings {
		d.strings = append(d.strings, s)
		d.size += len(s) + 8
	}
	return d.size >= batchSize
}

// endBatch writes the batch, and reports whether the dump should go on.
func (d *dumper) endBatch(op op, numbers ...uint64) bool {
	if len(d.strings) > 0 {
		d.write(op, d.strings, numbers...)
	}
	clear(d.strings) // they would keep the value alive
	d.strings, d.numbers, d.size = d.strings[:0], d.numbers[:0], 0
	return d.err == nil
}

func dumpString(d *dumper, v value) {
	data := v.(*text).bytes
	for offset := 0; d.err == nil; offset += snapshotFrame {
		piece := data[offset:min(offset+snapshotFrame, len(data))]
		d.add(piece)
		if offset == 0 {
			d.endBatch(opSetString)
		} else {
			d.endBatch(opWriteString, uint64(offset))
		}
		if offset+len(piece) == len(data) {
			return
		}
	}
}

func dumpList(d *dumper, v value) {
	var last list.Element
	end := func() bool { return d.endBatch(opPush, uint64(list.Right), uint64(last.Stamp), uint64(last.Attempts)) }
	for e := range v.(*list.List).All() {
		if e.Stamp != last.Stamp || e.Attempts != last.Attempts {
			end()
			last = e
		}
		if d.add(e.Data) && !end() {
			return
		}
	}
	end()
}

func dumpSet(d *dumper, v value) {
	for member := range v.(*set.Set).All() {
		if d.add(member) && !d.endBatch(opSetAdd) {
			return
		}
	}
	d.endBatch(opSetAdd)
}

func dumpHash(d *dumper, v value) {
	for field, content := range v.(*hash.Hash).All() {
		if d.add(field, content) && !d.endBatch(opHashSet) {
			return
		}
	}
	d.endBatch(opHashSet)
}

func dumpSortedSet(d *dumper, v value) {
	for member, score := range v.(*zset.Set).Range(0, false) {
		d.numbers = append(d.numbers, math.Float64bits(score))
		if d.add([]byte(member)) && !d.endBatch(opSortedSetAdd, d.numbers...) {
			return
		}
	}
	d.endBatch(opSortedSetAdd, d.numbers...)
}

func dumpStream(d *dumper, v value) {
	s := v.(*stream.Stream)
	for id, fields := range s.Range(stream.ID{}, highestStreamID, false) {
		if d.write(opStreamAdd, fields, id.Ms, id.Seq); d.err != nil {
			return
		}
	}
	numbers := metaNumbers(s.Meta())
	d.write(opStreamMeta, nil, numbers[:]...)
	for g := range s.Groups() {
		dumpGroup(d, g)
	}
}
