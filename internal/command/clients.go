package command

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"sluice/shard"
)

// Those that look at other sessions hold every shard, to see and end their waits.
var clientCommands = []spec{
	{"client", -2, 0, noKeys, nil},
	{"client|id", 2, noScript | fast, noKeys, clientID},
	{"client|getname", 2, noScript | fast, noKeys, clientGetName},
	{"client|setname", 3, noScript | fast, noKeys, clientSetName},
	{"client|setinfo", 4, noScript | fast, noKeys, clientSetInfo},
	{"client|info", 2, noScript, noKeys, clientInfo},
	{"client|list", -2, noScript | admin | long, noKeys, clientList},
	{"client|kill", -3, noScript | admin | global, noKeys, clientKill},
	{"client|unblock", -3, noScript | admin | global, noKeys, clientUnblock},
	{"client|help", 2, 0, noKeys, help},
}

// clients is the register of sessions.
type clients struct {
	mu     sync.Mutex
	byID   map[int64]*Session
	lastID int64
}

func (c *clients) add(s *Session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID++
	s.id, c.byID[c.lastID] = c.lastID, s
}

func (c *clients) remove(s *Session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.byID, s.id)
}

func (c *clients) get(id int) *Session {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.byID[int64(id)]
}

// all returns the sessions, oldest first.
func (c *clients) all() []*Session {
	c.mu.Lock()
	all := slices.Collect(maps.Values(c.byID))
	c.mu.Unlock()
	slices.SortFunc(all, func(a, b *Session) int { return cmp.Compare(a.id, b.id) })
	return all
}

func (c *clients) count() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.byID)
}

// shown is what CLIENT LIST says of a session, as of the end of its last batch.
type shown struct {
	name, library, libraryVersion string

	active             time.Time
	command            *command
	input, output      int
	db, queued         int32 // queued is -1 outside MULTI
	channels, patterns int32
	protocol           int8
}

func (s *Session) show(now time.Time, active bool, input int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := &s.shown
	if active {
		v.active = now
	}
	v.command, v.input, v.output = s.lastCommand, input, s.out.Len()
	v.db, v.queued, v.protocol = int32(s.db), -1, int8(s.protocol())
	if s.inMulti() {
		v.queued = int32(len(s.multi.queue))
	}
	if sub := s.subscriber; sub != nil {
		v.channels, v.patterns = int32(len(sub.topics[byName])), int32(len(sub.topics[byPattern]))
	}
}

func (s *Session) view() shown {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.shown
}

// label sets one of the texts of s.shown.
func (s *Session) label(field *string, text []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*field = string(text)
}

// describe writes a line of CLIENT LIST.
func (s *Session) describe(b *strings.Builder, now time.Time, blocked bool) {
	v := s.view()
	flags, command := "", "NULL"
	for i, set := range [...]bool{v.channels+v.patterns > 0, v.queued >= 0, blocked, s.peer.Unix} {
		if set {
			flags += "PxbU"[i : i+1]
		}
	}
	if v.command != nil {
		command = v.command.name
	}
	fmt.Fprintf(b, "id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=0 multi=%d "+
		"qbuf=%d omem=%d cmd=%s user=default redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
		s.id, s.peer.Addr, s.peer.LocalAddr, v.name, now.Sub(s.created)/time.Second, now.Sub(v.active)/time.Second,
		cmp.Or(flags, "N"), v.db, v.channels, v.patterns, v.queued, v.input, v.output, command, v.protocol, v.library, v.libraryVersion)
}

// isToken reports whether text can stand in CLIENT LIST as it is.
func isToken(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c < '!' || c > '~' })
}

const errClientName replyError = "ERR Client names cannot contain spaces, newlines or special characters."

func clientID(c *call) error {
	c.reply.Int64(c.session.id)
	return nil
}

func clientGetName(c *call) error {
	if name := c.session.view().name; name != "" {
		c.reply.BulkString(name)
	} else {
		c.reply.Null()
	}
	return nil
}

func clientSetName(c *call) error {
	if !isToken(c.args[2]) {
		return errClientName
	}
	c.session.label(&c.session.shown.name, c.args[2])
	c.reply.OK()
	return nil
}

func clientSetInfo(c *call) error {
	field := &c.session.shown.library
	if is(c.args[2], "lib-ver") {
		field = &c.session.shown.libraryVersion
	} else if !is(c.args[2], "lib-name") {
		return errorf("ERR Unrecognized option '%s'", echo(c.args[2]))
	}
	if !isToken(c.args[3]) {
		return errorf("ERR %s cannot contain spaces, newlines or special characters.", echo(c.args[2]))
	}
	c.session.label(field, c.args[3])
	c.reply.OK()
	return nil
}

