package commit

import "sluice/shard"

// Compact implements [Committer].
func (l *Log) Compact(done func(error)) { l.compactor.Request(done) }

// compact replaces the log with a snapshot.
func (l *Log) compact(cancel <-chan struct{}) (live int64, err error) {
	files, err := l.journal.BeginCompaction()
	if err != nil {
		return 0, err
	}
	defer files.Abort()

	tx := l.engine.NewTx()
	if !tx.HoldAll(cancel) {
		return 0, shard.ErrCancelled
	}
	tx.Cut(l)
	l.cutMu.Lock()
	sealed := l.sealed
	if !sealed {
		files.Cut(l.lastCut + l.offset)
		tx.BeginSnapshot()
	}
	l.cutMu.Unlock()
	live = l.engine.Bytes()
	faulty := l.engine.Suspended()
	tx.Release()
	// A loop that found its frame being cut here relies on the signal. During a fault
	// no loop waits, and another failure would stop the compaction that is to mend it.
	if !faulty {
		l.cut.signal()
	}
	if sealed {
		return 0, shard.ErrCancelled
	}
	if err := tx.WriteSnapshot(files.Write, cancel); err != nil {
		return 0, err
	}
	return live, files.Commit()
}
