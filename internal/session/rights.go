package session

import (
	"strings"
	"time"

	"sluice/internal/acl"
	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
)

// Every command is authorized before it runs, wherever it comes from. Rights are
// withdrawn with all shards held, and so between units of work. Those who
// already wait or listen are dealt with there and then, by enforceRights.

// A stage is where a command is on its way from.
type stage uint8

const (
	onArrival stage = iota
	inExec
	inScript
)

// user returns the user that s acts as. Any goroutine may call it.
func (s *Session) user() *acl.User { return s.account.Load().User() }

// Judge says what, if anything, keeps a user from a call with the right number
// of arguments. scratch is memory to reuse.
func (c *Command) Judge(u *acl.User, args [][]byte, scratch *acl.Request) acl.Denial {
	scratch.Command = c.id
	c.Needs.Fill(scratch, args)
	denial := u.Check(scratch)
	clear(scratch.Keys) // it must not keep the arguments alive
	scratch.FirstArg, scratch.Channels = nil, nil
	return denial
}

// authorize is the one check of a user's rights. It may be skipped for a user
// who is unrestricted.
func (r *Runner) authorize(s *Session, cmd *Command, args [][]byte, at stage) error {
	switch {
	case at != onArrival:
	case s.maySeek(cmd, args): // which needs no user at all
		return nil
	case s.Anonymous() && !cmd.Flags.Has(command.BeforeAuth):
		return errNoAuth
	}
	u := s.user()
	denial := cmd.Judge(u, args, &r.request)
	if denial.Subject == acl.Nothing {
		return nil
	}
	s.logDenial(denial, u.Name(), at)
	return refusal(denial, at)
}

// refuseNested answers a command of c's transaction or script if it is not
// allowed, and reports whether it did.
func (c *Call) refuseNested(reply *proto.Writer, cmd *Command, args [][]byte) bool {
	at := inExec
	if c.command.Flags.Has(command.Scripting) {
		at = inScript
	}
	err := c.runner.authorize(c.session, cmd, args, at)
	if err != nil {
		c.runner.stats.countRejection(cmd, err.Error())
		reply.Error(err.Error())
	}
	return err != nil
}

// Allows answers redis.acl_check_cmd. A question is not logged as a denial.
func (h *scriptHost) Allows(args [][]byte) (bool, error) {
	c := h.outer
	cmd, err := c.Service().table.Resolve(args)
	switch {
	case cmd == nil:
		return false, command.Error("ERR Invalid command passed to redis.acl_check_cmd()")
	case err != nil:
		return false, command.Error("ERR Wrong number of args for redis.acl_check_cmd()")
	}
	return cmd.Judge(c.User(), args, &c.runner.request).Subject == acl.Nothing, nil
}

func (s *Session) logDenial(denial acl.Denial, user string, at stage) {
	context := "toplevel"
	if at == inScript {
		context = "lua"
	} else if s.inMulti() {
		context = "multi"
	}
	s.show(time.Now(), true, 0)
	s.service.users.log(s, acl.Incident{Denial: denial, User: user, Context: context})
}

func refusal(denial acl.Denial, at stage) error {
	switch {
	case denial.AnyKey != "":
		return command.Errorf("ERR %s denied due to insufficient ACL permissions.", denial.AnyKey)
	case at == inExec:
		return command.Error("NOPERM ACLs rules changed between the moment the transaction was accumulated and the " +
			"EXEC call. This command is no longer allowed for the following reason: no permission to " + [...]string{
			acl.TheCommand: "execute the command or subcommand",
			acl.AKey:       "touch the specified keys",
			acl.AChannel:   "access one of the channels used as arguments",
		}[denial.Subject])
	case at == inScript:
		return command.Error("ERR The user executing the script can't " + [...]string{
			acl.TheCommand: "run this command or subcommand",
			acl.AKey:       "access at least one of the keys mentioned in the command arguments",
			acl.AChannel:   "publish to the channel mentioned in the command",
		}[denial.Subject])
	case denial.Subject == acl.TheCommand:
		return command.Errorf("NOPERM this user has no permissions to run the '%s' command", denial.Object)
	}
	return command.Errorf("NOPERM this user has no permissions to access one of the %ss used as arguments", denial.Subject)
}

// EnforceRights applies a change of users to the connections that there are.
// All shards are held.
func (c *Call) EnforceRights() {
	c.runner.enforceRights(c.session)
	if !c.session.mayStay() {
		c.HangUp()
	}
}

func (r *Runner) enforceRights(except *Session) {
	for _, s := range r.service.clients.all() {
		switch u, w := s.user(), &s.wait; {
		case s == except || u.Unrestricted():
		case !s.mayStay():
			r.evict(s)
		case w.Waiting():
			if denial := w.command.Judge(u, w.appendArgs(nil), &r.request); denial.Subject != acl.Nothing {
				r.service.users.log(s, acl.Incident{Denial: denial, User: u.Name(), Context: "toplevel"})
				s.openAnswer().reply.Error(refusal(denial, onArrival).Error())
				r.tx.Cancel(&w.Waiter, shard.Served)
			}
		}
	}
}

// mayStay reports whether s has a user, who may hear all that s listens to. All
// shards are held.
func (s *Session) mayStay() bool {
	if s.subscriptions() > 0 {
		for kind, topics := range s.subscriber.topics {
			for topic := range topics {
				public := s.service.reign != nil && forSentinel([][]byte{[]byte(topic)})
				if !public && !s.user().MayHear(topic, topicKind(kind) == byPattern) {
					return false
				}
			}
		}
	}
	if s.service.monitors.has(s) && !s.user().Allows(Monitor.Name) {
		return false
	}
	return !s.account.Load().Closed()
}

// signIn makes s act as a user, if the password is right.
func (c *Call) signIn(name, password []byte) error {
	s := c.session
	account := s.service.users.Find(string(name))
	if account == nil || !account.User().Accepts(password) {
		if c.admitSeeker(name, password) {
			return nil
		}
		s.logDenial(acl.Denial{Subject: acl.ThePassword, Object: strings.ToUpper(c.command.Name)}, string(name), onArrival)
		return command.Error("WRONGPASS invalid username-password pair or user is disabled.")
	}
	s.account.Store(account)
	s.authenticated = true
	return nil
}

// signOut makes s what a new connection is.
func (s *Session) signOut() {
	account := s.service.users.Default()
	s.account.Store(account)
	s.authenticated, s.seeker = account.User().Open(), false
}

// User returns the user that the connection acts as.
func (c *Call) User() *acl.User { return c.session.user() }

// Session returns the connection that made the call.
func (c *Call) Session() *Session { return c.session }
