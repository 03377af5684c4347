package session

import (
	"sluice/internal/command"
	"sluice/internal/config"
	"sluice/proto"
	"sluice/shard"
)

// A Call is one run of a command, as commands that act on the connection or
// the server see it. A data command is given the embedded part alone.
type Call struct {
	command.Call
	tx      *shard.Tx
	command *Command
	session *Session
	runner  *Runner // nil when a waiter is served

	scripted bool // a script made the call
}

// Why a request may be refused.
const (
	errNoAuth   command.Error = "NOAUTH Authentication required."
	errOOM      command.Error = "OOM command not allowed when used memory > 'maxmemory'."
	ErrBusy     command.Error = "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
	errInternal command.Error = "ERR internal error; see the server's log"
)

// bind says on whose behalf c runs from now on.
func (c *Call) bind(s *Session, r *Runner, reply *proto.Writer, m command.Mode) {
	c.session, c.Memo, c.runner, c.Reply, c.Mode = s, &s.memo, r, reply, m
}

// invoke runs the command and writes its error, if any, in place of its reply.
// A command that waits has written nothing.
func (c *Call) invoke(tx *shard.Tx, settings *config.Settings) (err error) {
	start, cmd := c.Reply.Mark(), c.command
	c.tx, c.Data, c.Spec, c.Settings = tx, tx.Data(), &cmd.Spec, settings
	tx.DB, tx.CountHits = c.session.db, cmd.Flags.Has(command.Read)
	observed, first := tx.Observed(), len(tx.Changes)
	if cmd.Run != nil {
		err = cmd.Run(&c.Call)
	} else {
		err = cmd.runInSession(c)
	}
	if observed {
		c.sign(first, err)
	}
	if err != nil {
		if c.Reply.Rewind(start); !waits(err) {
			c.Reply.Error(err.Error())
		}
	} else if c.Taken.Kind != shard.KindNone && !c.Taken.Plain {
		c.doubt(start)
	}
	return err
}

func waits(err error) bool {
	return err == error(command.ErrWait) //nolint:errorlint // never wrapped, and this path is hot
}

// Service returns what all sessions share.
func (c *Call) Service() *Service { return c.session.service }

// HangUp closes the connection once the replies so far have been sent.
func (c *Call) HangUp() { c.session.closing = true }

// ReloadSettings makes a change of settings apply from the next command on.
func (c *Call) ReloadSettings() {
	c.runner.adopt(c.Service().settings.Current())
	c.Service().users.followSettings()
	c.Service().limitClients(c.tx)
}
