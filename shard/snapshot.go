package shard

import (
	"errors"
	"slices"
	"time"
)

// A snapshot is the keyspace at one instant, as records, written while the
// server goes on. Each entry is saved once: by the snapshot's scan, or just
// before its first change, whichever comes first. A small value is encoded on
// the spot. A large one is cloned, which shares its memory until either side
// changes, and is encoded with no shard held.

const (
	// largeValue is the size from which a value is cloned instead of encoded.
	largeValue = 32 << 10
	// snapshotTurn bounds how long the scan holds a shard.
	snapshotTurn = 200 * time.Microsecond
	// snapshotFrame is about how many bytes of records are emitted at a time.
	snapshotFrame = 128 << 10
)

// ErrCancelled reports a snapshot that was told to stop.
var ErrCancelled = errors.New("snapshot cancelled")

// A frozen entry is one that nothing changes any more.
type frozen struct {
	db        int
	key       string
	kind      Kind
	value     value
	expiresAt int64
	queueing  *frozenQueueing
}

// backup is what a shard has saved for the snapshot and not yet handed over.
type backup struct {
	small dumper
	large []frozen
}

// preserve saves e for the snapshot in progress, if there is one.
func (s *shard) preserve(db int, e *entry) {
	e.generation = s.generation
	if s.snapshot == nil {
		return
	}
	f := frozen{db: db, key: e.Key(), kind: e.kind, value: e.value(), expiresAt: e.expiresAt(), queueing: e.queueing().freeze()}
	if f.queueing == nil && (e.kind == KindNone || e.valueSize() < largeValue) {
		s.snapshot.small.dump(&f)
		return
	}
	if e.kind != KindNone {
		f.value = kinds[e.kind].clone(f.value)
	}
	s.snapshot.large = append(s.snapshot.large, f)
}

// BeginSnapshot fixes the instant of a snapshot. All shards are held. The
// caller must go on to [Tx.WriteSnapshot], and take one snapshot at a time.
func (tx *Tx) BeginSnapshot() {
	for _, s := range tx.engine.shards {
		s.generation++
		s.snapshot, s.unsaved = new(backup), slices.Clone(s.dbs)
		s.snapshot.small.records = s.doubts.appendTo(nil)
	}
}

// WriteSnapshot passes the snapshot to emit, in pieces that [Tx.Replay] takes.
// It holds one shard at a time, briefly, and none while it calls emit.
func (tx *Tx) WriteSnapshot(emit func(records []byte) error, cancel <-chan struct{}) error {
	w := snapshotWriter{tx: tx, cancel: cancel, scans: make([]scan, len(tx.engine.shards))}
	w.out.emit = func(records []byte) error {
		select {
		case <-cancel:
			return ErrCancelled
		default:
			defer yield() // with one core, requests must get their turn
			return emit(records)
		}
	}
	// Taking the shards in rotation keeps each one's backup short.
	for left := tx.engine.all; left != 0; {
		for s := range tx.engine.in(left) {
			if w.step(s) {
				left &^= s.bit
			}
		}
	}
	w.out.flush()
	return w.out.err
}

type snapshotWriter struct {
	tx     *Tx
	cancel <-chan struct{}
	scans  []scan // by shard
	taken  backup
	out    dumper
}

// A scan is a position in a shard's databases.
type scan struct {
	db     int
	cursor uint64
}

// step moves a shard's scan on, writes what the shard has saved, and reports
// whether the shard is done.
func (w *snapshotWriter) step(s *shard) (done bool) {
	if !w.tx.await(s.bit, w.cancel) {
		w.out.err = ErrCancelled
		return true
	}
	at := &w.scans[s.index]
	for start := time.Now(); w.out.err == nil && at.db < len(s.unsaved) && time.Since(start) < snapshotTurn; {
		at.cursor = s.unsaved[at.db].names.Scan(at.cursor, func(e *entry) {
			if e.generation != s.generation {
				s.preserve(at.db, e)
			}
		})
		if at.cursor == 0 {
			at.db++
		}
	}
	w.taken, *s.snapshot = *s.snapshot, w.taken
	if done = w.out.err != nil || at.db == len(s.unsaved); done {
		s.snapshot, s.unsaved = nil, nil
	}
	w.tx.Release()

	w.out.records = append(w.out.records, w.taken.small.records...)
	w.out.flushIfFull()
	for i := range w.taken.large {
		w.out.dump(&w.taken.large[i])
		w.taken.large[i] = frozen{}
	}
	w.taken.small.records, w.taken.large = w.taken.small.records[:0], w.taken.large[:0]
	yield()
	return done
}
