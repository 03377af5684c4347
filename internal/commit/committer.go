package commit

import (
	"sync/atomic"

	"sluice/shard"
)

// A Committer is a log as connections see it: a single server's [Log], or a
// group's.
type Committer interface {
	shard.FrameSink
	// Commit asks that all effects so far be settled. It never waits for a
	// shard or a sync.
	Commit(tx *shard.Tx)
	// Settled returns the frame up to which all are settled.
	Settled() uint64
	// Lost reports whether a settled frame is not known to be committed. A single
	// server has undone it. In a group, another leader may yet commit it.
	Lost(frame uint64) bool
	// Fault returns why writes are refused, or nil.
	Fault() *Fault
	// Seal keeps all effects that have not yet been cut out of the log, for good.
	Seal()
	// Compact is [Compactor.Request].
	Compact(done func(error))
	Status() Status
}

// Outcomes is what has become of an engine's frames.
type Outcomes struct {
	settled atomic.Uint64
	lost    atomic.Pointer[span]
}

// A span is a run of lost frames.
type span struct {
	first, last uint64
	earlier     *span
}

// Settled implements [Committer].
func (o *Outcomes) Settled() uint64 { return o.settled.Load() }

// Lost implements [Committer].
func (o *Outcomes) Lost(frame uint64) bool {
	for s := o.lost.Load(); s != nil && frame <= s.last; s = s.earlier {
		if s.first <= frame {
			return true
		}
	}
	return false
}

// Advance settles the frames up to one, and reports whether any was new.
func (o *Outcomes) Advance(frame uint64) bool {
	for {
		old := o.settled.Load()
		if frame <= old {
			return false
		}
		if o.settled.CompareAndSwap(old, frame) {
			return true
		}
	}
}

// Lose marks frames that are not settled yet as lost. One goroutine calls it,
// with ascending frames.
func (o *Outcomes) Lose(first, last uint64) { o.lost.Store(&span{first, last, o.lost.Load()}) }
