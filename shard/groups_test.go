package shard

import (
	"fmt"

	"sluice/shard/stream"
)

func (s *scribe) editGroup(st *Stream) {
	name, consumer, now := fmt.Append(nil, "g", s.rng.IntN(2)), fmt.Append(nil, "c", s.rng.IntN(2)), s.future()
	id := stream.ID{Ms: st.View().Meta().LastID.Ms - s.rng.Uint64N(3)}
	switch g, found := st.Group(name); {
	case !found || s.rng.IntN(12) == 0:
		st.SetGroup(name, stream.Position{LastID: stream.ID{Ms: id.Ms / 2}, EntriesRead: s.rng.Int64N(3) - 1})
	case s.rng.IntN(12) == 0:
		g.Remove()
	case s.rng.IntN(8) == 0:
		g.RemoveConsumer(consumer)
	case s.rng.IntN(3) == 0:
		g.Ack(id)
	case s.rng.IntN(2) == 0:
		g.SetConsumer(consumer, now)
		g.Assign(consumer, stream.Pending{ID: id, DeliveredAt: now, Deliveries: s.rng.Int64N(5)})
	default:
		g.Deliver(Delivery{consumer, now, s.rng.IntN(3), s.rng.IntN(4) == 0}, nil)
	}
}

func groupState(s *stream.Stream) (items []string) {
	for g := range s.Groups() {
		items = append(items, fmt.Sprint(g.Name(), g.Position()))
		for c := range g.Consumers() {
			items = append(items, fmt.Sprint(c.Name(), "@", c.SeenAt(), c.PendingCount()))
		}
		for p, c := range g.Pending(stream.ID{}, nil) {
			items = append(items, fmt.Sprint(p, c.Name()))
		}
	}
	return items
}
