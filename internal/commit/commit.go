package commit

import (
	"cmp"
	"time"

	"sluice/internal/config"
	"sluice/internal/process"
	"sluice/internal/wake"
	"sluice/shard"
)

const (
	// syncPeriod is the second in "everysec".
	syncPeriod = time.Second
	// syncLag is how long a background sync may take before new frames wait for
	// it, which keeps what a power loss can cost near what was promised.
	syncLag = time.Second
)

// Commit asks that all effects so far be settled. It cuts their frame if no long
// work is in the way, which on a busy core is cheaper than having another thread
// queue for the shards. It never touches the disk: any write may stall.
func (l *Log) Commit(tx *shard.Tx) {
	if l.syncLagging() || !tx.Cut(l) {
		wake.Nudge(l.demand)
		return
	}
	l.cut.signal()
}

// writeFrames is the goroutine that settles what the event loops cut.
func (l *Log) writeFrames() {
	var yielder process.Yielder
	for {
		yielder.YieldIfDue()
		l.cut.wait()
		select {
		case <-l.stop:
			return
		default:
		}
		l.writeMu.Lock()
		if err := l.flush(); err != nil {
			l.unhandled = err
			wake.Nudge(l.demand)
		}
		l.writeMu.Unlock()
	}
}

// AddFrame implements shard.FrameSink.
func (l *Log) AddFrame(frame uint64, parts [][]byte) {
	l.cutMu.Lock()
	defer l.cutMu.Unlock()
	if !l.sealed {
		l.open.Add(frame+l.offset, parts...)
		l.lastCut = frame
	}
}

// write hands the frames that have been cut to the operating system, and
// returns the latest. This and sync are all that "durable" means here.
func (l *Log) write() (through uint64, err error) {
	if l.writeErr != nil {
		return 0, l.writeErr
	}
	l.cutMu.Lock()
	l.open, l.writing, through = l.writing, l.open, l.lastCut
	l.cutMu.Unlock()
	if l.writing.Len() == 0 {
		return l.written, nil
	}

	start := time.Now()
	l.writeErr = l.journal.Append(l.writing)
	l.writing.Reset()
	l.writeLatency.Observe(time.Since(start))
	if l.writeErr != nil {
		return 0, l.writeErr
	}
	l.written = through
	l.compactor.Consider()
	return through, nil
}

func (l *Log) sync() error {
	if l.allSynced() {
		return nil
	}
	start := time.Now()
	err := l.journal.Sync()
	l.syncLatency.Observe(time.Since(start))
	return err
}

func (l *Log) allSynced() bool { return l.journal.Synced()+1 == l.journal.NextFrame() }

func (l *Log) settle(frame uint64) {
	if l.Advance(frame) {
		l.onSettle()
	}
}

func (l *Log) policy() config.Fsync { return l.settings.Current().AppendFsync }

func (l *Log) syncLagging() bool {
	start := l.syncStart.Load()
	return start != nil && time.Since(*start) > syncLag
}

// supervise is the goroutine that may wait for long work. It commits what the
// loops cannot cut, and it alone starts compactions and handles faults.
func (l *Log) supervise() {
	tx := l.engine.NewTx()
	ticker := time.NewTicker(syncPeriod)
	defer ticker.Stop()
	defer l.compactor.Close()
	var healer healer
	for {
		demand := l.demand
		if l.syncLagging() {
			demand = nil
		}
		var err error
		select {
		case <-l.stop:
			return
		case <-demand:
			err = l.commit(tx)
		case <-ticker.C:
			if l.fault.Load() != nil {
				healer.try(l, tx)
			} else if !l.syncLagging() {
				err = l.commit(tx) // what timers did, which nobody may have waited for
				l.syncInBackground()
				l.compactor.Consider()
			}
		case done := <-l.syncWanted:
			err = l.sync()
			done <- err
		case err = <-l.synced:
			l.syncStart.Store(nil)
		case <-l.compactor.Wanted():
			l.compactor.Start()
		case result := <-l.compactor.Done():
			l.compactor.End(result)
			healer.compacted(l, tx, result)
		}
		if err != nil && !l.handleFault(tx, err) {
			return
		}
	}
}

// commit settles all effects so far. It also returns a failure that writeFrames has
// met, which need not recur: the policy may have changed, or a snapshot mended it.
func (l *Log) commit(tx *shard.Tx) error {
	tx.Cut(l)
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	err := cmp.Or(l.unhandled, l.flush())
	l.unhandled = nil
	return err
}

// flush settles the frames that have been cut. Whatever arrives during its write
// and sync makes the next group. The caller holds writeMu, since a rollback must
// find a frame settled, or not yet written.
func (l *Log) flush() error {
	through, err := l.write()
	if err == nil && l.policy() == config.FsyncAlways {
		err = l.sync()
	}
	if err == nil {
		l.settle(through)
	}
	return err
}

func (l *Log) syncInBackground() {
	if l.policy() != config.FsyncEverySec || l.syncStart.Load() != nil || l.allSynced() {
		return
	}
	now := time.Now()
	l.syncStart.Store(&now)
	l.running.Go(func() { l.synced <- l.sync() })
}
