package streams

import (
	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
	"sluice/shard/stream"
)

func xreadgroupKeys(args [][]byte) [][]byte {
	r, _ := parseStreamRead(args[1:], true)
	return r.keys
}

// A groupCursor is a group, and the ID after which XREADGROUP reads again what
// is pending. The highest ID, or ">", stands for the group's new entries.
type groupCursor struct {
	stream *stream.Stream
	group  shard.Group
	after  stream.ID
}

func (r *streamRead) openGroupCursor(c *command.Call, key, id []byte) (groupCursor, error) {
	s, g, err := openGroup(c, key, r.group, " in XREADGROUP with GROUP option")
	if err != nil {
		return groupCursor{}, err
	}
	cursor := groupCursor{s.View(), g, stream.MaxID}
	switch string(id) {
	case ">":
	case "$":
		err = command.Error("ERR The $ ID is meaningless in the context of XREADGROUP: you want to read the history " +
			"of this consumer by specifying a proper ID, or use the > ID to get new messages. " +
			"The $ ID would just return an empty result set.")
	default:
		cursor.after, err = parseStreamID(id, 0)
	}
	return cursor, err
}

func xreadgroup(c *command.Call) error {
	r, err := parseStreamRead(c.OptionsFrom(1), true)
	switch {
	case err != nil:
		return err
	case !r.grouped:
		return command.Error("ERR Missing GROUP option for XREADGROUP")
	case c.Mode == command.Served:
		return r.serveGroup(c)
	}
	cursors := make([]groupCursor, 0, 4)
	for i, key := range r.keys {
		cursor, err := r.openGroupCursor(c, key, r.ids[i])
		if err != nil {
			return err
		}
		cursors = append(cursors, cursor)
	}
	mark, rows := c.Reply.Mark(), 0
	for i := range cursors {
		switch cursor := &cursors[i]; {
		case cursor.after != stream.MaxID:
			r.redeliver(c, r.keys[i], cursor)
		case cursor.group.View().HasUnread():
			r.deliver(c, r.keys[i], &cursor.group)
		default:
			continue
		}
		rows++
	}
	switch {
	case rows > 0:
		c.Reply.Insert(mark, (*proto.Writer).Table, rows)
	case r.blocks:
		return c.Wait(shard.Wait{Want: shard.Want(shard.KindStream), Keys: r.keys, Group: r.group, Timeout: r.timeout})
	default:
		c.Reply.NullArray()
	}
	return nil
}

// serveGroup answers a read that has waited, as [streamRead.serve] does. The
// loss of the stream or the group ends the wait too.
func (r *streamRead) serveGroup(c *command.Call) error {
	key := c.Candidates(r.keys)[0]
	s, err := c.Data.Stream(key)
	if err != nil || !s.Exists() {
		return command.Error("UNBLOCKED the stream key no longer exists")
	}
	g, found := s.Group(r.group)
	switch {
	case !found:
		return command.Error("NOGROUP the consumer group this client was blocked on no longer exists")
	case !g.View().Position().LastID.Less(s.View().Meta().LastID):
		return command.ErrWait
	case r.count == 0:
		r.count = servedCount
	}
	c.Reply.Table(1)
	r.deliver(c, key, &g)
	return nil
}

// deliver writes a stream's row with the group's next entries.
func (r *streamRead) deliver(c *command.Call, key []byte, g *shard.Group) {
	w := c.Reply
	w.Row()
	w.Bulk(key)
	mark := w.Mark()
	count := g.Deliver(shard.Delivery{Consumer: r.consumer, At: c.Data.Now(), Limit: r.count, NoAck: r.noAck},
		func(id stream.ID, fields [][]byte) { replyStreamEntry(w, id, fields) })
	w.Insert(mark, (*proto.Writer).Array, count)
}

// redeliver writes a stream's row with entries that are pending for the consumer.
func (r *streamRead) redeliver(c *command.Call, key []byte, cursor *groupCursor) {
	w, g, now := c.Reply, &cursor.group, c.Data.Now()
	g.SetConsumer(r.consumer, now)
	from, _ := cursor.after.Next()
	var again []stream.Pending
	for p := range g.View().Pending(from, g.View().Consumer(r.consumer)) {
		if again = append(again, p); len(again) == r.count {
			break
		}
	}
	w.Row()
	w.Bulk(key)
	w.Array(len(again))
	for _, p := range again {
		if fields, found := cursor.stream.Get(p.ID); found {
			replyStreamEntry(w, p.ID, fields)
			g.Assign(r.consumer, stream.Pending{ID: p.ID, DeliveredAt: now, Deliveries: p.Deliveries + 1})
		} else {
			w.Array(2)
			replyStreamID(w, p.ID)
			w.NullArray()
		}
	}
}
