package commit

import (
	"errors"
	"fmt"
	"time"

	"sluice/internal/config"
	"sluice/internal/journal"
	"sluice/shard"
)

// When the disk fails, writes are suspended, and memory is brought back to what
// the log holds by reading the log again. So a write that got an error did not
// happen, and every read is safe from then on. Writes resume once there is room
// again or, after a failed sync, once a new snapshot has replaced the files
// that can no longer be trusted.

// A Fault is why the log takes no writes.
type Fault struct {
	Err error
	// Unsynced says that a sync failed, so the files may lack what was written.
	Unsynced bool
}

// Fault returns why writes are refused, or nil.
func (l *Log) Fault() *Fault { return l.fault.Load() }

// handleFault suspends writes and settles every frame one way or the other.
// It reports whether the log can go on.
func (l *Log) handleFault(tx *shard.Tx, cause error) bool {
	l.noteFault(cause)
	l.logger.Error("the log has failed; refusing writes until it recovers", "error", cause)
	if !tx.HoldAll(l.stop) {
		return false
	}
	tx.Suspend()
	tx.Release()

	// Neither may move the journal's synced mark under the rollback.
	l.compactor.Stop()
	if l.syncStart.Load() != nil {
		l.noteFault(<-l.synced)
		l.syncStart.Store(nil)
	}

	// Where replies wait for no sync, a failed one leaves nothing to undo.
	if l.policy() != config.FsyncAlways && l.commit(tx) == nil {
		return true
	}
	if !tx.HoldAll(l.stop) {
		return false
	}
	through, err := l.rollBack(tx)
	if err != nil {
		l.giveUp(tx, fmt.Errorf("cannot undo the writes that the log failed to take (%w): %w", cause, err))
		tx.Release()
		return false
	}
	tx.Release()
	l.settle(through)
	return true
}

// giveUp makes sure that no frame is settled again, and that nobody hears what
// is left in memory. All shards are held.
func (l *Log) giveUp(tx *shard.Tx, err error) {
	l.Seal()
	tx.Withhold()
	l.ruin = err
	l.fatal <- err
}

func (l *Log) noteFault(cause error) {
	if cause != nil {
		old := l.fault.Load()
		l.fault.Store(&Fault{Err: cause, Unsynced: old != nil && old.Unsynced || errors.Is(cause, journal.ErrSyncFailed)})
	}
}

// rollBack undoes the frames that are not committed, in the files and in
// memory, and returns the last of them. All shards are held.
func (l *Log) rollBack(tx *shard.Tx) (through uint64, err error) {
	tx.Cut(l)
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	l.cutMu.Lock()
	defer l.cutMu.Unlock()

	// What is settled may have been acknowledged. What is synced cannot be taken
	// back, and a snapshot may have synced frames that were never written.
	kept := max(l.Settled()+l.offset, l.journal.Synced()) - l.offset
	through = l.lastCut
	if kept < through {
		l.Lose(kept+1, through)
	}
	l.open.Reset()
	l.written, l.unhandled = through, nil
	defer func() { l.writeErr = err }()
	if err := l.journal.Rewind(kept + l.offset); err != nil {
		return through, err
	}
	l.offset -= through - kept // the journal uses the numbers again; the engine does not
	if kept == through {
		return through, nil
	}
	tx.Forget()
	return through, l.journal.Replay(tx.Replay)
}

// A healer tries to end a fault, less often each time it has had to, because a
// disk that only seems well costs a reload.
type healer struct {
	pause time.Duration
	next  time.Time
}

const longestHealPause = 16 * time.Second

func (h *healer) try(l *Log, tx *shard.Tx) {
	now := time.Now()
	if now.Before(h.next) {
		return
	}
	if now.Sub(h.next) > longestHealPause {
		h.pause = 0
	}
	h.next = now.Add(h.pause)
	h.pause = min(2*h.pause+syncPeriod/2, longestHealPause)
	if l.fault.Load().Unsynced || !l.resume(tx) {
		l.Compact(nil) // which may also make room
	}
}

func (h *healer) compacted(l *Log, tx *shard.Tx, err error) {
	if fault := l.fault.Load(); fault != nil && err == nil {
		l.fault.Store(&Fault{Err: fault.Err})
		l.resume(tx)
	}
}

// resume lets writes in again if the disk takes them.
func (l *Log) resume(tx *shard.Tx) bool {
	if l.journal.Probe() != nil {
		return false
	}
	if err := l.journal.Sync(); err != nil {
		l.noteFault(err)
		return false
	}
	if !tx.HoldAll(l.stop) {
		return false
	}
	l.fault.Store(nil)
	tx.Resume()
	tx.Release()
	l.logger.Info("the log has recovered; accepting writes")
	return true
}
