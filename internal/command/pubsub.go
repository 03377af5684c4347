package command

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"sluice/internal/config"
	"sluice/internal/glob"
	"sluice/proto"
	"sluice/shard"
)

const subscribing = noScript | channels | whileSubscribed

var pubsubCommands = []spec{
	{"subscribe", -2, subscribing, noKeys, func(c *call) error { return subscribe(c, byName) }},
	{"psubscribe", -2, subscribing, noKeys, func(c *call) error { return subscribe(c, byPattern) }},
	{"unsubscribe", -1, subscribing, noKeys, func(c *call) error { return unsubscribe(c, byName) }},
	{"punsubscribe", -1, subscribing, noKeys, func(c *call) error { return unsubscribe(c, byPattern) }},
	{"publish", 3, channels, noKeys, publish},
	{"pubsub", -2, 0, noKeys, nil},
	{"pubsub|channels", -2, channels, noKeys, pubsubChannels},
	{"pubsub|numsub", -2, channels, noKeys, pubsubNumSub},
	{"pubsub|numpat", 2, channels, noKeys, pubsubNumPat},
	{"pubsub|help", 2, 0, noKeys, help},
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
	gates    []gate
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
		s.subscriber = &subscriber{topics: [2]map[string]struct{}{{}, {}}, inbox: proto.Writer{RESP3: s.out.writer.RESP3}}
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

func subscribe(c *call, kind topicKind) error {
	for _, topic := range c.args[1:] {
		c.server().hub.add(c.session, kind, string(topic))
		confirm(c, topic)
	}
	return nil
}

func unsubscribe(c *call, kind topicKind) error {
	topics := c.args[1:]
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
		c.server().hub.remove(c.session, kind, string(topic))
		confirm(c, topic)
	}
	return nil
}

// confirm answers for one topic, or for none if it is nil.
func confirm(c *call, topic []byte) {
	c.reply.Push(3)
	c.reply.BulkString(c.command.name)
	if topic == nil {
		c.reply.Null()
	} else {
		c.reply.Bulk(topic)
	}
	c.reply.Int(c.session.subscriptions())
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
func publish(c *call) error {
	r, h := c.runner, &c.server().hub
	m := message{channel: c.args[1], payload: c.args[2]}
	if c.mode == nested { // a script reuses its arguments
		m.channel, m.payload = bytes.Clone(m.channel), bytes.Clone(m.payload)
	}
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
	c.reply.Int(len(r.messages) - before)
	return nil
}

// deliver puts the unit's messages in their inboxes, and returns the frame that
// they wait for: a message can tell of any write that its sender made before.
func (r *Runner) deliver(from *Session, frame uint64) uint64 {
	if from.out.frame > r.settled {
		frame = max(frame, from.out.frame)
	}
	for i := range r.messages {
		m := &r.messages[i]
		first, overflowed := m.to.receive(m, frame, &r.settings.PubSubOutputLimit)
		if overflowed && !m.to.killed.Load() {
			r.server.logger.Warn("closing a subscriber that is over client-output-buffer-limit", "addr", m.to.peer.Addr)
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
	sub.gates = appendGate(sub.gates, gate{len(w.Buf), frame, true})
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
	start := out.writer.Mark()
	out.writer.Buf = append(out.writer.Buf, sub.inbox.Buf...)
	out.gate(start, 0, true)
	for _, g := range sub.gates {
		out.gate(start+proto.Mark(g.start), g.frame, true)
	}
	const worthKeeping = 16 << 10
	if sub.inbox.Buf, sub.gates = sub.inbox.Buf[:0], sub.gates[:0]; cap(sub.inbox.Buf) > worthKeeping {
		sub.inbox.Buf, sub.gates = nil, nil
	}
}

func pubsubChannels(c *call) error {
	pattern := "*"
	if len(c.args) > 3 {
		return errSubcommandSyntax(c)
	} else if len(c.args) == 3 {
		pattern = string(c.args[2])
	}
	mark, n := c.reply.Mark(), 0
	for channel := range c.server().hub[byName] {
		if matches(pattern, channel) {
			c.reply.BulkString(channel)
			n++
		}
	}
	c.reply.Insert(mark, (*proto.Writer).Array, n)
	return nil
}

func pubsubNumSub(c *call) error {
	c.reply.Array(2 * len(c.args[2:]))
	for _, channel := range c.args[2:] {
		c.reply.Bulk(channel)
		c.reply.Int(len(c.server().hub[byName][string(channel)]))
	}
	return nil
}

func pubsubNumPat(c *call) error {
	c.reply.Int(len(c.server().hub[byPattern]))
	return nil
}
