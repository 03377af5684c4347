// Package lists has the commands on lists, with the blocking pops and moves.
package lists

import (
	"bytes"
	"math"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard/list"
)

// Commands are the family's rows.
var Commands = []command.Spec{
	{Name: "lpush", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return push(c, list.Left, true) }},
	{Name: "rpush", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return push(c, list.Right, true) }},
	{Name: "lpushx", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return push(c, list.Left, false) }},
	{Name: "rpushx", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return push(c, list.Right, false) }},
	{Name: "llen", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: llen},
	{Name: "lrange", Arity: 4, Flags: command.Read, Keys: command.OneKey, Run: lrange},
	{Name: "lindex", Arity: 3, Flags: command.Read, Keys: command.OneKey, Run: lindex},
	{Name: "lpos", Arity: -3, Flags: command.Read, Keys: command.OneKey, Run: lpos},
	{Name: "lset", Arity: 4, Flags: command.Write | command.Grows, Keys: command.OneKey, Run: lset},
	{Name: "linsert", Arity: 5, Flags: command.Write | command.Grows, Keys: command.OneKey, Run: linsert},
	{Name: "lrem", Arity: 4, Flags: command.Write, Keys: command.OneKey, Run: lrem},
	{Name: "ltrim", Arity: 4, Flags: command.Write, Keys: command.OneKey, Run: ltrim},
}

func push(c *command.Call, end list.End, create bool) error {
	l, err := c.Data.List(c.Key())
	if err != nil {
		return err
	}
	if create || l.Exists() {
		l.Push(end, c.Args[2:]...)
	}
	c.Reply.Int(l.Len())
	return nil
}

func llen(c *command.Call) error {
	l, err := c.Data.List(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(l.Len())
	return nil
}

func lrange(c *command.Call) error {
	start, stop, err := command.ParseRange(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	l, err := c.Data.List(c.Key())
	if err != nil {
		return err
	}
	first, count := command.ClampRange(start, stop, l.Len())
	if c.Reply.Array(count); count == 0 {
		return nil
	}
	for i, element := range l.Values(first, list.Right) {
		if c.Reply.Bulk(element); i == first+count-1 {
			break
		}
	}
	return nil
}

// parseIndex reads an index, which counts from the end if negative.
func parseIndex(arg []byte, length int) (index int, inRange bool, err error) {
	if index, err = command.ParseInt(arg); index < 0 {
		index += length
	}
	return index, 0 <= index && index < length, err
}

func lindex(c *command.Call) error {
	l, err := c.Data.List(c.Key())
	if err != nil {
		return err
	}
	index, inRange, err := parseIndex(c.Args[2], l.Len())
	switch {
	case err != nil && l.Exists():
		return err
	case inRange:
		c.Reply.Bulk(l.At(index))
	default:
		c.Reply.Null()
	}
	return nil
}

func lset(c *command.Call) error {
	l, err := c.Data.List(c.Key())
	if err != nil {
		return err
	}
	index, inRange, err := parseIndex(c.Args[2], l.Len())
	switch {
	case !l.Exists():
		return command.ErrNoSuchKey
	case err != nil:
		return err
	case !inRange:
		return command.Error("ERR index out of range")
	}
	l.Set(index, c.Args[3])
	c.Reply.OK()
	return nil
}

func linsert(c *command.Call) error {
	offset := 0
	if command.Is(c.Args[2], "after") {
		offset = 1
	} else if !command.Is(c.Args[2], "before") {
		return command.ErrSyntax
	}
	l, err := c.Data.List(c.Key())
	if err != nil {
		return err
	}
	if !l.Exists() {
		c.Reply.Int(0)
		return nil
	}
	pivot := -1
	for i, element := range l.Values(0, list.Right) {
		if bytes.Equal(element, c.Args[3]) {
			pivot = i
			break
		}
	}
	if pivot < 0 {
		c.Reply.Int(-1)
		return nil
	}
	l.Insert(pivot+offset, c.Args[4])
	c.Reply.Int(l.Len())
	return nil
}

func lrem(c *command.Call) error {
	count, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	l, err := c.Data.List(c.Key())
	if err != nil {
		return err
	}
	from := list.Left
	if count < 0 {
		from, count = list.Right, -max(count, -math.MaxInt)
	}
	c.Reply.Int(l.Remove(from, c.Args[3], count))
	return nil
}

func ltrim(c *command.Call) error {
	start, stop, err := command.ParseRange(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	l, err := c.Data.List(c.Key())
	if err != nil {
		return err
	}
	first, count := command.ClampRange(start, stop, l.Len())
	l.Touch()
	l.Drop(list.Right, l.Len()-first-count)
	l.Drop(list.Left, first)
	c.Reply.OK()
	return nil
}

// A search is the options of LPOS.
type search struct {
	rank   int // which match is the first to report; negative from the right
	count  int // 0 for all, -1 if not given
	maxLen int // 0 for all
}

func parseSearch(o command.Options) (s search, err error) {
	s = search{rank: 1, count: -1}
	for o.More() && err == nil {
		switch {
		case o.Valued("rank"):
			if s.rank, err = command.ParseBetween(o.Next(), -math.MaxInt, math.MaxInt); err == nil && s.rank == 0 {
				err = command.Error("ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... " +
					"or use negative to start from the end of the list")
			}
		case o.Valued("count"):
			s.count, err = command.ParseAtLeast(o.Next(), 0, command.Error("ERR COUNT can't be negative"))
		case o.Valued("maxlen"):
			s.maxLen, err = command.ParseAtLeast(o.Next(), 0, command.Error("ERR MAXLEN can't be negative"))
		default:
			err = command.ErrSyntax
		}
	}
	return s, err
}

func lpos(c *command.Call) error {
	s, err := parseSearch(c.OptionsFrom(3))
	if err != nil {
		return err
	}
	l, err := c.Data.List(c.Key())
	if err != nil {
		return err
	}
	start, toward, skip := 0, list.Right, s.rank-1
	if s.rank < 0 {
		start, toward, skip = l.Len()-1, list.Left, -s.rank-1
	}
	mark, found, seen := c.Reply.Mark(), 0, 0
	for i, element := range l.Values(start, toward) {
		if bytes.Equal(element, c.Args[2]) {
			if skip--; skip < 0 {
				c.Reply.Int(i)
				found++
			}
		}
		if seen++; seen == s.maxLen || found > 0 && s.count != 0 && found >= s.count {
			break
		}
	}
	if s.count >= 0 {
		c.Reply.Insert(mark, (*proto.Writer).Array, found)
	} else if found == 0 {
		c.Reply.Null()
	}
	return nil
}
