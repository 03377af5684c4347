package commit

// Unused reports whether the folder has never held data: it has no snapshot and
// no frame. One whose keyspace has merely become empty has either.
func (l *Log) Unused() bool {
	snapshot, _ := l.journal.Sizes()
	return snapshot == 0 && l.journal.NextFrame() == 1
}

// Seed gives an unused log, before Start, the data that fill puts in the engine.
// That is not logged but saved as one snapshot, so after a failure or a crash
// the folder is still unused.
func (l *Log) Seed(fill func() error) error {
	l.engine.SetLogged(false)
	if err := fill(); err != nil {
		return err
	}
	l.engine.SetLogged(true)
	_, err := l.compact(nil)
	return err
}
