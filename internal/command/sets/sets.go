// Package sets has the commands on sets.
package sets

import (
	"bytes"

	"sluice/internal/command"
	"sluice/internal/command/members"
)

// Commands are the family's rows.
var Commands = []command.Spec{
	{Name: "sadd", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: sadd},
	{Name: "srem", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: srem},
	{Name: "spop", Arity: -2, Flags: command.Write | command.Fast | command.TakesCount, Keys: command.OneKey, Run: spop},
	{Name: "srandmember", Arity: -2, Flags: command.Read | command.Fast | command.TakesCount, Keys: command.OneKey, Run: srandmember},
	{Name: "scard", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: scard},
	{Name: "sismember", Arity: 3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: sismember},
	{Name: "smismember", Arity: -3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: smismember},
	{Name: "smembers", Arity: 2, Flags: command.Read, Keys: command.OneKey, Run: smembers},
	{Name: "smove", Arity: 4, Flags: command.Write | command.Fast, Keys: command.TwoKeys, Run: smove},
	{Name: "sscan", Arity: -3, Flags: command.Read, Keys: command.OneKey, Run: sscan},
	{Name: "sunion", Arity: -2, Flags: command.Read, Keys: command.AllKeys, Run: func(c *command.Call) error { return combineSets(c, setUnion) }},
	{Name: "sinter", Arity: -2, Flags: command.Read, Keys: command.AllKeys, Run: func(c *command.Call) error { return combineSets(c, setIntersection) }},
	{Name: "sdiff", Arity: -2, Flags: command.Read, Keys: command.AllKeys, Run: func(c *command.Call) error { return combineSets(c, setDifference) }},
	{Name: "sunionstore", Arity: -3, Flags: command.Write | command.Grows, Keys: command.AllKeys, Run: func(c *command.Call) error { return storeSets(c, setUnion) }},
	{Name: "sinterstore", Arity: -3, Flags: command.Write | command.Grows, Keys: command.AllKeys, Run: func(c *command.Call) error { return storeSets(c, setIntersection) }},
	{Name: "sdiffstore", Arity: -3, Flags: command.Write | command.Grows, Keys: command.AllKeys, Run: func(c *command.Call) error { return storeSets(c, setDifference) }},
	{Name: "sintercard", Arity: -3, Flags: command.Read, Keys: command.CountedKeys(1), Run: sintercard},
}

func sadd(c *command.Call) error {
	s, err := c.Data.Set(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(s.Add(c.Args[2:]...))
	return nil
}

func srem(c *command.Call) error {
	s, err := c.Data.Set(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(members.RemoveEach(c.Args[2:], s.Remove))
	return nil
}

func spop(c *command.Call) error {
	count, counted, err := command.ParsePopCount(c)
	if err != nil {
		return err
	}
	s, err := c.Data.Set(c.Key())
	if err != nil {
		return err
	}
	count = min(count, s.View().Len())
	switch {
	case counted && count == s.View().Len():
		replySet(c.Reply, s.View())
		s.Delete()
		return nil
	case counted:
		c.Reply.Set(count)
	case count == 0:
		c.Reply.Null()
	}
	for range count {
		member := s.View().Random()
		c.Reply.Bulk(member)
		s.Remove(member)
	}
	return nil
}

func srandmember(c *command.Call) error {
	if len(c.Args) > 3 {
		return command.ErrSyntax
	}
	d, err := members.ParseDraw(c.OptionsFrom(2), "")
	if err != nil {
		return err
	}
	s, err := c.Data.Set(c.Key())
	if err != nil {
		return err
	}
	type none struct{}
	v := s.View()
	return members.Population[[]byte, none]{
		Size:   v.Len(),
		Random: func() ([]byte, none) { return v.Random(), none{} },
		All: func(yield func([]byte, none) bool) {
			v.All()(func(member []byte) bool { return yield(member, none{}) })
		},
	}.Reply(c, d)
}

func scard(c *command.Call) error {
	s, err := c.Data.Set(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(s.View().Len())
	return nil
}

func sismember(c *command.Call) error { return replyMembership(c) }

func smismember(c *command.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	return replyMembership(c)
}

// replyMembership writes 1 or 0 for each member that follows the key.
func replyMembership(c *command.Call) error {
	s, err := c.Data.Set(c.Key())
	if err != nil {
		return err
	}
	for _, member := range c.Args[2:] {
		c.Reply.Flag(s.View().Has(member))
	}
	return nil
}

func smembers(c *command.Call) error {
	s, err := c.Data.Set(c.Key())
	if err != nil {
		return err
	}
	replySet(c.Reply, s.View())
	return nil
}

func smove(c *command.Call) error {
	source, err := c.Data.Set(c.Key())
	if err != nil {
		return err
	}
	target, err := c.Data.Set(c.Args[2])
	if err != nil && source.Exists() {
		return err
	}
	member := c.Args[3]
	found := source.View().Has(member)
	if found && !bytes.Equal(c.Key(), c.Args[2]) {
		source.Remove(member)
		target.Add(member)
	}
	c.Reply.Flag(found)
	return nil
}

func sscan(c *command.Call) error {
	cursor, err := command.ParseCursor(c.Args[2])
	if err != nil {
		return err
	}
	set, err := c.Data.Set(c.Key())
	if err != nil {
		return err
	}
	return members.ReplyScan(c, &set.Key, cursor, func(s *members.Scan) uint64 {
		return set.View().Scan(s.Cursor, func(member []byte) { s.Visit(string(member)) })
	})
}
