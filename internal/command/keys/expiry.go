package keys

import "sluice/internal/command"

// Expiries are the rows of the commands on expiries.
var Expiries = []command.Spec{
	{Name: "expire", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return expire(c, command.InSeconds) }},
	{Name: "pexpire", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return expire(c, command.InMilliseconds) }},
	{Name: "expireat", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return expire(c, command.AtSecond) }},
	{Name: "pexpireat", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return expire(c, command.AtMillisecond) }},
	{Name: "ttl", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return ttl(c, command.InSeconds) }},
	{Name: "pttl", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return ttl(c, command.InMilliseconds) }},
	{Name: "expiretime", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return ttl(c, command.AtSecond) }},
	{Name: "pexpiretime", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return ttl(c, command.AtMillisecond) }},
	{Name: "persist", Arity: 2, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: persist},
}

// An expiryCondition is the options of EXPIRE.
type expiryCondition struct{ ifNone, ifAny, ifLater, ifSooner bool }

func parseExpiryCondition(o command.Options) (e expiryCondition, err error) {
	for o.More() {
		switch {
		case o.Flag("nx"):
			e.ifNone = true
		case o.Flag("xx"):
			e.ifAny = true
		case o.Flag("gt"):
			e.ifLater = true
		case o.Flag("lt"):
			e.ifSooner = true
		default:
			return e, command.Errorf("ERR Unsupported option %s", command.Echo(o.Next()))
		}
	}
	switch {
	case e.ifNone && (e.ifAny || e.ifLater || e.ifSooner):
		err = command.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case e.ifLater && e.ifSooner:
		err = command.Error("ERR GT and LT options at the same time are not compatible")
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

func expire(c *command.Call, unit command.TimeUnit) error {
	condition, err := parseExpiryCondition(c.OptionsFrom(3))
	if err != nil {
		return err
	}
	n, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	at, err := unit.Resolve(c, int64(n))
	if err != nil {
		return err
	}
	k := c.Data.Key(c.Key())
	allowed := k.Exists() && condition.allows(k.ExpiresAt(), at)
	if allowed {
		k.ExpireAt(at)
	}
	c.Reply.Flag(allowed)
	return nil
}

func ttl(c *command.Call, unit command.TimeUnit) error {
	k := c.Data.Key(c.Key())
	switch at := k.ExpiresAt(); {
	case !k.Exists():
		c.Reply.Int(-2)
	case at == 0:
		c.Reply.Int(-1)
	default:
		ms := max(at-unit.Origin(c), 0)
		c.Reply.Int64(ms/unit.Millis + ms%unit.Millis*2/unit.Millis) // to the nearest unit
	}
	return nil
}

func persist(c *command.Call) error {
	k := c.Data.Key(c.Key())
	c.Reply.Flag(k.Persist())
	return nil
}
