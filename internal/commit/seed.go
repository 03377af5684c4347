package commit

import "sluice/internal/journal"

// Unused reports whether the folder has never held data: it has no snapshot and
// no frame. One whose keyspace has merely become empty has either.
func (l *Log) Unused() bool {
	snapshot, _ := l.journal.Sizes()
	return snapshot == 0 && l.journal.NextFrame() == 1
}

// Seed gives an unused log, before Start, the data that fill puts in the engine.
// That is not logged but saved as one snapshot, so after a failure or a crash
// the folder is still unused.
//
// fill may pass save the snapshot's records as it goes, but then all of them.
func (l *Log) Seed(fill func(save func(records []byte) error) error) (err error) {
	var files *journal.Compaction
	l.engine.SetLogged(false)
	err = fill(func(records []byte) (err error) {
		if files == nil {
			if files, err = l.journal.BeginCompaction(); err != nil {
				return err
			}
			files.Cut(0)
		}
		return files.Write(records)
	})
	l.engine.SetLogged(true)
	switch {
	case files == nil && err == nil:
		_, err = l.compact(nil)
	case err == nil:
		err = files.Commit()
	case files != nil:
		files.Abort()
	}
	return err
}
