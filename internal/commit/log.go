// Package commit makes the keyspace durable. It commits the shards' frames to
// the journal in groups, compacts the journal, and copes with a failing disk.
//
// The contract with connections is about frames, which the engine numbers. A
// reply that depends on a frame may leave once the frame is settled. A settled
// frame is committed under the appendfsync policy, unless [Outcomes.Lost] says
// otherwise; the effects of a lost frame have been undone in memory too.
//
// Locks are taken in this order: the shards, then writeMu, then cutMu.
package commit

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/config"
	"sluice/internal/journal"
	"sluice/internal/latency"
	"sluice/shard"
)

// A Log is the log of one engine.
type Log struct {
	engine   *shard.Engine
	journal  *journal.Journal
	settings *config.Live
	logger   *slog.Logger

	// cutMu guards the frames that have been cut and not yet written.
	cutMu   sync.Mutex
	open    *journal.Batch
	lastCut uint64 // the engine's number for the latest frame
	offset  uint64 // added to that, gives the journal's number
	sealed  bool   // see Seal

	// writeMu is held from a write until its frames are settled, and guards these.
	writeMu   sync.Mutex
	writing   *journal.Batch
	written   uint64 // the latest frame that has reached the system
	writeErr  error  // a failure that has yet to be rolled back
	unhandled error  // one that the supervisor has yet to hear of

	Outcomes
	syncStart atomic.Pointer[time.Time] // of the background sync in progress
	fault     atomic.Pointer[Fault]
	onSettle  func()

	compactor                 *Compactor
	writeLatency, syncLatency latency.Histogram

	cut     wakeup        // a loop has cut a frame
	demand  chan struct{} // holds a token while the supervisor should commit
	synced  chan error    // the result of each background sync
	fatal   chan error
	ruin    error // what was sent to fatal; the supervisor's until it ends
	stop    chan struct{}
	running sync.WaitGroup

	syncWanted chan chan<- error // see Awaiter.Synced
}

// Options are what a log is made from.
type Options struct {
	Engine   *shard.Engine // empty, and not yet started
	Settings *config.Live
	FS       journal.FS // nil for the operating system's
	Logger   *slog.Logger
}

// Open loads the data folder into the engine.
func Open(o Options) (*Log, error) {
	dir := o.Settings.Current().Dir
	j, err := journal.Open(dir, journal.Options{FS: o.FS, Logger: o.Logger})
	if err != nil {
		return nil, err
	}
	tx := o.Engine.NewTx()
	tx.HoldAll(nil)
	if err = j.Replay(alone(tx.Replay)); err == nil {
		if pops := tx.UndoDoubts(); pops > 0 {
			o.Logger.Info("returned what was popped and may not have been delivered", "pops", pops)
		}
	}
	tx.Release()
	if errors.Is(err, shard.ErrBadRecord) {
		err = fmt.Errorf("%w. Run `sluice check %s` to see what can be kept", err, dir)
	}
	if err != nil {
		return nil, errors.Join(err, j.Close())
	}
	l := &Log{
		engine: o.Engine, journal: j, settings: o.Settings, logger: o.Logger,
		open: new(journal.Batch), writing: new(journal.Batch), offset: j.NextFrame() - 1,
		demand: make(chan struct{}, 1), synced: make(chan error, 1), fatal: make(chan error, 1), stop: make(chan struct{}),
		syncWanted: make(chan chan<- error),
	}
	l.compactor = NewCompactor(CompactorOptions{Engine: o.Engine, Settings: o.Settings, Logger: o.Logger, Sizes: j.Sizes, Compact: l.compact})
	if err := l.cut.open(); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	return l, nil
}

// Start begins the background work. onSettle is called, from any goroutine,
// each time that goroutine has settled more frames; it must not wait.
func (l *Log) Start(onSettle func()) {
	l.onSettle = onSettle
	l.running.Go(l.supervise)
	l.running.Go(l.writeFrames)
}

// Fatal yields an error after which memory and log may disagree, so that the
// process must exit. No reply that depends on a key leaves from then on.
func (l *Log) Fatal() <-chan error { return l.fatal }

// Seal keeps all effects that have not yet been cut out of the log, for good.
// It lets the server stop in the middle of a script.
func (l *Log) Seal() {
	l.cutMu.Lock()
	defer l.cutMu.Unlock()
	l.sealed = true
}

// Close writes and syncs what is left, and unlocks the folder. Nothing may be
// using the engine any more.
func (l *Log) Close() error {
	close(l.stop)
	l.cut.signal()
	l.running.Wait()
	err := l.ruin
	if l.fault.Load() == nil {
		tx := l.engine.NewTx()
		tx.HoldAll(nil)
		tx.Cut(l)
		tx.Release()
		_, err = l.write()
	}
	return errors.Join(err, l.journal.Close(), l.cut.close())
}

// Status describes the log, for INFO and metrics.
type Status struct {
	Fault                     *Fault // nil while the log is healthy
	SnapshotBytes, LogBytes   int64
	WriteLatency, SyncLatency latency.Counts
	CompactionStatus
}

// Status returns the log's present state.
func (l *Log) Status() Status {
	status := Status{
		Fault:            l.fault.Load(),
		WriteLatency:     l.writeLatency.Snapshot(),
		SyncLatency:      l.syncLatency.Snapshot(),
		CompactionStatus: l.compactor.Status(),
	}
	status.SnapshotBytes, status.LogBytes = l.journal.Sizes()
	return status
}

// Verifier returns a function that replays payloads into a scratch keyspace,
// which is how `sluice check` knows that the records make sense.
func Verifier() func(payload []byte) error {
	tx := shard.New(shard.Options{Shards: 1, Databases: shard.MaxDatabases}).NewTx()
	tx.HoldAll(nil)
	return tx.Replay
}
