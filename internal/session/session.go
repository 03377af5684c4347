package session

import (
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/acl"
	"sluice/internal/command"
	"sluice/internal/session/output"
	"sluice/proto"
	"sluice/shard"
)

// A Link is a session's way back to its connection.
type Link interface {
	// Wake asks for the session to be run soon. Any goroutine may call it; from
	// is that goroutine's Tx, or nil.
	Wake(from *shard.Tx)
}

// A Peer describes a connection.
type Peer struct {
	ID              int64 // from [Service.NextID], or 0 to be given one
	Addr, LocalAddr string
	Unix            bool
}

// A Session is the state of one connection. One goroutine owns it at a time:
// its event loop, or the shard goroutine that the loop has posted it to.
type Session struct {
	service *Service
	link    Link
	peer    Peer
	created moment

	parser proto.Parser
	out    output.Queue

	db            int
	authenticated bool
	seeker        bool // it has given sentinel-pass
	closing       bool // run no more commands; close when the output has drained
	frozen        bool // its next request is held back by CLIENT PAUSE
	silence       silence
	unbatched     uint16 // requests to run one by one, before a batch is tried again
	reign         uint64 // in which it first used a group's data; set with a shard held
	lastCommand   *Command
	wait          wait
	multi         *transaction // nil until first needed
	compiled      *compilation // for the request that is about to run
	subscriber    *subscriber  // likewise
	tracker       *tracker     // likewise
	memo          command.Memo

	account atomic.Pointer[acl.Account] // any goroutine may read it

	// Any goroutine may set these.
	hungUp    atomic.Bool
	killed    atomic.Bool
	dismissed atomic.Bool           // see Service.Dismiss
	inbox     atomic.Pointer[inbox] // nil until first needed
	holdings  holdings

	// mu guards what other sessions read: shown, the protocol, and what is in the inbox.
	mu    sync.Mutex
	shown shown
}

// A moment is a reading of the monotonic clock, in a third of the room of a time.Time.
type moment time.Duration

var firstMoment = time.Now()

func momentOf(t time.Time) moment { return moment(t.Sub(firstMoment)) }

func (m moment) until(t time.Time) time.Duration { return time.Duration(momentOf(t) - m) }

// NewSession admits a connection. Its buffers come from pool. It must end with
// [Runner.Close].
func (s *Service) NewSession(link Link, peer Peer, pool *output.Pool) *Session {
	session := &Session{service: s, link: link, peer: peer, created: momentOf(time.Now())}
	session.shown = shown{active: session.created, queued: -1, fd: -1, protocol: 2}
	session.out = output.NewQueue(pool, (*logView)(s))
	session.wait.Client = (*waitClient)(session)
	session.signOut()
	s.clients.add(session)
	s.stats.accepted.Add(1)
	return session
}

// Output returns the replies that are waiting to be sent.
func (s *Session) Output() *output.Queue { return &s.out }

// Anonymous reports whether the connection has yet to give the password.
func (s *Session) Anonymous() bool {
	return !s.authenticated && !s.service.users.Open()
}

// Passive reports whether the connection is silent because it waits for the
// server: it is blocked, subscribed or a monitor.
func (s *Session) Passive() bool {
	return s.wait.active || s.subscriptions() > 0 || s.frozen || s.service.monitors.has(s)
}

// HangUp says that the peer has stopped sending, and may have gone. It is no
// longer served when it waits. Any goroutine may call it.
func (s *Session) HangUp() {
	s.hungUp.Store(true)
	s.wait.interrupt()
	s.wait.Abandon()
}

// Fail makes an error the session's last reply.
func (s *Session) Fail(text string) {
	s.out.Ungated().Error(text)
	s.closing = true
}

// kill closes the connection without sending what is left, once tx is released.
func (s *Session) kill(tx *shard.Tx) {
	s.killed.Store(true)
	s.wait.Abandon()
	tx.WakeOnRelease(s.link)
}

// Close ends a session whose socket is closed. It returns [Closed], or [Busy]
// or [Later] if it must be called again.
func (r *Runner) Close(s *Session) Pause {
	s.HangUp()
	s.dropFeed()
	w := &s.wait
	if w.interrupt() {
		return Later
	}
	inQueues := w.active && !w.external
	if inQueues || len(s.out.Undelivered()) > 0 || s.watching() || s.subscriptions() > 0 || s.tracker.On() {
		defer r.tx.Release()
		switch r.tx.Hold(nil, r.service.engine.All()) {
		case shard.Busy:
			return Busy
		case shard.Stalled:
			return Later
		case shard.Held:
		}
		r.tx.Refresh()
		defer r.tx.Finish()
		if inQueues {
			r.tx.Cancel(&w.Waiter, shard.Cancelled)
			r.endWait(s)
		}
		s.unwatchAll(r.tx)
		r.service.hub.leave(s)
		s.stopTracking()
		if !s.putBack(r.tx) {
			return Later
		}
	}
	if !s.deposed() {
		s.out.Abandon(r.service.engine.Settle)
	}
	s.out.Discard()
	if s.killed.Store(true); s.hasInbox() {
		s.closeInbox()
	}
	s.charge(&s.holdings.own, 0)
	if r.service.monitors.set(s, false); s.frozen {
		r.service.freeze.forget(s)
	}
	r.service.clients.remove(s)
	return Closed
}
