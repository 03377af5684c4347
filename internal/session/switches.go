package session

import "sluice/internal/command"

var switchCommands = []Spec{
	{Name: "client|no-evict", Arity: 3, Flags: command.NoScript | command.Admin, Run: clientNoEvict},
	{Name: "client|reply", Arity: 3, Flags: command.NoScript | command.NoMulti, Run: clientReply},
}

// clientNoEvict exempts the connection from maxmemory-clients, or ends that.
func clientNoEvict(c *Call) error {
	o := c.OptionsFrom(2)
	exempt := o.Flag("on")
	if !exempt && !o.Flag("off") {
		return command.ErrSyntax
	}
	c.session.holdings.exempt.Store(exempt)
	c.Reply.OK()
	return nil
}

// A silence says which replies a connection does without.
type silence uint8

const (
	noSilence silence = iota
	skipNext
	silent
)

func clientReply(c *Call) error {
	switch s, o := c.session, c.OptionsFrom(2); {
	case o.Flag("on"):
		s.silence = noSilence
		c.Reply.OK()
	case o.Flag("off"):
		s.silence = silent
	case o.Flag("skip"):
		s.silence = max(s.silence, skipNext)
	default:
		return command.ErrSyntax
	}
	return nil
}

// dispatchSilently is dispatch for a request whose reply is to be left out. With
// nobody to hear an outcome, a blocking command does not wait. Later replies
// still wait for the request's writes to be committed.
func (r *Runner) dispatchSilently(s *Session, args [][]byte, size int) bool {
	before, start := s.silence, s.out.Writer.Mark()
	if before == skipNext {
		s.silence = noSilence
	}
	r.call.Mode = command.Nested
	done := r.dispatch(s, args, size)
	r.call.Mode = command.Direct
	switch cmd := s.lastCommand; {
	case !done:
		s.silence = before
	case s.wait.active:
		s.wait.unheard = true
	case cmd != nil && cmd.Flags.Has(command.WhileSubscribed) && cmd.Flags.Has(command.Channels): // messages, and RESET
	case cmd != nil && cmd.Name == "client|reply" && s.silence == noSilence:
	default:
		s.out.Retract(start)
	}
	return done
}
