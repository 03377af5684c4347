package session

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"sluice/internal/command"
	"sluice/internal/config"
	"sluice/internal/glob"
	"sluice/internal/session/output"
	"sluice/proto"
	"sluice/shard"
)

const subscribing = command.NoScript | command.Channels | command.WhileSubscribed

var pubsubCommands = []Spec{
	{Name: "subscribe", Arity: -2, Flags: subscribing, Run: func(c *Call) error { return subscribe(c, byName) }},
	{Name: "psubscribe", Arity: -2, Flags: subscribing, Run: func(c *Call) error { return subscribe(c, byPattern) }},
	{Name: "unsubscribe", Arity: -1, Flags: subscribing, Run: func(c *Call) error { return unsubscribe(c, byName) }},
	{Name: "punsubscribe", Arity: -1, Flags: subscribing, Run: func(c *Call) error { return unsubscribe(c, byPattern) }},
	{Name: "publish", Arity: 3, Flags: command.Channels, Run: publish},
	{Name: "pubsub", Arity: -2},
	{Name: "pubsub|channels", Arity: -2, Flags: command.Channels, Run: pubsubChannels},
	{Name: "pubsub|numsub", Arity: -2, Flags: command.Channels, Run: pubsubNumSub},
	{Name: "pubsub|numpat", Arity: 2, Flags: command.Channels, Run: pubsubNumPat},
}

// hubShard guards the hub. Holding a shard, where a lock of its own would have
// done, is what makes publishing atomic with the rest of a transaction.
const hubShard shard.Mask = 1

// A topicKind is one of the two ways to subscribe.
type topicKind uint8

const (
	byName topicKind = iota
	byPattern
)

// hub is the subscribers of each channel and of each pattern.
type hub [2]map[string]map[*Session]struct{}

// A subscriber is the pub/sub side of a session.
type subscriber struct {
	topics [2]map[string]struct{} // the session's owner changes them, holding hubShard

	// The session's mu guards these.
	inbox    proto.Writer // messages that have yet to join the output
	gates    []output.Gate
	overSoft time.Time // since when the inbox has been over the soft limit
}

func (s *Session) subscriptions() int {
	if s.subscriber == nil {
		return 0
	}
	return len(s.subscriber.topics[byName]) + len(s.subscriber.topics[byPattern])
}

func (h *hub) add(s *Session, kind topicKind, topic string) {
	if s.subscriber == nil {
		s.mu.Lock()
		s.subscriber = &subscriber{topics: [2]map[string]struct{}{{}, {}}, inbox: proto.Writer{RESP3: s.out.Writer.RESP3}}
		s.mu.Unlock()
	}
	if h[kind] == nil {
		h[kind] = map[string]map[*Session]struct{}{}
	}
	if h[kind][topic] == nil {
		h[kind][topic] = map[*Session]struct{}{}
	}
	h[kind][topic][s], s.subscriber.topics[kind][topic] = struct{}{}, struct{}{}
}

func (h *hub) remove(s *Session, kind topicKind, topic string) {
	if s.subscriber != nil {
		delete(s.subscriber.topics[kind], topic)
	}
	h.unlist(s, kind, topic)
}

func (h *hub) unlist(s *Session, kind topicKind, topic string) {
	if delete(h[kind][topic], s); len(h[kind][topic]) == 0 {
		delete(h[kind], topic)
	}
}

// drop stops deliveries to a session, which may be another goroutine's.
func (h *hub) drop(s *Session) {
	if s.subscriptions() == 0 {
		return
	}
	for kind, topics := range s.subscriber.topics {
		for topic := range topics {
			h.unlist(s, topicKind(kind), topic)
		}
	}
}

// leave ends all of the caller's own session's subscriptions.
func (h *hub) leave(s *Session) {
	if h.drop(s); s.subscriptions() > 0 {
		clear(s.subscriber.topics[byName])
		clear(s.subscriber.topics[byPattern])
	}
}

func subscribe(c *Call, kind topicKind) error {
	for _, topic := range c.Args[1:] {
		c.Service().hub.add(c.session, kind, string(topic))
		confirm(c, topic)
	}
	return nil
}

func unsubscribe(c *Call, kind topicKind) error {
	topics := c.Args[1:]
	if sub := c.session.subscriber; len(topics) == 0 && sub != nil {
		topics = nil
		for _, topic := range slices.Sorted(maps.Keys(sub.topics[kind])) {
			topics = append(topics, append([]byte{}, topic...))
		}
	}
	if len(topics) == 0 {
		confirm(c, nil)
	}
	for _, topic := range topics {
		c.Service().hub.remove(c.session, kind, string(topic))
		confirm(c, topic)
	}
	return nil
}

// confirm answers for one topic, or for none if it is nil.
func confirm(c *Call, topic []byte) {
	c.Reply.Push(3)
	c.Reply.BulkString(c.command.Name)
	if topic == nil {
		c.Reply.Null()
	} else {
		c.Reply.Bulk(topic)
	}
	c.Reply.Int(c.session.subscriptions())
}

