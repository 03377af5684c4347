package store

import (
	"errors"
	"fmt"
	"slices"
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
func (s *Store) Fault() *Fault { return s.fault.Load() }

// A span is a run of frames.
type span struct{ first, last uint64 }

// Lost reports whether a settled frame was undone instead of committed.
func (s *Store) Lost(frame uint64) bool {
	lost := s.lost.Load()
	return lost != nil && slices.ContainsFunc(*lost, func(s span) bool { return s.first <= frame && frame <= s.last })
}

// handleFault suspends writes and settles every frame one way or the other.
// It reports whether the store can go on.
func (s *Store) handleFault(tx *shard.Tx, cause error) bool {
	s.noteFault(cause)
	s.log.Error("the log has failed; refusing writes until it recovers", "error", cause)
	if !tx.HoldAll(s.stop) {
		return false
	}
	tx.Suspend()
	tx.Release()

	// Neither may move the journal's synced mark under the rollback.
	s.stopCompaction()
	if s.syncStart.Load() != nil {
		s.noteFault(<-s.synced)
		s.syncStart.Store(nil)
	}

	// Where replies wait for no sync, a failed one leaves nothing to undo.
	if s.policy() != config.FsyncAlways && s.commit(tx) == nil {
		return true
	}
	if !tx.HoldAll(s.stop) {
		return false
	}
	through, err := s.rollBack(tx)
	if err != nil {
		s.giveUp(tx, fmt.Errorf("cannot undo the writes that the log failed to take (%w): %w", cause, err))
		tx.Release()
		return false
	}
	tx.Release()
	s.settle(through)
	return true
}

// giveUp makes sure that no frame is settled again, and that nobody hears what
// is left in memory. All shards are held.
func (s *Store) giveUp(tx *shard.Tx, err error) {
	s.Seal()
	tx.Withhold()
	s.ruin = err
	s.fatal <- err
}

func (s *Store) noteFault(cause error) {
	if cause != nil {
		old := s.fault.Load()
		s.fault.Store(&Fault{Err: cause, Unsynced: old != nil && old.Unsynced || errors.Is(cause, journal.ErrSyncFailed)})
	}
}

// rollBack undoes the frames that are not committed, in the files and in
// memory, and returns the last of them. All shards are held.
func (s *Store) rollBack(tx *shard.Tx) (through uint64, err error) {
	tx.Cut(s)
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.cutMu.Lock()
	defer s.cutMu.Unlock()

	// What is settled may have been acknowledged. What is synced cannot be taken
	// back, and a snapshot may have synced frames that were never written.
	kept := max(s.settled.Load()+s.offset, s.journal.Synced()) - s.offset
	through = s.lastCut
	if kept < through {
		lost := []span{{kept + 1, through}}
		if earlier := s.lost.Load(); earlier != nil {
			lost = append(lost, *earlier...)
		}
		s.lost.Store(&lost)
	}
	s.open.Reset()
	s.written = through
	defer func() { s.writeErr = err }()
	if err := s.journal.Rewind(kept + s.offset); err != nil {
		return through, err
	}
	s.offset -= through - kept // the journal uses the numbers again; the engine does not
	if kept == through {
		return through, nil
	}
	tx.Forget()
	return through, s.journal.Replay(tx.Replay)
}

// A healer tries to end a fault, less often each time it has had to, because a
// disk that only seems well costs a reload.
type healer struct {
	pause time.Duration
	next  time.Time
}

const longestHealPause = 16 * time.Second

func (h *healer) try(s *Store, tx *shard.Tx) {
	now := time.Now()
	if now.Before(h.next) {
		return
	}
	if now.Sub(h.next) > longestHealPause {
		h.pause = 0
	}
	h.next = now.Add(h.pause)
	h.pause = min(2*h.pause+syncPeriod/2, longestHealPause)
	if s.fault.Load().Unsynced || !s.resume(tx) {
		s.Compact(nil) // which may also make room
	}
}

func (h *healer) compacted(s *Store, tx *shard.Tx, err error) {
	if fault := s.fault.Load(); fault != nil && err == nil {
		s.fault.Store(&Fault{Err: fault.Err})
		s.resume(tx)
	}
}

// resume lets writes in again if the disk takes them.
func (s *Store) resume(tx *shard.Tx) bool {
	if s.journal.Probe() != nil {
		return false
	}
	if err := s.journal.Sync(); err != nil {
		s.noteFault(err)
		return false
	}
	if !tx.HoldAll(s.stop) {
		return false
	}
	s.fault.Store(nil)
	tx.Resume()
	tx.Release()
	s.log.Info("the log has recovered; accepting writes")
	return true
}
