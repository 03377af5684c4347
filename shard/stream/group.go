package stream

import (
	"iter"
	"reflect"

	"github.com/tidwall/btree"
)

// A Group is a consumer group. It hands each entry of its stream to one of its
// consumers, and keeps it pending until it is acknowledged.
type Group struct {
	stream    *Stream
	name      string
	position  Position
	bookmark  bookmark
	consumers btree.Map[string, *Consumer]
	pending   tree[delivery]

	// A delivery names its consumer by an index into seats. So the tree has no
	// pointers for the collector to follow, and a clone can share it.
	seats     []*Consumer
	freeSeats []int

	size int // its share of the stream's
}

// A Position says how far a group has read.
type Position struct {
	LastID      ID    // of the last entry delivered
	EntriesRead int64 // how many entries were ever added up to that one, or Unknown
}

// Unknown is a count that deletions, or an arbitrary ID, have made impossible
// to tell.
const Unknown = -1

// A Consumer is a named reader in a group.
type Consumer struct {
	name    string
	seenAt  int64
	seat    int
	pending tree[pendingID]
}

// What the parts of a group cost, with their trees and their places in others.
var (
	groupSize    = int(reflect.TypeFor[Group]().Size()) + 256
	consumerSize = int(reflect.TypeFor[Consumer]().Size()) + 160
)

// Group returns the group with the given name, or nil.
func (s *Stream) Group(name []byte) *Group {
	if s.groups == nil {
		return nil
	}
	g, _ := s.groups.Get(string(name))
	return g
}

// GroupCount returns the number of groups.
func (s *Stream) GroupCount() int {
	if s.groups == nil {
		return 0
	}
	return s.groups.Len()
}

// Groups yields the groups in order of name.
func (s *Stream) Groups() iter.Seq[*Group] {
	return func(yield func(*Group) bool) {
		if s.groups != nil {
			s.groups.Scan(func(_ string, g *Group) bool { return yield(g) })
		}
	}
}

// SetGroup puts a group at a position, creating it if need be.
func (s *Stream) SetGroup(name []byte, at Position) *Group {
	g := s.Group(name)
	if g == nil {
		g = &Group{name: string(name)}
		s.adopt(g)
		g.grow(groupSize + len(name))
	}
	g.position, g.bookmark = at, bookmark{}
	return g
}

// DeleteGroup removes one of the stream's groups.
func (s *Stream) DeleteGroup(g *Group) {
	s.groups.Delete(g.name)
	s.groupBytes -= g.size
}

func (s *Stream) adopt(g *Group) {
	if s.groups == nil {
		s.groups = new(btree.Map[string, *Group])
	}
	g.stream = s
	s.groups.Set(g.name, g)
}

func (g *Group) grow(bytes int) {
	g.size += bytes
	g.stream.groupBytes += bytes
}

// clone shares the pending entries, and takes a step for each consumer.
func (g *Group) clone() *Group {
	clone := &Group{name: g.name, position: g.position, pending: g.pending.clone(), size: g.size}
	clone.seats = make([]*Consumer, len(g.seats))
	clone.freeSeats = append(clone.freeSeats, g.freeSeats...)
	for c := range g.Consumers() {
		twin := &Consumer{c.name, c.seenAt, c.seat, c.pending.clone()}
		clone.seats[c.seat] = twin
		clone.consumers.Load(c.name, twin)
	}
	return clone
}

// Name returns the group's name.
func (g *Group) Name() string { return g.name }

// Position returns how far the group has read.
func (g *Group) Position() Position { return g.position }

// Consumer returns the consumer with the given name, or nil.
func (g *Group) Consumer(name []byte) *Consumer {
	c, _ := g.consumers.Get(string(name))
	return c
}

// ConsumerCount returns the number of consumers.
func (g *Group) ConsumerCount() int { return g.consumers.Len() }

// Consumers yields the consumers in order of name.
func (g *Group) Consumers() iter.Seq[*Consumer] {
	return func(yield func(*Consumer) bool) {
		g.consumers.Scan(func(_ string, c *Consumer) bool { return yield(c) })
	}
}

// SetConsumer notes when a consumer was last seen, creating it if need be.
func (g *Group) SetConsumer(name []byte, seenAt int64) *Consumer {
	c := g.Consumer(name)
	if c == nil {
		c = &Consumer{name: string(name), seat: len(g.seats)}
		if last := len(g.freeSeats) - 1; last >= 0 {
			c.seat, g.freeSeats = g.freeSeats[last], g.freeSeats[:last]
		} else {
			g.seats = append(g.seats, nil)
		}
		g.seats[c.seat] = c
		g.consumers.Set(c.name, c)
		g.grow(consumerSize + len(name))
	}
	c.seenAt = seenAt
	return c
}

// DeleteConsumer removes one of the group's consumers, and its pending entries.
func (g *Group) DeleteConsumer(c *Consumer) {
	for id := range c.pending.from(pendingID{}) {
		g.pending.delete(delivery{id: ID(id)})
	}
	g.consumers.Delete(c.name)
	g.seats[c.seat], g.freeSeats = nil, append(g.freeSeats, c.seat)
	g.grow(-consumerSize - len(c.name) - c.PendingCount()*pendingSize)
}

// Name returns the consumer's name.
func (c *Consumer) Name() string { return c.name }

// SeenAt returns when the consumer last read or claimed, in Unix milliseconds.
func (c *Consumer) SeenAt() int64 { return c.seenAt }
