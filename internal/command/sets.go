package command

import "bytes"

var setCommands = []spec{
	{"sadd", -3, write | grows | fast, oneKey, sadd},
	{"srem", -3, write | fast, oneKey, srem},
	{"spop", -2, write | fast | takesCount, oneKey, spop},
	{"srandmember", -2, read | fast | takesCount, oneKey, srandmember},
	{"scard", 2, read | fast, oneKey, scard},
	{"sismember", 3, read | fast, oneKey, sismember},
	{"smismember", -3, read | fast, oneKey, smismember},
	{"smembers", 2, read, oneKey, smembers},
	{"smove", 4, write | fast, twoKeys, smove},
	{"sscan", -3, read, oneKey, sscan},
	{"sunion", -2, read, allKeys, func(c *call) error { return combineSets(c, setUnion) }},
	{"sinter", -2, read, allKeys, func(c *call) error { return combineSets(c, setIntersection) }},
	{"sdiff", -2, read, allKeys, func(c *call) error { return combineSets(c, setDifference) }},
	{"sunionstore", -3, write | grows, allKeys, func(c *call) error { return storeSets(c, setUnion) }},
	{"sinterstore", -3, write | grows, allKeys, func(c *call) error { return storeSets(c, setIntersection) }},
	{"sdiffstore", -3, write | grows, allKeys, func(c *call) error { return storeSets(c, setDifference) }},
	{"sintercard", -3, read, countedKeys(1), sintercard},
}

func sadd(c *call) error {
	s, err := c.tx.Set(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(s.Add(c.args[2:]...))
	return nil
}

func srem(c *call) error {
	s, err := c.tx.Set(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(removeEach(c.args[2:], s.Remove))
	return nil
}

func spop(c *call) error {
	count, counted, err := parsePopCount(c)
	if err != nil {
		return err
	}
	s, err := c.tx.Set(c.key())
	if err != nil {
		return err
	}
	count = min(count, s.View().Len())
	switch {
	case counted && count == s.View().Len():
		replySet(c.reply, s.View())
		s.Delete()
		return nil
	case counted:
		c.reply.Set(count)
	case count == 0:
		c.reply.Null()
	}
	for range count {
		member := s.View().Random()
		c.reply.Bulk(member)
		s.Remove(member)
	}
	return nil
}

func srandmember(c *call) error {
	if len(c.args) > 3 {
		return errSyntax
	}
	d, err := parseDraw(c.optionsFrom(2), "")
	if err != nil {
		return err
	}
	s, err := c.tx.Set(c.key())
	if err != nil {
		return err
	}
	type none struct{}
	v := s.View()
	return population[[]byte, none]{
		size:   v.Len(),
		random: func() ([]byte, none) { return v.Random(), none{} },
		all: func(yield func([]byte, none) bool) {
			v.All()(func(member []byte) bool { return yield(member, none{}) })
		},
	}.reply(c, d)
}

func scard(c *call) error {
	s, err := c.tx.Set(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(s.View().Len())
	return nil
}

func sismember(c *call) error { return replyMembership(c) }

func smismember(c *call) error {
	c.reply.Array(len(c.args) - 2)
	return replyMembership(c)
}

// replyMembership writes 1 or 0 for each member that follows the key.
func replyMembership(c *call) error {
	s, err := c.tx.Set(c.key())
	if err != nil {
		return err
	}
	for _, member := range c.args[2:] {
		c.reply.Flag(s.View().Has(member))
	}
	return nil
}

func smembers(c *call) error {
	s, err := c.tx.Set(c.key())
	if err != nil {
		return err
	}
	replySet(c.reply, s.View())
	return nil
}

func smove(c *call) error {
	source, err := c.tx.Set(c.key())
	if err != nil {
		return err
	}
	target, err := c.tx.Set(c.args[2])
	if err != nil && source.Exists() {
		return err
	}
	member := c.args[3]
	found := source.View().Has(member)
	if found && !bytes.Equal(c.key(), c.args[2]) {
		source.Remove(member)
		target.Add(member)
	}
	c.reply.Flag(found)
	return nil
}

func sscan(c *call) error {
	cursor, err := parseCursor(c.args[2])
	if err != nil {
		return err
	}
	members, err := c.tx.Set(c.key())
	if err != nil {
		return err
	}
	return scanCollection(c, &members.Key, cursor, func(s *memberScan) uint64 {
		return members.View().Scan(s.cursor, func(member []byte) { s.visit(string(member)) })
	})
}
