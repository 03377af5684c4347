package command

import (
	"math"
	"strconv"

	"sluice/shard"
)

var keysAndValues = keySpec{first: 1, last: -1, step: 2}

var stringCommands = []spec{
	{"get", 2, read | fast, oneKey, get},
	{"mget", -2, read | fast, allKeys, mget},
	{"strlen", 2, read | fast, oneKey, strlen},
	{"getrange", 4, read, oneKey, getrange},
	{"substr", 4, read, oneKey, getrange},
	{"getdel", 2, write | fast, oneKey, getdel},
	{"getex", -2, write | fast, oneKey, getex},
	{"set", -3, write | grows | fast, oneKey, setString},
	{"setnx", 3, write | grows | fast, oneKey, msetnx},
	{"setex", 4, write | grows | fast, oneKey, func(c *call) error { return setex(c, inSeconds) }},
	{"psetex", 4, write | grows | fast, oneKey, func(c *call) error { return setex(c, inMilliseconds) }},
	{"getset", 3, write | grows | fast, oneKey, func(c *call) error { return setWith(c, c.args[2], setOptions{get: true}) }},
	{"mset", -3, write | grows | fast, keysAndValues, mset},
	{"msetnx", -3, write | grows | fast, keysAndValues, msetnx},
	{"append", 3, write | grows | fast, oneKey, appendString},
	{"setrange", 4, write | grows, oneKey, setrange},
	{"incr", 2, write | grows | fast, oneKey, func(c *call) error { return increment(c, 1) }},
	{"decr", 2, write | grows | fast, oneKey, func(c *call) error { return increment(c, -1) }},
	{"incrby", 3, write | grows | fast, oneKey, func(c *call) error { return incrementBy(c, 1) }},
	{"decrby", 3, write | grows | fast, oneKey, func(c *call) error { return incrementBy(c, -1) }},
	{"incrbyfloat", 3, write | grows | fast, oneKey, incrbyfloat},
}

// replyString replies with the string, or nil if there is none.
func (c *call) replyString(s *shard.String) {
	if s.Kind() == shard.KindString {
		c.reply.Bulk(s.Bytes())
	} else {
		c.reply.Null()
	}
}

func get(c *call) error {
	s, err := c.tx.String(c.key())
	c.replyString(&s)
	return err
}

func mget(c *call) error {
	start := c.reply.Mark()
	c.reply.Array(len(c.args[1:]))
	for _, key := range c.args[1:] {
		if c.oversize(start) {
			return errOversize
		}
		s, _ := c.tx.String(key) // another type reads as nil
		c.replyString(&s)
	}
	return nil
}

func strlen(c *call) error {
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(len(s.Bytes()))
	return nil
}

func getrange(c *call) error {
	start, stop, err := parseRange(c.args[2], c.args[3])
	if err != nil {
		return err
	}
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	data := s.Bytes()
	if stop < -len(data) && (start >= 0 || start <= stop) {
		stop = 0 // unlike a list's range, one that ends before the start keeps the first byte
	}
	first, count := clampRange(start, stop, len(data))
	if start < 0 && stop < 0 && start > stop {
		count = 0
	}
	c.reply.Bulk(data[first : first+count])
	return nil
}

func getdel(c *call) error {
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	c.replyString(&s)
	s.Delete()
	return nil
}

// setOptions are the options of SET and GETEX.
type setOptions struct {
	ifMissing, ifPresent, get bool
	keepTTL, persist          bool
	expiry                    []byte // nil if none is given
	unit                      timeUnit
}

func parseSetOptions(o options, isSet bool) (s setOptions, err error) {
	for o.more() {
		mayExpire := !s.keepTTL && !s.persist
		switch {
		case isSet && !s.ifPresent && o.flag("nx"):
			s.ifMissing = true
		case isSet && !s.ifMissing && o.flag("xx"):
			s.ifPresent = true
		case isSet && o.flag("get"):
			s.get = true
		case isSet && s.expiry == nil && o.flag("keepttl"):
			s.keepTTL = true
		case !isSet && s.expiry == nil && o.flag("persist"):
			s.persist = true
		case !mayExpire || !s.parseExpiry(&o):
			return s, errSyntax
		}
	}
	return s, nil
}

func (s *setOptions) parseExpiry(o *options) bool {
	for _, unit := range [...]timeUnit{inSeconds, inMilliseconds, atSecond, atMillisecond} {
		if (s.expiry == nil || s.unit == unit) && o.valued(unit.option) {
			s.expiry, s.unit = o.next(), unit
			return true
		}
	}
	return false
}

