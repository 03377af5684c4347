// Package zsets has the commands on sorted sets.
package zsets

import (
	"math"
	"math/rand/v2"
	"strconv"

	"sluice/internal/command"
	"sluice/internal/command/members"
	"sluice/proto"
	"sluice/shard"
	"sluice/shard/list"
)

// Commands are the family's rows.
var Commands = []command.Spec{
	{Name: "zadd", Arity: -4, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return zadd(c, scoreUpdate{}) }},
	{Name: "zincrby", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return zadd(c, scoreUpdate{increment: true}) }},
	{Name: "zrem", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: zrem},
	{Name: "zcard", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: zcard},
	{Name: "zscore", Arity: 3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: zscore},
	{Name: "zmscore", Arity: -3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: zmscore},
	{Name: "zrank", Arity: 3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return zrank(c, false) }},
	{Name: "zrevrank", Arity: 3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return zrank(c, true) }},
	{Name: "zscan", Arity: -3, Flags: command.Read, Keys: command.OneKey, Run: zscan},
	{Name: "zrandmember", Arity: -2, Flags: command.Read | command.Fast | command.TakesCount, Keys: command.OneKey, Run: zrandmember},

	{Name: "zcount", Arity: 4, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: byScore.count},
	{Name: "zlexcount", Arity: 4, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: byLex.count},
	{Name: "zrange", Arity: -4, Flags: command.Read, Keys: command.OneKey, Run: zrangeQuery{open: true}.reply},
	{Name: "zrevrange", Arity: -4, Flags: command.Read, Keys: command.OneKey, Run: zrangeQuery{reverse: true}.reply},
	{Name: "zrangebyscore", Arity: -4, Flags: command.Read, Keys: command.OneKey, Run: zrangeQuery{by: byScore}.reply},
	{Name: "zrevrangebyscore", Arity: -4, Flags: command.Read, Keys: command.OneKey, Run: zrangeQuery{by: byScore, reverse: true}.reply},
	{Name: "zrangebylex", Arity: -4, Flags: command.Read, Keys: command.OneKey, Run: zrangeQuery{by: byLex}.reply},
	{Name: "zrevrangebylex", Arity: -4, Flags: command.Read, Keys: command.OneKey, Run: zrangeQuery{by: byLex, reverse: true}.reply},
	{Name: "zrangestore", Arity: -5, Flags: command.Write | command.Grows, Keys: command.TwoKeys, Run: zrangestore},
	{Name: "zremrangebyrank", Arity: 4, Flags: command.Write, Keys: command.OneKey, Run: byRank.remove},
	{Name: "zremrangebyscore", Arity: 4, Flags: command.Write, Keys: command.OneKey, Run: byScore.remove},
	{Name: "zremrangebylex", Arity: 4, Flags: command.Write, Keys: command.OneKey, Run: byLex.remove},

	{Name: "zpopmin", Arity: -2, Flags: command.Write | command.Fast | command.TakesCount, Keys: command.OneKey, Run: func(c *command.Call) error { return zpop(c, list.Left) }},
	{Name: "zpopmax", Arity: -2, Flags: command.Write | command.Fast | command.TakesCount, Keys: command.OneKey, Run: func(c *command.Call) error { return zpop(c, list.Right) }},
	{Name: "bzpopmin", Arity: -3, Flags: command.Write | command.Blocking | command.Fast, Keys: command.KeysButLast, Run: func(c *command.Call) error { return bzpop(c, list.Left) }},
	{Name: "bzpopmax", Arity: -3, Flags: command.Write | command.Blocking | command.Fast, Keys: command.KeysButLast, Run: func(c *command.Call) error { return bzpop(c, list.Right) }},
	{Name: "zmpop", Arity: -4, Flags: command.Write, Keys: command.CountedKeys(1), Run: zmpop},
	{Name: "bzmpop", Arity: -5, Flags: command.Write | command.Blocking, Keys: command.CountedKeys(2), Run: zmpop},

	{Name: "zunion", Arity: -3, Flags: command.Read, Keys: command.CountedKeys(1), Run: zunion.reply},
	{Name: "zinter", Arity: -3, Flags: command.Read, Keys: command.CountedKeys(1), Run: zinter.reply},
	{Name: "zdiff", Arity: -3, Flags: command.Read, Keys: command.CountedKeys(1), Run: zdiff.reply},
	{Name: "zunionstore", Arity: -4, Flags: command.Write | command.Grows, Keys: command.StoringKeys, Run: zunion.store},
	{Name: "zinterstore", Arity: -4, Flags: command.Write | command.Grows, Keys: command.StoringKeys, Run: zinter.store},
	{Name: "zdiffstore", Arity: -4, Flags: command.Write | command.Grows, Keys: command.StoringKeys, Run: zdiff.store},
	{Name: "zintercard", Arity: -3, Flags: command.Read, Keys: command.CountedKeys(1), Run: zintercard},
}

// A scoreUpdate is the options of ZADD.
type scoreUpdate struct {
	onlyNew, onlyExisting bool // NX, XX
	onlyHigher, onlyLower bool // GT, LT
	countChanged          bool // CH
	increment             bool // INCR
}

