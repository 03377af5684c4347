package session

import (
	"bytes"
	"maps"
	"slices"

	"sluice/internal/command"
	"sluice/internal/glob"
	"sluice/proto"
	"sluice/shard"
)

const subscribing = command.NoScript | command.Global | command.Channels | command.WhileSubscribed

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

// The hub changes with all shards held, so any one will do to read it. Those who
// have no other take hubShard, which also puts all their messages in one order.
const hubShard shard.Mask = 1

// A topicKind is one of the two ways to subscribe.
type topicKind uint8

const (
	byName topicKind = iota
	byPattern
)

// hub is the subscribers of each channel and of each pattern.
type hub [2]map[string]map[*Session]struct{}

func (h *hub) inUse() bool { return len(h[byName])+len(h[byPattern]) > 0 }

// A subscriber is the pub/sub side of a session. Its owner changes it, with the hub.
type subscriber struct {
	topics [2]map[string]struct{}
	bytes  int // that they take
}

func (s *Session) subscriptions() int {
	if s.subscriber == nil {
		return 0
	}
	return len(s.subscriber.topics[byName]) + len(s.subscriber.topics[byPattern])
}

func (h *hub) add(s *Session, kind topicKind, topic string) {
	if s.subscriber == nil {
		s.subscriber = &subscriber{topics: [2]map[string]struct{}{{}, {}}}
	}
	if h[kind] == nil {
		h[kind] = map[string]map[*Session]struct{}{}
	}
	if h[kind][topic] == nil {
		h[kind][topic] = map[*Session]struct{}{}
	}
	if _, known := s.subscriber.topics[kind][topic]; !known {
		s.subscriber.bytes += len(topic) + nameOverhead
	}
	h[kind][topic][s], s.subscriber.topics[kind][topic] = struct{}{}, struct{}{}
}

func (h *hub) remove(s *Session, kind topicKind, topic string) {
	if sub := s.subscriber; sub != nil {
		if _, known := sub.topics[kind][topic]; known {
			sub.bytes -= len(topic) + nameOverhead
		}
		delete(sub.topics[kind], topic)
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
		s.subscriber.bytes = 0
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
	before := len(r.messages)
	r.service.hub.address(&m, func() { r.messages = append(r.messages, m) })
	return len(r.messages) - before
}

// address makes m out to each subscription that matches its channel in turn, and calls visit.
func (h *hub) address(m *message, visit func()) {
	m.kind = byName
	for m.to = range h[byName][string(m.channel)] {
		visit()
	}
	m.kind = byPattern
	for pattern, sessions := range h[byPattern] {
		if m.pattern = pattern; matchesChannel(pattern, string(m.channel)) {
			for m.to = range sessions {
				visit()
			}
		}
	}
}

// deliver puts the unit's messages in their inboxes, and returns the frame that
// they wait for: a message can tell of any write that its sender made before.
func (r *Runner) deliver(from *Session, frame uint64) uint64 {
	if from.out.Frame() > r.settled {
		frame = max(frame, from.out.Frame())
	}
	for i := range r.messages {
		r.messages[i].post(r.tx, frame)
	}
	clear(r.messages)
	r.messages = r.messages[:0]
	return frame
}

func (m *message) post(tx *shard.Tx, frame uint64) {
	m.to.post(tx, frame, func(w *proto.Writer) {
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
	})
}

// matchesChannel is glob.Match, except that as in Redis no star matches an empty name.
func matchesChannel(pattern, channel string) bool {
	return (channel != "" || pattern == "") && glob.Match(pattern, channel)
}

func pubsubChannels(c *Call) error {
	var pattern string
	if len(c.Args) > 3 {
		return command.ErrSubcommandSyntax(c.Args)
	} else if len(c.Args) == 3 {
		pattern = string(c.Args[2])
	}
	mark, n := c.Reply.Mark(), 0
	for channel := range c.Service().hub[byName] {
		if len(c.Args) == 2 || matchesChannel(pattern, channel) {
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
