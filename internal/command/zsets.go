package command

import (
	"math"
	"math/rand/v2"

	"sluice/proto"
	"sluice/shard"
	"sluice/shard/list"
)

var sortedSetCommands = []spec{
	{"zadd", -4, write | grows | fast, oneKey, func(c *call) error { return zadd(c, scoreUpdate{}) }},
	{"zincrby", 4, write | grows | fast, oneKey, func(c *call) error { return zadd(c, scoreUpdate{increment: true}) }},
	{"zrem", -3, write | fast, oneKey, zrem},
	{"zcard", 2, read | fast, oneKey, zcard},
	{"zscore", 3, read | fast, oneKey, zscore},
	{"zmscore", -3, read | fast, oneKey, zmscore},
	{"zrank", 3, read | fast, oneKey, func(c *call) error { return zrank(c, false) }},
	{"zrevrank", 3, read | fast, oneKey, func(c *call) error { return zrank(c, true) }},
	{"zscan", -3, read, oneKey, zscan},
	{"zrandmember", -2, read | fast | takesCount, oneKey, zrandmember},

	{"zcount", 4, read | fast, oneKey, byScore.count},
	{"zlexcount", 4, read | fast, oneKey, byLex.count},
	{"zrange", -4, read, oneKey, zrangeQuery{open: true}.reply},
	{"zrevrange", -4, read, oneKey, zrangeQuery{reverse: true}.reply},
	{"zrangebyscore", -4, read, oneKey, zrangeQuery{by: byScore}.reply},
	{"zrevrangebyscore", -4, read, oneKey, zrangeQuery{by: byScore, reverse: true}.reply},
	{"zrangebylex", -4, read, oneKey, zrangeQuery{by: byLex}.reply},
	{"zrevrangebylex", -4, read, oneKey, zrangeQuery{by: byLex, reverse: true}.reply},
	{"zrangestore", -5, write | grows, twoKeys, zrangestore},
	{"zremrangebyrank", 4, write, oneKey, byRank.remove},
	{"zremrangebyscore", 4, write, oneKey, byScore.remove},
	{"zremrangebylex", 4, write, oneKey, byLex.remove},

	{"zpopmin", -2, write | fast | takesCount, oneKey, func(c *call) error { return zpop(c, list.Left) }},
	{"zpopmax", -2, write | fast | takesCount, oneKey, func(c *call) error { return zpop(c, list.Right) }},
	{"bzpopmin", -3, write | blocking | fast, keysButLast, func(c *call) error { return bzpop(c, list.Left) }},
	{"bzpopmax", -3, write | blocking | fast, keysButLast, func(c *call) error { return bzpop(c, list.Right) }},
	{"zmpop", -4, write, countedKeys(1), zmpop},
	{"bzmpop", -5, write | blocking, countedKeys(2), zmpop},

	{"zunion", -3, read, countedKeys(1), zunion.reply},
	{"zinter", -3, read, countedKeys(1), zinter.reply},
	{"zdiff", -3, read, countedKeys(1), zdiff.reply},
	{"zunionstore", -4, write | grows, storingKeys, zunion.store},
	{"zinterstore", -4, write | grows, storingKeys, zinter.store},
	{"zdiffstore", -4, write | grows, storingKeys, zdiff.store},
	{"zintercard", -3, read, countedKeys(1), zintercard},
}

// A scoreUpdate is the options of ZADD.
type scoreUpdate struct {
	onlyNew, onlyExisting bool // NX, XX
	onlyHigher, onlyLower bool // GT, LT
	countChanged          bool // CH
	increment             bool // INCR
}

