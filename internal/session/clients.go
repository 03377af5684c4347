package session

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/command"
	"sluice/shard"
)

// Those that look at other sessions hold every shard, to see and end their waits.
var clientCommands = []Spec{
	{Name: "client", Arity: -2},
	{Name: "client|id", Arity: 2, Flags: command.NoScript | command.Fast, Run: clientID},
	{Name: "client|getname", Arity: 2, Flags: command.NoScript | command.Fast, Run: clientGetName},
	{Name: "client|setname", Arity: 3, Flags: command.NoScript | command.Fast, Run: clientSetName},
	{Name: "client|setinfo", Arity: 4, Flags: command.NoScript | command.Fast, Run: clientSetInfo},
	{Name: "client|info", Arity: 2, Flags: command.NoScript, Run: clientInfo},
	{Name: "client|list", Arity: -2, Flags: command.NoScript | command.Admin | command.Long, Run: clientList},
	{Name: "client|kill", Arity: -3, Flags: command.NoScript | command.Admin | command.Global, Run: clientKill},
	{Name: "client|unblock", Arity: -3, Flags: command.NoScript | command.Admin | command.Global, Run: clientUnblock},
}

// clients is the register of sessions.
type clients struct {
	mu     sync.Mutex
	byID   map[int64]*Session
	lastID atomic.Int64
}

func (c *clients) add(s *Session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s.peer.ID == 0 {
		s.peer.ID = c.lastID.Add(1)
	}
	c.byID[s.peer.ID] = s
}

// NextID returns an id for a [Peer], above all those before it.
func (s *Service) NextID() int64 { return s.clients.lastID.Add(1) }

func (c *clients) remove(s *Session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.byID, s.peer.ID)
}

func (c *clients) get(id int) *Session {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.byID[int64(id)]
}

// all returns the sessions, oldest first.
func (c *clients) all() []*Session {
	all := c.unordered()
	slices.SortFunc(all, func(a, b *Session) int { return cmp.Compare(a.peer.ID, b.peer.ID) })
	return all
}

func (c *clients) unordered() []*Session {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.AppendSeq(make([]*Session, 0, len(c.byID)), maps.Values(c.byID))
}

func (c *clients) count() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.byID)
}

// isToken reports whether text can stand in CLIENT LIST as it is.
func isToken(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c < '!' || c > '~' })
}

const errClientName command.Error = "ERR Client names cannot contain spaces, newlines or special characters."

func clientID(c *Call) error {
	c.Reply.Int64(c.session.peer.ID)
	return nil
}

func clientGetName(c *Call) error {
	if name := c.session.view().name.String(); name != "" {
		c.Reply.BulkString(name)
	} else {
		c.Reply.Null()
	}
	return nil
}

func clientSetName(c *Call) error {
	if !isToken(c.Args[2]) {
		return errClientName
	}
	c.session.label(&c.session.shown.name, c.Args[2])
	c.Reply.OK()
	return nil
}

func clientSetInfo(c *Call) error {
	field := &c.session.shown.library
	if command.Is(c.Args[2], "lib-ver") {
		field = &c.session.shown.libraryVersion
	} else if !command.Is(c.Args[2], "lib-name") {
		return command.Errorf("ERR Unrecognized option '%s'", command.Echo(c.Args[2]))
	}
	if !isToken(c.Args[3]) {
		return command.Errorf("ERR %s cannot contain spaces, newlines or special characters.", command.Echo(c.Args[2]))
	}
	c.session.label(field, c.Args[3])
	c.Reply.OK()
	return nil
}

func clientInfo(c *Call) error { return c.describe([]*Session{c.session}) }

func (c *Call) describe(sessions []*Session) error {
	var b strings.Builder
	now := time.Now()
	c.session.show(now, true, 0)
	for _, s := range sessions {
		s.describe(&b, now, s != c.session && s.wait.Waiting())
	}
	c.Reply.Verbatim("txt", b.String())
	return nil
}

// A clientFilter selects sessions.
type clientFilter func(*Session) bool

