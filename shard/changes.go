package shard

import (
	"slices"
	"sync/atomic"

	"sluice/shard/list"
)

// While the engine is observed, the keyspace notes each change that a unit of
// work makes, in the step that logs it. So no command can forget to. When the
// unit ends, the observer is shown them all, with the shards still held: what it
// queues for clients is then in the order of the history.

// An Event is what happened to a key. Most are named as in Redis's notifications.
type Event string

// The events that others act on. See eventOf for the rest.
const (
	Touched Event = "" // a change that has no name of its own
	Created Event = "new"
	Deleted Event = "del"
	Expired Event = "expired"
	Missed  Event = "keymiss" // a read did not find the key
	Flushed Event = "flush"   // any key may have changed; there is no Key

	LeaseExpired Event = "lease-expired"
	DeadLettered Event = "dead-letter"
)

// A Change is one event on one key.
type Change struct {
	DB    int
	Key   string
	Event Event
	// Author is for the observer to fill in. It is nil for the engine's own work.
	Author any
}

// An Observer is told what units of work have changed.
type Observer interface {
	// Observe is called at the end of a unit, with its shards held, on any
	// goroutine. Nobody may learn of the changes before frame is committed.
	Observe(tx *Tx, changes []Change, frame uint64)
}

// An Interest is a reason to observe the engine.
type Interest uint32

// The interests. Each has every change noted.
const (
	Notifying Interest = 1 << iota
	NotifyingMisses
	Tracking
)

// observation is the engine's part in this.
type observation struct {
	observer  Observer
	interests atomic.Uint32
}

// SetObserver must be called before the engine is shared.
func (o *observation) SetObserver(observer Observer) { o.observer = observer }

// SetInterest starts or ends an interest. It needs no hold, but a unit that is
// running meanwhile may be observed in part.
func (o *observation) SetInterest(interest Interest, on bool) {
	if on {
		o.interests.Or(uint32(interest))
	} else {
		o.interests.And(^uint32(interest))
	}
}

// Observed reports whether there is any interest.
func (o *observation) Observed() bool { return o.interests.Load() != 0 }

// Observed is [Engine.Observed].
func (tx *Tx) Observed() bool { return tx.engine.Observed() }

// A Waker is someone that an observer has queued something for.
type Waker interface {
	// Wake is called by the goroutine that owns from, which holds no shard.
	Wake(from *Tx)
}

// announcements is a Tx's part in this.
type announcements struct {
	// Changes are those of the current unit so far. Whoever runs a command may
	// edit the ones that it has added, and add more.
	Changes []Change
	wakers  []Waker
}

// WakeOnRelease has w woken once the shards have been given back.
func (tx *Tx) WakeOnRelease(w Waker) { tx.wakers = append(tx.wakers, w) }

func (tx *Tx) announce(frame uint64) {
	if tx.replaying {
		frame = 0 // the flush before a reload, whose frame is lost
	}
	tx.engine.observer.Observe(tx, tx.Changes, frame)
	const worthKeeping = 1024
	if clear(tx.Changes); cap(tx.Changes) > worthKeeping {
		tx.Changes = nil
	}
	tx.Changes = tx.Changes[:0]
}

func (tx *Tx) wakeWakers() {
	for _, w := range tx.wakers {
		w.Wake(tx)
	}
	clear(tx.wakers)
	tx.wakers = tx.wakers[:0]
}

// note records an event on a name that has an entry.
func (k *Key) note(event Event) {
	if k.tx.Observed() {
		k.tx.note(k.db, k.entry.Key(), event)
	}
}

func (tx *Tx) note(db int, key string, event Event) {
	if !tx.replaying {
		tx.Changes = append(tx.Changes, Change{DB: db, Key: key, Event: event})
	}
}

// noteFlush says that any key may have changed. That holds in a replay too,
// where it stands for all that follows.
func (tx *Tx) noteFlush() {
	if n := len(tx.Changes); tx.Observed() && (n == 0 || tx.Changes[n-1].Event != Flushed) {
		tx.Changes = append(tx.Changes, Change{Event: Flushed})
	}
}

// rotate moves the first n changes to the end.
func rotate(changes []Change, n int) {
	slices.Reverse(changes[:n])
	slices.Reverse(changes[n:])
	slices.Reverse(changes)
}

func (k *Key) noteMiss() {
	if Interest(k.tx.engine.interests.Load())&NotifyingMisses != 0 {
		k.tx.note(k.db, string(k.name), Missed)
	}
}

// eventOf names the effect that a record describes.
func eventOf(op op, numbers []uint64) Event {
	switch op {
	case opPush:
		return pushEvents[endOf(numbers[0])]
	case opDrop:
		return popEvents[endOf(numbers[0])]
	case opExpire:
		if numbers[0] == 0 {
			return "persist"
		}
		return "expire"
	default:
		return plainEvents[op]
	}
}

var (
	pushEvents  = [...]Event{list.Left: "lpush", list.Right: "rpush"}
	popEvents   = [...]Event{list.Left: "lpop", list.Right: "rpop"}
	plainEvents = [256]Event{
		opDelete: Deleted, opSetString: "set", opWriteString: "setrange",
		opListSet: "lset", opListInsert: "linsert", opListRemove: "lrem",
		opSetAdd: "sadd", opSetDelete: "srem", opHashSet: "hset", opHashDelete: "hdel",
		opSortedSetAdd: "zadd", opSortedSetDelete: "zrem",
		opStreamAdd: "xadd", opStreamDelete: "xdel", opStreamTrim: "xtrim", opStreamMeta: "xsetid",
		opGroupSet: "xgroup-setid", opGroupDelete: "xgroup-destroy", opConsumerDelete: "xgroup-delconsumer",
	}
)
