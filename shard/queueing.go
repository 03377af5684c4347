package shard

import "sluice/shard/list"

// queueing is what a name has, apart from its value, for being used as a queue.
// It stays with the name whatever becomes of the value, until a flush.
type queueing struct {
	pending pending  // leased and delayed elements
	ids     *pushIDs // nil unless some are remembered
	paused  bool
	counts  Counts // see Key.Counts for the other parts
}

// queueingOverhead is what a name costs, beyond its text, when only a pause or
// its push ids keep it.
const queueingOverhead = 384

// parked returns the number of leased and delayed elements.
func (q *queueing) parked() int {
	if q == nil {
		return 0
	}
	return q.pending.len()
}

// logged reports whether any of q is in the log, and so keeps the name.
func (q *queueing) logged() bool {
	return q != nil && (q.pending.len() > 0 || q.paused || q.ids != nil)
}

func (e *entry) queueing() *queueing {
	if e == nil || e.extras() == nil {
		return nil
	}
	return e.extras().queueing
}

func (e *entry) paused() bool {
	q := e.queueing()
	return q != nil && q.paused
}

// openQueueing returns the name's queueing, making it if need be.
func (k *Key) openQueueing() *queueing {
	t := k.extend()
	if t.queueing == nil {
		t.queueing = new(queueing)
	}
	return t.queueing
}

// dropQueueing is a flush's part in this, after begin.
func (k *Key) dropQueueing() {
	if k.entry.queueing() != nil {
		k.dropPending()
		k.setPaused(false)
		k.entry.queueing().ids.close()
		k.entry.extras().queueing = nil
	}
}

// frozenQueueing is a copy of the logged part that another goroutine may read.
type frozenQueueing struct {
	lanes  []timeline
	ids    *list.List
	paused bool
}

// freeze returns nil if there is nothing to save.
func (q *queueing) freeze() *frozenQueueing {
	if !q.logged() {
		return nil
	}
	f := &frozenQueueing{lanes: q.pending.freeze(), paused: q.paused}
	if q.ids != nil {
		f.ids = q.ids.order.Clone()
	}
	return f
}

func (d *dumper) dumpQueueing(q *frozenQueueing) {
	if q.paused {
		d.write(opPause, nil, 1)
	}
	for _, lane := range q.lanes {
		for state := range lane.trees {
			lane.trees[state].Scan(func(s slot) bool {
				it := s.unpack(lane.dead)
				var numbers [maxParkNumbers]uint64
				d.write(opPark, it.strings(d.strings[:0]), it.numbers(&numbers)...)
				return d.err == nil
			})
		}
	}
	if q.ids != nil {
		d.dumpPushIDs(q.ids)
	}
}

// Takeable reports whether a pop, move or lease finds anything in the list.
func (l *List) Takeable() bool { return l.Exists() && !l.entry.paused() }

// Pause makes the name's list look empty to [List.Takeable] and to waiters, or
// undoes that. It reports whether it changed anything.
func (k *Key) Pause(paused bool) bool {
	if k.entry.paused() == paused {
		return false
	}
	k.begin()
	k.setPaused(paused)
	k.log(opPause, nil, oneIf(paused))
	k.touch()
	if !paused && k.Kind() == KindList {
		k.filled()
	}
	return true
}

func (k *Key) setPaused(paused bool) {
	q, size := k.openQueueing(), queueingOverhead+len(k.entry.Key())
	switch {
	case paused && !q.paused:
		k.shard.bytes += size
	case q.paused && !paused:
		k.shard.bytes -= size
	}
	q.paused = paused
}

func oneIf(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// A QueueStat is the state of a name. It is zero unless the name is a queue.
type QueueStat struct {
	Ready, Leased, Delayed, Waiters int
	Paused                          bool
}

// Queue returns the name's state.
func (k *Key) Queue() (stat QueueStat) {
	if k.Kind() == KindList && k.Live() {
		stat.Ready = (&List{*k}).Len()
	}
	if q := k.entry.queueing(); q != nil {
		stat.Leased, stat.Delayed, stat.Paused = len(q.pending.leases), q.pending.delayed, q.paused
	}
	if k.entry != nil && k.entry.extras() != nil {
		stat.Waiters = int(k.entry.extras().clients)
	}
	return stat
}

// HasProducers reports whether anyone is waiting for [Room] in the key.
func (k *Key) HasProducers() bool {
	return k.entry != nil && k.entry.extras() != nil && k.entry.extras().producers.head != nil
}
