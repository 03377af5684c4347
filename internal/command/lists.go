package command

import (
	"bytes"
	"math"

	"sluice/proto"
	"sluice/shard/list"
)

var listCommands = []spec{
	{"lpush", -3, write | grows | fast, oneKey, func(c *call) error { return push(c, list.Left, true) }},
	{"rpush", -3, write | grows | fast, oneKey, func(c *call) error { return push(c, list.Right, true) }},
	{"lpushx", -3, write | grows | fast, oneKey, func(c *call) error { return push(c, list.Left, false) }},
	{"rpushx", -3, write | grows | fast, oneKey, func(c *call) error { return push(c, list.Right, false) }},
	{"llen", 2, read | fast, oneKey, llen},
	{"lrange", 4, read, oneKey, lrange},
	{"lindex", 3, read, oneKey, lindex},
	{"lpos", -3, read, oneKey, lpos},
	{"lset", 4, write | grows, oneKey, lset},
	{"linsert", 5, write | grows, oneKey, linsert},
	{"lrem", 4, write, oneKey, lrem},
	{"ltrim", 4, write, oneKey, ltrim},
}

func push(c *call, end list.End, create bool) error {
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	if create || l.Exists() {
		l.Push(end, c.args[2:]...)
	}
	c.reply.Int(l.Len())
	return nil
}

func llen(c *call) error {
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(l.Len())
	return nil
}

func lrange(c *call) error {
	start, stop, err := parseRange(c.args[2], c.args[3])
	if err != nil {
		return err
	}
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	first, count := clampRange(start, stop, l.Len())
	if c.reply.Array(count); count == 0 {
		return nil
	}
	for i, element := range l.Values(first, list.Right) {
		if c.reply.Bulk(element); i == first+count-1 {
			break
		}
	}
	return nil
}

// parseIndex reads an index, which counts from the end if negative.
func parseIndex(arg []byte, length int) (index int, inRange bool, err error) {
	if index, err = parseInt(arg); index < 0 {
		index += length
	}
	return index, 0 <= index && index < length, err
}

func lindex(c *call) error {
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	index, inRange, err := parseIndex(c.args[2], l.Len())
	switch {
	case err != nil && l.Exists():
		return err
	case inRange:
		c.reply.Bulk(l.At(index))
	default:
		c.reply.Null()
	}
	return nil
}

func lset(c *call) error {
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	index, inRange, err := parseIndex(c.args[2], l.Len())
	switch {
	case !l.Exists():
		return errNoSuchKey
	case err != nil:
		return err
	case !inRange:
		return replyError("ERR index out of range")
	}
	l.Set(index, c.args[3])
	c.reply.OK()
	return nil
}

func linsert(c *call) error {
	offset := 0
	if is(c.args[2], "after") {
		offset = 1
	} else if !is(c.args[2], "before") {
		return errSyntax
	}
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	if !l.Exists() {
		c.reply.Int(0)
		return nil
	}
	pivot := -1
	for i, element := range l.Values(0, list.Right) {
		if bytes.Equal(element, c.args[3]) {
			pivot = i
			break
		}
	}
	if pivot < 0 {
		c.reply.Int(-1)
		return nil
	}
	l.Insert(pivot+offset, c.args[4])
	c.reply.Int(l.Len())
	return nil
}

func lrem(c *call) error {
	count, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	from := list.Left
	if count < 0 {
		from, count = list.Right, -max(count, -math.MaxInt)
	}
	c.reply.Int(l.Remove(from, c.args[3], count))
	return nil
}

func ltrim(c *call) error {
	start, stop, err := parseRange(c.args[2], c.args[3])
	if err != nil {
		return err
	}
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	first, count := clampRange(start, stop, l.Len())
	l.Touch()
	l.Drop(list.Right, l.Len()-first-count)
	l.Drop(list.Left, first)
	c.reply.OK()
	return nil
}

// A search is the options of LPOS.
type search struct {
	rank   int // which match is the first to report; negative from the right
	count  int // 0 for all, -1 if not given
	maxLen int // 0 for all
}

func parseSearch(o options) (s search, err error) {
	s = search{rank: 1, count: -1}
	for o.more() && err == nil {
		switch {
		case o.valued("rank"):
			if s.rank, err = parseBetween(o.next(), -math.MaxInt, math.MaxInt); err == nil && s.rank == 0 {
				err = replyError("ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... " +
					"or use negative to start from the end of the list")
			}
		case o.valued("count"):
			s.count, err = parseAtLeast(o.next(), 0, replyError("ERR COUNT can't be negative"))
		case o.valued("maxlen"):
			s.maxLen, err = parseAtLeast(o.next(), 0, replyError("ERR MAXLEN can't be negative"))
		default:
			err = errSyntax
		}
	}
	return s, err
}

func lpos(c *call) error {
	s, err := parseSearch(c.optionsFrom(3))
	if err != nil {
		return err
	}
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	start, toward, skip := 0, list.Right, s.rank-1
	if s.rank < 0 {
		start, toward, skip = l.Len()-1, list.Left, -s.rank-1
	}
	mark, found, seen := c.reply.Mark(), 0, 0
	for i, element := range l.Values(start, toward) {
		if bytes.Equal(element, c.args[2]) {
			if skip--; skip < 0 {
				c.reply.Int(i)
				found++
			}
		}
		if seen++; seen == s.maxLen || found > 0 && s.count != 0 && found >= s.count {
			break
		}
	}
	if s.count >= 0 {
		c.reply.Insert(mark, (*proto.Writer).Array, found)
	} else if found == 0 {
		c.reply.Null()
	}
	return nil
}
