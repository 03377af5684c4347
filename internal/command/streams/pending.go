package streams

import (
	"strconv"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard/stream"
)

func xack(c *command.Call) error {
	s, err := c.Data.Stream(c.Key())
	if err != nil {
		return err
	}
	g, found := s.Group(c.Args[2])
	if !found {
		c.Reply.Int(0)
		return nil
	}
	ids, rest := appendStreamIDs(make([]stream.ID, 0, 16), c.Args[3:])
	if len(rest) > 0 {
		return errStreamID
	}
	acknowledged := 0
	for _, id := range ids {
		if g.Ack(id) {
			acknowledged++
		}
	}
	c.Reply.Int(acknowledged)
	return nil
}

// A pendingQuery is the arguments of the long form of XPENDING.
type pendingQuery struct {
	minIdle, count int
	from, to       stream.ID
	consumer       command.Options // if it has any, the first is a name
}

func parsePendingQuery(o command.Options) (q pendingQuery, err error) {
	if len(o) < 3 || len(o) > 6 {
		return q, command.ErrSyntax
	}
	if o.Flag("idle") {
		if q.minIdle, err = command.ParseInt(o.Next()); err != nil {
			return q, err
		}
		if len(o) < 3 {
			return q, command.ErrSyntax
		}
	}
	if q.count, err = command.ParseInt(o[2]); err == nil {
		q.from, q.to, err = parseStreamRange(o[0], o[1])
	}
	q.consumer = o[3:]
	return q, err
}

func xpending(c *command.Call) (err error) {
	var q pendingQuery
	summary := len(c.Args) == 3
	if !summary {
		if q, err = parsePendingQuery(c.OptionsFrom(3)); err != nil {
			return err
		}
	}
	_, g, err := openGroup(c, c.Key(), c.Args[2], "")
	switch {
	case err != nil:
		return err
	case summary:
		replyPendingSummary(c.Reply, g.View())
	default:
		q.reply(c.Reply, g.View(), c.Data.Now())
	}
	return nil
}

func (q *pendingQuery) reply(w *proto.Writer, g *stream.Group, now int64) {
	var only *stream.Consumer
	if q.consumer.More() {
		if only = g.Consumer(q.consumer.Next()); only == nil {
			q.count = 0
		}
	}
	mark, count := w.Mark(), 0
	for p, consumer := range g.Pending(q.from, only) {
		if count >= q.count || q.to.Less(p.ID) {
			break
		}
		if idle := max(now-p.DeliveredAt, 0); idle >= int64(q.minIdle) {
			w.Array(4)
			replyStreamID(w, p.ID)
			w.BulkString(consumer.Name())
			w.Int64(idle)
			w.Int64(p.Deliveries)
			count++
		}
	}
	w.Insert(mark, (*proto.Writer).Array, count)
}

func replyPendingSummary(w *proto.Writer, g *stream.Group) {
	w.Array(4)
	w.Int(g.PendingCount())
	if g.PendingCount() == 0 {
		w.Null()
		w.Null()
		w.NullArray()
		return
	}
	lowest, highest := g.PendingBounds()
	replyStreamID(w, lowest)
	replyStreamID(w, highest)
	mark, count := w.Mark(), 0
	for consumer := range g.Consumers() {
		if consumer.PendingCount() > 0 {
			w.Array(2)
			w.BulkString(consumer.Name())
			w.BulkString(strconv.Itoa(consumer.PendingCount()))
			count++
		}
	}
	w.Insert(mark, (*proto.Writer).Array, count)
}
