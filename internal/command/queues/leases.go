package queues

import (
	"bytes"
	"math"
	"slices"

	"sluice/internal/command"
	"sluice/internal/command/lists"
	"sluice/shard"
)

// leaseKeys finds the sources and the DEAD list, which a transaction reaches if
// it goes on to end the lease.
func leaseKeys(args [][]byte) [][]byte {
	keys := command.Counted(args, 2, 0)
	for o := command.Options(args[3+len(keys):]); o.More(); o.Next() {
		if o.Valued("dead") {
			return append(slices.Clip(keys), o.Next())
		}
	}
	return keys
}

// leaseOptions are the arguments of Q.LEASE that follow its keys.
type leaseOptions struct {
	shard.Terms
	duration, count int64
	fair            bool
}

func parseLeaseOptions(o command.Options) (l leaseOptions, err error) {
	if l.End, err = parseNamedEnd(o.Next()); err != nil {
		return l, err
	}
	for o.More() && err == nil {
		switch {
		case l.duration == 0 && o.Valued("for"):
			l.duration, err = parseNamed("FOR", o.Next(), 1, longestDelay)
		case l.count == 0 && o.Valued("count"):
			l.count, err = parseNamed("COUNT", o.Next(), 1, math.MaxInt)
		case !l.fair && o.Flag("fair"):
			l.fair = true
		case l.MaxAttempts == 0 && o.Valued("maxattempts"):
			l.MaxAttempts, err = parseNamed("MAXATTEMPTS", o.Next(), 1, math.MaxUint32)
		case l.Dead == nil && o.Valued("dead"):
			l.Dead = o.Next()
		default:
			err = errOption(o, "FOR ms, COUNT n, FAIR or MAXATTEMPTS n DEAD key")
		}
	}
	switch {
	case err != nil:
	case l.duration == 0:
		err = errOption(nil, "FOR ms")
	case (l.MaxAttempts == 0) != (l.Dead == nil):
		err = command.Error("ERR MAXATTEMPTS and DEAD must be given together")
	}
	l.count = max(l.count, 1)
	return l, err
}

// listAfter is firstList going round from the key that follows last. It starts
// at the left if last is nil or not among keys.
func listAfter(c *command.Call, last []byte, keys [][]byte) (key []byte, l shard.List, err error) {
	if last == nil {
		return lists.FirstList(c, keys)
	}
	start := 1 + indexOfKey(keys, last)
	key, l, err = lists.FirstList(c, keys[start:])
	switch {
	case err == nil && !l.Takeable():
		return lists.FirstList(c, keys[:start])
	case indexOfKey(keys[:start], key) >= 0:
		// A repeated key must not get a second turn, or those behind it get none.
		return listAfter(c, last, distinctKeys(keys))
	}
	return key, l, err
}

func indexOfKey(keys [][]byte, key []byte) int {
	return slices.IndexFunc(keys, func(other []byte) bool { return bytes.Equal(other, key) })
}

func distinctKeys(keys [][]byte) (distinct [][]byte) {
	seen := map[string]bool{}
	for _, key := range keys {
		if !seen[string(key)] {
			seen[string(key)], distinct = true, append(distinct, key)
		}
	}
	return distinct
}

func lease(c *command.Call) error {
	timeout, keys, rest, err := parseSources(c, 1)
	if err != nil {
		return err
	}
	o, err := parseLeaseOptions(rest)
	if err != nil {
		return err
	}
	var after []byte
	if o.fair && c.Mode != command.Served {
		after = c.Memo.LastLeased
	}
	key, l, err := listAfter(c, after, keys)
	if err != nil {
		return err
	}
	if !l.Takeable() {
		return c.WaitFor(shard.KindList, keys, timeout)
	}

	c.Memo.LastLeased = append(slices.Grow(c.Memo.LastLeased[:0], 1), key...)
	count := min(int(o.count), l.Len())
	o.Due = c.Data.After(o.duration)
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	c.Reply.Array(count)
	l.Lease(count, o.Terms, func(id shard.LeaseID, element []byte, attempt uint32) {
		var text [32]byte
		c.Reply.Array(3)
		c.Reply.Bulk(id.Append(text[:0]))
		c.Reply.Bulk(element)
		c.Reply.Int64(int64(attempt))
	})
	return nil
}

func ack(c *command.Call) error {
	k, ended := c.Data.Key(c.Key()), 0
	for _, id := range c.Args[2:] {
		if k.Ack(id) {
			ended++
		}
	}
	c.Reply.Int(ended)
	return nil
}

func nack(c *command.Call) (err error) {
	var delay int64
	o := c.OptionsFrom(3)
	if o.Valued("delay") {
		if delay, err = parseNamed("DELAY", o.Next(), 0, longestDelay); err != nil {
			return err
		}
	}
	if o.More() {
		return errOption(o, "DELAY ms")
	}
	k := c.Data.Key(c.Key())
	c.Reply.Flag(k.Nack(c.Args[2], c.Data.After(delay)))
	return nil
}

func extend(c *command.Call) error {
	ms, err := parseNamed("ms", c.Args[3], 1, longestDelay)
	if err != nil {
		return err
	}
	k := c.Data.Key(c.Key())
	c.Reply.Flag(k.Extend(c.Args[2], c.Data.After(ms)))
	return nil
}
