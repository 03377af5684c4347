package command

import (
	"crypto/sha256"
	"crypto/subtle"

	"sluice/internal/version"
)

const greeting = noScript | beforeAuth | whileBusy

var connectionCommands = []spec{
	{"ping", -1, whileSubscribed | fast, noKeys, ping},
	{"echo", 2, fast, noKeys, echoCommand},
	{"select", 2, fast, noKeys, selectDB},
	{"auth", -2, greeting | fast, noKeys, auth},
	{"hello", -1, greeting | fast, noKeys, hello},
	{"quit", -1, greeting | whileSubscribed | unqueued | fast, noKeys, quit},
	{"reset", 1, greeting | whileSubscribed | unqueued | unwatches | channels | fast, noKeys, reset},

	// A web page can make a browser send a request here, with commands in its body.
	{"post", -1, greeting | whileSubscribed | unqueued | hidden, noKeys, refuseHTTP},
	{"host:", -1, greeting | whileSubscribed | unqueued | hidden, noKeys, refuseHTTP},
}

func ping(c *call) error {
	var text []byte
	if len(c.args) > 2 {
		return errArity(c.command)
	} else if len(c.args) == 2 {
		text = c.args[1]
	}
	switch {
	case c.session.subscriptions() > 0 && !c.session.out.writer.RESP3:
		c.reply.Array(2)
		c.reply.BulkString("pong")
		c.reply.Bulk(text)
	case text != nil:
		c.reply.Bulk(text)
	default:
		c.reply.Status("PONG")
	}
	return nil
}

func echoCommand(c *call) error {
	c.reply.Bulk(c.args[1])
	return nil
}

func selectDB(c *call) error {
	db, err := parseDB(c.args[1], c.runner.settings)
	if err != nil {
		return err
	}
	c.session.db = db
	c.reply.OK()
	return nil
}

func auth(c *call) error {
	user := []byte("default")
	switch {
	case len(c.args) > 3:
		return errSyntax
	case len(c.args) == 3:
		user = c.args[1]
	case c.runner.settings.RequirePass == "":
		return replyError("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := c.authenticate(user, c.lastArg()); err != nil {
		return err
	}
	c.reply.OK()
	return nil
}

// authenticate compares digests, so that its time does not even tell the length.
func (c *call) authenticate(user, password []byte) error {
	required := c.runner.settings.RequirePass
	want, got := sha256.Sum256([]byte(required)), sha256.Sum256(password)
	if matched := subtle.ConstantTimeCompare(want[:], got[:]) == 1; string(user) != "default" || !matched && required != "" {
		return replyError("WRONGPASS invalid username-password pair or user is disabled.")
	}
	c.session.authenticated = true
	return nil
}

func hello(c *call) error {
	s, o := c.session, c.optionsFrom(1)
	protocol := s.protocol()
	if o.more() {
		var err error
		if protocol, err = parseInt(o.next()); err != nil {
			return replyError("ERR Protocol version is not an integer or out of range")
		}
		if protocol != 2 && protocol != 3 {
			return replyError("NOPROTO unsupported protocol version")
		}
	}
	var user, password, name []byte
	for o.more() {
		switch {
		case o.followedBy("auth", 2):
			user, password = o.next(), o.next()
		case o.valued("setname"):
			if name = o.next(); !isToken(name) {
				return errClientName
			}
		default:
			return errorf("ERR Syntax error in HELLO option '%s'", echo(o.next()))
		}
	}
	if user != nil {
		if err := c.authenticate(user, password); err != nil {
			return err
		}
	}
	if s.Anonymous() {
		return replyError("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH " +
			"<user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	if name != nil {
		s.label(&s.shown.name, name)
	}
	s.setRESP3(protocol == 3)

	w := c.reply
	w.Map(7)
	for _, text := range [...]string{"server", "redis", "version", version.Redis, "proto"} {
		w.BulkString(text)
	}
	w.Int(protocol)
	w.BulkString("id")
	w.Int64(s.id)
	for _, text := range [...]string{"mode", "standalone", "role", "master", "modules"} {
		w.BulkString(text)
	}
	w.Array(0)
	return nil
}

func (s *Session) protocol() int {
	if s.out.writer.RESP3 {
		return 3
	}
	return 2
}

func (s *Session) setRESP3(resp3 bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.out.writer.RESP3 = resp3; s.subscriber != nil {
		s.subscriber.inbox.RESP3 = resp3
	}
}

func quit(c *call) error {
	c.session.closing = true
	c.reply.OK()
	return nil
}

func reset(c *call) error {
	s := c.session
	if s.subscriptions() > 0 && !c.tx.Holding() {
		return errBusy
	}
	c.server().hub.leave(s)
	s.abortTransaction()
	s.unwatchAll(c.tx)
	s.setRESP3(false)
	s.label(&s.shown.name, nil)
	s.db, s.lastLeased, s.authenticated = 0, nil, c.runner.settings.RequirePass == ""
	c.reply.Status("RESET")
	return nil
}

func refuseHTTP(c *call) error {
	c.server().logger.Warn("closing a connection that speaks HTTP", "addr", c.session.peer.Addr)
	c.session.closing = true
	return nil
}
