package output

import (
	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
)

// A Pop marks the reply of a pop until the socket has taken all of
// it. If the connection closes first, what was popped goes back. The reply
// itself is the copy that makes this possible, so it costs next to nothing.
type Pop struct {
	command.Taken
	DB          int
	start, stop int // of the reply in the output
}

// NotePop marks the reply written since start, if its command took anything.
func (o *Queue) NotePop(start proto.Mark, db int, t *command.Taken) {
	if t.Kind != shard.KindNone {
		o.pops = append(o.pops, Pop{*t, db, int(start), len(o.Writer.Buf)})
		if t.Doubt != 0 && o.transit == nil {
			o.transit = new(transit)
		}
	}
}

// Undelivered returns the pops whose replies have not left whole, oldest first.
func (o *Queue) Undelivered() []Pop { return o.pops }

// ReplyTo returns the reply that p marks.
func (o *Queue) ReplyTo(p Pop) []byte { return o.Writer.Buf[p.start:p.stop] }

// Returnable returns how many of the unsent bytes precede the first reply of a
// blocking pop. ok is false if there is no such reply.
func (o *Queue) Returnable() (offset int, ok bool) {
	for i := range o.pops {
		if !o.pops[i].Plain {
			return max(o.pops[i].start-o.sent, 0), true
		}
	}
	return 0, false
}
