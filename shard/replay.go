package shard

import (
	"fmt"
	"math"

	"sluice/shard/list"
	"sluice/shard/stream"
)

// Replay applies the records of one frame. It goes through the same handles as
// the commands did. All shards are held, and no waiter can be served: the
// engine is new or suspended.
func (tx *Tx) Replay(frame []byte) error {
	tx.replaying = true
	defer func() { tx.replaying = false }()
	tx.Refresh()
	var r record
	for d := (decoder{rest: frame}); len(d.rest) > 0; {
		if err := d.next(&r); err != nil {
			return err
		}
		if err := tx.apply(&r); err != nil {
			return fmt.Errorf("op %d on key %.100q: %w", r.op, r.key, err)
		}
	}
	tx.Finish()
	return nil
}

// A DatabaseError reports a log that uses more databases than are configured.
type DatabaseError struct{ DB int }

func (e DatabaseError) Error() string {
	return fmt.Sprintf("the log has data in database %d: start with --databases %d or more", e.DB, e.DB+1)
}

// An effect says what a record of some op must carry, and how it is applied.
type effect struct {
	kind             Kind // what the key must be, if it exists; KindNone for anything
	exists           bool // the key must exist
	numbers, strings int  // how many, at least
	// apply reports false if the record does not fit the key's state.
	apply func(k *Key, n []uint64, s [][]byte) bool
}

func (tx *Tx) apply(r *record) error {
	if int(r.op) >= len(effectOf) || effectOf[r.op].apply == nil {
		return fmt.Errorf("%w: no such op", ErrBadRecord)
	}
	e := &effectOf[r.op]
	if len(r.numbers) < e.numbers || len(r.strings) < e.strings {
		return fmt.Errorf("%w: too few fields", ErrBadRecord)
	}
	highestDB := r.db
	if r.op == opRename || r.op == opCopy || r.op == opSwap {
		highestDB = max(highestDB, int(min(r.numbers[0], math.MaxInt32)))
	}
	if highestDB >= tx.engine.options.Databases {
		return DatabaseError{highestDB}
	}
	tx.DB = r.db
	k := &tx.replayed
	k.locate(tx, r.key)
	if e.exists && !k.Exists() || e.kind != KindNone && k.Exists() && k.Kind() != e.kind ||
		!e.apply(k, r.numbers, r.strings) {
		return fmt.Errorf("%w: it does not fit the key's state (%s)", ErrBadRecord, k.Kind())
	}
	return nil
}

