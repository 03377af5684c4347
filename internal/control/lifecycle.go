package control

import (
	"strconv"
	"time"

	"sluice/internal/command"
	"sluice/internal/session"
)

func (ctl *controller) lifecycleCommands() []session.Spec {
	return []session.Spec{
		{Name: "time", Arity: 1, Flags: command.Fast, Run: serverTime},
		{Name: "shutdown", Arity: -1, Flags: command.Admin | command.NoScript | command.NoMulti | command.WhileBusy, Run: ctl.shutdown},
		{Name: "save", Arity: 1, Flags: command.Admin | command.NoScript | command.NoMulti, Run: ctl.save},
		{Name: "bgsave", Arity: -1, Flags: command.Admin | command.NoScript, Run: ctl.bgsave},
		{Name: "bgrewriteaof", Arity: 1, Flags: command.Admin | command.NoScript, Run: ctl.bgrewriteaof},
		{Name: "lastsave", Arity: 1, Flags: command.Fast, Run: ctl.lastsave},
	}
}

func serverTime(c *session.Call) error {
	now := time.Now()
	c.Reply.Array(2)
	c.Reply.BulkString(strconv.FormatInt(now.Unix(), 10))
	c.Reply.BulkString(strconv.Itoa(now.Nanosecond() / 1000))
	return nil
}

// shutdown always syncs the log: NOSAVE does not take back what was acknowledged.
func (ctl *controller) shutdown(c *session.Call) error {
	var noSave, save, other, abort bool
	for o := c.OptionsFrom(1); o.More(); {
		switch {
		case o.Flag("nosave"):
			noSave = true
		case o.Flag("save"):
			save = true
		case o.Flag("now"), o.Flag("force"):
			other = true
		case o.Flag("abort"):
			abort = true
		default:
			return command.ErrSyntax
		}
	}
	switch {
	case noSave && save, abort && (noSave || save || other):
		return command.ErrSyntax
	case abort:
		return command.Error("ERR No shutdown in progress.")
	case !noSave && c.Service().Busy():
		return session.ErrBusy
	}
	c.HangUp()
	ctl.Shutdown()
	return nil
}

const errMemoryOnly command.Error = `ERR data is kept in memory only (appendonly no, save "")`

func (ctl *controller) save(c *session.Call) error {
	log := ctl.Log
	if log == nil {
		return errMemoryOnly
	}
	done := c.Await()
	log.Compact(func(err error) {
		if err != nil {
			err = command.Errorf("ERR compaction failed: %s", command.Printable([]byte(err.Error())))
		}
		done(err)
	})
	return nil
}

func (ctl *controller) bgsave(c *session.Call) error {
	o := c.OptionsFrom(1)
	if o.Flag("schedule"); o.More() {
		return command.ErrSyntax
	}
	return ctl.compactInBackground(c, "Background saving started")
}

func (ctl *controller) bgrewriteaof(c *session.Call) error {
	return ctl.compactInBackground(c, "Background append only file rewriting started")
}

// compactInBackground is not refused during a compaction, since those start by
// themselves: another follows it.
func (ctl *controller) compactInBackground(c *session.Call, status string) error {
	if ctl.Log == nil {
		return errMemoryOnly
	}
	ctl.Log.Compact(nil)
	c.Reply.Status(status)
	return nil
}

func (ctl *controller) lastsave(c *session.Call) error {
	at := ctl.started
	if log := ctl.Log; log != nil {
		at = log.Status().LastSave
	}
	c.Reply.Int64(at.Unix())
	return nil
}
