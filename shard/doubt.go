package shard

import (
	"maps"
	"math"
	"slices"
	"sync"

	"sluice/shard/list"
)

// A pop is in doubt from the unit of work that makes it until its client is
// known to have the reply. The log says when that begins and when it ends, so
// whoever takes over the log, after a crash or as a group's next leader, finds
// the pops that were left in doubt and undoes them.
//
// No client can see a doubt. So ending one needs no hold and no reply waits for
// it: it is noted in an inbox, and logged with the next frame.

// A Pop is what one blocking command took from a list or a sorted set.
type Pop struct {
	DB    int
	Key   []byte
	Kind  Kind
	End   list.End
	Items [][]byte // elements or members, in the order taken
	// Marks has, for each item, an element's attempts or the bits of a member's score.
	Marks []uint64
}

// Undo puts back what p took. A member that has been added anew keeps its new
// score. Undo fails only if members find their key holding another type.
func (tx *Tx) Undo(p *Pop) error {
	tx.DB = p.DB
	if p.Kind == KindList {
		k := tx.Key(p.Key)
		for i, element := range slices.Backward(p.Items) {
			k.PutBack(p.End, element, uint32(p.Marks[i]))
		}
		return nil
	}
	z, err := tx.SortedSet(p.Key)
	if err != nil {
		return err
	}
	for i, member := range p.Items {
		if _, present := z.View().Score(member); !present {
			z.Add(member, math.Float64frombits(p.Marks[i]))
		}
	}
	return nil
}

// A DoubtID names a pop in doubt. The zero value names none. Those of one key
// rise, and those that this run gives out tell their shard.
type DoubtID uint64

// doubts is the pops in doubt on the keys of one shard.
type doubts struct {
	open   map[DoubtID][]byte // the opDoubt record of each, which is all that is kept
	last   DoubtID
	spares spares
	// owed is what was open before Tx.Forget, until Tx.Resume.
	owed    map[DoubtID][]byte
	numbers []uint64 // scratch
	decoded record   // likewise

	delivered struct { // needs no hold
		sync.Mutex
		ids []DoubtID
	}
}

// doubtNumbers is how many numbers precede the marks in an opDoubt record.
const doubtNumbers = 3

// Doubt notes that p, which this unit of work has made, is in doubt until
// [Engine.Settle]. It copies p. Without a log it does nothing.
func (tx *Tx) Doubt(p *Pop) DoubtID {
	s := tx.shardOf(p.Key)
	if !s.logged {
		return 0
	}
	d := &s.doubts
	d.last = (d.last/MaxShards+1)*MaxShards + DoubtID(s.index)
	d.numbers = append(append(d.numbers[:0], uint64(d.last), uint64(p.Kind), uint64(p.End)), p.Marks...)
	encoded := s.openDoubt(p.DB, p.Key, d.numbers, p.Items)
	s.records = append(s.records, encoded...)
	tx.recorded += len(encoded)
	return d.last
}

// Settle ends a doubt with the next frame, because the reply has arrived or the
// pop has been undone. It needs no hold, and ignores a doubt that is over.
func (e *Engine) Settle(id DoubtID) {
	inbox := &e.shards[id%MaxShards].doubts.delivered
	inbox.Lock()
	inbox.ids = append(inbox.ids, id)
	inbox.Unlock()
	e.want(e.open.Load())
}

// UndoDoubts undoes the pops that the log's previous writer left in doubt, latest
// first, and returns how many there were. Call it once the log has been replayed,
// before [Tx.Resume] and before any client is served. All shards are held.
func (tx *Tx) UndoDoubts() (pops int) {
	tx.Refresh()
	var highest DoubtID
	for _, s := range tx.engine.shards {
		d := &s.doubts
		for _, id := range slices.Backward(slices.Sorted(maps.Keys(d.open))) {
			r := d.decode(id)
			_ = tx.Undo(&Pop{ // members whose key has another type by now have nowhere to go
				DB: r.db, Key: r.key, Kind: Kind(r.numbers[1]), End: endOf(r.numbers[2]),
				Items: r.strings, Marks: r.numbers[doubtNumbers:],
			})
			s.settle(id)
			highest = max(highest, id)
			pops++
		}
	}
	// A frame keeps no order between keys, so it must not use one id for two.
	for _, s := range tx.engine.shards {
		s.doubts.last, s.doubts.owed = max(s.doubts.last, highest), nil
	}
	tx.Finish()
	return pops
}

