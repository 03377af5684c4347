package session

import (
	"time"

	"sluice/internal/config"
	"sluice/internal/session/output"
	"sluice/proto"
	"sluice/shard"
)

// An inbox is the messages that other goroutines have left for a session: those
// of pub/sub, and invalidations. Its owner moves them to the output between
// replies. The session's mu guards it.
type inbox struct {
	due mail
	// From the moment that the session's wait is served until its reply is in the
	// output, messages are later than that reply, and must not overtake it.
	fenced bool
	late   mail

	overSoft time.Time // since when it has been over the soft limit
	charged  kibibytes
}

type mail struct {
	proto.Writer
	gates []output.Gate
}

// openInbox returns the inbox, making it if need be. mu is held.
func (s *Session) openInbox() *inbox {
	if s.inbox.Load() == nil {
		s.inbox.Store(new(inbox))
	}
	return s.inbox.Load()
}

// post leaves s a message that waits for a frame. write encodes it, in the
// session's protocol. Any goroutine may call post, with its own tx.
func (s *Session) post(tx *shard.Tx, frame uint64, write func(*proto.Writer)) {
	s.mu.Lock()
	in := s.openInbox()
	if s.killed.Load() {
		s.mu.Unlock()
		return
	}
	m := &in.due
	if in.fenced {
		m = &in.late
	}
	first := len(m.Buf) == 0
	m.gates = output.AppendGate(m.gates, output.Gate{Start: len(m.Buf), Frame: frame, Message: true})
	m.RESP3 = s.out.Writer.RESP3
	write(&m.Writer)
	size := len(in.due.Buf) + len(in.late.Buf)
	overflowed := in.overflows(int64(size+s.unsent()), &s.service.settings.Current().PubSubOutputLimit)
	grew := s.charge(&in.charged, size)
	s.mu.Unlock()

	switch {
	case overflowed:
		s.service.logger.Warn("closing a subscriber that is over client-output-buffer-limit", "addr", s.peer.Addr)
		s.kill(tx)
	case first:
		tx.WakeOnRelease(s.link)
	}
	if grew {
		s.service.limitClients(tx)
	}
}

func (in *inbox) overflows(size int64, limit *config.OutputLimit) bool {
	switch {
	case limit.Hard > 0 && size > limit.Hard:
		return true
	case limit.Soft == 0 || size <= limit.Soft:
		in.overSoft = time.Time{}
	case in.overSoft.IsZero():
		in.overSoft = time.Now()
	default:
		return time.Since(in.overSoft) > limit.SoftFor
	}
	return false
}

func (s *Session) hasInbox() bool { return s.inbox.Load() != nil }

// fence is called by the unit of work that has served the session's wait.
func (s *Session) fence() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.openInbox().fenced = true
}

// unfence is called once the reply to a wait is in the output.
func (s *Session) unfence() {
	s.mu.Lock()
	if in := s.inbox.Load(); in.fenced {
		in.due, in.late, in.fenced = in.late, in.due, false
	}
	s.mu.Unlock()
	s.takeMessages()
}

// takeMessages moves the messages that are due to the output.
func (s *Session) takeMessages() {
	s.mu.Lock()
	defer s.mu.Unlock()
	in, out := s.inbox.Load(), &s.out
	m := &in.due
	if len(m.Buf) == 0 {
		return
	}
	start := out.Writer.Mark()
	out.Writer.Buf = append(out.Writer.Buf, m.Buf...)
	out.Gate(start, 0, true)
	for _, g := range m.gates {
		out.Gate(start+proto.Mark(g.Start), g.Frame, true)
	}
	const worthKeeping = 16 << 10
	if m.Buf, m.gates = m.Buf[:0], m.gates[:0]; cap(m.Buf) > worthKeeping {
		*m = mail{}
	}
	s.charge(&in.charged, len(in.late.Buf))
}

// closeInbox drops the messages of a session that has been marked as killed.
func (s *Session) closeInbox() {
	s.mu.Lock()
	defer s.mu.Unlock()
	in := s.inbox.Load()
	s.charge(&in.charged, 0)
	*in = inbox{}
}
