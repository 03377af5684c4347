package shard

import (
	"hash/maphash"
	"math/bits"
	"strings"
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

// A flow is the low bits of a name's pushes and takes. Every entry has one, so it
// is small. What overflows goes to the archive, and not to extras, which would
// slow every command on the busiest queues.
type flow struct{ pushed, taken uint16 }

const flowLimit = 1 << 16

// countPushed and countTaken are called while the name is not vacant.
func (k *Key) countPushed(n int) {
	if n += int(k.entry.flow.pushed); n >= flowLimit {
		k.carry(n, 0)
	}
	k.entry.flow.pushed = uint16(n)
}

func (k *Key) countTaken() {
	if k.entry.flow.taken++; k.entry.flow.taken == 0 {
		k.carry(0, flowLimit)
	}
}

// carry keeps the high bits of two sums.
func (k *Key) carry(pushed, taken int) {
	a := &k.shard.dbs[k.db].archive
	if a.carried == nil {
		a.carried = map[string]Counts{}
	}
	c := a.carried[k.entry.Key()]
	c.add(Counts{Pushed: uint64(pushed &^ (flowLimit - 1)), Taken: uint64(taken &^ (flowLimit - 1))})
	a.carried[strings.Clone(k.entry.Key())] = c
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
	a := &k.shard.db(k.db).archive
	if k.entry == nil {
		return a.get(maphash.Bytes(archiveSeed, k.name))
	}
	if c = a.get(maphash.String(archiveSeed, k.entry.Key())); k.entry.place != evicted {
		c.add(k.entry.counts())
		c.add(a.carried[k.entry.Key()])
	}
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
	a, c := &s.dbs[db].archive, e.counts()
	if len(a.carried) > 0 {
		c.add(a.carried[e.Key()])
		delete(a.carried, e.Key())
	}
	if c != (Counts{}) {
		a.add(maphash.String(archiveSeed, e.Key()), &c, len(s.engine.shards))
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
	// A look-up reads one bucket, which is one cache line. The counts of a mark
	// are at the same place in counts.
	buckets [][archiveWays]mark // none, or a power of two
	counts  [][archiveWays]Counts

	carried map[string]Counts // what the flows of present entries have overflowed
}

// A mark is a name's hash, with the bit length of the sum of its counts in place of
// the top byte. So the lightest mark is the lowest, and a free one is 0.
type mark uint64

const hashBits = 56

func (m mark) isFor(hash uint64) bool { return m != 0 && (uint64(m)^hash)<<(64-hashBits) == 0 }

func markOf(hash uint64, c *Counts) mark {
	weight := bits.Len64(c.Pushed + c.Taken + c.Acked + c.Returned + c.Dead)
	return mark(uint64(weight)<<hashBits | hash&(1<<hashBits-1))
}

// place returns the record for a hash, or else the lightest one of its bucket.
func (a *archive) place(hash uint64) (*mark, *Counts) {
	index := hash & uint64(len(a.buckets)-1)
	bucket, way := &a.buckets[index], 0
	for i, m := range bucket {
		if m.isFor(hash) {
			way = i
			break
		}
		if m>>hashBits < bucket[way]>>hashBits {
			way = i
		}
	}
	return &bucket[way], &a.counts[index][way]
}

func (a *archive) get(hash uint64) Counts {
	if len(a.buckets) > 0 {
		if m, c := a.place(hash); m.isFor(hash) {
			return *c
		}
	}
	return Counts{}
}

// add grows the archive of one of so many shards, if it may, rather than forget a name.
func (a *archive) add(hash uint64, more *Counts, shards int) {
	if len(a.buckets) == 0 {
		a.grow()
	}
	switch m, c := a.place(hash); {
	case m.isFor(hash):
		c.add(*more)
		*m = markOf(hash, c)
	case *m != 0 && 2*len(a.buckets)*archiveWays*shards <= archivedNames:
		a.grow()
		a.add(hash, more, shards)
	default:
		*m, *c = markOf(hash, more), *more
	}
}

func (a *archive) grow() {
	buckets, counts, size := a.buckets, a.counts, max(2*len(a.buckets), 1)
	a.buckets, a.counts = make([][archiveWays]mark, size), make([][archiveWays]Counts, size)
	for i := range buckets {
		for way, old := range &buckets[i] {
			if old != 0 {
				m, c := a.place(uint64(old))
				*m, *c = old, counts[i][way]
			}
		}
	}
}