var effectOf = [...]effect{
	opDelete: {exists: true, apply: func(k *Key, _ []uint64, _ [][]byte) bool { return k.Delete() }},
	opExpire: {exists: true, numbers: 1, apply: func(k *Key, n []uint64, _ [][]byte) bool {
		k.changeExpiry(int64(n[0]))
		return true
	}},
	opRename: {exists: true, numbers: 1, strings: 1, apply: replayTransfer(opRename)},
	opCopy:   {exists: true, numbers: 1, strings: 1, apply: replayTransfer(opCopy)},
	opSwap:   {numbers: 1, apply: replaySwap},
	opFlush: {apply: func(k *Key, _ []uint64, _ [][]byte) bool {
		k.tx.Flush(k.db)
		return true
	}},

	opSetString: {kind: KindString, strings: 1, apply: func(k *Key, _ []uint64, s [][]byte) bool {
		k.SetString(s[0])
		return true
	}},
	opWriteString: {kind: KindString, numbers: 1, strings: 1, apply: func(k *Key, n []uint64, s [][]byte) bool {
		if n[0] > maxStringOffset {
			return false
		}
		(&String{*k}).WriteAt(int(n[0]), s[0])
		return true
	}},

	opPush: {kind: KindList, numbers: 3, strings: 1, apply: func(k *Key, n []uint64, s [][]byte) bool {
		(&List{*k}).pushMany(endOf(n[0]), list.Stamp(n[1]), uint32(n[2]), s)
		return true
	}},
	opDrop: {kind: KindList, exists: true, numbers: 2, apply: func(k *Key, n []uint64, _ [][]byte) bool {
		l := List{*k}
		if n[1] > uint64(l.Len()) {
			return false
		}
		l.Drop(endOf(n[0]), int(n[1]))
		return true
	}},
	opListSet: {kind: KindList, exists: true, numbers: 2, strings: 1, apply: func(k *Key, n []uint64, s [][]byte) bool {
		l := List{*k}
		if n[0] >= uint64(l.Len()) {
			return false
		}
		k.tx.stamp = list.Stamp(n[1])
		l.Set(int(n[0]), s[0])
		return true
	}},
	opListInsert: {kind: KindList, exists: true, numbers: 2, strings: 1, apply: func(k *Key, n []uint64, s [][]byte) bool {
		l := List{*k}
		if n[0] > uint64(l.Len()) {
			return false
		}
		k.tx.stamp = list.Stamp(n[1])
		l.put(opListInsert, int(n[0]), s[0]) // Insert would count it
		return true
	}},
	opListRemove: {kind: KindList, exists: true, numbers: 2, strings: 1, apply: func(k *Key, n []uint64, s [][]byte) bool {
		count := int(n[1])
		return count > 0 && (&List{*k}).Remove(endOf(n[0]), s[0], count) == count
	}},

	opSetAdd: {kind: KindSet, strings: 1, apply: func(k *Key, _ []uint64, s [][]byte) bool {
		return (&Set{*k}).Add(s...) > 0
	}},
	opSetDelete: {kind: KindSet, exists: true, strings: 1, apply: func(k *Key, _ []uint64, s [][]byte) bool {
		return (&Set{*k}).Remove(s[0])
	}},

	opHashSet: {kind: KindHash, strings: 2, apply: func(k *Key, _ []uint64, s [][]byte) bool {
		if len(s)%2 != 0 {
			return false
		}
		(&Hash{*k}).Set(s...)
		return true
	}},
	opHashDelete: {kind: KindHash, exists: true, strings: 1, apply: func(k *Key, _ []uint64, s [][]byte) bool {
		return (&Hash{*k}).Remove(s[0])
	}},

	opSortedSetAdd: {kind: KindSortedSet, numbers: 1, strings: 1, apply: func(k *Key, n []uint64, s [][]byte) bool {
		z := SortedSet{*k}
		for i := range min(len(n), len(s)) {
			score := math.Float64frombits(n[i])
			if math.IsNaN(score) {
				return false
			}
			z.Add(s[i], score)
		}
		return len(n) == len(s)
	}},
	opSortedSetDelete: {kind: KindSortedSet, exists: true, strings: 1, apply: func(k *Key, _ []uint64, s [][]byte) bool {
		return (&SortedSet{*k}).Remove(s[0])
	}},

	opStreamAdd: {kind: KindStream, numbers: 2, strings: 2, apply: func(k *Key, n []uint64, s [][]byte) bool {
		st, id := Stream{*k}, streamID(n)
		if len(s)%2 != 0 || id.Compare(st.View().Meta().LastID) <= 0 {
			return false
		}
		st.Add(id, s)
		return true
	}},
	opStreamDelete: {kind: KindStream, exists: true, numbers: 2, apply: func(k *Key, n []uint64, _ [][]byte) bool {
		return (&Stream{*k}).Remove(streamID(n))
	}},
	opStreamTrim: {kind: KindStream, exists: true, numbers: 1, apply: func(k *Key, n []uint64, _ [][]byte) bool {
		st := Stream{*k}
		if n[0] > uint64(st.View().Len()) {
			return false
		}
		st.TrimFront(int(n[0]))
		return true
	}},
	opStreamMeta: {kind: KindStream, numbers: 5, apply: func(k *Key, n []uint64, _ [][]byte) bool {
		st, last := Stream{*k}, streamID(n)
		for id := range st.View().Range(last, highestStreamID, false) {
			if id != last {
				return false
			}
		}
		st.SetMeta(stream.Meta{LastID: last, MaxDeletedID: streamID(n[2:]), EntriesAdded: n[4]})
		return true
	}},

	opPark:    {numbers: parkNumbers, strings: 1, apply: replayPark},
	opUnpark:  {numbers: 2, apply: replayUnpark},
	opDiscard: {apply: func(k *Key, _ []uint64, _ [][]byte) bool { return k.Discard() }},

	opDoubt:  {numbers: doubtNumbers, strings: 1, apply: replayDoubt},
	opSettle: {numbers: 1, apply: replaySettle},

	opPause:   {numbers: 1, apply: func(k *Key, n []uint64, _ [][]byte) bool { return k.Pause(n[0] != 0) }},
	opPushIDs: {numbers: 1, strings: 1, apply: replayPushIDs},

	opGroupSet:       {kind: KindStream, numbers: 3, strings: 1, apply: replayGroupSet},
	opGroupDelete:    groupEffect(0, 0, replayGroupDelete),
	opConsumerSet:    groupEffect(1, 1, replayConsumerSet),
	opConsumerDelete: groupEffect(0, 1, replayConsumerDelete),
	opGroupAssign:    groupEffect(4, 1, replayGroupAssign),
	opGroupAck:       groupEffect(2, 0, replayGroupAck),
	opGroupDeliver:   groupEffect(4, 1, replayGroupDeliver),

	opUpstream: {numbers: 2, strings: 2, apply: replayUpstream},
}

func replayTransfer(op op) func(*Key, []uint64, [][]byte) bool {
	return func(k *Key, n []uint64, s [][]byte) bool {
		if int(n[0]) == k.db && string(s[0]) == k.entry.Key() {
			return false
		}
		k.transfer(Name{int(n[0]), s[0]}, op)
		return true
	}
}

func endOf(n uint64) list.End { return list.End(n & 1) }

var highestStreamID = stream.ID{Ms: math.MaxUint64, Seq: math.MaxUint64}

func streamID(n []uint64) stream.ID { return stream.ID{Ms: n[0], Seq: n[1]} }
