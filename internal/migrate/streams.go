package migrate

import (
	"sluice/internal/migrate/rdb"
	"sluice/shard"
	"sluice/shard/stream"
)

// restoreStream follows the entries, and creates the stream if there were none.
func restoreStream(s *shard.Stream, state *rdb.StreamState) {
	s.SetMeta(stream.Meta{LastID: stream.ID(state.LastID), MaxDeletedID: stream.ID(state.MaxDeletedID), EntriesAdded: state.EntriesAdded})
	for _, saved := range state.Groups {
		g := s.SetGroup([]byte(saved.Name), stream.Position{LastID: stream.ID(saved.LastID), EntriesRead: max(saved.EntriesRead, stream.Unknown)})
		names := make([][]byte, len(saved.Consumers))
		for i, c := range saved.Consumers {
			names[i] = []byte(c.Name)
			g.SetConsumer(names[i], c.SeenAt)
		}
		for _, p := range saved.Pending {
			g.Assign(names[p.Consumer], stream.Pending{ID: stream.ID(p.ID), DeliveredAt: p.DeliveredAt, Deliveries: int64(p.Deliveries)})
		}
	}
}

func writeStream(w *rdb.Writer, s *stream.Stream) {
	meta := s.Meta()
	state := rdb.StreamState{LastID: rdb.ID(meta.LastID), MaxDeletedID: rdb.ID(meta.MaxDeletedID), EntriesAdded: meta.EntriesAdded}
	for g := range s.Groups() {
		state.Groups = append(state.Groups, describeGroup(g))
	}
	w.Stream(func(yield func(rdb.ID, [][]byte) bool) {
		for id, fields := range s.Range(stream.ID{}, stream.MaxID, false) {
			if !yield(rdb.ID(id), fields) {
				return
			}
		}
	}, &state)
}

func describeGroup(g *stream.Group) rdb.Group {
	saved := rdb.Group{
		Name: g.Name(), LastID: rdb.ID(g.Position().LastID), EntriesRead: g.Position().EntriesRead,
		Pending: make([]rdb.Pending, 0, g.PendingCount()),
	}
	indexes := map[string]int{}
	for c := range g.Consumers() {
		indexes[c.Name()] = len(saved.Consumers)
		saved.Consumers = append(saved.Consumers, rdb.Consumer{Name: c.Name(), SeenAt: c.SeenAt()})
	}
	for p, c := range g.Pending(stream.ID{}, nil) {
		saved.Pending = append(saved.Pending, rdb.Pending{
			ID: rdb.ID(p.ID), Consumer: indexes[c.Name()], DeliveredAt: p.DeliveredAt, Deliveries: uint64(p.Deliveries),
		})
	}
	return saved
}

func (c *Census) addGroups(s *stream.Stream) {
	for g := range s.Groups() {
		c.Groups++
		c.Pending += g.PendingCount()
	}
}
