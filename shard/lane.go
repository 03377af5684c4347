package shard

import (
	"time"

	"sluice/shard/list"
)

const (
	// releaseRun is how many due items one unit of work releases. It goes on to
	// the end of a batch, so that waiters see batches whole, up to releaseLimit.
	releaseRun   = 128
	releaseLimit = 4096
	// suspendedPause is how often a due lane asks whether writes have resumed.
	suspendedPause = 100 * time.Millisecond
)

// A lane is the parked items of one name that are bound for one target.
// While it has items, either its timer is armed or its waiter is waiting.
type lane struct {
	timeline
	owner  *extras
	id     uint64 // among the owner's lanes
	shards Mask   // the owner's and the target's

	shared bool // a snapshot has taken some of the items

	timer    timer
	armedFor int64 // the due time that the timer was set for
	waiter   Waiter
}

func newLane(owner *extras, dead []byte) *lane {
	s := owner.shard
	l := &lane{owner: owner, shards: s.bit, timeline: newTimeline()}
	l.waiter.Client, l.waiter.internal = l, true
	if dead != nil {
		l.dead = append([]byte{}, dead...)
		l.shards |= s.engine.shardOf(dead).bit
	}
	s.span(l.shards)
	return l
}

func (l *lane) close() { l.owner.shard.unspan(l.shards) }

// schedule makes sure that the lane wakes by due.
func (l *lane) schedule(tx *Tx, due int64) {
	if l.waiter.Waiting() || l.timer.Armed() && l.armedFor <= due {
		return
	}
	tick := tx.engine.tick(tx.Time()) // a backlog goes on in this tick, not at one run a tick
	if due > tx.Now() {
		tick = tx.tickAt(due)
	}
	l.armedFor = due
	l.owner.shard.arm(&l.timer, l, tick)
}

// await makes the lane wait until its target is free.
func (l *lane) await(tx *Tx, target []byte) {
	l.owner.shard.timers.Cancel(&l.timer)
	tx.Register(&l.waiter, Wait{Want: Room, Keys: [][]byte{target}, Writes: [][]byte{[]byte(l.owner.entry.Key())}})

	// The lane needs no room, so it goes ahead of the producers that do. There
	// are any only if the target has changed its type in this unit of work.
	own := &l.waiter.links[0]
	q := &own.extras.producers
	for at := q.head; at != own; {
		next := at.next
		if !at.waiter.internal {
			q.remove(at)
			at.next = nil
			q.append(at)
		}
		at = next
	}
}

// rest stops the timer or the wait.
func (l *lane) rest(tx *Tx) {
	l.owner.shard.timers.Cancel(&l.timer)
	tx.Cancel(&l.waiter, Cancelled)
}

func (l *lane) ring(tx *Tx) {
	if tx.engine.Suspended() {
		l.owner.shard.arm(&l.timer, l, tx.engine.tickAfter(tx.Time(), suspendedPause))
		return
	}
	l.release(tx)
}

// target looks up the list that the items are bound for.
func (l *lane) target(tx *Tx) (List, error) {
	tx.DB = int(l.owner.db)
	if l.dead != nil {
		return tx.List(l.dead)
	}
	return tx.List([]byte(l.owner.entry.Key()))
}

// release moves items that are due into the target, and sees to the rest.
func (l *lane) release(tx *Tx) {
	if l.waiter.Waiting() {
		return
	}
	owner := l.owner.key(tx)
	target, err := l.target(tx)
	var batch uint64
	for n := 0; l.len() > 0; n++ {
		first, _ := l.first()
		it := first.unpack(l.dead)
		if it.due > tx.Now() || n >= releaseLimit || n >= releaseRun && it.batch != batch {
			l.schedule(tx, it.due)
			return
		}
		if err != nil {
			l.await(tx, target.name)
			return
		}
		if it.leased {
			owner.countUnacked(&it)
			owner.note(LeaseExpired)
		}
		if it.dead != nil {
			owner.note(DeadLettered)
		}
		target.receive(&it)
		owner.unpark(&it)
		batch = it.batch
	}
}

// receive pushes an item that has fallen due. In a dead-letter list its count
// of attempts starts again.
func (l *List) receive(it *item) {
	if it.dead != nil {
		l.push(list.Right, l.tx.stamp, 0, [][]byte{it.element})
	} else {
		l.push(it.end, l.tx.stamp, it.attempts, [][]byte{it.element})
	}
}

// Serve is called when the target has changed, and may be free.
func (l *lane) Serve(tx *Tx, _ string) bool {
	if _, err := l.target(tx); err != nil {
		return false
	}
	tx.Cancel(&l.waiter, Served)
	l.release(tx)
	return true
}

// Wake is never called, because a lane's waiter is internal.
func (*lane) Wake(*Tx) {}
