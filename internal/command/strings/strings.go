// Package strings has the commands on strings and counters.
package strings

import (
	"math"
	"strconv"

	"sluice/internal/command"
	"sluice/shard"
)

var keysAndValues = command.KeySpec{First: 1, Last: -1, Step: 2}

// Commands are the family's rows.
var Commands = []command.Spec{
	{Name: "get", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: get},
	{Name: "mget", Arity: -2, Flags: command.Read | command.Fast, Keys: command.AllKeys, Run: mget},
	{Name: "strlen", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: strlen},
	{Name: "getrange", Arity: 4, Flags: command.Read, Keys: command.OneKey, Run: getrange},
	{Name: "substr", Arity: 4, Flags: command.Read, Keys: command.OneKey, Run: getrange},
	{Name: "getdel", Arity: 2, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: getdel},
	{Name: "getex", Arity: -2, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: getex},
	{Name: "set", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: setString},
	{Name: "setnx", Arity: 3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: msetnx},
	{Name: "setex", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return setex(c, command.InSeconds) }},
	{Name: "psetex", Arity: 4, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return setex(c, command.InMilliseconds) }},
	{Name: "getset", Arity: 3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return setWith(c, c.Args[2], setOptions{get: true}) }},
	{Name: "mset", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: keysAndValues, Run: mset},
	{Name: "msetnx", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: keysAndValues, Run: msetnx},
	{Name: "append", Arity: 3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: appendString},
	{Name: "setrange", Arity: 4, Flags: command.Write | command.Grows, Keys: command.OneKey, Run: setrange},
	{Name: "incr", Arity: 2, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return increment(c, 1) }},
	{Name: "decr", Arity: 2, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return increment(c, -1) }},
	{Name: "incrby", Arity: 3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return incrementBy(c, 1) }},
	{Name: "decrby", Arity: 3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return incrementBy(c, -1) }},
	{Name: "incrbyfloat", Arity: 3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: incrbyfloat},
}

// replyString replies with the string, or nil if there is none.
func replyString(c *command.Call, s *shard.String) {
	if s.Kind() == shard.KindString {
		c.Reply.Bulk(s.Bytes())
	} else {
		c.Reply.Null()
	}
}

func get(c *command.Call) error {
	s, err := c.Data.String(c.Key())
	replyString(c, &s)
	return err
}

func mget(c *command.Call) error {
	start := c.Reply.Mark()
	c.Reply.Array(len(c.Args[1:]))
	for _, key := range c.Args[1:] {
		if c.Oversize(start) {
			return command.ErrOversize
		}
		s, _ := c.Data.String(key) // another type reads as nil
		replyString(c, &s)
	}
	return nil
}

func strlen(c *command.Call) error {
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(len(s.Bytes()))
	return nil
}

