// Package shard holds the keyspace and everything that waits on it.
//
// The guarantee is that no caller can tell how many shards there are: every
// history is one that a single thread could have produced. It rests on one
// rule. A unit of work (a command, a transaction, a script, a timer) holds
// every shard that it or the waiters it serves can touch, from before its
// first read until after its last waiter is served.
//
// A goroutine does such work through its own [Tx]:
//
//	tx.Hold(names, 0)    // take the shards; hold.go
//	l, _ := tx.List(key) // read and write through handles, which keep the log
//	l.Push(...)
//	tx.Finish()          // serve the waiters; coordinator.go
//	tx.Release()         // give the shards back and wake whoever was served
//
// An event loop may not wait for long work, such as a script. When Hold reports
// [Busy], it posts a [Job] to a shard's goroutine, which may.
//
// The package knows no sockets and no files. Its concurrency is in line.go (one
// shard's lock), arbiter.go (the order across shards), hold.go, sweep.go and
// cut.go (three ways to use that order), worker.go and coordinator.go.
package shard

import (
	"bytes"
	"iter"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
)

// The largest values of [Options].
const (
	MaxShards    = 64 // what a Mask can name
	MaxDatabases = 1 << 16
)

// A Mask is a set of shards.
type Mask uint64

// indexes yields the shards of m in ascending order.
func (m Mask) indexes() iter.Seq[int] {
	return func(yield func(int) bool) {
		for ; m != 0 && yield(m.lowest()); m &= m - 1 {
		}
	}
}

func (m Mask) lowest() int            { return bits.TrailingZeros64(uint64(m)) }
func (m Mask) single() bool           { return m != 0 && m&(m-1) == 0 }
func (m Mask) covers(other Mask) bool { return other&^m == 0 }

// Options configures an [Engine].
type Options struct {
	Shards    int // 1 to MaxShards
	Databases int
	// Inline lets an event loop borrow shards. Without it, all work goes
	// through the shards' mailboxes.
	Inline bool
	// Logged makes the shards record their effects for [Tx.Cut].
	Logged bool
	// PushIDWindow is the first value for [Engine.SetPushIDWindow].
	PushIDWindow time.Duration
}

// An Engine is a set of shards.
type Engine struct {
	options Options
	shards  []*shard
	all     Mask
	epoch   time.Time // tick 0 of the timing wheels
	boot    uint64    // tells this run's lease ids from every other run's

	stop    chan struct{}
	running sync.WaitGroup
	spare   *worker
	stalls  chan struct{} // tells the deputy of Engine.Stall

	snapshot atomic.Pointer[Snapshot] // the log's, from its beginning until it is written

	// Every command may read these, so they are written rarely.
	upstream  atomic.Pointer[Upstream]
	suspended atomic.Bool  // see Tx.Suspend
	bytes     atomic.Int64 // the shards' sizes, as last reported
	idWindow  atomic.Int64 // in milliseconds
	observation
	replica

	_       [cacheLine]byte
	arbiter arbiter
	_       [cacheLine]byte
	frames
}

// New returns an empty engine. Load it with [Tx.Replay], then call Start.
func New(options Options) *Engine {
	e := &Engine{options: options, epoch: epochBefore(time.Now()), boot: rand.Uint64()}
	e.stop, e.stalls = make(chan struct{}), make(chan struct{}, 1)
	e.SetPushIDWindow(options.PushIDWindow)
	e.spare = newWorker(options.Shards, 0)
	e.open.Store(1)
	e.framing.init()
	for i := range options.Shards {
		e.shards = append(e.shards, newShard(e, i))
		e.all |= 1 << i
	}
	return e
}

// Start launches the shards' goroutines.
func (e *Engine) Start() {
	for _, s := range e.shards {
		e.running.Go(s.run)
	}
	e.running.Go(func() { e.spare.run(e, nil, nil) })
	e.running.Go(e.deputise)
}

// Stop lets the shards' goroutines empty their mailboxes and waits for them
// to end. No timer fires afterwards, but shards can still be held.
func (e *Engine) Stop() {
	close(e.stop)
	e.running.Wait()
}

// All returns the set of all shards.
func (e *Engine) All() Mask { return e.all }

// Workers returns the number of goroutines that run jobs.
func (e *Engine) Workers() int { return len(e.shards) + 2 }

// Bytes returns the memory that keys and values take, to within
// sizeSlack a shard. It needs no hold.
func (e *Engine) Bytes() int64 { return e.bytes.Load() }

// MaxUnreported returns how far [Engine.Bytes] can be from the truth.
func (e *Engine) MaxUnreported() int64 { return int64(len(e.shards)) * sizeSlack }

// Suspended reports whether writes must be refused; see [Tx.Suspend]. The
// answer holds for as long as the caller holds any shard.
func (e *Engine) Suspended() bool { return e.suspended.Load() }

// ShardOf returns the shard that a key belongs to.
func (e *Engine) ShardOf(key []byte) Mask { return e.shardOf(key).bit }

func (e *Engine) shardOf(key []byte) *shard {
	if len(e.shards) == 1 {
		return e.shards[0]
	}
	index, _ := bits.Mul64(xxhash.Sum64(Tag(key)), uint64(len(e.shards))) // a modulo without the division
	return e.shards[index]
}

func (e *Engine) shardsOf(names []Name) (m Mask) {
	for i := range names {
		m |= e.shardOf(names[i].Key).bit
	}
	return m
}

// Tag returns the part of a key that decides its shard. As in Redis Cluster, that
// is what stands between the first { and the next }, unless nothing does; then
// it is the whole key.
func Tag(key []byte) []byte {
	if open := bytes.IndexByte(key, '{'); open >= 0 {
		if length := bytes.IndexByte(key[open+1:], '}'); length > 0 {
			return key[open+1:][:length]
		}
	}
	return key
}

// in yields the shards of m in ascending order.
func (e *Engine) in(m Mask) iter.Seq[*shard] {
	return func(yield func(*shard) bool) {
		for i := range m.indexes() {
			if !yield(e.shards[i]) {
				return
			}
		}
	}
}