// parse reads the options, and returns the scores and members that follow.
func (u *scoreUpdate) parse(o command.Options) (pairs [][]byte, err error) {
	for pairs == nil {
		switch {
		case o.Flag("nx"):
			u.onlyNew = true
		case o.Flag("xx"):
			u.onlyExisting = true
		case o.Flag("gt"):
			u.onlyHigher = true
		case o.Flag("lt"):
			u.onlyLower = true
		case o.Flag("ch"):
			u.countChanged = true
		case o.Flag("incr"):
			u.increment = true
		case !o.More() || len(o)%2 != 0:
			return nil, command.ErrSyntax
		default:
			pairs = o
		}
	}
	switch {
	case u.onlyNew && u.onlyExisting:
		return nil, command.Error("ERR XX and NX options at the same time are not compatible")
	case u.onlyHigher && u.onlyLower, u.onlyNew && (u.onlyHigher || u.onlyLower):
		return nil, command.Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	case u.increment && len(pairs) > 2:
		return nil, command.Error("ERR INCR option supports a single increment-element pair")
	}
	return pairs, nil
}

// allows reports whether a member may go from its old score, if found, to score.
func (u *scoreUpdate) allows(found bool, old, score float64) bool {
	if !found {
		return !u.onlyExisting
	}
	return !u.onlyNew && (!u.onlyHigher || score > old) && (!u.onlyLower || score < old)
}

func zadd(c *command.Call, u scoreUpdate) error {
	pairs, err := u.parse(c.OptionsFrom(2))
	if err != nil {
		return err
	}
	scores := make([]float64, 0, 16) // on the stack, for all but bulk loads
	for i := 0; i < len(pairs); i += 2 {
		score, err := command.ParseFloat(pairs[i])
		if err != nil {
			return err
		}
		scores = append(scores, score)
	}
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	if u.increment {
		return u.addToScore(c, &z, pairs[1], scores[0])
	}
	count := 0
	for i, score := range scores {
		member := pairs[2*i+1]
		old, found := z.View().Score(member)
		if !u.allows(found, old, score) || found && score == old {
			continue
		}
		if setScore(&z, member, score); !found || u.countChanged {
			count++
		}
	}
	c.Reply.Int(count)
	return nil
}

func (u *scoreUpdate) addToScore(c *command.Call, z *shard.SortedSet, member []byte, score float64) error {
	old, found := z.View().Score(member)
	if found {
		score += old
	}
	switch {
	case math.IsNaN(score) && !u.onlyNew:
		return command.Error("ERR resulting score is not a number (NaN)")
	case !u.allows(found, old, score):
		c.Reply.Null()
		return nil
	case !found || score != old:
		setScore(z, member, score)
	}
	c.Reply.Double(score)
	return nil
}

// setScore stores a score. Zero loses its sign, as in Redis's small sorted sets.
func setScore(z *shard.SortedSet, member []byte, score float64) {
	if score == 0 {
		score = 0
	}
	z.Add(member, score)
}

func zrem(c *command.Call) error {
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(members.RemoveEach(c.Args[2:], z.Remove))
	return nil
}

func zcard(c *command.Call) error {
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(z.View().Len())
	return nil
}

func zscore(c *command.Call) error { return replyScores(c) }

func zmscore(c *command.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	return replyScores(c)
}

// replyScores writes a score or a nil for each member that follows the key.
func replyScores(c *command.Call) error {
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	for _, member := range c.Args[2:] {
		if score, found := z.View().Score(member); found {
			c.Reply.Double(score)
		} else {
			c.Reply.Null()
		}
	}
	return nil
}

func zrank(c *command.Call, reverse bool) error {
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	switch rank, found := z.View().Rank(c.Args[2]); {
	case !found:
		c.Reply.Null()
	case reverse:
		c.Reply.Int(z.View().Len() - 1 - rank)
	default:
		c.Reply.Int(rank)
	}
	return nil
}

func zscan(c *command.Call) error {
	cursor, err := command.ParseCursor(c.Args[2])
	if err != nil {
		return err
	}
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	var text []byte
	return members.ReplyScan(c, &z.Key, cursor, func(s *members.Scan) uint64 {
		return z.View().Scan(s.Cursor, func(member string, score float64) {
			// Unlike other commands, this one shows how Redis stores a score: in a
			// compact set, a whole number up to 2^62 is an integer.
			if z.View().Compact() && score == math.Trunc(score) && math.Abs(score) <= 1<<62 {
				text = strconv.AppendInt(text[:0], int64(score), 10)
			} else {
				text = proto.AppendFloat(text[:0], score)
			}
			s.Visit(member, text)
		})
	})
}

func zrandmember(c *command.Call) error {
	d, err := members.ParseDraw(c.OptionsFrom(2), "withscores")
	if err != nil {
		return err
	}
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	v := z.View()
	return members.Population[string, float64]{
		Size:       v.Len(),
		All:        v.Range(v.Len()-1, true), // Redis's order when all are drawn
		Random:     func() (string, float64) { return v.At(rand.IntN(v.Len())) },
		WriteValue: (*proto.Writer).Double,
	}.Reply(c, d)
}

// A scoredMember is a member of a sorted set, apart from the set.
type scoredMember struct {
	member string
	score  float64
}

// write writes one of the items that startMembers announced.
func (m scoredMember) write(w *proto.Writer, withScore bool) {
	if withScore {
		w.Pair()
	}
	w.BulkString(m.member)
	if withScore {
		w.Double(m.score)
	}
}

// storeSortedSet replaces the first key, whatever its kind, with the members,
// and replies with their number.
func storeSortedSet(c *command.Call, members []scoredMember) {
	target := shard.SortedSet{Key: c.Data.Key(c.Key())}
	target.Delete()
	for _, m := range members {
		setScore(&target, []byte(m.member), m.score)
	}
	c.Reply.Int(len(members))
}
