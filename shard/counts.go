package shard

import (
	"hash/maphash"
	"math"
)

// Counts say what has passed through a name in this run, since its database was
// last flushed. They are not logged, and a replay does not count.
type Counts struct {
	Pushed uint64 // by clients, at once or with a delay
	Taken  uint64 // popped, moved away or leased
	Acked  uint64
	// Returned and Dead count leases that ended otherwise, by where the element
	// is bound. A pop that could not be delivered is also returned.
	Returned, Dead uint64
}

func (c *Counts) add(other Counts) {
	c.Pushed += other.Pushed
	c.Taken += other.Taken
	c.Acked += other.Acked
	c.Returned += other.Returned
	c.Dead += other.Dead
}

// A flow is the latest of a name's pushes and takes. Every entry has one, so it
// is small, and overflows into the name's queueing.
type flow struct{ pushed, taken uint16 }

// countPushed and countTaken are called while the name is not vacant.
func (k *Key) countPushed(n int) {
	if k.tx.replaying {
		return
	}
	if f := &k.entry.flow; n <= math.MaxUint16-int(f.pushed) {
		f.pushed += uint16(n)
	} else {
		k.carry(n, 0)
	}
}

func (k *Key) countTaken() {
	if f := &k.entry.flow; f.taken < math.MaxUint16 {
		f.taken++
	} else {
		k.carry(0, 1)
	}
}

// carry empties the flow, and counts some more.
func (k *Key) carry(pushed, taken int) {
	f := k.entry.flow
	k.openQueueing().counts.add(Counts{Pushed: uint64(pushed + int(f.pushed)), Taken: uint64(taken + int(f.taken))})
	k.entry.flow = flow{}
}

// countUnacked counts the end of a lease that was not acknowledged.
func (k *Key) countUnacked(it *item) {
	if counts := &k.openQueueing().counts; it.dead != nil {
		counts.Dead++
	} else {
		counts.Returned++
	}
}

func (e *entry) counts() Counts {
	c := Counts{Pushed: uint64(e.flow.pushed), Taken: uint64(e.flow.taken)}
	if q := e.queueing(); q != nil {
		c.add(q.counts)
	}
	return c
}

func (e *entry) resetCounts() {
	if e.flow = (flow{}); e.queueing() != nil {
		e.queueing().counts = Counts{}
	}
}

// Counts returns the name's counts.
func (k *Key) Counts() (c Counts) {
	var tag uint64
	if k.entry == nil {
		tag = maphash.Bytes(archiveSeed, k.name)
	} else if tag = maphash.String(archiveSeed, k.entry.Key()); k.entry.place != evicted {
		c = k.entry.counts()
	}
	c.add(k.shard.db(k.db).archive.get(tag))
	return c
}

// Emptied visits the names that have counts and were among the last to become
// vacant, which [Tx.Scan] leaves out. All shards are held, and visit must not
// change anything.
func (tx *Tx) Emptied(visit func(db int, name string, k *Key)) {
	var k Key
	for _, s := range tx.engine.shards {
		for _, idle := range &s.idle {
			if e := idle.entry; e != nil && e.vacant() && e.counts() != (Counts{}) {
				k = tx.keyOf(s, idle.db, e)
				visit(idle.db, e.Key(), &k)
			}
		}
	}
}

// archiveCounts saves the counts of an entry that is being evicted.
func (s *shard) archiveCounts(db int, e *entry) {
	if c := e.counts(); c != (Counts{}) {
		s.dbs[db].archive.add(archived{maphash.String(archiveSeed, e.Key()), c}, archivedNames/len(s.engine.shards))
	}
}

const (
	// archivedNames is the most names that a database's archives hold, over all shards.
	archivedNames = 32 << 10
	archiveWays   = 8
)

var archiveSeed = maphash.MakeSeed()

// An archive keeps the counts of names whose entries have gone, by a hash of the
// name. When it may grow no more it forgets those that saw the fewest elements,
// so that a flood of one-off reply lists does not push out the real queues.
type archive struct {
	buckets [][archiveWays]archived // none, or a power of two
}

type archived struct {
	tag uint64
	Counts
}

func (a *archived) weight() uint64 { return a.Pushed + a.Taken + a.Acked + a.Returned + a.Dead }

// place returns the record with a tag, or else the lightest one of its bucket.
func (a *archive) place(tag uint64) *archived {
	bucket := &a.buckets[tag&uint64(len(a.buckets)-1)]
	lightest, least := 0, uint64(math.MaxUint64)
	for i := range bucket {
		if bucket[i].tag == tag {
			return &bucket[i]
		}
		if weight := bucket[i].weight(); weight < least {
			lightest, least = i, weight
		}
	}
	return &bucket[lightest]
}

func (a *archive) get(tag uint64) Counts {
	if len(a.buckets) > 0 {
		if at := a.place(tag); at.tag == tag {
			return at.Counts
		}
	}
	return Counts{}
}

// add grows the archive to at most limit records rather than forget one.
func (a *archive) add(record archived, limit int) {
	if len(a.buckets) == 0 {
		a.grow()
	}
	switch at := a.place(record.tag); {
	case at.tag == record.tag:
		at.add(record.Counts)
	case at.weight() > 0 && 2*len(a.buckets)*archiveWays <= limit:
		a.grow()
		a.add(record, limit)
	default:
		*at = record
	}
}

func (a *archive) grow() {
	old := a.buckets
	a.buckets = make([][archiveWays]archived, max(2*len(old), 1))
	for i := range old {
		for _, record := range &old[i] {
			if record.weight() > 0 {
				*a.place(record.tag) = record
			}
		}
	}
}
