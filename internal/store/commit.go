package store

import (
	"time"

	"sluice/internal/config"
	"sluice/shard"
)

const (
	// slowWrite is how long a write may take before event loops leave the next
	// one to the supervisor.
	slowWrite = 2 * time.Millisecond
	// syncPeriod is the second in "everysec".
	syncPeriod = time.Second
	// syncLag is how long a background sync may take before new frames wait for
	// it, which keeps what a power loss can cost near what was promised.
	syncLag = time.Second
)

// Settled returns the frame up to which all are settled.
func (s *Store) Settled() uint64 { return s.settled.Load() }

// Commit asks that all effects so far be settled. It never waits for a shard
// or a sync. When nothing is in the way it writes the frame itself, which saves
// two trips between threads; otherwise it leaves that to the supervisor.
func (s *Store) Commit(tx *shard.Tx) {
	if s.policy() == config.FsyncAlways || s.slowWrite.Load() || s.syncLagging() ||
		tx.Hold(nil, s.engine.All()) != shard.Held {
		ring(s.demand)
		return
	}
	tx.Cut(s)
	tx.Release()
	if !s.writeMu.TryLock() {
		ring(s.demand)
		return
	}
	defer s.writeMu.Unlock() // a rollback must find the frame settled, or not yet written
	through, err := s.writeLocked()
	// The frame may hold writes that came after a change of policy.
	if err != nil || s.policy() == config.FsyncAlways {
		ring(s.demand)
		return
	}
	s.settle(through)
}

// AddFrame implements shard.FrameSink.
func (s *Store) AddFrame(frame uint64, parts [][]byte) {
	s.cutMu.Lock()
	defer s.cutMu.Unlock()
	if !s.sealed {
		s.open.Add(frame+s.offset, parts...)
		s.lastCut = frame
	}
}

// write hands the frames that have been cut to the operating system, and
// returns the latest. This and sync are all that "durable" means here.
func (s *Store) write() (through uint64, err error) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return s.writeLocked()
}

func (s *Store) writeLocked() (through uint64, err error) {
	if s.writeErr != nil {
		return 0, s.writeErr
	}
	s.cutMu.Lock()
	s.open, s.writing, through = s.writing, s.open, s.lastCut
	s.cutMu.Unlock()
	if s.writing.Len() == 0 {
		return s.written, nil
	}

	start := time.Now()
	s.writeErr = s.journal.Append(s.writing)
	elapsed := time.Since(start)
	s.writing.Reset()
	s.writeLatency.Observe(elapsed)
	s.slowWrite.Store(elapsed > slowWrite)
	if s.writeErr != nil {
		return 0, s.writeErr
	}
	s.written = through
	s.considerCompaction()
	return through, nil
}

func (s *Store) sync() error {
	if s.allSynced() {
		return nil
	}
	start := time.Now()
	err := s.journal.Sync()
	s.syncLatency.Observe(time.Since(start))
	return err
}

func (s *Store) allSynced() bool { return s.journal.Synced()+1 == s.journal.NextFrame() }

func (s *Store) settle(frame uint64) {
	for {
		old := s.settled.Load()
		if frame <= old {
			return
		}
		if s.settled.CompareAndSwap(old, frame) {
			s.onSettle()
			return
		}
	}
}

func (s *Store) policy() config.Fsync { return s.settings.Current().AppendFsync }

func (s *Store) syncLagging() bool {
	start := s.syncStart.Load()
	return start != nil && time.Since(*start) > syncLag
}

// supervise is the goroutine that may wait: for shards, writes and syncs. It
// alone starts compactions and handles faults.
func (s *Store) supervise() {
	tx := s.engine.NewTx()
	ticker := time.NewTicker(syncPeriod)
	defer ticker.Stop()
	defer s.closeCompactor()
	var healer healer
	for {
		demand := s.demand
		if s.syncLagging() {
			demand = nil
		}
		var err error
		select {
		case <-s.stop:
			return
		case <-demand:
			err = s.commit(tx)
		case <-ticker.C:
			if s.fault.Load() != nil {
				healer.try(s, tx)
			} else if !s.syncLagging() {
				err = s.commit(tx) // what timers did, which nobody may have waited for
				s.syncInBackground()
				s.considerCompaction()
			}
		case err = <-s.synced:
			s.syncStart.Store(nil)
		case <-s.compactor.wanted:
			s.startCompaction()
		case result := <-s.compactor.done:
			s.endCompaction(result)
			healer.compacted(s, tx, result)
		}
		if err != nil && !s.handleFault(tx, err) {
			return
		}
	}
}

// commit settles all effects so far. Whatever arrives during its sync makes
// the next group.
func (s *Store) commit(tx *shard.Tx) error {
	// A stalled script has cut all that came before it, which need not wait.
	if tx.Hold(nil, s.engine.All()) == shard.Held {
		tx.Cut(s)
		tx.Release()
	}
	through, err := s.write()
	if err == nil && s.policy() == config.FsyncAlways {
		err = s.sync()
	}
	if err == nil {
		s.settle(through)
	}
	return err
}

func (s *Store) syncInBackground() {
	if s.policy() != config.FsyncEverySec || s.syncStart.Load() != nil || s.allSynced() {
		return
	}
	now := time.Now()
	s.syncStart.Store(&now)
	s.running.Go(func() { s.synced <- s.sync() })
}
