package shard

import (
	"slices"

	"sluice/shard/stream"
)

// A Group is a handle on one of a stream's consumer groups. Its changes are
// logged like any other but, as in Redis, they do not break watches.
type Group struct {
	key   Key
	name  []byte // the caller's
	group *stream.Group
}

// Group looks up a consumer group.
func (s *Stream) Group(name []byte) (g Group, found bool) {
	g = Group{s.Key, name, s.View().Group(name)}
	return g, g.group != nil
}

// SetGroup puts a group at a position. It creates the group if need be, and the
// stream.
func (s *Stream) SetGroup(name []byte, at stream.Position) Group {
	existed := s.Exists()
	v := open[stream.Stream](&s.Key, KindStream)
	size := v.Size()
	g := v.SetGroup(name, at)
	numbers := positionNumbers(at)
	s.log(opGroupSet, [][]byte{name}, numbers[:]...)
	s.grow(v.Size() - size)
	if !existed {
		s.touch()
	}
	return Group{s.Key, name, g}
}

// View returns the group for reading.
func (g *Group) View() *stream.Group { return g.group }

// begin starts a change, and returns what end needs.
func (g *Group) begin() (size int) { return g.key.begin().size() }

func (g *Group) end(size int) { g.key.grow(g.key.entry.size() - size) }

// Move puts the group at a position.
func (g *Group) Move(to stream.Position) { (&Stream{g.key}).SetGroup(g.name, to) }

// Remove removes the group, and has those who wait in it told.
func (g *Group) Remove() {
	size := g.begin()
	g.key.entry.value().(*stream.Stream).DeleteGroup(g.group)
	g.key.log(opGroupDelete, [][]byte{g.name})
	g.end(size)
	g.key.filled()
}

// SetConsumer notes when a consumer was last seen, in Unix milliseconds. It
// creates the consumer if need be.
func (g *Group) SetConsumer(name []byte, seenAt int64) {
	if c := g.group.Consumer(name); c != nil && c.SeenAt() == seenAt {
		return
	}
	size := g.begin()
	g.noteIfNew(name)
	g.group.SetConsumer(name, seenAt)
	g.key.log(opConsumerSet, [][]byte{g.name, name}, uint64(seenAt))
	g.end(size)
}

func (g *Group) noteIfNew(consumer []byte) {
	if g.key.tx.Observed() && g.group.Consumer(consumer) == nil {
		g.key.note("xgroup-createconsumer")
	}
}

// RemoveConsumer removes a consumer with its pending entries, and returns how
// many of those it had.
func (g *Group) RemoveConsumer(name []byte) (pending int, found bool) {
	c := g.group.Consumer(name)
	if c == nil {
		return 0, false
	}
	size := g.begin()
	g.group.DeleteConsumer(c)
	g.key.log(opConsumerDelete, [][]byte{g.name, name})
	g.end(size)
	return c.PendingCount(), true
}

// Assign makes an entry pending for a consumer that exists, taking it from any
// other. The entry need not be in the stream.
func (g *Group) Assign(consumer []byte, p stream.Pending) {
	size := g.begin()
	g.group.Assign(g.group.Consumer(consumer), p)
	numbers := pendingNumbers(p)
	g.key.log(opGroupAssign, [][]byte{g.name, consumer}, numbers[:]...)
	g.end(size)
}

// Ack ends an entry's time as pending, and reports whether it was.
func (g *Group) Ack(id stream.ID) bool {
	size := g.begin()
	if !g.group.Ack(id) {
		return false
	}
	g.key.log(opGroupAck, [][]byte{g.name}, id.Ms, id.Seq)
	g.end(size)
	return true
}

// A Delivery describes a read of a group's next entries.
type Delivery struct {
	Consumer []byte // is created if need be
	At       int64  // Unix milliseconds
	Limit    int    // 0 for all that there are
	NoAck    bool   // the entries do not become pending
}

// Deliver hands a consumer the group's next entries, and returns their number.
// visit, unless it is nil, is shown each, and must change nothing.
func (g *Group) Deliver(d Delivery, visit func(stream.ID, [][]byte)) int {
	size := g.begin()
	g.noteIfNew(d.Consumer)
	to, pending := g.group.SetConsumer(d.Consumer, d.At), uint64(1)
	if d.NoAck {
		to, pending = nil, 0
	}
	count := g.group.Deliver(to, d.At, d.Limit, visit)
	names := [][]byte{g.name, d.Consumer}
	if count == 0 {
		g.key.log(opConsumerSet, names, uint64(d.At))
	} else {
		g.key.log(opGroupDeliver, names, uint64(d.At), uint64(count), pending, uint64(g.group.Position().EntriesRead+1))
	}
	g.end(size)
	return count
}

func positionNumbers(p stream.Position) [3]uint64 {
	return [...]uint64{p.LastID.Ms, p.LastID.Seq, uint64(p.EntriesRead + 1)}
}

func pendingNumbers(p stream.Pending) [4]uint64 {
	return [...]uint64{p.ID.Ms, p.ID.Seq, uint64(p.DeliveredAt), uint64(p.Deliveries)}
}

// Those who wait for a stream are offered its key when the stream goes, too,
// because that ends the wait of a group's consumers.
func (tx *Tx) signalIfNoStream(t *extras) {
	if t.readers > 0 && t.entry.kind != KindStream {
		tx.signal(t, Want(KindStream))
	}
}

func (tx *Tx) serveReaders(t *extras) {
	sated := make([]string, 0, 8) // the first few groups that have nothing more to deliver
	for l := t.consumers.head; l != nil; {
		w, next := l.waiter, l.next
		if w.want == Want(KindStream) && !slices.Contains(sated, w.group) &&
			!tx.offer(w, t) && w.group != "" && len(sated) < cap(sated) {
			sated = append(sated, w.group)
		}
		l = next
	}
}
