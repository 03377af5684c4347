package tracking

import (
	"maps"
	"math/bits"
	"slices"
	"sync/atomic"

	"sluice/shard"
)

// A Table is every client that tracks, and the keys that they have read. As in
// Redis, a key is the same key in every database.
type Table[O any] struct {
	engine *shard.Engine

	clients       clientSet[O]
	listeners     map[string]clientSet[O] // by prefix
	lengths       map[int]int             // how many prefixes have each length
	sortedLengths []int

	parts [shard.MaxShards]part[O]
	keys  atomic.Int64 // in all parts
}

type clientSet[O any] map[*Client[O]]struct{}

// A part is the keys of one shard.
type part[O any] struct {
	readers map[string]readers[O]
	items   int // readers of all keys
}

// readers are those who have read a key since it last changed.
type readers[O any] struct {
	first   *Client[O]
	others  clientSet[O]
	pruneAt int // the number of others at which those that are off are dropped
}

// A Send tells a client that keys have changed. No keys means that all may have.
type Send[O any] func(to *Client[O], keys ...string)

// NewTable returns an empty table for the keys of an engine.
func NewTable[O any](engine *shard.Engine) *Table[O] {
	return &Table[O]{engine: engine, clients: clientSet[O]{}, listeners: map[string]clientSet[O]{}, lengths: map[int]int{}}
}

func (t *Table[O]) partOf(key string) *part[O] {
	return &t.parts[bits.TrailingZeros64(uint64(t.engine.ShardOf([]byte(key))))]
}

// Remember notes that c has read a key, whose shard is held. If the table then
// has more keys than limit, which is 0 for none, one is invalidated to make room.
func (t *Table[O]) Remember(c *Client[O], key string, limit int, send Send[O]) {
	p := t.partOf(key)
	r, known := p.readers[key]
	if known {
		p.items += r.add(c)
		p.readers[key] = r
		return
	}
	full := limit > 0 && t.keys.Load() >= int64(limit)
	if full && !t.evict(p, send) {
		send(c, key) // other shards have all the room
		return
	}
	if p.readers == nil {
		p.readers = map[string]readers[O]{}
	}
	p.readers[key] = readers[O]{first: c}
	p.items++
	t.keys.Add(1)
}

// add returns the change in the number of readers.
func (r *readers[O]) add(c *Client[O]) int {
	before := len(r.others)
	switch {
	case c == r.first:
		return 0
	case r.others == nil:
		r.others = clientSet[O]{}
	case len(r.others) >= r.pruneAt: // or a key that never changes would collect closed connections
		maps.DeleteFunc(r.others, func(other *Client[O], _ struct{}) bool { return !other.on })
		r.pruneAt = 2*len(r.others) + 8
	}
	r.others[c] = struct{}{}
	return len(r.others) - before
}

// Invalidate tells the readers of a key that it has changed, and forgets them.
// Its shard is held. author may be nil.
func (t *Table[O]) Invalidate(key string, author *Client[O], send Send[O]) {
	t.invalidate(t.partOf(key), key, author, send)
}

func (t *Table[O]) invalidate(p *part[O], key string, author *Client[O], send Send[O]) {
	r, known := p.readers[key]
	if !known {
		return
	}
	delete(p.readers, key)
	p.items -= 1 + len(r.others)
	t.keys.Add(-1)
	tell := func(c *Client[O]) {
		if c.on && !c.Broadcast && (c != author || !c.NoLoop) {
			send(c, key)
		}
	}
	tell(r.first)
	for c := range r.others {
		tell(c)
	}
}

// evict invalidates some key of p, and reports whether it had one.
func (t *Table[O]) evict(p *part[O], send Send[O]) bool {
	for key := range p.readers { // which starts at random
		t.invalidate(p, key, nil, send)
		return true
	}
	return false
}

// Over reports whether the table has more keys than limit. It needs no hold.
func (t *Table[O]) Over(limit int) bool { return limit > 0 && t.keys.Load() > int64(limit) }

// Shrink takes a short step toward a limit that has been lowered. All shards are held.
func (t *Table[O]) Shrink(limit int, send Send[O]) {
	const step = 1024
	for i := 0; i < step && t.Over(limit); i++ {
		t.evict(&t.parts[i%len(t.parts)], send)
	}
}

// Flush tells every client that all keys may have changed. All shards are held.
func (t *Table[O]) Flush(send Send[O]) {
	for c := range t.clients {
		send(c)
	}
	t.forget()
}

func (t *Table[O]) forget() {
	clear(t.parts[:])
	t.keys.Store(0)
}

// A Broadcast gathers the changed keys of one unit of work, by prefix, with the
// author of each. The zero value is empty.
type Broadcast[O any] struct {
	authors map[string]map[string]*Client[O]
}

// Gather adds a changed key to b, if anyone listens for it. A shard is held.
func (t *Table[O]) Gather(b *Broadcast[O], key string, author *Client[O]) {
	for _, length := range t.sortedLengths {
		if length > len(key) {
			return
		}
		prefix := key[:length]
		if t.listeners[prefix] == nil {
			continue
		}
		if b.authors == nil {
			b.authors = map[string]map[string]*Client[O]{}
		}
		if b.authors[prefix] == nil {
			b.authors[prefix] = map[string]*Client[O]{}
		}
		if earlier, changed := b.authors[prefix][key]; changed && earlier != author {
			b.authors[prefix][key] = nil // it is not one client's own change
		} else {
			b.authors[prefix][key] = author
		}
	}
}

// Announce empties b, sending each listener one message for each of its prefixes.
func (t *Table[O]) Announce(b *Broadcast[O], send Send[O]) {
	if b.authors == nil {
		return
	}
	for _, prefix := range slices.Sorted(maps.Keys(b.authors)) {
		authors := b.authors[prefix]
		all := slices.Sorted(maps.Keys(authors))
		for c := range t.listeners[prefix] {
			keys := all
			if c.NoLoop {
				keys = slices.DeleteFunc(slices.Clone(all), func(key string) bool { return authors[key] == c })
			}
			if len(keys) > 0 {
				send(c, keys...)
			}
		}
	}
	b.authors = nil
}

// Stats are the figures of INFO.
type Stats struct{ Clients, Keys, Items, Prefixes int }

// Stats needs all shards held.
func (t *Table[O]) Stats() Stats {
	s := Stats{Clients: len(t.clients), Keys: int(t.keys.Load()), Prefixes: len(t.listeners)}
	for i := range t.parts {
		s.Items += t.parts[i].items
	}
	return s
}

// Clients returns how many clients track. A shard is held.
func (t *Table[O]) Clients() int { return len(t.clients) }
