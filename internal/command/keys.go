package command

import (
	"bytes"
	"math"

	"sluice/internal/config"
	"sluice/proto"
	"sluice/shard"
)

// Commands that carry a value from one key to another hold every shard, so that
// the log can record them by name and not by content.
var keyCommands = []spec{
	{"del", -2, write, allKeys, del},
	{"unlink", -2, write, allKeys, del},
	{"exists", -2, read | fast, allKeys, exists},
	{"touch", -2, read | fast, allKeys, exists},
	{"type", 2, read | fast, oneKey, keyType},
	{"rename", 3, write | global, twoKeys, func(c *call) error { return rename(c, true) }},
	{"renamenx", 3, write | global, twoKeys, func(c *call) error { return rename(c, false) }},
	{"copy", -3, write | grows | global, twoKeys, copyKey},
	{"move", 3, write | global, oneKey, moveKey},
	{"keys", 2, read | long, noKeys, listKeys},
	{"scan", -2, read | global, noKeys, scanKeys},
	{"randomkey", 1, read | global, noKeys, randomKey},
	{"dbsize", 1, read | global | fast, noKeys, dbsize},
	{"flushdb", -1, write | long, noKeys, func(c *call) error { return flush(c, false) }},
	{"flushall", -1, write | long, noKeys, func(c *call) error { return flush(c, true) }},
	{"memory", -2, 0, noKeys, nil},
	{"memory|usage", -3, read, keySpec{first: 2, last: 2, step: 1}, memoryUsage},
	{"memory|help", 2, 0, noKeys, help},
}

func del(c *call) error {
	deleted := 0
	for _, key := range c.args[1:] {
		k := c.tx.Key(key)
		if k.Discard(); k.Delete() {
			deleted++
		}
	}
	c.reply.Int(deleted)
	return nil
}

func exists(c *call) error {
	found := 0
	for _, key := range c.args[1:] {
		if k := c.tx.Key(key); k.Exists() {
			found++
		}
	}
	c.reply.Int(found)
	return nil
}

func keyType(c *call) error {
	k := c.tx.Key(c.key())
	c.reply.Status(k.Kind().String())
	return nil
}

// existsIn reports whether a key exists in some database.
func (c *call) existsIn(name shard.Name) bool {
	c.tx.DB = name.DB
	k := c.tx.Key(name.Key)
	c.tx.DB = c.session.db
	return k.Exists()
}

func rename(c *call, replace bool) error {
	k, to := c.tx.Key(c.key()), shard.Name{DB: c.session.db, Key: c.args[2]}
	if !k.Exists() {
		return errNoSuchKey
	}
	renamed := !bytes.Equal(c.key(), to.Key) && (replace || !c.existsIn(to))
	if renamed {
		k.Rename(to)
	}
	if replace {
		c.reply.OK()
	} else {
		c.reply.Flag(renamed)
	}
	return nil
}

func parseDB(arg []byte, settings *config.Settings) (int, error) {
	db, err := parseBetween(arg, math.MinInt32, math.MaxInt32)
	if err == nil && (db < 0 || db >= settings.Databases) {
		return 0, errDBRange
	}
	return db, err
}

func copyKey(c *call) (err error) {
	to, replace := shard.Name{DB: c.session.db, Key: c.args[2]}, false
	for o := c.optionsFrom(3); o.more(); {
		switch {
		case o.flag("replace"):
			replace = true
		case o.valued("db"):
			if to.DB, err = parseDB(o.next(), c.runner.settings); err != nil {
				return err
			}
		default:
			return errSyntax
		}
	}
	return transfer(c, to, replace, (*shard.Key).Copy)
}

func moveKey(c *call) error {
	db, err := parseDB(c.args[2], c.runner.settings)
	if err != nil {
		return err
	}
	return transfer(c, shard.Name{DB: db, Key: c.key()}, false, (*shard.Key).Rename)
}

func transfer(c *call, to shard.Name, replace bool, how func(*shard.Key, shard.Name)) error {
	if to.DB == c.session.db && bytes.Equal(to.Key, c.key()) {
		return replyError("ERR source and destination objects are the same")
	}
	k := c.tx.Key(c.key())
	possible := k.Exists() && (replace || !c.existsIn(to))
	if possible {
		how(&k, to)
	}
	c.reply.Flag(possible)
	return nil
}

func listKeys(c *call) error {
	pattern, mark, n := string(c.args[1]), c.reply.Mark(), 0
	c.tx.Keys(func(key string) {
		if matches(pattern, key) {
			c.reply.BulkString(key)
			n++
		}
	})
	c.reply.Insert(mark, (*proto.Writer).Array, n)
	return nil
}

func scanKeys(c *call) error {
	return scanNames(c, true, func(s *scan, k *shard.Key) bool {
		return k.Live() && (s.kind == nil || is(s.kind, k.Kind().String()))
	})
}

// scanNames is SCAN over the names that are wanted.
func scanNames(c *call, typed bool, wanted func(*scan, *shard.Key) bool) (err error) {
	var s scan
	if s.cursor, err = parseCursor(c.args[1]); err != nil {
		return err
	}
	if err = s.parseOptions(c.optionsFrom(2), typed); err != nil {
		return err
	}
	s.cursor = c.tx.Scan(s.cursor, s.count, func(name string, k *shard.Key) {
		if wanted(&s, k) {
			s.offer(name)
		}
	})
	s.reply(c.reply)
	return nil
}

func randomKey(c *call) error {
	if key, ok := c.tx.RandomKey(); ok {
		c.reply.BulkString(key)
	} else {
		c.reply.Null()
	}
	return nil
}

func dbsize(c *call) error {
	keys, _ := c.tx.Len(c.session.db)
	c.reply.Int(keys)
	return nil
}

func validFlushMode(o options) bool {
	_ = o.flag("sync") || o.flag("async")
	return !o.more()
}

func flush(c *call, all bool) error {
	switch {
	case !validFlushMode(c.optionsFrom(1)):
		return errSyntax
	case all:
		c.tx.FlushAll()
	default:
		c.tx.Flush(c.session.db)
	}
	c.reply.OK()
	return nil
}

func memoryUsage(c *call) error {
	for o := c.optionsFrom(3); o.more(); { // sizes are kept up to date, so nothing is sampled
		if !o.valued("samples") {
			return errSyntax
		}
		if n, err := parseInt(o.next()); err != nil {
			return err
		} else if n < 0 {
			return errSyntax
		}
	}
	if k := c.tx.Key(c.args[2]); k.Exists() {
		c.reply.Int(k.Size())
	} else {
		c.reply.Null()
	}
	return nil
}
