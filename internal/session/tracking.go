package session

import (
	"strings"
	"sync/atomic"

	"sluice/internal/command"
	"sluice/internal/tracking"
	"sluice/proto"
	"sluice/shard"
)

var trackingCommands = []Spec{
	{Name: "client|tracking", Arity: -3, Flags: command.NoScript | command.Global | command.Channels, Run: clientTracking},
	{Name: "client|caching", Arity: 3, Flags: command.NoScript | command.Fast, Run: clientCaching},
	{Name: "client|getredir", Arity: 2, Flags: command.NoScript | command.Fast, Run: clientGetRedir},
	{Name: "client|trackinginfo", Arity: 2, Flags: command.NoScript, Run: clientTrackingInfo},
}

// A tracker is a session's CLIENT TRACKING. It changes with all shards held.
type tracker = tracking.Client[trackerOwner]

// trackerOwner says where a tracker's invalidations go. It is zero while the
// tracker is off, so that the table keeps no closed session alive.
type trackerOwner struct {
	session     *Session
	redirect    *Session     // nil for none
	broken      *atomic.Bool // an invalidation has found redirect closed
	prefixBytes int
}

// shownTracking is what CLIENT LIST says of a tracker.
type shownTracking struct {
	redirect  int64
	broadcast bool
	broken    *atomic.Bool
}

// invalidate tells the client that keys have changed, or all if there are none.
func (o *trackerOwner) invalidate(tx *shard.Tx, frame uint64, keys []string) {
	to := o.session
	if r := o.redirect; r != nil && (r.hungUp.Load() || r.killed.Load()) {
		o.broken.Store(true)
		to.post(tx, frame, func(w *proto.Writer) {
			if w.RESP3 {
				w.Push(2)
				w.BulkString("tracking-redir-broken")
				w.Int64(r.peer.ID)
			}
		})
		return
	} else if r != nil {
		to = r
	}
	to.post(tx, frame, func(w *proto.Writer) {
		switch {
		case w.RESP3:
			w.Push(2)
			w.BulkString("invalidate")
		case o.redirect != nil && to.subscriptions() > 0:
			w.Push(3)
			w.BulkString("message")
			w.BulkString("__redis__:invalidate")
		default:
			return // RESP2 has no other way to say it
		}
		if len(keys) == 0 {
			w.Null()
			return
		}
		w.Array(len(keys))
		for _, key := range keys {
			w.BulkString(key)
		}
	})
}

func parseTracking(c *Call) (options tracking.Options, redirect *Session, err error) {
	for o := c.OptionsFrom(3); o.More(); {
		switch {
		case o.Valued("redirect"):
			if redirect != nil {
				return options, nil, command.Error("ERR A client can only redirect to a single other client")
			}
			id, err := command.ParseInt(o.Next())
			if err != nil {
				return options, nil, err
			}
			if redirect = c.Service().clients.get(id); redirect == nil {
				return options, nil, command.Error("ERR The client ID you want redirect to does not exist")
			}
		case o.Valued("prefix"):
			options.Prefixes = append(options.Prefixes, string(o.Next()))
		case o.Flag("bcast"):
			options.Broadcast = true
		case o.Flag("optin"):
			options.OptIn = true
		case o.Flag("optout"):
			options.OptOut = true
		case o.Flag("noloop"):
			options.NoLoop = true
		default:
			return options, nil, command.ErrSyntax
		}
	}
	return options, redirect, nil
}

func clientTracking(c *Call) error {
	options, redirect, err := parseTracking(c)
	switch {
	case err != nil:
	case command.Is(c.Args[2], "on"):
		err = c.session.startTracking(options, redirect)
	case command.Is(c.Args[2], "off"):
		c.session.stopTracking()
	default:
		err = command.ErrSyntax
	}
	c.Reply.OK()
	return err
}