func (s *shard) openDoubt(db int, key []byte, numbers []uint64, items [][]byte) (encoded []byte) {
	d := &s.doubts
	if d.open == nil {
		d.open = map[DoubtID][]byte{}
	}
	encoded = appendRecord(d.spares.get()[:0], opDoubt, db, string(key), items, numbers)
	d.open[DoubtID(numbers[0])] = encoded
	s.bytes += len(encoded)
	return encoded
}

func (s *shard) closeDoubt(id DoubtID) {
	d := &s.doubts
	encoded := d.open[id]
	delete(d.open, id)
	s.bytes -= len(encoded)
	d.spares.put(encoded)
	d.decoded.key = nil // it would keep a large element alive
	clear(d.decoded.strings[:cap(d.decoded.strings)])
}

// decode returns the record of an open doubt, valid until the next call.
func (d *doubts) decode(id DoubtID) *record {
	_ = (&decoder{rest: d.open[id]}).next(&d.decoded) // it is our own
	return &d.decoded
}

// settle logs the end of a doubt, if it is open.
func (s *shard) settle(id DoubtID) {
	if d := &s.doubts; d.open[id] != nil {
		r := d.decode(id)
		s.records = appendRecord(s.records, opSettle, r.db, string(r.key), nil, r.numbers[:1])
		s.closeDoubt(id)
	}
}

// settleDelivered logs what [Engine.Settle] has noted.
func (s *shard) settleDelivered() {
	if len(s.doubts.open) == 0 || s.engine.Suspended() {
		return
	}
	inbox := &s.doubts.delivered
	inbox.Lock()
	defer inbox.Unlock()
	for _, id := range inbox.ids {
		s.settle(id)
	}
	inbox.ids = inbox.ids[:0]
}

// forgetDoubts is the doubts' part of [Tx.Forget].
func (s *shard) forgetDoubts() {
	d := &s.doubts
	for _, encoded := range d.open {
		s.bytes -= len(encoded)
	}
	if d.owed == nil {
		d.owed = map[DoubtID][]byte{}
		maps.Copy(d.owed, d.open)
	}
	d.open = nil
}

// settleRevived ends again the doubts whose end was in frames that the log has
// undone. No connection answers for them any more.
func (s *shard) settleRevived() {
	d := &s.doubts
	if d.owed == nil {
		return
	}
	for id := range d.open {
		if d.owed[id] == nil {
			s.settle(id)
		}
	}
	d.owed = nil
}

// flushDoubts drops a database's doubts, and reports whether it had any.
func (s *shard) flushDoubts(db int) (flushed bool) {
	for id := range s.doubts.open {
		if s.doubts.decode(id).db == db {
			s.closeDoubt(id)
			flushed = true
		}
	}
	return flushed
}

// appendTo appends the records that open every doubt, for a snapshot.
func (d *doubts) appendTo(records []byte) []byte {
	for _, encoded := range d.open {
		records = append(records, encoded...)
	}
	return records
}

func replayDoubt(k *Key, n []uint64, s [][]byte) bool {
	isNaN := func(bits uint64) bool { return math.IsNaN(math.Float64frombits(bits)) }
	marks := n[doubtNumbers:]
	fits := n[1] == uint64(KindList) || n[1] == uint64(KindSortedSet) && !slices.ContainsFunc(marks, isNaN)
	if !fits || len(marks) != len(s) || k.shard.doubts.open[DoubtID(n[0])] != nil {
		return false
	}
	k.shard.openDoubt(k.db, k.name, n, s)
	return true
}

func replaySettle(k *Key, n []uint64, _ [][]byte) bool {
	open := k.shard.doubts.open[DoubtID(n[0])] != nil
	if open {
		k.shard.closeDoubt(DoubtID(n[0]))
	}
	return open
}
