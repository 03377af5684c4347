package session

import (
	"math"
	"slices"

	"sluice/internal/command"
	"sluice/internal/config"
	"sluice/proto"
	"sluice/shard"
)

// putBack undoes the pops whose replies were not sent, latest first. It reports
// false if that must wait for the log to recover, which a stopping server cannot
// do. All shards are held.
func (s *Session) putBack(tx *shard.Tx) bool {
	if s.deposed() {
		return true // the next leader has the pops, or never will
	}
	o := &s.out
	o.Ready() // forgets the pops that the log has undone
	if len(o.Undelivered()) > 0 && s.service.engine.Suspended() {
		if !s.service.stopping.Load() {
			return false
		}
		for _, r := range o.Undelivered() {
			s.service.logger.Error("lost what was popped for a closed connection: the log takes no writes, and the server is stopping",
				"key", command.Echo(readPop(o.ReplyTo(r), r.DB, &r.Taken, nil, nil).Key))
		}
		return true
	}
	for _, r := range slices.Backward(o.Undelivered()) {
		p := readPop(o.ReplyTo(r), r.DB, &r.Taken, nil, nil)
		if err := tx.Undo(&p); err != nil {
			s.service.logger.Warn("dropped members popped for a closed connection: their key is no longer a sorted set",
				"key", command.Echo(p.Key), "members", len(p.Items))
		}
		if r.Doubt != 0 {
			s.service.engine.Settle(r.Doubt)
		}
	}
	return true
}

// doubt logs the pop that c has answered since start, if the settings ask for that.
func (c *Call) doubt(start proto.Mark) {
	if c.Taken.Doubt = 0; c.Settings.PopsInDoubt == config.ReturnPops && c.Mode != command.Nested {
		p := readPop(c.Reply.Buf[start:], c.session.db, &c.Taken, make([][]byte, 0, 1), make([]uint64, 0, 1))
		c.Taken.Doubt = c.tx.Doubt(&p)
	}
}

// Confirm ends the doubt about the pops whose replies are known to have arrived;
// see [output.Queue.Confirm].
func (s *Session) Confirm(unacknowledged func() int) bool {
	return s.out.Confirm(s.wait.active, unacknowledged, s.service.engine.Settle)
}

// readPop reads what was taken back out of a reply: the key, if any, then elements, or
// members with their scores, however they are nested. It appends to items and marks.
func readPop(reply []byte, db int, t *command.Taken, items [][]byte, marks []uint64) shard.Pop {
	var key []byte
	texts := 0
	if t.Keyless {
		key, texts = []byte(t.Key), 1
	}
	for len(reply) > 0 {
		token, n, _ := proto.NextToken(reply) // it is our own, and whole
		if reply = reply[n:]; token.Kind != proto.Bulk && token.Kind != proto.Double {
			continue
		}
		switch texts++; {
		case texts == 1:
			key = token.Text
		case len(marks) < len(items):
			score, _ := command.ParseFloat(token.Text) // we printed it
			marks = append(marks, math.Float64bits(score))
		case t.Kind != shard.KindList:
			items = append(items, token.Text)
		case len(items) < len(t.Attempts):
			items, marks = append(items, token.Text), append(marks, uint64(t.Attempts[len(items)]))
		default:
			items, marks = append(items, token.Text), append(marks, 0)
		}
	}
	return shard.Pop{DB: db, Key: key, Kind: t.Kind, End: t.End, Items: items, Marks: marks}
}
