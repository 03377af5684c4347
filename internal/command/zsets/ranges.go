package zsets

import (
	"bytes"

	"sluice/internal/command"
	"sluice/internal/command/members"
	"sluice/shard/zset"
)

// A zorder says what the two bounds of a range of a sorted set are.
type zorder uint8

const (
	byRank zorder = iota
	byScore
	byLex
)

// A zbound is one end of a range. Its order says which field has the value.
type zbound struct {
	rank      int
	score     float64
	member    []byte
	infinite  int // for byLex: -1 below every member, +1 above
	exclusive bool
}

// A zinterval is a range of a sorted set, as the client gave it.
type zinterval struct {
	by       zorder
	min, max zbound
}

func (by zorder) parseInterval(low, high []byte) (in zinterval, err error) {
	in.by = by
	if in.min, err = by.parseBound(low); err == nil {
		in.max, err = by.parseBound(high)
	}
	return in, err
}

func (by zorder) parseBound(arg []byte) (b zbound, err error) {
	switch by {
	case byScore:
		return parseScoreBound(arg)
	case byLex:
		return parseLexBound(arg)
	default:
		b.rank, err = command.ParseInt(arg)
		return b, err
	}
}

// parseScoreBound is more lenient than parseFloat, as Redis is: it skips leading
// space, takes no text for zero, and rounds what a double cannot hold.
func parseScoreBound(arg []byte) (b zbound, err error) {
	if arg, b.exclusive = bytes.CutPrefix(arg, []byte("(")); len(arg) == 0 {
		return b, nil
	}
	if b.score, err = command.ParseFloat(arg); err == nil {
		return b, nil
	}
	wide, ok := command.ParseWideFloat(bytes.TrimLeft(arg, command.CSpaces))
	if !ok {
		return b, command.Error("ERR min or max is not a float")
	}
	b.score, _ = wide.Float64()
	return b, nil
}

func parseLexBound(arg []byte) (zbound, error) {
	switch {
	case string(arg) == "-":
		return zbound{infinite: -1}, nil
	case string(arg) == "+":
		return zbound{infinite: +1}, nil
	case len(arg) > 0 && (arg[0] == '(' || arg[0] == '['):
		return zbound{member: arg[1:], exclusive: arg[0] == '('}, nil
	}
	return zbound{}, command.Error("ERR min or max not valid string range item")
}

// locate returns the lowest rank in the interval, and how many members it has.
func (in *zinterval) locate(z *zset.Set) (first, count int) {
	if in.by == byRank {
		return command.ClampRange(in.min.rank, in.max.rank, z.Len())
	}
	first = in.countBelow(z, &in.min, in.min.exclusive)
	return first, max(in.countBelow(z, &in.max, !in.max.exclusive)-first, 0)
}

func (in *zinterval) countBelow(z *zset.Set, b *zbound, orEqual bool) int {
	switch {
	case in.by == byScore:
		return z.CountBelowScore(b.score, orEqual)
	case b.infinite < 0:
		return 0
	case b.infinite > 0:
		return z.Len()
	}
	return z.CountBelowMember(b.member, orEqual)
}

// count is ZCOUNT and ZLEXCOUNT.
func (by zorder) count(c *command.Call) error {
	in, err := by.parseInterval(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	_, count := in.locate(z.View())
	c.Reply.Int(count)
	return nil
}

// remove is ZREMRANGEBYRANK, ZREMRANGEBYSCORE and ZREMRANGEBYLEX.
func (by zorder) remove(c *command.Call) error {
	in, err := by.parseInterval(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	first, count := in.locate(z.View())
	c.Reply.Int(count)
	if count == z.View().Len() {
		z.Delete()
		return nil
	}
	for range count {
		member, _ := z.View().At(first)
		z.Remove([]byte(member))
	}
	return nil
}

// A zrangeQuery is a call of ZRANGE or of one of its older forms. The command's
// name sets the first fields, and parse the rest.
type zrangeQuery struct {
	by      zorder
	reverse bool
	open    bool // the options may set by and reverse
	stores  bool

	interval      zinterval
	withScores    bool
	offset, limit int // a negative limit is none
}

// parse reads "start stop [option...]".
func (q *zrangeQuery) parse(o command.Options) (err error) {
	low, high := o.Next(), o.Next()
	q.limit = -1
	for o.More() {
		switch {
		case !q.stores && o.Flag("withscores"):
			q.withScores = true
		case o.FollowedBy("limit", 2):
			if q.offset, q.limit, err = command.ParseRange(o.Next(), o.Next()); err != nil {
				return err
			}
		case q.open && !q.reverse && o.Flag("rev"):
			q.reverse = true
		case q.open && q.by == byRank && o.Flag("byscore"):
			q.by = byScore
		case q.open && q.by == byRank && o.Flag("bylex"):
			q.by = byLex
		default:
			return command.ErrSyntax
		}
	}
	switch {
	case q.by == byRank && q.limit != -1:
		return command.Error("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.by == byLex && q.withScores:
		return command.Error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	case q.by != byRank && q.reverse:
		low, high = high, low
	}
	q.interval, err = q.by.parseInterval(low, high)
	return err
}

// locate returns the rank of the first member to report, and how many there are.
func (q *zrangeQuery) locate(z *zset.Set) (start, count int) {
	first, count := q.interval.locate(z)
	switch {
	case q.by == byRank && q.reverse:
		return z.Len() - 1 - first, count
	case q.by == byRank:
		return first, count
	case q.offset < 0 || q.offset >= count:
		return 0, 0
	case q.reverse:
		start = first + count - 1 - q.offset
	default:
		start = first + q.offset
	}
	if count -= q.offset; q.limit >= 0 {
		count = min(count, q.limit)
	}
	return start, count
}

// walk visits count members, from the rank start on.
func (q *zrangeQuery) walk(z *zset.Set, start, count int, visit func(scoredMember)) {
	if count == 0 {
		return
	}
	for member, score := range z.Range(start, q.reverse) {
		visit(scoredMember{member, score})
		if count--; count == 0 {
			break
		}
	}
}

func (q zrangeQuery) reply(c *command.Call) error {
	if err := q.parse(c.OptionsFrom(2)); err != nil {
		return err
	}
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	start, count := q.locate(z.View())
	members.StartArray(c.Reply, count, q.withScores)
	q.walk(z.View(), start, count, func(m scoredMember) { m.write(c.Reply, q.withScores) })
	return nil
}

func zrangestore(c *command.Call) error {
	q := zrangeQuery{open: true, stores: true}
	if err := q.parse(c.OptionsFrom(3)); err != nil {
		return err
	}
	z, err := c.Data.SortedSet(c.Args[2])
	if err != nil {
		return err
	}
	start, count := q.locate(z.View())
	members := make([]scoredMember, 0, count)
	q.walk(z.View(), start, count, func(m scoredMember) { members = append(members, m) })
	storeSortedSet(c, members)
	return nil
}