// parse reads the options, and returns the scores and members that follow.
func (u *scoreUpdate) parse(o options) (pairs [][]byte, err error) {
	for pairs == nil {
		switch {
		case o.flag("nx"):
			u.onlyNew = true
		case o.flag("xx"):
			u.onlyExisting = true
		case o.flag("gt"):
			u.onlyHigher = true
		case o.flag("lt"):
			u.onlyLower = true
		case o.flag("ch"):
			u.countChanged = true
		case o.flag("incr"):
			u.increment = true
		case !o.more() || len(o)%2 != 0:
			return nil, errSyntax
		default:
			pairs = o
		}
	}
	switch {
	case u.onlyNew && u.onlyExisting:
		return nil, replyError("ERR XX and NX options at the same time are not compatible")
	case u.onlyHigher && u.onlyLower, u.onlyNew && (u.onlyHigher || u.onlyLower):
		return nil, replyError("ERR GT, LT, and/or NX options at the same time are not compatible")
	case u.increment && len(pairs) > 2:
		return nil, replyError("ERR INCR option supports a single increment-element pair")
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

func zadd(c *call, u scoreUpdate) error {
	pairs, err := u.parse(c.optionsFrom(2))
	if err != nil {
		return err
	}
	scores := make([]float64, 0, 16) // on the stack, for all but bulk loads
	for i := 0; i < len(pairs); i += 2 {
		score, err := parseFloat(pairs[i])
		if err != nil {
			return err
		}
		scores = append(scores, score)
	}
	z, err := c.tx.SortedSet(c.key())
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
	c.reply.Int(count)
	return nil
}

func (u *scoreUpdate) addToScore(c *call, z *shard.SortedSet, member []byte, score float64) error {
	old, found := z.View().Score(member)
	if found {
		score += old
	}
	switch {
	case math.IsNaN(score) && !u.onlyNew:
		return replyError("ERR resulting score is not a number (NaN)")
	case !u.allows(found, old, score):
		c.reply.Null()
		return nil
	case !found || score != old:
		setScore(z, member, score)
	}
	c.reply.Double(score)
	return nil
}

// setScore stores a score. Zero loses its sign, as in Redis's small sorted sets.
func setScore(z *shard.SortedSet, member []byte, score float64) {
	if score == 0 {
		score = 0
	}
	z.Add(member, score)
}

func zrem(c *call) error {
	z, err := c.tx.SortedSet(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(removeEach(c.args[2:], z.Remove))
	return nil
}

func zcard(c *call) error {
	z, err := c.tx.SortedSet(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(z.View().Len())
	return nil
}

func zscore(c *call) error { return replyScores(c) }

func zmscore(c *call) error {
	c.reply.Array(len(c.args) - 2)
	return replyScores(c)
}

// replyScores writes a score or a nil for each member that follows the key.
func replyScores(c *call) error {
	z, err := c.tx.SortedSet(c.key())
	if err != nil {
		return err
	}
	for _, member := range c.args[2:] {
		if score, found := z.View().Score(member); found {
			c.reply.Double(score)
		} else {
			c.reply.Null()
		}
	}
	return nil
}

func zrank(c *call, reverse bool) error {
	z, err := c.tx.SortedSet(c.key())
	if err != nil {
		return err
	}
	switch rank, found := z.View().Rank(c.args[2]); {
	case !found:
		c.reply.Null()
	case reverse:
		c.reply.Int(z.View().Len() - 1 - rank)
	default:
		c.reply.Int(rank)
	}
	return nil
}

func zscan(c *call) error {
	cursor, err := parseCursor(c.args[2])
	if err != nil {
		return err
	}
	z, err := c.tx.SortedSet(c.key())
	if err != nil {
		return err
	}
	var text []byte
	return scanCollection(c, &z.Key, cursor, func(s *memberScan) uint64 {
		return z.View().Scan(s.cursor, func(member string, score float64) {
			text = proto.AppendFloat(text[:0], score)
			s.visit(member, text)
		})
	})
}

func zrandmember(c *call) error {
	d, err := parseDraw(c.optionsFrom(2), "withscores")
	if err != nil {
		return err
	}
	z, err := c.tx.SortedSet(c.key())
	if err != nil {
		return err
	}
	v := z.View()
	return population[string, float64]{
		size:       v.Len(),
		all:        v.Range(v.Len()-1, true), // Redis's order when all are drawn
		random:     func() (string, float64) { return v.At(rand.IntN(v.Len())) },
		writeValue: (*proto.Writer).Double,
	}.reply(c, d)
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
func storeSortedSet(c *call, members []scoredMember) {
	target := shard.SortedSet{Key: c.tx.Key(c.key())}
	target.Delete()
	for _, m := range members {
		setScore(&target, []byte(m.member), m.score)
	}
	c.reply.Int(len(members))
}
