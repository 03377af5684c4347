// Package keys has the commands on keys of any kind, and on their expiries.
package keys

import (
	"bytes"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
)

// Commands are the family's rows.
//
// Commands that reach into another database hold every shard, because their rows
// cannot name a key there.
var Commands = []command.Spec{
	{Name: "del", Arity: -2, Flags: command.Write, Keys: command.AllKeys, Run: del},
	{Name: "unlink", Arity: -2, Flags: command.Write, Keys: command.AllKeys, Run: del},
	{Name: "exists", Arity: -2, Flags: command.Read | command.Fast, Keys: command.AllKeys, Run: exists},
	{Name: "touch", Arity: -2, Flags: command.Read | command.Fast, Keys: command.AllKeys, Run: exists},
	{Name: "type", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: keyType},
	{Name: "rename", Arity: 3, Flags: command.Write, Keys: command.TwoKeys, Run: func(c *command.Call) error { return rename(c, true) }},
	{Name: "renamenx", Arity: 3, Flags: command.Write, Keys: command.TwoKeys, Run: func(c *command.Call) error { return rename(c, false) }},
	{Name: "copy", Arity: -3, Flags: command.Write | command.Grows | command.Global, Keys: command.TwoKeys, Run: copyKey},
	{Name: "move", Arity: 3, Flags: command.Write | command.Global, Keys: command.OneKey, Run: moveKey},
	{Name: "keys", Arity: 2, Flags: command.Read | command.Long, Run: listKeys},
	{Name: "scan", Arity: -2, Flags: command.Read | command.Global, Run: scanKeys},
	{Name: "randomkey", Arity: 1, Flags: command.Read | command.Global, Run: randomKey},
	{Name: "dbsize", Arity: 1, Flags: command.Read | command.Global | command.Fast, Run: dbsize},
	{Name: "flushdb", Arity: -1, Flags: command.Write | command.Long, Run: func(c *command.Call) error { return flush(c, false) }},
	{Name: "flushall", Arity: -1, Flags: command.Write | command.Long, Run: func(c *command.Call) error { return flush(c, true) }},
	{Name: "swapdb", Arity: 3, Flags: command.Write | command.Long, Run: swapDB},
	{Name: "memory", Arity: -2},
	{Name: "memory|usage", Arity: -3, Flags: command.Read, Keys: command.KeySpec{First: 2, Last: 2, Step: 1}, Run: memoryUsage},
}

func del(c *command.Call) error {
	deleted := 0
	for _, key := range c.Args[1:] {
		k := c.Data.Key(key)
		if k.Discard(); k.Delete() {
			deleted++
		}
	}
	c.Reply.Int(deleted)
	return nil
}

func exists(c *command.Call) error {
	found := 0
	for _, key := range c.Args[1:] {
		if k := c.Data.Key(key); k.Exists() {
			found++
		}
	}
	c.Reply.Int(found)
	return nil
}

func keyType(c *command.Call) error {
	k := c.Data.Key(c.Key())
	c.Reply.Status(k.Kind().String())
	return nil
}

// existsIn reports whether a key exists in some database.
func existsIn(c *command.Call, name shard.Name) bool {
	k := c.Data.KeyIn(name)
	return k.Exists()
}

func rename(c *command.Call, replace bool) error {
	k, to := c.Data.Key(c.Key()), shard.Name{DB: c.Data.DB(), Key: c.Args[2]}
	if !k.Exists() {
		return command.ErrNoSuchKey
	}
	renamed := !bytes.Equal(c.Key(), to.Key) && (replace || !existsIn(c, to))
	if renamed {
		k.Rename(to)
	}
	if replace {
		c.Reply.OK()
	} else {
		c.Reply.Flag(renamed)
	}
	return nil
}

func copyKey(c *command.Call) (err error) {
	to, replace := shard.Name{DB: c.Data.DB(), Key: c.Args[2]}, false
	for o := c.OptionsFrom(3); o.More(); {
		switch {
		case o.Flag("replace"):
			replace = true
		case o.Valued("db"):
			if to.DB, err = command.ParseDB(o.Next(), c.Settings); err != nil {
				return err
			}
		default:
			return command.ErrSyntax
		}
	}
	return transfer(c, to, replace, (*shard.Key).Copy)
}

func moveKey(c *command.Call) error {
	db, err := command.ParseDB(c.Args[2], c.Settings)
	if err != nil {
		return err
	}
	return transfer(c, shard.Name{DB: db, Key: c.Key()}, false, (*shard.Key).Rename)
}

func transfer(c *command.Call, to shard.Name, replace bool, how func(*shard.Key, shard.Name)) error {
	if to.DB == c.Data.DB() && bytes.Equal(to.Key, c.Key()) {
		return command.Error("ERR source and destination objects are the same")
	}
	k := c.Data.Key(c.Key())
	possible := k.Exists() && (replace || !existsIn(c, to))
	if possible {
		how(&k, to)
	}
	c.Reply.Flag(possible)
	return nil
}

func listKeys(c *command.Call) error {
	pattern, mark, n := string(c.Args[1]), c.Reply.Mark(), 0
	c.Data.Keys(func(key string) {
		if command.Matches(pattern, key) {
			c.Reply.BulkString(key)
			n++
		}
	})
	c.Reply.Insert(mark, (*proto.Writer).Array, n)
	return nil
}

func scanKeys(c *command.Call) error {
	return command.ScanNames(c, true, func(s *command.Scan, k *shard.Key) bool {
		return k.Live() && (s.Kind == nil || command.Is(s.Kind, k.Kind().String()))
	})
}

func randomKey(c *command.Call) error {
	if key, ok := c.Data.RandomKey(); ok {
		c.Reply.BulkString(key)
	} else {
		c.Reply.Null()
	}
	return nil
}

func dbsize(c *command.Call) error {
	keys, _ := c.Data.Len(c.Data.DB())
	c.Reply.Int(keys)
	return nil
}

func flush(c *command.Call, all bool) error {
	switch {
	case !command.ValidFlushMode(c.OptionsFrom(1)):
		return command.ErrSyntax
	case all:
		c.Data.FlushAll()
	default:
		c.Data.Flush(c.Data.DB())
	}
	c.Reply.OK()
	return nil
}

func memoryUsage(c *command.Call) error {
	for o := c.OptionsFrom(3); o.More(); { // sizes are kept up to date, so nothing is sampled
		if !o.Valued("samples") {
			return command.ErrSyntax
		}
		if n, err := command.ParseInt(o.Next()); err != nil {
			return err
		} else if n < 0 {
			return command.ErrSyntax
		}
	}
	if k := c.Data.Key(c.Args[2]); k.Exists() {
		c.Reply.Int(k.Size())
	} else {
		c.Reply.Null()
	}
	return nil
}
