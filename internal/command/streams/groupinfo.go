package streams

import (
	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard/stream"
)

func xinfoGroups(c *command.Call) error {
	s, err := subcommandStream(c, command.ErrNoSuchKey)
	if err != nil {
		return err
	}
	w := c.Reply
	w.Array(s.View().GroupCount())
	for g := range s.View().Groups() {
		w.Map(6)
		replyName(w, g.Name())
		replyNumber(w, "consumers", int64(g.ConsumerCount()))
		replyNumber(w, "pending", int64(g.PendingCount()))
		replyProgress(w, g)
	}
	return nil
}

func xinfoConsumers(c *command.Call) error {
	_, g, err := subcommandGroup(c, command.ErrNoSuchKey)
	if err != nil {
		return err
	}
	w := c.Reply
	w.Array(g.View().ConsumerCount())
	for consumer := range g.View().Consumers() {
		w.Map(3)
		replyName(w, consumer.Name())
		replyNumber(w, "pending", int64(consumer.PendingCount()))
		replyNumber(w, "idle", max(c.Data.Now()-consumer.SeenAt(), 0))
	}
	return nil
}

// replyGroupsInFull shows up to limit pending entries of each group and each
// consumer, or all if it is 0.
func replyGroupsInFull(w *proto.Writer, s *stream.Stream, limit int) {
	w.Array(s.GroupCount())
	for g := range s.Groups() {
		w.Map(7)
		replyName(w, g.Name())
		replyProgress(w, g)
		replyPendingFields(w, g, nil, limit)
		w.BulkString("consumers")
		w.Array(g.ConsumerCount())
		for consumer := range g.Consumers() {
			w.Map(4)
			replyName(w, consumer.Name())
			replyNumber(w, "seen-time", consumer.SeenAt())
			replyPendingFields(w, g, consumer, limit)
		}
	}
}

// replyPendingFields writes two fields about the pending entries of a consumer
// or, if only is nil, of the whole group.
func replyPendingFields(w *proto.Writer, g *stream.Group, only *stream.Consumer, limit int) {
	left := g.PendingCount()
	if only != nil {
		left = only.PendingCount()
	}
	replyNumber(w, "pel-count", int64(left))
	if limit > 0 {
		left = min(left, limit)
	}
	w.BulkString("pending")
	w.Array(left)
	for p, consumer := range g.Pending(stream.ID{}, only) {
		if only == nil {
			w.Array(4)
			replyStreamID(w, p.ID)
			w.BulkString(consumer.Name())
		} else {
			w.Array(3)
			replyStreamID(w, p.ID)
		}
		w.Int64(p.DeliveredAt)
		w.Int64(p.Deliveries)
		if left--; left == 0 {
			return
		}
	}
}

// replyProgress writes three fields about how far a group has read.
func replyProgress(w *proto.Writer, g *stream.Group) {
	at := g.Position()
	w.BulkString("last-delivered-id")
	replyStreamID(w, at.LastID)
	replyIfKnown(w, "entries-read", at.EntriesRead, at.EntriesRead != stream.Unknown)
	lag, known := g.Lag()
	replyIfKnown(w, "lag", lag, known)
}

func replyName(w *proto.Writer, name string) {
	w.BulkString("name")
	w.BulkString(name)
}

func replyNumber(w *proto.Writer, field string, n int64) { replyIfKnown(w, field, n, true) }

func replyIfKnown(w *proto.Writer, field string, n int64, known bool) {
	if w.BulkString(field); known {
		w.Int64(n)
	} else {
		w.Null()
	}
}