// expiresAt returns the time that the options give, or 0.
func (s *setOptions) expiresAt(c *call) (int64, error) {
	if s.expiry == nil {
		return 0, nil
	}
	n, err := parseInt(s.expiry)
	if err != nil {
		return 0, err
	}
	if n <= 0 {
		return 0, errExpireTime(c)
	}
	return s.unit.resolve(c, int64(n))
}

func getex(c *call) error {
	o, err := parseSetOptions(c.optionsFrom(2), false)
	if err != nil {
		return err
	}
	s, err := c.tx.String(c.key())
	if c.replyString(&s); err != nil || !s.Exists() {
		return err
	}
	at, err := o.expiresAt(c)
	if at != 0 {
		s.ExpireAt(at)
	} else if o.persist {
		s.Persist()
	}
	return err
}

func setString(c *call) error {
	o, err := parseSetOptions(c.optionsFrom(3), true)
	if err != nil {
		return err
	}
	return setWith(c, c.args[2], o)
}

func setex(c *call, unit timeUnit) error {
	return setWith(c, c.args[3], setOptions{expiry: c.args[2], unit: unit})
}

func setWith(c *call, value []byte, o setOptions) error {
	at, err := o.expiresAt(c)
	if err != nil {
		return err
	}
	s, err := c.tx.String(c.key())
	refused := o.ifMissing && s.Exists() || o.ifPresent && !s.Exists()
	switch {
	case o.get && err != nil:
		return err
	case o.get:
		c.replyString(&s)
	case refused:
		c.reply.Null()
	default:
		c.reply.OK()
	}
	if refused {
		return nil
	}
	if at == 0 && !o.keepTTL {
		s.Persist()
	}
	if s.SetString(value); at != 0 {
		s.ExpireAt(at)
	}
	return nil
}

func (c *call) setPairs() {
	for i := 1; i < len(c.args); i += 2 {
		k := c.tx.Key(c.args[i])
		k.Persist()
		k.SetString(c.args[i+1])
	}
}

func mset(c *call) error {
	if len(c.args)%2 == 0 {
		return errArity(c.command)
	}
	c.setPairs()
	c.reply.OK()
	return nil
}

func msetnx(c *call) error {
	if len(c.args)%2 == 0 {
		return errArity(c.command)
	}
	for i := 1; i < len(c.args); i += 2 {
		if k := c.tx.Key(c.args[i]); k.Exists() {
			c.reply.Int(0)
			return nil
		}
	}
	c.setPairs()
	c.reply.Int(1)
	return nil
}

func appendString(c *call) error {
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	return c.overwrite(&s, len(s.Bytes()), c.args[2])
}

func setrange(c *call) error {
	offset, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return replyError("ERR offset is out of range")
	}
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	if len(c.args[3]) == 0 {
		c.reply.Int(len(s.Bytes()))
		return nil
	}
	return c.overwrite(&s, offset, c.args[3])
}

// overwrite writes data at an offset, and replies with the string's length.
func (c *call) overwrite(s *shard.String, offset int, data []byte) error {
	if int64(offset) > c.server().settings.Current().ProtoMaxBulkLen-int64(len(data)) {
		return errTooLong
	}
	s.WriteAt(offset, data)
	c.reply.Int(len(s.Bytes()))
	return nil
}

func incrementBy(c *call, sign int) error {
	delta, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if sign < 0 && delta == math.MinInt64 {
		return replyError("ERR decrement would overflow")
	}
	return increment(c, sign*delta)
}

func increment(c *call, delta int) error {
	s, err := c.tx.String(c.key())
	n := 0
	if err == nil && s.Exists() {
		n, err = parseInt(s.Bytes())
	}
	if err == nil {
		n, err = addInts(n, delta)
	}
	if err != nil {
		return err
	}
	var digits [20]byte
	s.SetString(strconv.AppendInt(digits[:0], int64(n), 10))
	c.reply.Int(n)
	return nil
}

func incrbyfloat(c *call) error {
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	text := []byte("0")
	if s.Exists() {
		text = s.Bytes()
	}
	current, validCurrent := parseWideFloat(text)
	delta, validDelta := parseWideFloat(c.args[2])
	if !validCurrent || !validDelta {
		return errNotFloat
	}
	sum, err := addWideFloats(current, delta)
	if err != nil {
		return err
	}
	s.SetString(sum)
	c.reply.Bulk(sum)
	return nil
}