// A message is one delivery that a unit of work owes.
type message struct {
	to               *Session
	kind             topicKind
	pattern          string
	channel, payload []byte
}

// publish only notes the deliveries. They are made when the unit of work has
// finished, and it is known which frame of the log they must wait for.
func publish(c *Call) error {
	m := message{channel: c.Args[1], payload: c.Args[2]}
	if c.Mode == command.Nested { // a script reuses its arguments
		m.channel, m.payload = bytes.Clone(m.channel), bytes.Clone(m.payload)
	}
	c.Reply.Int(c.runner.address(m))
	return nil
}

// address notes a delivery of m for each subscription, and returns their number.
func (r *Runner) address(m message) int {
	h := &r.service.hub
	before := len(r.messages)
	for m.to = range h[byName][string(m.channel)] {
		r.messages = append(r.messages, m)
	}
	m.kind = byPattern
	for pattern, sessions := range h[byPattern] {
		if m.pattern = pattern; glob.Match(pattern, string(m.channel)) {
			for m.to = range sessions {
				r.messages = append(r.messages, m)
			}
		}
	}
	return len(r.messages) - before
}

// deliver puts the unit's messages in their inboxes, and returns the frame that
// they wait for: a message can tell of any write that its sender made before.
func (r *Runner) deliver(from *Session, frame uint64) uint64 {
	if from.out.Frame() > r.settled {
		frame = max(frame, from.out.Frame())
	}
	for i := range r.messages {
		m := &r.messages[i]
		first, overflowed := m.to.receive(m, frame, &r.settings.PubSubOutputLimit)
		if overflowed && !m.to.killed.Load() {
			r.service.logger.Warn("closing a subscriber that is over client-output-buffer-limit", "addr", m.to.peer.Addr)
			m.to.kill(r)
		} else if first {
			r.notify = append(r.notify, m.to)
		}
	}
	clear(r.messages)
	r.messages = r.messages[:0]
	return frame
}

// receive adds a message to the inbox, and reports whether it is the only one.
func (s *Session) receive(m *message, frame uint64, limit *config.OutputLimit) (first, overflowed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.killed.Load() {
		return false, false
	}
	sub := s.subscriber
	w := &sub.inbox
	first = len(w.Buf) == 0
	sub.gates = output.AppendGate(sub.gates, output.Gate{Start: len(w.Buf), Frame: frame, Message: true})
	if m.kind == byPattern {
		w.Push(4)
		w.BulkString("pmessage")
		w.BulkString(m.pattern)
	} else {
		w.Push(3)
		w.BulkString("message")
	}
	w.Bulk(m.channel)
	w.Bulk(m.payload)

	size := int64(len(w.Buf) + s.shown.output)
	switch {
	case limit.Soft == 0 || size <= limit.Soft:
		sub.overSoft = time.Time{}
	case sub.overSoft.IsZero():
		sub.overSoft = time.Now()
	default:
		overflowed = time.Since(sub.overSoft) > limit.SoftFor
	}
	return first, overflowed || limit.Hard > 0 && size > limit.Hard
}

// takeMessages moves the inbox to the output.
func (s *Session) takeMessages() {
	s.mu.Lock()
	defer s.mu.Unlock()
	sub, out := s.subscriber, &s.out
	if len(sub.inbox.Buf) == 0 {
		return
	}
	start := out.Writer.Mark()
	out.Writer.Buf = append(out.Writer.Buf, sub.inbox.Buf...)
	out.Gate(start, 0, true)
	for _, g := range sub.gates {
		out.Gate(start+proto.Mark(g.Start), g.Frame, true)
	}
	const worthKeeping = 16 << 10
	if sub.inbox.Buf, sub.gates = sub.inbox.Buf[:0], sub.gates[:0]; cap(sub.inbox.Buf) > worthKeeping {
		sub.inbox.Buf, sub.gates = nil, nil
	}
}

func pubsubChannels(c *Call) error {
	pattern := "*"
	if len(c.Args) > 3 {
		return command.ErrSubcommandSyntax(c.Args)
	} else if len(c.Args) == 3 {
		pattern = string(c.Args[2])
	}
	mark, n := c.Reply.Mark(), 0
	for channel := range c.Service().hub[byName] {
		if command.Matches(pattern, channel) {
			c.Reply.BulkString(channel)
			n++
		}
	}
	c.Reply.Insert(mark, (*proto.Writer).Array, n)
	return nil
}

func pubsubNumSub(c *Call) error {
	c.Reply.Array(2 * len(c.Args[2:]))
	for _, channel := range c.Args[2:] {
		c.Reply.Bulk(channel)
		c.Reply.Int(len(c.Service().hub[byName][string(channel)]))
	}
	return nil
}

func pubsubNumPat(c *Call) error {
	c.Reply.Int(len(c.Service().hub[byPattern]))
	return nil
}
