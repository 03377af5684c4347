package streams

import (
	"math"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
	"sluice/shard/stream"
)

// A claim gives pending entries to a consumer. It is what XCLAIM and XAUTOCLAIM
// have in common.
type claim struct {
	stream   shard.Stream
	group    shard.Group
	consumer []byte
	now      int64

	minIdle     int64
	deliveredAt int64
	deliveries  int64 // negative to go on counting
	justID      bool  // the reply has no fields, so it does not count as a delivery
	force       bool  // an entry that is not pending is claimed too

	claimed []claimed
}

type claimed struct {
	id     stream.ID
	fields [][]byte
}

func newClaim(c *command.Call) claim {
	now := c.Data.Now()
	return claim{consumer: c.Args[3], now: now, deliveredAt: now, deliveries: -1}
}

// parseClaimNumber reads an integer, which an error calls what.
func parseClaimNumber(arg []byte, what, name string) (int64, error) {
	n, ok := proto.ParseInt(arg)
	if !ok {
		return 0, command.Errorf("ERR Invalid %s argument for %s", what, name)
	}
	return n, nil
}

// take claims an entry, if it qualifies. It reports whether a pending entry had
// left the stream, in which case it is no longer pending either.
func (cl *claim) take(id stream.ID) (gone bool) {
	fields, present := cl.stream.View().Get(id)
	if !present {
		return cl.group.Ack(id)
	}
	p, owner := cl.group.View().Find(id)
	switch {
	case owner == nil && cl.force:
		p.Deliveries = 1
	case owner == nil, max(cl.now-p.DeliveredAt, 0) < cl.minIdle:
		return false
	}
	if cl.deliveries >= 0 {
		p.Deliveries = cl.deliveries
	} else if !cl.justID {
		p.Deliveries++
	}
	cl.group.SetConsumer(cl.consumer, cl.now)
	cl.group.Assign(cl.consumer, stream.Pending{ID: id, DeliveredAt: cl.deliveredAt, Deliveries: p.Deliveries})
	cl.claimed = append(cl.claimed, claimed{id, fields})
	return false
}

func (cl *claim) reply(w *proto.Writer) {
	w.Array(len(cl.claimed))
	for _, entry := range cl.claimed {
		if cl.justID {
			replyStreamID(w, entry.id)
		} else {
			replyStreamEntry(w, entry.id, entry.fields)
		}
	}
}

// parseOptions reads those of XCLAIM, and returns the value of LASTID.
func (cl *claim) parseOptions(o command.Options) (lastID stream.ID, err error) {
	for o.More() && err == nil {
		switch {
		case o.Flag("force"):
			cl.force = true
		case o.Flag("justid"):
			cl.justID = true
		case o.Valued("idle"):
			var idle int64
			idle, err = parseClaimNumber(o.Next(), "IDLE option", "XCLAIM")
			cl.deliveredAt = cl.now - idle
		case o.Valued("time"):
			cl.deliveredAt, err = parseClaimNumber(o.Next(), "TIME option", "XCLAIM")
		case o.Valued("retrycount"):
			cl.deliveries, err = parseClaimNumber(o.Next(), "RETRYCOUNT option", "XCLAIM")
		case o.Valued("lastid"):
			lastID, err = parseStreamID(o.Next(), 0)
		default:
			err = command.Errorf("ERR Unrecognized XCLAIM option '%s'", command.Echo(o.Next()))
		}
	}
	return lastID, err
}

func xclaim(c *command.Call) (err error) {
	cl := newClaim(c)
	if cl.stream, cl.group, err = openGroup(c, c.Key(), c.Args[2], ""); err != nil {
		return err
	}
	if cl.minIdle, err = parseClaimNumber(c.Args[4], "min-idle-time", "XCLAIM"); err != nil {
		return err
	}
	ids, options := appendStreamIDs(nil, c.Args[5:])
	lastID, err := cl.parseOptions(options)
	if err != nil {
		return err
	}
	// A client's clock is not ours. A primary's time is a fact to copy.
	if cl.deliveredAt < 0 || cl.deliveredAt > cl.now && !c.Data.Mirroring() {
		cl.deliveredAt = cl.now
	}
	if at := cl.group.View().Position(); at.LastID.Less(lastID) {
		cl.group.Move(stream.Position{LastID: lastID, EntriesRead: at.EntriesRead})
	}
	for _, id := range ids {
		cl.take(id)
	}
	cl.reply(c.Reply)
	return nil
}

// A sweep is the arguments of XAUTOCLAIM.
type sweep struct {
	claim
	from  stream.ID
	count int
}

func (s *sweep) parse(c *command.Call) (err error) {
	const defaultCount, maxCount = 100, math.MaxInt64 / 16
	const errCount command.Error = "ERR COUNT must be > 0"
	if s.minIdle, err = parseClaimNumber(c.Args[4], "min-idle-time", "XAUTOCLAIM"); err != nil {
		return err
	}
	s.from, err = parseStreamStart(c.Args[5])
	s.count = defaultCount
	for o := c.OptionsFrom(6); o.More() && err == nil; {
		switch {
		case o.Valued("count"):
			if s.count, err = command.ParseAtLeast(o.Next(), 1, errCount); s.count > maxCount {
				err = errCount
			}
		case o.Flag("justid"):
			s.justID = true
		default:
			err = command.ErrSyntax
		}
	}
	return err
}

// next returns the first pending ID from s.from on.
func (s *sweep) next() (id stream.ID, found bool) {
	for p := range s.group.View().Pending(s.from, nil) {
		return p.ID, true
	}
	return id, false
}

// run returns the entries that it found gone, and where the next sweep should
// begin.
func (s *sweep) run() (gone []stream.ID, cursor stream.ID) {
	const looksPerClaim = 10
	id, more := s.next()
	for looks := looksPerClaim * s.count; more && looks > 0 && len(s.claimed)+len(gone) < s.count; looks-- {
		if s.take(id) {
			gone = append(gone, id)
		}
		if s.from, more = id.Next(); !more {
			return gone, stream.ID{}
		}
		id, more = s.next()
	}
	return gone, id
}

func xautoclaim(c *command.Call) error {
	s := sweep{claim: newClaim(c)}
	err := s.parse(c)
	if err != nil {
		return err
	}
	if s.stream, s.group, err = openGroup(c, c.Key(), c.Args[2], ""); err != nil {
		return err
	}
	gone, cursor := s.run()
	w := c.Reply
	w.Array(3)
	replyStreamID(w, cursor)
	s.reply(w)
	w.Array(len(gone))
	for _, id := range gone {
		replyStreamID(w, id)
	}
	return nil
}
