package command

import (
	"strconv"
	"time"

	"sluice/internal/config"
)

var serverCommands = []spec{
	{"time", 1, fast, noKeys, serverTime},
	{"shutdown", -1, admin | noScript | noMulti | whileBusy, noKeys, shutdown},
	{"save", 1, admin | noScript | noMulti, noKeys, save},
	{"bgsave", -1, admin | noScript, noKeys, bgsave},
	{"bgrewriteaof", 1, admin | noScript, noKeys, bgrewriteaof},
	{"lastsave", 1, fast, noKeys, lastsave},
	{"config", -2, 0, noKeys, nil},
	{"config|get", -3, admin | noScript, noKeys, configGet},
	{"config|set", -4, admin | noScript, noKeys, configSet},
	{"config|resetstat", 2, admin | noScript | global, noKeys, configResetStat},
	{"config|help", 2, 0, noKeys, help},
}

func serverTime(c *call) error {
	now := time.Now()
	c.reply.Array(2)
	c.reply.BulkString(strconv.FormatInt(now.Unix(), 10))
	c.reply.BulkString(strconv.Itoa(now.Nanosecond() / 1000))
	return nil
}

// shutdown always syncs the log: NOSAVE does not take back what was acknowledged.
func shutdown(c *call) error {
	var noSave, save, other, abort bool
	for o := c.optionsFrom(1); o.more(); {
		switch {
		case o.flag("nosave"):
			noSave = true
		case o.flag("save"):
			save = true
		case o.flag("now"), o.flag("force"):
			other = true
		case o.flag("abort"):
			abort = true
		default:
			return errSyntax
		}
	}
	switch {
	case noSave && save, abort && (noSave || save || other):
		return errSyntax
	case abort:
		return replyError("ERR No shutdown in progress.")
	case !noSave && c.server().scripts.busy.Load():
		return errBusy
	}
	c.session.closing = true
	c.server().shutdown()
	return nil
}

const errMemoryOnly replyError = `ERR data is kept in memory only (appendonly no, save "")`

func save(c *call) error {
	log := c.server().log
	if log == nil {
		return errMemoryOnly
	}
	done := c.session.await(c)
	log.Compact(func(err error) {
		if err != nil {
			err = errorf("ERR compaction failed: %s", printable([]byte(err.Error())))
		}
		done(err)
	})
	return nil
}

func bgsave(c *call) error {
	o := c.optionsFrom(1)
	if o.flag("schedule"); o.more() {
		return errSyntax
	}
	return compactInBackground(c, "Background saving started")
}

func bgrewriteaof(c *call) error {
	return compactInBackground(c, "Background append only file rewriting started")
}

// compactInBackground is not refused during a compaction, since those start by
// themselves: another follows it.
func compactInBackground(c *call, status string) error {
	if c.server().log == nil {
		return errMemoryOnly
	}
	c.server().log.Compact(nil)
	c.reply.Status(status)
	return nil
}

func lastsave(c *call) error {
	at := c.server().started
	if log := c.server().log; log != nil {
		at = log.Status().LastSave
	}
	c.reply.Int64(at.Unix())
	return nil
}

func configGet(c *call) error {
	var patterns []string
	for _, arg := range c.args[2:] {
		patterns = append(patterns, string(arg))
	}
	pairs := c.server().settings.Get(patterns...)
	c.reply.Map(len(pairs))
	for _, pair := range pairs {
		c.reply.BulkString(pair.Name)
		c.reply.BulkString(pair.Value)
	}
	return nil
}

func configSet(c *call) error {
	if len(c.args)%2 != 0 {
		return errSyntax
	}
	var pairs []config.Pair
	for i := 2; i < len(c.args); i += 2 {
		pairs = append(pairs, config.Pair{Name: string(c.args[i]), Value: string(c.args[i+1])})
	}
	if err := c.server().settings.Set(pairs); err != nil {
		return err
	}
	c.runner.adopt(c.server().settings.Current())
	c.reply.OK()
	return nil
}

func configResetStat(c *call) error {
	c.tx.ResetStats()
	c.server().stats.reset()
	c.reply.OK()
	return nil
}
