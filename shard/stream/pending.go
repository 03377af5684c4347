package stream

import "iter"

// Pending is an entry that was delivered and is not yet acknowledged. The entry
// itself may have left the stream since.
type Pending struct {
	ID          ID
	DeliveredAt int64 // the latest time, in Unix milliseconds
	Deliveries  int64
}

// A delivery is a pending entry as its group keeps it.
type delivery struct {
	id        ID
	at, count int64
	seat      int
}

//nolint:unused // tree calls it through its type parameter
func (d delivery) before(other delivery) bool { return d.id.Less(other.id) }

// A pendingID is a pending entry as its consumer keeps it.
type pendingID ID

//nolint:unused // likewise
func (id pendingID) before(other pendingID) bool { return ID(id).Less(ID(other)) }

// pendingSize is what a pending entry costs in the two trees, whose nodes stay
// about half full.
const pendingSize = 120

func (g *Group) unpack(d delivery) (Pending, *Consumer) {
	return Pending{d.id, d.at, d.count}, g.seats[d.seat]
}

// PendingCount returns the number of pending entries.
func (g *Group) PendingCount() int { return g.pending.len() }

// PendingCount returns the number of entries that are pending for c.
func (c *Consumer) PendingCount() int { return c.pending.len() }

// Find returns a pending entry and its consumer, which is nil if there is none.
func (g *Group) Find(id ID) (Pending, *Consumer) {
	if d, ok := g.pending.get(delivery{id: id}); ok {
		return g.unpack(d)
	}
	return Pending{}, nil
}

// PendingBounds returns the lowest and the highest pending ID. There must be one.
func (g *Group) PendingBounds() (lowest, highest ID) {
	first, last := g.pending.ends()
	return first.id, last.id
}

// Pending yields the pending entries from an ID on, each with its consumer: all
// of them if only is nil, or else that consumer's. The group must not change
// meanwhile.
func (g *Group) Pending(from ID, only *Consumer) iter.Seq2[Pending, *Consumer] {
	return func(yield func(Pending, *Consumer) bool) {
		if only == nil {
			g.pending.from(delivery{id: from})(func(d delivery) bool { return yield(g.unpack(d)) })
		} else {
			only.pending.from(pendingID(from))(func(id pendingID) bool { return yield(g.Find(ID(id))) })
		}
	}
}

// Assign makes an entry pending for one of the group's consumers, taking it
// from any other.
func (g *Group) Assign(to *Consumer, p Pending) {
	old, replaced := g.pending.set(delivery{p.ID, p.DeliveredAt, p.Deliveries, to.seat})
	switch {
	case !replaced:
		g.grow(pendingSize)
	case old.seat == to.seat:
		return
	default:
		g.seats[old.seat].pending.delete(pendingID(p.ID))
	}
	to.pending.set(pendingID(p.ID))
}

// Ack ends an entry's time as pending, and reports whether it was.
func (g *Group) Ack(id ID) bool {
	d, found := g.pending.delete(delivery{id: id})
	if found {
		g.seats[d.seat].pending.delete(pendingID(id))
		g.grow(-pendingSize)
	}
	return found
}
