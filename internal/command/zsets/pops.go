package zsets

import (
	"sluice/internal/command"
	"sluice/shard"
	"sluice/shard/list"
)

// The left end of a sorted set has its lowest score, and the right its highest.

// popScored takes a member from a sorted set that is not empty, and writes it
// and its score.
func popScored(c *command.Call, z *shard.SortedSet, end list.End) {
	rank := 0
	if end == list.Right {
		rank = z.View().Len() - 1
	}
	member, score := z.View().At(rank)
	c.Reply.BulkString(member)
	c.Reply.Double(score)
	z.Remove([]byte(member))
}

func zpop(c *command.Call, end list.End) error {
	count, counted, err := command.ParsePopCount(c)
	if err != nil {
		return err
	}
	z, err := c.Data.SortedSet(c.Key())
	if err != nil {
		return err
	}
	count = min(count, z.View().Len())
	if counted {
		c.Reply.Pairs(count)
	} else {
		c.Reply.Array(2 * count)
	}
	for range count {
		if counted {
			c.Reply.Pair()
		}
		popScored(c, &z, end)
	}
	if count > 0 {
		c.PoppedFrom(&z.Key, shard.KindSortedSet, end)
	}
	return nil
}

// firstSortedSet finds the leftmost candidate among keys that is not empty. If
// there is none, the sorted set does not exist.
func firstSortedSet(c *command.Call, keys [][]byte) (key []byte, z shard.SortedSet, err error) {
	for _, key := range c.Candidates(keys) {
		if z, err = c.Data.SortedSet(key); err != nil || z.Exists() {
			return key, z, err
		}
	}
	return nil, z, nil
}

func bzpop(c *command.Call, end list.End) error {
	timeout, err := command.ParseTimeout(c.LastArg())
	if err != nil {
		return err
	}
	keys := c.Args[1 : len(c.Args)-1]
	key, z, err := firstSortedSet(c, keys)
	if err != nil {
		return err
	}
	if !z.Exists() {
		return c.WaitFor(shard.KindSortedSet, keys, timeout)
	}
	c.Reply.Array(3)
	c.Reply.Bulk(key)
	popScored(c, &z, end)
	c.Popped(shard.KindSortedSet, end)
	return nil
}

func zmpop(c *command.Call) error {
	p, err := command.ParseMultiPop(c, "min", "max")
	if err != nil {
		return err
	}
	key, z, err := firstSortedSet(c, p.Keys)
	if err != nil {
		return err
	}
	if !z.Exists() {
		return p.NothingToPop(c, shard.KindSortedSet)
	}
	count := min(p.Count, z.View().Len())
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	c.Reply.Array(count)
	for range count {
		c.Reply.Array(2)
		popScored(c, &z, p.End)
	}
	c.Popped(shard.KindSortedSet, p.End)
	return nil
}
