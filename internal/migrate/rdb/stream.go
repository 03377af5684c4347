package rdb

import (
	"slices"

	"sluice/proto"
)

// A stream is a run of nodes, each a base ID and a listpack of:
//
//	live entries, deleted entries, number of shared names, the names, 0
//	for each entry: flags, its ID less the base, its fields, a count for reading backwards
//
// An entry's fields are values for the shared names, or else a number of pairs
// and the pairs.

// The flags of an entry.
const (
	entryDeleted     = 1
	entrySharesNames = 2
)

// entries sums up those of a stream that have been read.
type entries struct {
	count       uint64
	first, last ID
}

// stream reads one of the three revisions of the encoding.
func (r *reader) stream(revision int) {
	var seen entries
	for n := r.length(); n > 0 && r.ok(); n-- {
		r.streamNode(&seen)
	}
	length := r.length() // early releases could miscount it, and later ones keep the figure
	state := StreamState{LastID: r.id(), EntriesAdded: max(length, seen.count)}
	if revision >= 2 {
		r.id() // the first entry's
		state.MaxDeletedID = r.id()
		state.EntriesAdded = r.length()
	}
	if state.LastID.compare(seen.last) < 0 {
		r.damaged("a stream's last ID is below its last entry")
	}
	names := map[string]bool{}
	for n := r.length(); n > 0 && r.ok(); n-- {
		g := Group{Name: r.uniqueName(names), LastID: r.id()}
		if revision >= 2 {
			g.EntriesRead = int64(r.length())
		} else {
			g.EntriesRead = seen.readThrough(g.LastID, state.LastID)
		}
		r.pending(&g)
		r.consumers(&g, revision)
		state.Groups = append(state.Groups, g)
	}
	if r.ok() {
		r.check(r.sink.StreamState(&state))
	}
}

// readThrough works out the count that the first revision did not store: how
// many entries a group has read if id was its last. It is -1 if none can tell.
func (e *entries) readThrough(id, lastID ID) int64 {
	switch {
	case e.count == 0:
		return 0
	case id == lastID:
		return int64(e.count)
	case id.compare(e.first) < 0:
		return 0
	case id == e.first:
		return 1
	}
	return -1
}

// A cursor walks the items of a node. Past the end it yields zeros, and is broken.
type cursor struct {
	items  [][]byte
	broken bool
}

func (c *cursor) take(n int64) (items [][]byte) {
	if n < 0 || n > int64(len(c.items)) {
		c.items, c.broken = nil, true
		return nil
	}
	items, c.items = c.items[:n], c.items[n:]
	return items
}

func (c *cursor) int() (n int64) {
	for _, item := range c.take(1) {
		var ok bool
		if n, ok = proto.ParseInt(item); !ok {
			c.items, c.broken = nil, true
		}
	}
	return n
}

func (r *reader) streamNode(seen *entries) {
	if r.strings(1); len(r.batch.items[0]) != idSize {
		r.damaged("a stream's node has no ID")
		return
	}
	base := parseID(r.batch.items[0])
	r.unpack(listpack)
	c := cursor{items: r.batch.items}
	wantCount := seen.count + uint64(c.int())
	c.take(1)
	names := c.take(c.int())
	c.take(1)
	for len(c.items) > 0 && r.ok() {
		flags := c.int()
		id := ID{Ms: base.Ms + uint64(c.int()), Seq: base.Seq + uint64(c.int())}
		fields := r.fields[:0]
		if flags&entrySharesNames == 0 {
			fields = append(fields, c.take(2*c.int())...)
		} else {
			for i, value := range c.take(int64(len(names))) {
				fields = append(fields, names[i], value)
			}
		}
		r.fields = fields
		switch c.take(1); {
		case c.broken || flags&entryDeleted != 0:
		case len(fields) == 0 || id.compare(seen.last) <= 0:
			r.damaged("a stream's entry is empty or out of order")
		default:
			if seen.count++; seen.count == 1 {
				seen.first = id
			}
			seen.last = id
			r.check(r.sink.Entry(id, fields))
		}
	}
	if c.broken || seen.count != wantCount {
		r.damaged("a stream's node is malformed")
	}
}

func (r *reader) uniqueName(taken map[string]bool) string {
	r.strings(1)
	name := string(r.batch.items[0])
	if taken[name] {
		r.damaged("two groups or consumers are named %.100q", name)
	}
	taken[name] = true
	return name
}

// unowned is the consumer of a pending entry that none has claimed so far.
const unowned = -1

func (r *reader) pending(g *Group) {
	for n := r.length(); n > 0 && r.ok(); n-- {
		p := Pending{ID: r.rawID(), Consumer: unowned, DeliveredAt: r.time(), Deliveries: r.length()}
		if len(g.Pending) > 0 && p.ID.compare(g.Pending[len(g.Pending)-1].ID) <= 0 {
			r.damaged("a group's pending entries are out of order")
		}
		g.Pending = append(g.Pending, p)
	}
}

func (r *reader) consumers(g *Group, revision int) {
	names, owned := map[string]bool{}, 0
	for n := r.length(); n > 0 && r.ok(); n-- {
		g.Consumers = append(g.Consumers, Consumer{Name: r.uniqueName(names), SeenAt: r.time()})
		if revision >= 3 {
			r.time() // when it last got an entry, which Redis 7.0 does not track
		}
		for n := r.length(); n > 0 && r.ok(); n-- {
			i, found := slices.BinarySearchFunc(g.Pending, r.rawID(), func(p Pending, id ID) int { return p.ID.compare(id) })
			if !found || g.Pending[i].Consumer != unowned {
				r.damaged("a consumer has an entry that is not pending, or is another's")
				return
			}
			g.Pending[i].Consumer = len(g.Consumers) - 1
			owned++
		}
	}
	if owned != len(g.Pending) {
		r.damaged("a pending entry has no consumer")
	}
}
