package command

import "math"

var expiryCommands = []spec{
	{"expire", -3, write | fast, oneKey, func(c *call) error { return expire(c, inSeconds) }},
	{"pexpire", -3, write | fast, oneKey, func(c *call) error { return expire(c, inMilliseconds) }},
	{"expireat", -3, write | fast, oneKey, func(c *call) error { return expire(c, atSecond) }},
	{"pexpireat", -3, write | fast, oneKey, func(c *call) error { return expire(c, atMillisecond) }},
	{"ttl", 2, read | fast, oneKey, func(c *call) error { return ttl(c, inSeconds) }},
	{"pttl", 2, read | fast, oneKey, func(c *call) error { return ttl(c, inMilliseconds) }},
	{"expiretime", 2, read | fast, oneKey, func(c *call) error { return ttl(c, atSecond) }},
	{"pexpiretime", 2, read | fast, oneKey, func(c *call) error { return ttl(c, atMillisecond) }},
	{"persist", 2, write | fast, oneKey, persist},
}

// A timeUnit is one of the ways to give an expiry.
type timeUnit struct {
	option   string // as SET spells it
	ms       int64
	relative bool
}

var (
	inSeconds      = timeUnit{"ex", 1000, true}
	inMilliseconds = timeUnit{"px", 1, true}
	atSecond       = timeUnit{"exat", 1000, false}
	atMillisecond  = timeUnit{"pxat", 1, false}
)

func errExpireTime(c *call) error {
	return errorf("ERR invalid expire time in '%s' command", c.command.name)
}

func (u timeUnit) origin(c *call) int64 {
	if u.relative {
		return c.tx.Present()
	}
	return 0
}

// resolve turns n units into Unix milliseconds.
func (u timeUnit) resolve(c *call, n int64) (int64, error) {
	origin := u.origin(c)
	if n > (math.MaxInt64-origin)/u.ms || n < math.MinInt64/u.ms {
		return 0, errExpireTime(c)
	}
	return origin + n*u.ms, nil
}

// An expiryCondition is the options of EXPIRE.
type expiryCondition struct{ ifNone, ifAny, ifLater, ifSooner bool }

func parseExpiryCondition(o options) (e expiryCondition, err error) {
	for o.more() {
		switch {
		case o.flag("nx"):
			e.ifNone = true
		case o.flag("xx"):
			e.ifAny = true
		case o.flag("gt"):
			e.ifLater = true
		case o.flag("lt"):
			e.ifSooner = true
		default:
			return e, errorf("ERR Unsupported option %s", echo(o.next()))
		}
	}
	switch {
	case e.ifNone && (e.ifAny || e.ifLater || e.ifSooner):
		err = replyError("ERR NX and XX, GT or LT options at the same time are not compatible")
	case e.ifLater && e.ifSooner:
		err = replyError("ERR GT and LT options at the same time are not compatible")
	}
	return e, err
}

// allows reports whether an expiry, 0 for none, may be replaced.
func (e expiryCondition) allows(old, next int64) bool {
	if old == 0 {
		return !e.ifAny && !e.ifLater
	}
	return !e.ifNone && (!e.ifLater || next > old) && (!e.ifSooner || next < old)
}

func expire(c *call, unit timeUnit) error {
	condition, err := parseExpiryCondition(c.optionsFrom(3))
	if err != nil {
		return err
	}
	n, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	at, err := unit.resolve(c, int64(n))
	if err != nil {
		return err
	}
	k := c.tx.Key(c.key())
	allowed := k.Exists() && condition.allows(k.ExpiresAt(), at)
	if allowed {
		k.ExpireAt(at)
	}
	c.reply.Flag(allowed)
	return nil
}

func ttl(c *call, unit timeUnit) error {
	k := c.tx.Key(c.key())
	switch at := k.ExpiresAt(); {
	case !k.Exists():
		c.reply.Int(-2)
	case at == 0:
		c.reply.Int(-1)
	default:
		ms := max(at-unit.origin(c), 0)
		c.reply.Int64(ms/unit.ms + ms%unit.ms*2/unit.ms) // to the nearest unit
	}
	return nil
}

func persist(c *call) error {
	k := c.tx.Key(c.key())
	c.reply.Flag(k.Persist())
	return nil
}