func parseClientType(arg []byte) (clientFilter, error) {
	switch {
	case command.Is(arg, "normal"), command.Is(arg, "pubsub"):
		return func(s *Session) bool {
			v := s.view()
			return (v.channels+v.patterns > 0) == command.Is(arg, "pubsub")
		}, nil
	case command.Is(arg, "master"), command.Is(arg, "replica"), command.Is(arg, "slave"):
		return func(*Session) bool { return false }, nil
	}
	return nil, command.Errorf("ERR Unknown client type '%s'", command.Echo(arg))
}

func (c *Call) selectClients(filters ...clientFilter) []*Session {
	return slices.DeleteFunc(c.Service().clients.all(), func(s *Session) bool {
		return slices.ContainsFunc(filters, func(wanted clientFilter) bool { return !wanted(s) })
	})
}

func clientList(c *Call) error {
	switch o := c.OptionsFrom(2); {
	case !o.More():
		return c.describe(c.selectClients())
	case len(o) == 2 && o.Valued("type"):
		filter, err := parseClientType(o.Next())
		if err != nil {
			return err
		}
		return c.describe(c.selectClients(filter))
	case o.Valued("id"):
		var sessions []*Session
		for _, arg := range o {
			id, err := command.ParseInt(arg)
			if err != nil {
				return command.Error("ERR Invalid client ID")
			}
			if s := c.Service().clients.get(id); s != nil {
				sessions = append(sessions, s)
			}
		}
		return c.describe(sessions)
	}
	return command.ErrSyntax
}

func withAddr(addr []byte) clientFilter {
	return func(s *Session) bool { return s.peer.Addr == string(addr) }
}

func parseKillFilters(c *Call) (filters []clientFilter, err error) {
	skipMe := true
	for o := c.OptionsFrom(2); o.More() && err == nil; {
		switch {
		case o.Valued("id"):
			var id int
			id, err = command.ParseAtLeast(o.Next(), 1, command.Error("ERR client-id should be greater than 0"))
			filters = append(filters, func(s *Session) bool { return s.peer.ID == int64(id) })
		case o.Valued("type"):
			var filter clientFilter
			filter, err = parseClientType(o.Next())
			filters = append(filters, filter)
		case o.Valued("addr"):
			filters = append(filters, withAddr(o.Next()))
		case o.Valued("laddr"):
			addr := string(o.Next())
			filters = append(filters, func(s *Session) bool { return s.peer.LocalAddr == addr })
		case o.Valued("user"):
			user := o.Next()
			account := c.Service().users.Find(string(user))
			if account == nil {
				err = command.Errorf("ERR No such user '%s'", command.Echo(user))
			}
			filters = append(filters, func(s *Session) bool { return s.account.Load() == account })
		case o.Valued("skipme"):
			if skipMe = o.Flag("yes"); !skipMe && !o.Flag("no") {
				err = command.ErrSyntax
			}
		default:
			err = command.ErrSyntax
		}
	}
	return append(filters, func(s *Session) bool { return !skipMe || s != c.session }), err
}

func clientKill(c *Call) (err error) {
	filters, oldForm := []clientFilter{withAddr(c.Args[2])}, len(c.Args) == 3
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
		c.runner.evict(s)
	}
	switch {
	case !oldForm:
		c.Reply.Int(len(victims))
	case len(victims) == 0:
		return command.Error("ERR No such client")
	default:
		c.Reply.OK()
	}
	return nil
}

// evict closes another session, and makes that show at once. All shards are held.
func (r *Runner) evict(s *Session) {
	s.kill(r.tx)
	r.tx.Cancel(&s.wait.Waiter, shard.Cancelled)
	r.service.hub.drop(s)
	r.service.clients.remove(s)
}

func clientUnblock(c *Call) error {
	outcome := shard.TimedOut
	switch o := c.OptionsFrom(3); {
	case len(o) > 1:
		return command.ErrSubcommandSyntax(c.Args)
	case o.Flag("error"):
		outcome = shard.Cancelled
	case o.More() && !o.Flag("timeout"):
		return command.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	s := c.Service().clients.get(id)
	c.Reply.Flag(s != nil && c.tx.Cancel(&s.wait.Waiter, outcome))
	return nil
}