func clientInfo(c *call) error { return c.describe([]*Session{c.session}) }

func (c *call) describe(sessions []*Session) error {
	var b strings.Builder
	now := time.Now()
	c.session.show(now, true, 0)
	for _, s := range sessions {
		s.describe(&b, now, s != c.session && s.wait.Waiting())
	}
	c.reply.Verbatim("txt", b.String())
	return nil
}

// A clientFilter selects sessions.
type clientFilter func(*Session) bool

func parseClientType(arg []byte) (clientFilter, error) {
	switch {
	case is(arg, "normal"), is(arg, "pubsub"):
		return func(s *Session) bool {
			v := s.view()
			return (v.channels+v.patterns > 0) == is(arg, "pubsub")
		}, nil
	case is(arg, "master"), is(arg, "replica"), is(arg, "slave"):
		return func(*Session) bool { return false }, nil
	}
	return nil, errorf("ERR Unknown client type '%s'", echo(arg))
}

func (c *call) selectClients(filters ...clientFilter) []*Session {
	return slices.DeleteFunc(c.server().clients.all(), func(s *Session) bool {
		return slices.ContainsFunc(filters, func(wanted clientFilter) bool { return !wanted(s) })
	})
}

func clientList(c *call) error {
	switch o := c.optionsFrom(2); {
	case !o.more():
		return c.describe(c.selectClients())
	case len(o) == 2 && o.valued("type"):
		filter, err := parseClientType(o.next())
		if err != nil {
			return err
		}
		return c.describe(c.selectClients(filter))
	case o.valued("id"):
		var sessions []*Session
		for _, arg := range o {
			id, err := parseInt(arg)
			if err != nil {
				return replyError("ERR Invalid client ID")
			}
			if s := c.server().clients.get(id); s != nil {
				sessions = append(sessions, s)
			}
		}
		return c.describe(sessions)
	}
	return errSyntax
}

func withAddr(addr []byte) clientFilter {
	return func(s *Session) bool { return s.peer.Addr == string(addr) }
}

func parseKillFilters(c *call) (filters []clientFilter, err error) {
	skipMe := true
	for o := c.optionsFrom(2); o.more() && err == nil; {
		switch {
		case o.valued("id"):
			var id int
			id, err = parseAtLeast(o.next(), 1, replyError("ERR client-id should be greater than 0"))
			filters = append(filters, func(s *Session) bool { return s.id == int64(id) })
		case o.valued("type"):
			var filter clientFilter
			filter, err = parseClientType(o.next())
			filters = append(filters, filter)
		case o.valued("addr"):
			filters = append(filters, withAddr(o.next()))
		case o.valued("laddr"):
			addr := string(o.next())
			filters = append(filters, func(s *Session) bool { return s.peer.LocalAddr == addr })
		case o.valued("user"):
			if user := o.next(); string(user) != "default" {
				err = errorf("ERR No such user '%s'", echo(user))
			}
		case o.valued("skipme"):
			if skipMe = o.flag("yes"); !skipMe && !o.flag("no") {
				err = errSyntax
			}
		default:
			err = errSyntax
		}
	}
	return append(filters, func(s *Session) bool { return !skipMe || s != c.session }), err
}

func clientKill(c *call) (err error) {
	filters, oldForm := []clientFilter{withAddr(c.args[2])}, len(c.args) == 3
	if !oldForm {
		if filters, err = parseKillFilters(c); err != nil {
			return err
		}
	}
	victims := c.selectClients(filters...)
	for _, s := range victims {
		if s == c.session {
			s.closing = true
			continue
		}
		s.kill(c.runner)
		c.tx.Cancel(&s.wait.Waiter, shard.Cancelled)
		c.server().hub.drop(s)
		c.server().clients.remove(s)
	}
	switch {
	case !oldForm:
		c.reply.Int(len(victims))
	case len(victims) == 0:
		return replyError("ERR No such client")
	default:
		c.reply.OK()
	}
	return nil
}

func clientUnblock(c *call) error {
	outcome := shard.TimedOut
	switch o := c.optionsFrom(3); {
	case len(o) > 1:
		return errSubcommandSyntax(c)
	case o.flag("error"):
		outcome = shard.Cancelled
	case o.more() && !o.flag("timeout"):
		return replyError("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	s := c.server().clients.get(id)
	c.reply.Flag(s != nil && c.tx.Cancel(&s.wait.Waiter, outcome))
	return nil
}
