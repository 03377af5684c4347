package commit

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/config"
	"sluice/internal/wake"
	"sluice/shard"
)

// retryPause is how long automatic compaction rests after it has failed.
const retryPause = 10 * time.Second

// CompactionStatus describes compaction, for INFO and metrics.
type CompactionStatus struct {
	Compacting         bool
	Scheduled          bool      // another is to follow
	Compactions        uint64    // that succeeded
	Failures           uint64    // since the latest success
	Began              time.Time // of the one that is running; zero if none is
	LastCompactionErr  error
	LastCompactionTook time.Duration
	LastSave           time.Time // of the latest success, or start-up
}

// A Compactor decides when a journal is compacted, and runs one compaction at a
// time on a goroutine of its own. Its owner's supervisor calls Start, End, Stop
// and Close; the other methods are for any goroutine.
type Compactor struct {
	o      CompactorOptions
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

// CompactorOptions are what a [Compactor] is made from.
type CompactorOptions struct {
	Engine   *shard.Engine
	Settings *config.Live
	Logger   *slog.Logger
	Sizes    func() (snapshot, log int64)
	// Compact replaces the log with a snapshot, and returns the engine's size
	// at the instant of that.
	Compact func(cancel <-chan struct{}) (live int64, err error)
}

// NewCompactor returns an idle compactor for an engine that has been loaded.
func NewCompactor(o CompactorOptions) *Compactor {
	c := &Compactor{o: o, wanted: make(chan struct{}, 1), done: make(chan error, 1)}
	c.liveAtCut.Store(o.Engine.Bytes())
	c.outcome.LastSave = time.Now()
	return c
}

// Wanted yields when it is time to call Start.
func (c *Compactor) Wanted() <-chan struct{} { return c.wanted }

// Done yields the result of a compaction, for End.
func (c *Compactor) Done() <-chan error { return c.done }

// Status returns the present state.
func (c *Compactor) Status() CompactionStatus {
	c.mu.Lock()
	defer c.mu.Unlock()
	status := c.outcome
	status.Compacting = c.busy.Load()
	status.Scheduled = len(c.serving) > 0 && len(c.queued) > 0
	if c.serving != nil {
		status.Began = c.started
	}
	return status
}

// Request starts a compaction whose snapshot has every write so far, as soon as
// any earlier one has ended. done, unless nil, is called once with its result,
// which is [shard.ErrCancelled] if the log stops first.
func (c *Compactor) Request(done func(error)) {
	if done == nil {
		done = func(error) {}
	}
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		done(shard.ErrCancelled)
		return
	}
	c.queued = append(c.queued, done)
	c.busy.Store(true)
	c.mu.Unlock()
	wake.Nudge(c.wanted)
}

// Consider starts one if the log has outgrown the snapshot, or the
// data has shrunk well below it.
func (c *Compactor) Consider() {
	settings := c.o.Settings.Current()
	if settings.AutoRewritePercentage == 0 || c.busy.Load() {
		return
	}
	snapshot, log := c.o.Sizes()
	grown := log >= settings.AutoRewriteMinSize && float64(log) >= float64(snapshot)*float64(settings.AutoRewritePercentage)/100
	shrunk := snapshot >= settings.AutoRewriteMinSize && c.o.Engine.Bytes() < c.liveAtCut.Load()/4
	if !grown && !shrunk {
		return
	}
	c.mu.Lock()
	resting := c.outcome.LastCompactionErr != nil && time.Since(c.ended) < retryPause
	c.mu.Unlock()
	if !resting {
		c.Request(nil)
	}
}

// Start begins a compaction if one is wanted and none is running.
func (c *Compactor) Start() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cancel != nil || len(c.queued) == 0 {
		return
	}
	cancel := make(chan struct{})
	c.cancel, c.started = cancel, time.Now()
	c.serving, c.queued = c.queued, nil
	go func() {
		live, err := c.o.Compact(cancel)
		if err == nil {
			c.liveAtCut.Store(live)
		}
		c.done <- err
	}()
}

// End passes on the result of a compaction.
func (c *Compactor) End(err error) {
	c.mu.Lock()
	serving := c.serving
	c.cancel, c.serving, c.ended = nil, nil, time.Now()
	took := c.ended.Sub(c.started)
	c.outcome.LastCompactionErr, c.outcome.LastCompactionTook = err, took
	if c.outcome.Failures++; err == nil {
		c.outcome.Compactions++
		c.outcome.LastSave, c.outcome.Failures = c.ended, 0
	}
	c.busy.Store(len(c.queued) > 0)
	c.mu.Unlock()

	if err == nil {
		snapshot, _ := c.o.Sizes()
		c.o.Logger.Debug("compacted the log", "bytes", snapshot, "took", took)
	} else if !errors.Is(err, shard.ErrCancelled) {
		c.o.Logger.Warn("compaction failed; the log is whole", "error", err)
	}
	for _, done := range serving {
		done(err)
	}
	wake.Nudge(c.wanted)
}

// Stop cancels the running compaction and waits for it to end.
func (c *Compactor) Stop() {
	if c.cancel != nil {
		close(c.cancel)
		c.End(<-c.done)
	}
}

// Close answers all who wait for a compaction, now and later.
func (c *Compactor) Close() {
	c.Stop()
	c.mu.Lock()
	queued := c.queued
	c.queued, c.closed = nil, true
	c.busy.Store(false)
	c.mu.Unlock()
	for _, done := range queued {
		done(shard.ErrCancelled)
	}
}
