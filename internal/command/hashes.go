package command

import (
	"math/big"
	"strconv"

	"sluice/proto"
)

var hashCommands = []spec{
	{"hset", -4, write | grows | fast, oneKey, hset},
	{"hmset", -4, write | grows | fast, oneKey, hmset},
	{"hsetnx", 4, write | grows | fast, oneKey, hsetnx},
	{"hget", 3, read | fast, oneKey, hget},
	{"hmget", -3, read | fast, oneKey, hmget},
	{"hgetall", 2, read, oneKey, hgetall},
	{"hkeys", 2, read, oneKey, hkeys},
	{"hvals", 2, read, oneKey, hvals},
	{"hdel", -3, write | fast, oneKey, hdel},
	{"hexists", 3, read | fast, oneKey, hexists},
	{"hlen", 2, read | fast, oneKey, hlen},
	{"hstrlen", 3, read | fast, oneKey, hstrlen},
	{"hincrby", 4, write | grows | fast, oneKey, hincrby},
	{"hincrbyfloat", 4, write | grows | fast, oneKey, hincrbyfloat},
	{"hscan", -3, read, oneKey, hscan},
	{"hrandfield", -2, read | fast | takesCount, oneKey, hrandfield},
}

// setHashFields does the work of HSET and HMSET, and counts the new fields.
func setHashFields(c *call) (added int, err error) {
	pairs := c.args[2:]
	if len(pairs)%2 != 0 {
		return 0, errArity(c.command)
	}
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return 0, err
	}
	return h.Set(pairs...), nil
}

func hset(c *call) error {
	added, err := setHashFields(c)
	if err != nil {
		return err
	}
	c.reply.Int(added)
	return nil
}

func hmset(c *call) error {
	if _, err := setHashFields(c); err != nil {
		return err
	}
	c.reply.OK()
	return nil
}

func hsetnx(c *call) error {
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	_, found := h.View().Get(c.args[2])
	if !found {
		h.Set(c.args[2:]...)
	}
	c.reply.Flag(!found)
	return nil
}

func hget(c *call) error { return replyHashValues(c) }

func hmget(c *call) error {
	c.reply.Array(len(c.args) - 2)
	return replyHashValues(c)
}

// replyHashValues writes a value or a nil for each field that follows the key.
func replyHashValues(c *call) error {
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	start := c.reply.Mark()
	for _, field := range c.args[2:] {
		if c.oversize(start) {
			return errOversize
		}
		if value, found := h.View().Get(field); found {
			c.reply.Bulk(value)
		} else {
			c.reply.Null()
		}
	}
	return nil
}

func hgetall(c *call) error {
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	c.reply.Map(h.View().Len())
	for field, value := range h.View().All() {
		c.reply.Bulk(field)
		c.reply.Bulk(value)
	}
	return nil
}

func hkeys(c *call) error {
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	c.reply.Array(h.View().Len())
	for field := range h.View().All() {
		c.reply.Bulk(field)
	}
	return nil
}

func hvals(c *call) error {
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	c.reply.Array(h.View().Len())
	for _, value := range h.View().All() {
		c.reply.Bulk(value)
	}
	return nil
}

func hdel(c *call) error {
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(removeEach(c.args[2:], h.Remove))
	return nil
}

func hexists(c *call) error {
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	_, found := h.View().Get(c.args[2])
	c.reply.Flag(found)
	return nil
}

func hlen(c *call) error {
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(h.View().Len())
	return nil
}

func hstrlen(c *call) error {
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	value, _ := h.View().Get(c.args[2])
	c.reply.Int(len(value))
	return nil
}

func hincrby(c *call) error {
	sum, err := parseInt(c.args[3])
	if err != nil {
		return err
	}
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	if value, found := h.View().Get(c.args[2]); found {
		old, ok := proto.ParseInt(value)
		if !ok {
			return replyError("ERR hash value is not an integer")
		}
		if sum, err = addInts(int(old), sum); err != nil {
			return err
		}
	}
	var digits [20]byte
	h.Set(c.args[2], strconv.AppendInt(digits[:0], int64(sum), 10))
	c.reply.Int(sum)
	return nil
}

func hincrbyfloat(c *call) error {
	increment, ok := parseWideFloat(c.args[3])
	if !ok {
		return errNotFloat
	}
	if increment.IsInf() {
		return replyError("ERR value is NaN or Infinity")
	}
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	old := new(big.Float)
	if value, found := h.View().Get(c.args[2]); found {
		if old, ok = parseWideFloat(value); !ok {
			return replyError("ERR hash value is not a float")
		}
	}
	sum, err := addWideFloats(old, increment)
	if err != nil {
		return err
	}
	h.Set(c.args[2], sum)
	c.reply.Bulk(sum)
	return nil
}

func hscan(c *call) error {
	cursor, err := parseCursor(c.args[2])
	if err != nil {
		return err
	}
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	return scanCollection(c, &h.Key, cursor, func(s *memberScan) uint64 {
		return h.View().Scan(s.cursor, func(field, value []byte) { s.visit(string(field), value) })
	})
}

func hrandfield(c *call) error {
	d, err := parseDraw(c.optionsFrom(2), "withvalues")
	if err != nil {
		return err
	}
	h, err := c.tx.Hash(c.key())
	if err != nil {
		return err
	}
	v := h.View()
	return population[[]byte, []byte]{v.Len(), v.All(), v.Random, (*proto.Writer).Bulk}.reply(c, d)
}
