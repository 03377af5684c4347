package command

import (
	"sluice/shard"
	"sluice/shard/list"
)

// The left end of a sorted set has its lowest score, and the right its highest.

// popScored takes a member from a sorted set that is not empty, and writes it
// and its score.
func popScored(c *call, z *shard.SortedSet, end list.End) {
	rank := 0
	if end == list.Right {
		rank = z.View().Len() - 1
	}
	member, score := z.View().At(rank)
	c.reply.BulkString(member)
	c.reply.Double(score)
	z.Remove([]byte(member))
}

func zpop(c *call, end list.End) error {
	count, counted, err := parsePopCount(c)
	if err != nil {
		return err
	}
	z, err := c.tx.SortedSet(c.key())
	if err != nil {
		return err
	}
	count = min(count, z.View().Len())
	if counted {
		c.reply.Pairs(count)
	} else {
		c.reply.Array(2 * count)
	}
	for range count {
		if counted {
			c.reply.Pair()
		}
		popScored(c, &z, end)
	}
	return nil
}

// firstSortedSet finds the leftmost candidate among keys that is not empty. If
// there is none, the sorted set does not exist.
func firstSortedSet(c *call, keys [][]byte) (key []byte, z shard.SortedSet, err error) {
	for _, key := range c.candidates(keys) {
		if z, err = c.tx.SortedSet(key); err != nil || z.Exists() {
			return key, z, err
		}
	}
	return nil, z, nil
}

func bzpop(c *call, end list.End) error {
	timeout, err := parseTimeout(c.lastArg())
	if err != nil {
		return err
	}
	keys := c.args[1 : len(c.args)-1]
	key, z, err := firstSortedSet(c, keys)
	if err != nil {
		return err
	}
	if !z.Exists() {
		return c.waitFor(shard.KindSortedSet, keys, timeout)
	}
	c.reply.Array(3)
	c.reply.Bulk(key)
	popScored(c, &z, end)
	c.popped(shard.KindSortedSet, end)
	return nil
}

func zmpop(c *call) error {
	p, err := parseMultiPop(c, "min", "max")
	if err != nil {
		return err
	}
	key, z, err := firstSortedSet(c, p.keys)
	if err != nil {
		return err
	}
	if !z.Exists() {
		return p.nothingToPop(c, shard.KindSortedSet)
	}
	count := min(p.count, z.View().Len())
	c.reply.Array(2)
	c.reply.Bulk(key)
	c.reply.Array(count)
	for range count {
		c.reply.Array(2)
		popScored(c, &z, p.end)
	}
	c.popped(shard.KindSortedSet, p.end)
	return nil
}