func (s *Session) startTracking(options tracking.Options, redirect *Session) error {
	if s.tracker == nil {
		s.tracker = new(tracker)
	}
	if err := s.service.tracking.Enable(s.tracker, options); err != nil {
		return err
	}
	s.tracker.Owner = trackerOwner{session: s, redirect: redirect, broken: new(atomic.Bool)}
	for _, prefix := range s.tracker.Prefixes {
		s.tracker.Owner.prefixBytes += len(prefix) + nameOverhead
	}
	s.service.engine.SetInterest(shard.Tracking, true)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shown.tracking = &shownTracking{s.redirectID(), s.tracker.Broadcast, s.tracker.Owner.broken}
	s.openInbox() // so that it can be fenced before its first message
	return nil
}

// stopTracking needs all shards held, if the session tracks.
func (s *Session) stopTracking() {
	if table := s.service.tracking; s.tracker.On() {
		table.Disable(s.tracker)
		s.tracker.Owner = trackerOwner{}
		s.service.engine.SetInterest(shard.Tracking, table.Clients() > 0)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.shown.tracking = nil
	}
}

// endCaching follows each request. CLIENT CACHING holds for the next command
// other than CLIENT, or for the next transaction.
func (s *Session) endCaching() {
	if t := s.tracker; t != nil && t.Caching && !s.inMulti() {
		t.Caching = s.lastCommand != nil && strings.HasPrefix(s.lastCommand.Name, "client|")
	}
}

func clientCaching(c *Call) error {
	t, yes := c.session.tracker, command.Is(c.Args[2], "yes")
	switch {
	case !t.On():
		return command.Error("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case !yes && !command.Is(c.Args[2], "no"):
		return command.ErrSyntax
	case yes && !t.OptIn:
		return command.Error("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !t.OptOut:
		return command.Error("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	}
	t.Caching = true
	c.Reply.OK()
	return nil
}

// redirectID is -1 if the session does not track, and 0 if it does not redirect.
func (s *Session) redirectID() int64 {
	switch {
	case !s.tracker.On():
		return -1
	case s.tracker.Owner.redirect == nil:
		return 0
	}
	return s.tracker.Owner.redirect.peer.ID
}

func clientGetRedir(c *Call) error {
	c.Reply.Int64(c.session.redirectID())
	return nil
}

func clientTrackingInfo(c *Call) error {
	t := c.session.tracker
	if t == nil {
		t = new(tracker)
	}
	var flags []string
	for _, flag := range []struct {
		name string
		set  bool
	}{
		{"on", t.On()}, {"off", !t.On()}, {"bcast", t.Broadcast},
		{"optin", t.OptIn}, {"caching-yes", t.OptIn && t.Caching}, {"optout", t.OptOut}, {"caching-no", t.OptOut && t.Caching},
		{"noloop", t.NoLoop}, {"broken_redirect", t.On() && t.Owner.broken.Load()},
	} {
		if flag.set {
			flags = append(flags, flag.name)
		}
	}
	w := c.Reply
	w.Map(3)
	w.BulkString("flags")
	w.Set(len(flags))
	for _, flag := range flags {
		w.BulkString(flag)
	}
	w.BulkString("redirect")
	w.Int64(c.session.redirectID())
	w.BulkString("prefixes")
	w.Array(len(t.Prefixes))
	for _, prefix := range t.Prefixes {
		w.BulkString(prefix)
	}
	return nil
}

// ShrinkTracking invalidates keys, in short turns, until the table is within a
// limit that has been lowered. Call it about once a second.
func (s *Service) ShrinkTracking() {
	limit := s.settings.Current().TrackingMaxKeys
	if !s.tracking.Over(limit) {
		return
	}
	tx := s.engine.NewTx()
	for s.tracking.Over(limit) && tx.Hold(nil, s.engine.All()) == shard.Held {
		s.tracking.Shrink(limit, func(to *tracker, keys ...string) { to.Owner.invalidate(tx, 0, keys) })
		tx.Release()
	}
}
