package session

import (
	"sluice/internal/acl"
	"sluice/internal/command"
	"sluice/internal/version"
)

const greeting = command.NoScript | command.BeforeAuth | command.WhileBusy

var connectionCommands = []Spec{
	{Name: "ping", Arity: -1, Flags: command.WhileSubscribed | command.Fast, Run: ping},
	{Name: "echo", Arity: 2, Flags: command.Fast, Run: echoCommand},
	{Name: "select", Arity: 2, Flags: command.Fast, Run: selectDB},
	{Name: "auth", Arity: -2, Flags: greeting | command.Fast, Run: auth},
	{Name: "hello", Arity: -1, Flags: greeting | command.Fast, Run: hello},
	{Name: "quit", Arity: -1, Flags: greeting | command.WhileSubscribed | command.Unqueued | command.Fast, Run: quit},
	{Name: "reset", Arity: 1, Flags: greeting | command.WhileSubscribed | command.Unqueued | command.Unwatches | command.Global | command.Channels | command.Fast, Run: reset},

	// A web page can make a browser send a request here, with commands in its body.
	{Name: "post", Arity: -1, Flags: greeting | command.WhileSubscribed | command.Unqueued | command.Hidden, Run: refuseHTTP},
	{Name: "host:", Arity: -1, Flags: greeting | command.WhileSubscribed | command.Unqueued | command.Hidden, Run: refuseHTTP},
}

func ping(c *Call) error {
	var text []byte
	if len(c.Args) > 2 {
		return command.ErrArity(c.Spec)
	} else if len(c.Args) == 2 {
		text = c.Args[1]
	}
	switch {
	case c.session.subscriptions() > 0 && !c.session.out.Writer.RESP3:
		c.Reply.Array(2)
		c.Reply.BulkString("pong")
		c.Reply.Bulk(text)
	case text != nil:
		c.Reply.Bulk(text)
	default:
		c.Reply.Status("PONG")
	}
	return nil
}

func echoCommand(c *Call) error {
	c.Reply.Bulk(c.Args[1])
	return nil
}

func selectDB(c *Call) error {
	db, err := command.ParseDB(c.Args[1], c.Settings)
	if err != nil {
		return err
	}
	c.session.db = db
	c.Reply.OK()
	return nil
}

func auth(c *Call) error {
	user := []byte(acl.DefaultName)
	switch {
	case len(c.Args) > 3:
		return command.ErrSyntax
	case len(c.Args) == 3:
		user = c.Args[1]
	case c.Service().users.Default().User().NoPass():
		return command.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := c.signIn(user, c.LastArg()); err != nil {
		return err
	}
	c.Reply.OK()
	return nil
}

func hello(c *Call) error {
	s, o := c.session, c.OptionsFrom(1)
	protocol := s.protocol()
	if o.More() {
		var err error
		if protocol, err = command.ParseInt(o.Next()); err != nil {
			return command.Error("ERR Protocol version is not an integer or out of range")
		}
		if protocol != 2 && protocol != 3 {
			return command.Error("NOPROTO unsupported protocol version")
		}
	}
	var user, password, name []byte
	for o.More() {
		switch {
		case o.FollowedBy("auth", 2):
			user, password = o.Next(), o.Next()
		case o.Valued("setname"):
			if name = o.Next(); !isToken(name) {
				return errClientName
			}
		default:
			return command.Errorf("ERR Syntax error in HELLO option '%s'", command.Echo(o.Next()))
		}
	}
	if user != nil {
		if err := c.signIn(user, password); err != nil {
			return err
		}
	}
	if s.Anonymous() && !s.maySeek(c.command, c.Args) {
		return command.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH " +
			"<user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	if name != nil {
		s.label(&s.shown.name, name)
	}
	s.setRESP3(protocol == 3)

	w := c.Reply
	w.Map(7)
	for _, text := range [...]string{"server", "redis", "version", version.Redis, "proto"} {
		w.BulkString(text)
	}
	w.Int(protocol)
	w.BulkString("id")
	w.Int64(s.peer.ID)
	role := "master"
	if s.service.Follows() {
		role = "replica"
	}
	for _, text := range [...]string{"mode", "standalone", "role", role, "modules"} {
		w.BulkString(text)
	}
	w.Array(0)
	return nil
}

func (s *Session) protocol() int {
	if s.out.Writer.RESP3 {
		return 3
	}
	return 2
}

func (s *Session) setRESP3(resp3 bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.out.Writer.RESP3 = resp3
}

func quit(c *Call) error {
	c.session.closing = true
	c.Reply.OK()
	return nil
}

func reset(c *Call) error {
	s := c.session
	if (s.subscriptions() > 0 || s.tracker.On()) && !c.tx.Holding() {
		return ErrBusy
	}
	c.Service().hub.leave(s)
	s.stopTracking()
	s.abortTransaction()
	s.unwatchAll(c.tx)
	s.setRESP3(false)
	s.label(&s.shown.name, nil)
	s.signOut()
	s.service.monitors.set(s, false)
	s.holdings.exempt.Store(false)
	s.silence = noSilence
	s.db, s.memo = 0, command.Memo{}
	c.Reply.Status("RESET")
	return nil
}

func refuseHTTP(c *Call) error {
	c.Service().logger.Warn("closing a connection that speaks HTTP", "addr", c.session.peer.Addr)
	c.session.closing = true
	return nil
}
