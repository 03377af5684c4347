package commit

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"sluice/shard"
)

// retryPause is how long automatic compaction rests after it has failed.
const retryPause = 10 * time.Second

// CompactionStatus describes compaction, for INFO and metrics.
type CompactionStatus struct {
	Compacting         bool
	Scheduled          bool   // another is to follow
	Compactions        uint64 // that succeeded
	LastCompactionErr  error
	LastCompactionTook time.Duration
	LastSave           time.Time // of the latest success, or start-up
}

// compactor is the state of compaction, which runs on a goroutine of its own.
type compactor struct {
	wanted chan struct{}
	done   chan error
	cancel chan struct{} // the supervisor's; nil unless one is running

	busy      atomic.Bool  // one is wanted or running
	liveAtCut atomic.Int64 // the engine's size at the latest snapshot

	mu              sync.Mutex
	queued, serving []func(error) // who waits for the next one, and for the running one
	closed          bool          // there will be no next one
	started, ended  time.Time
	outcome         CompactionStatus
}

func (c *compactor) init(live int64) {
	c.wanted, c.done = make(chan struct{}, 1), make(chan error, 1)
	c.liveAtCut.Store(live)
	c.outcome.LastSave = time.Now()
}

func (c *compactor) status() CompactionStatus {
	c.mu.Lock()
	defer c.mu.Unlock()
	status := c.outcome
	status.Compacting = c.busy.Load()
	status.Scheduled = len(c.serving) > 0 && len(c.queued) > 0
	return status
}

// Compact starts a compaction whose snapshot has every write so far, as soon as
// any earlier one has ended. done, unless nil, is called once with its result,
// which is [shard.ErrCancelled] if the log stops first.
func (l *Log) Compact(done func(error)) {
	if done == nil {
		done = func(error) {}
	}
	c := &l.compactor
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		done(shard.ErrCancelled)
		return
	}
	c.queued = append(c.queued, done)
	c.busy.Store(true)
	c.mu.Unlock()
	nudge(c.wanted)
}

// considerCompaction starts one if the log has outgrown the snapshot, or the
// data has shrunk well below it.
func (l *Log) considerCompaction() {
	settings := l.settings.Current()
	c := &l.compactor
	if settings.AutoRewritePercentage == 0 || c.busy.Load() {
		return
	}
	snapshot, log := l.journal.Sizes()
	grown := log >= settings.AutoRewriteMinSize && float64(log) >= float64(snapshot)*float64(settings.AutoRewritePercentage)/100
	shrunk := snapshot >= settings.AutoRewriteMinSize && l.engine.Bytes() < c.liveAtCut.Load()/4
	if !grown && !shrunk {
		return
	}
	c.mu.Lock()
	resting := c.outcome.LastCompactionErr != nil && time.Since(c.ended) < retryPause
	c.mu.Unlock()
	if !resting {
		l.Compact(nil)
	}
}

func (l *Log) startCompaction() {
	c := &l.compactor
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cancel != nil || len(c.queued) == 0 {
		return
	}
	cancel := make(chan struct{})
	c.cancel, c.started = cancel, time.Now()
	c.serving, c.queued = c.queued, nil
	go func() { c.done <- l.compact(cancel) }()
}

func (l *Log) endCompaction(err error) {
	c := &l.compactor
	c.mu.Lock()
	serving := c.serving
	c.cancel, c.serving, c.ended = nil, nil, time.Now()
	took := c.ended.Sub(c.started)
	c.outcome.LastCompactionErr, c.outcome.LastCompactionTook = err, took
	if err == nil {
		c.outcome.Compactions++
		c.outcome.LastSave = c.ended
	}
	c.busy.Store(len(c.queued) > 0)
	c.mu.Unlock()

	if err == nil {
		snapshot, _ := l.journal.Sizes()
		l.logger.Debug("compacted the log", "bytes", snapshot, "took", took)
	} else if !errors.Is(err, shard.ErrCancelled) {
		l.logger.Warn("compaction failed; the log is whole", "error", err)
	}
	for _, done := range serving {
		done(err)
	}
	nudge(c.wanted)
}

// stopCompaction cancels the running compaction and waits for it to end.
func (l *Log) stopCompaction() {
	if c := &l.compactor; c.cancel != nil {
		close(c.cancel)
		l.endCompaction(<-c.done)
	}
}

// closeCompactor answers all who wait for a compaction, now and later.
func (l *Log) closeCompactor() {
	l.stopCompaction()
	c := &l.compactor
	c.mu.Lock()
	queued := c.queued
	c.queued, c.closed = nil, true
	c.busy.Store(false)
	c.mu.Unlock()
	for _, done := range queued {
		done(shard.ErrCancelled)
	}
}

// compact replaces the log with a snapshot.
func (l *Log) compact(cancel <-chan struct{}) error {
	files, err := l.journal.BeginCompaction()
	if err != nil {
		return err
	}
	defer files.Abort()

	tx := l.engine.NewTx()
	if !tx.HoldAll(cancel) {
		return shard.ErrCancelled
	}
	tx.Cut(l)
	l.cutMu.Lock()
	sealed := l.sealed
	if !sealed {
		files.Cut(l.lastCut + l.offset)
		tx.BeginSnapshot()
	}
	l.cutMu.Unlock()
	live := l.engine.Bytes()
	tx.Release()
	if sealed {
		return shard.ErrCancelled
	}
	if err := tx.WriteSnapshot(files.Write, cancel); err != nil {
		return err
	}
	if err := files.Commit(); err != nil {
		return err
	}
	l.compactor.liveAtCut.Store(live)
	return nil
}
