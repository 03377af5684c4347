package shard

// A sweep runs a batch of units of work, each on one key, and visits each shard
// once instead of once a unit. Units on one shard run in their order. Those on
// different shards do not, and nobody can tell: the sweep has its place in the
// line of every shard before it touches any, so whoever sees one of its effects
// is behind it everywhere. It holds one shard at a time, so sweeps follow one
// another across the shards as in a pipeline.

// MaxBatch is how many units a [Batch] can have.
const MaxBatch = 256

// A Batch is the keys of a run of units of work. The zero value is empty.
type Batch struct {
	names  [MaxBatch]Name
	units  int
	shards Mask
	limit  int // units from here on are not to run

	// The units of each shard, linked in their order.
	first, last [MaxShards]uint8
	next        [MaxBatch]uint8 // 0 ends a list
}

// Reset empties b.
func (b *Batch) Reset() { b.units, b.shards = 0, 0 }

// Len returns the number of units.
func (b *Batch) Len() int { return b.units }

// Add appends a unit on a key of e. There must be fewer than [MaxBatch].
func (b *Batch) Add(e *Engine, db int, key []byte) {
	s, unit := e.shardOf(key), uint8(b.units)
	if b.shards.covers(s.bit) {
		b.next[b.last[s.index]] = unit
	} else {
		b.first[s.index] = unit
	}
	b.last[s.index], b.next[unit] = unit, 0
	b.names[unit].DB, b.names[unit].Key = db, key
	b.units, b.shards = b.units+1, b.shards|s.bit
}

// Truncate keeps a sweep in progress from running more of the units from an index
// on. It is safe only if those of them that have run have changed nothing.
func (b *Batch) Truncate(index int) { b.limit = min(b.limit, index) }

// each visits the units of one shard, up to the limit.
func (b *Batch) each(s *shard, visit func(unit int)) {
	for unit := int(b.first[s.index]); unit < b.limit; {
		visit(unit)
		if unit = int(b.next[unit]); unit == 0 {
			return
		}
	}
}

// Sweep calls run for the first n units of b, each with the shard of its key
// held, and returns n. They all have one [Tx.Time]. run must end its unit with
// [Tx.Finish], and must not make it wait.
//
// The sweep stops short of a key whose waiters or leases could spread the work to
// another shard. Where long work is in the way, n is 0.
func (tx *Tx) Sweep(b *Batch, run func(unit int)) (n int) {
	if tx.unlock(); tx.claim(b.shards, forSweep) != Held {
		return 0
	}
	c, left := &tx.claimed, b.shards
	defer func() {
		// Every ticket must have its turn, even after a panic.
		tx.held, tx.only, tx.sweeping = 0, nil, false
		for s := range tx.engine.in(left) {
			s.line.await(c.tickets[s.index])
			s.leave(oneInLine)
		}
	}()
	tx.Refresh()
	tx.sweeping, b.limit = true, b.units

	// Nothing can be undone, so the sweep must know where to stop before it starts.
	// In a line that is not tangled, nobody ahead can change the answer.
	for s := range tx.engine.in(c.tangled) {
		if tx.visit(s); s.reach != 0 {
			b.each(s, func(unit int) {
				if tx.entangled(b.names[unit : unit+1]) {
					b.Truncate(unit)
				}
			})
		}
	}
	for s := range tx.engine.in(b.shards) {
		tx.visit(s)
		b.each(s, run)
		left &^= s.bit
		s.leave(oneInLine)
	}
	return b.limit
}

// visit waits for the sweep's turn on s, and makes that the one shard in use.
func (tx *Tx) visit(s *shard) {
	s.line.await(tx.claimed.tickets[s.index])
	tx.held, tx.only = s.bit, s
}
