// Package hashes has the commands on hashes.
package hashes

import (
	"math/big"
	"strconv"

	"sluice/internal/command"
	"sluice/internal/command/members"
	"sluice/proto"
)

// Commands are the family's rows.
var Commands = []command.Spec{
	{Name: "hset", Arity: -4, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: hset},
	{Name: "hmset", Arity: -4, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: hmset},
	{Name: "hsetnx", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: hsetnx},
	{Name: "hget", Arity: 3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: hget},
	{Name: "hmget", Arity: -3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: hmget},
	{Name: "hgetall", Arity: 2, Flags: command.Read, Keys: command.OneKey, Run: hgetall},
	{Name: "hkeys", Arity: 2, Flags: command.Read, Keys: command.OneKey, Run: hkeys},
	{Name: "hvals", Arity: 2, Flags: command.Read, Keys: command.OneKey, Run: hvals},
	{Name: "hdel", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: hdel},
	{Name: "hexists", Arity: 3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: hexists},
	{Name: "hlen", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: hlen},
	{Name: "hstrlen", Arity: 3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: hstrlen},
	{Name: "hincrby", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: hincrby},
	{Name: "hincrbyfloat", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: hincrbyfloat},
	{Name: "hscan", Arity: -3, Flags: command.Read, Keys: command.OneKey, Run: hscan},
	{Name: "hrandfield", Arity: -2, Flags: command.Read | command.Fast | command.TakesCount, Keys: command.OneKey, Run: hrandfield},
}

// setHashFields does the work of HSET and HMSET, and counts the new fields.
func setHashFields(c *command.Call) (added int, err error) {
	pairs := c.Args[2:]
	if len(pairs)%2 != 0 {
		return 0, command.ErrArity(c.Spec)
	}
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return 0, err
	}
	return h.Set(pairs...), nil
}

func hset(c *command.Call) error {
	added, err := setHashFields(c)
	if err != nil {
		return err
	}
	c.Reply.Int(added)
	return nil
}

func hmset(c *command.Call) error {
	if _, err := setHashFields(c); err != nil {
		return err
	}
	c.Reply.OK()
	return nil
}

func hsetnx(c *command.Call) error {
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	_, found := h.View().Get(c.Args[2])
	if !found {
		h.Set(c.Args[2:]...)
	}
	c.Reply.Flag(!found)
	return nil
}

func hget(c *command.Call) error { return replyHashValues(c) }

func hmget(c *command.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	return replyHashValues(c)
}

// replyHashValues writes a value or a nil for each field that follows the key.
func replyHashValues(c *command.Call) error {
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	start := c.Reply.Mark()
	for _, field := range c.Args[2:] {
		if c.Oversize(start) {
			return command.ErrOversize
		}
		if value, found := h.View().Get(field); found {
			c.Reply.Bulk(value)
		} else {
			c.Reply.Null()
		}
	}
	return nil
}

func hgetall(c *command.Call) error {
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Map(h.View().Len())
	for field, value := range h.View().All() {
		c.Reply.Bulk(field)
		c.Reply.Bulk(value)
	}
	return nil
}

func hkeys(c *command.Call) error {
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Array(h.View().Len())
	for field := range h.View().All() {
		c.Reply.Bulk(field)
	}
	return nil
}

func hvals(c *command.Call) error {
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Array(h.View().Len())
	for _, value := range h.View().All() {
		c.Reply.Bulk(value)
	}
	return nil
}

func hdel(c *command.Call) error {
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(members.RemoveEach(c.Args[2:], h.Remove))
	return nil
}

func hexists(c *command.Call) error {
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	_, found := h.View().Get(c.Args[2])
	c.Reply.Flag(found)
	return nil
}

func hlen(c *command.Call) error {
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(h.View().Len())
	return nil
}

func hstrlen(c *command.Call) error {
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	value, _ := h.View().Get(c.Args[2])
	c.Reply.Int(len(value))
	return nil
}

func hincrby(c *command.Call) error {
	sum, err := command.ParseInt(c.Args[3])
	if err != nil {
		return err
	}
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	if value, found := h.View().Get(c.Args[2]); found {
		old, ok := proto.ParseInt(value)
		if !ok {
			return command.Error("ERR hash value is not an integer")
		}
		if sum, err = command.AddInts(int(old), sum); err != nil {
			return err
		}
	}
	var digits [20]byte
	h.Set(c.Args[2], strconv.AppendInt(digits[:0], int64(sum), 10))
	c.Reply.Int(sum)
	return nil
}

func hincrbyfloat(c *command.Call) error {
	increment, ok := command.ParseWideFloat(c.Args[3])
	if !ok {
		return command.ErrNotFloat
	}
	if increment.IsInf() {
		return command.Error("ERR value is NaN or Infinity")
	}
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	old := new(big.Float)
	if value, found := h.View().Get(c.Args[2]); found {
		if old, ok = command.ParseWideFloat(value); !ok {
			return command.Error("ERR hash value is not a float")
		}
	}
	sum, err := command.AddWideFloats(old, increment)
	if err != nil {
		return err
	}
	h.Set(c.Args[2], sum)
	c.Reply.Bulk(sum)
	return nil
}

func hscan(c *command.Call) error {
	cursor, err := command.ParseCursor(c.Args[2])
	if err != nil {
		return err
	}
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	return members.ReplyScan(c, &h.Key, cursor, func(s *members.Scan) uint64 {
		return h.View().Scan(s.Cursor, func(field, value []byte) { s.Visit(string(field), value) })
	})
}

func hrandfield(c *command.Call) error {
	d, err := members.ParseDraw(c.OptionsFrom(2), "withvalues")
	if err != nil {
		return err
	}
	h, err := c.Data.Hash(c.Key())
	if err != nil {
		return err
	}
	v := h.View()
	return members.Population[[]byte, []byte]{
		Size: v.Len(), All: v.All(), Random: v.Random, WriteValue: (*proto.Writer).Bulk,
	}.Reply(c, d)
}