func getrange(c *command.Call) error {
	start, stop, err := command.ParseRange(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	data := s.Bytes()
	if stop < -len(data) && (start >= 0 || start <= stop) {
		stop = 0 // unlike a list's range, one that ends before the start keeps the first byte
	}
	first, count := command.ClampRange(start, stop, len(data))
	if start < 0 && stop < 0 && start > stop {
		count = 0
	}
	c.Reply.Bulk(data[first : first+count])
	return nil
}

func getdel(c *command.Call) error {
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	replyString(c, &s)
	s.Delete()
	return nil
}

// setOptions are the options of SET and GETEX.
type setOptions struct {
	ifMissing, ifPresent, get bool
	keepTTL, persist          bool
	expiry                    []byte // nil if none is given
	unit                      command.TimeUnit
}

func parseSetOptions(o command.Options, isSet bool) (s setOptions, err error) {
	for o.More() {
		mayExpire := !s.keepTTL && !s.persist
		switch {
		case isSet && !s.ifPresent && o.Flag("nx"):
			s.ifMissing = true
		case isSet && !s.ifMissing && o.Flag("xx"):
			s.ifPresent = true
		case isSet && o.Flag("get"):
			s.get = true
		case isSet && s.expiry == nil && o.Flag("keepttl"):
			s.keepTTL = true
		case !isSet && s.expiry == nil && o.Flag("persist"):
			s.persist = true
		case !mayExpire || !s.parseExpiry(&o):
			return s, command.ErrSyntax
		}
	}
	return s, nil
}

func (s *setOptions) parseExpiry(o *command.Options) bool {
	for _, unit := range [...]command.TimeUnit{command.InSeconds, command.InMilliseconds, command.AtSecond, command.AtMillisecond} {
		if (s.expiry == nil || s.unit == unit) && o.Valued(unit.Option) {
			s.expiry, s.unit = o.Next(), unit
			return true
		}
	}
	return false
}

// expiresAt returns the time that the options give, or 0.
func (s *setOptions) expiresAt(c *command.Call) (int64, error) {
	if s.expiry == nil {
		return 0, nil
	}
	n, err := command.ParseInt(s.expiry)
	if err != nil {
		return 0, err
	}
	if n <= 0 {
		return 0, command.ErrExpireTime(c)
	}
	return s.unit.Resolve(c, int64(n))
}

func getex(c *command.Call) error {
	o, err := parseSetOptions(c.OptionsFrom(2), false)
	if err != nil {
		return err
	}
	s, err := c.Data.String(c.Key())
	if replyString(c, &s); err != nil || !s.Exists() {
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

func setString(c *command.Call) error {
	o, err := parseSetOptions(c.OptionsFrom(3), true)
	if err != nil {
		return err
	}
	return setWith(c, c.Args[2], o)
}

func setex(c *command.Call, unit command.TimeUnit) error {
	return setWith(c, c.Args[3], setOptions{expiry: c.Args[2], unit: unit})
}

func setWith(c *command.Call, value []byte, o setOptions) error {
	at, err := o.expiresAt(c)
	if err != nil {
		return err
	}
	s, err := c.Data.String(c.Key())
	refused := o.ifMissing && s.Exists() || o.ifPresent && !s.Exists()
	switch {
	case o.get && err != nil:
		return err
	case o.get:
		replyString(c, &s)
	case refused:
		c.Reply.Null()
	default:
		c.Reply.OK()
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

func setPairs(c *command.Call) {
	for i := 1; i < len(c.Args); i += 2 {
		k := c.Data.Key(c.Args[i])
		k.Persist()
		k.SetString(c.Args[i+1])
	}
}

func mset(c *command.Call) error {
	if len(c.Args)%2 == 0 {
		return command.ErrArity(c.Spec)
	}
	setPairs(c)
	c.Reply.OK()
	return nil
}

func msetnx(c *command.Call) error {
	if len(c.Args)%2 == 0 {
		return command.ErrArity(c.Spec)
	}
	for i := 1; i < len(c.Args); i += 2 {
		if k := c.Data.Key(c.Args[i]); k.Exists() {
			c.Reply.Int(0)
			return nil
		}
	}
	setPairs(c)
	c.Reply.Int(1)
	return nil
}

func appendString(c *command.Call) error {
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	return overwrite(c, &s, len(s.Bytes()), c.Args[2])
}

func setrange(c *command.Call) error {
	offset, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return command.Error("ERR offset is out of range")
	}
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	if len(c.Args[3]) == 0 {
		c.Reply.Int(len(s.Bytes()))
		return nil
	}
	return overwrite(c, &s, offset, c.Args[3])
}

// overwrite writes data at an offset, and replies with the string's length.
func overwrite(c *command.Call, s *shard.String, offset int, data []byte) error {
	if int64(offset) > c.Settings.ProtoMaxBulkLen-int64(len(data)) {
		return command.ErrTooLong
	}
	s.WriteAt(offset, data)
	c.Reply.Int(len(s.Bytes()))
	return nil
}

func incrementBy(c *command.Call, sign int) error {
	delta, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if sign < 0 && delta == math.MinInt64 {
		return command.Error("ERR decrement would overflow")
	}
	return increment(c, sign*delta)
}

func increment(c *command.Call, delta int) error {
	s, err := c.Data.String(c.Key())
	n := 0
	if err == nil && s.Exists() {
		n, err = command.ParseInt(s.Bytes())
	}
	if err == nil {
		n, err = command.AddInts(n, delta)
	}
	if err != nil {
		return err
	}
	var digits [20]byte
	s.SetString(strconv.AppendInt(digits[:0], int64(n), 10))
	c.Reply.Int(n)
	return nil
}

func incrbyfloat(c *command.Call) error {
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	text := []byte("0")
	if s.Exists() {
		text = s.Bytes()
	}
	current, validCurrent := command.ParseWideFloat(text)
	delta, validDelta := command.ParseWideFloat(c.Args[2])
	if !validCurrent || !validDelta {
		return command.ErrNotFloat
	}
	sum, err := command.AddWideFloats(current, delta)
	if err != nil {
		return err
	}
	s.SetString(sum)
	c.Reply.Bulk(sum)
	return nil
}
