package shard

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"sluice/shard/list"
)

// A snapshot is the keyspace at one instant, written while the server goes on.
// Each entry is saved once: by the snapshot's scan, or just before its first
// change, whichever comes first. A small value is encoded on the spot. A large
// one is cloned, which shares its memory until either side changes, and is
// encoded with no shard held.
//
// Snapshots may overlap. An entry has one mark for all of them, so whoever saves
// it does so for every snapshot that still lacks it.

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

// A Snapshot is one that has begun. It is written once, and must be closed.
type Snapshot struct {
	format  Format
	backups []*backup // by shard
}

// A Format makes a function that encodes images to out. One goroutine at a time
// calls that, perhaps under a hold. The encodings of different images are put
// together in any order.
type Format func(out io.Writer) (encode func(*Image))

// A frozen entry is one that nothing changes any more.
type frozen struct {
	db        int
	key       string
	kind      Kind
	value     value
	expiresAt int64
	queueing  *frozenQueueing
}

// backup is what a shard has saved for a snapshot and not yet handed over.
type backup struct {
	generation uint32
	// databases are those of the snapshot's instant. It goes on scanning one that a
	// flush has replaced since.
	databases []*database
	small     *encoder
	large     []frozen
	closed    atomic.Bool // needs no hold
}

// lacks reports whether e has not been saved since the snapshot began.
func (b *backup) lacks(e *entry) bool { return int32(e.generation-b.generation) < 0 }

// preserve saves an entry of a present database for the snapshots in progress.
func (s *shard) preserve(db int, e *entry) { s.preserveFrom(s.dbs[db], db, e) }

// preserveFrom is preserve for any database, which probably has some number.
func (s *shard) preserveFrom(db *database, number int, e *entry) {
	for _, b := range s.backups {
		if !b.lacks(e) || b.closed.Load() {
			continue
		}
		if number < len(b.databases) && b.databases[number] == db {
			b.save(number, e)
		} else if then := slices.Index(b.databases, db); then >= 0 {
			b.save(then, e)
		}
	}
	e.generation = s.generation
}

func (b *backup) save(db int, e *entry) {
	queueing := e.queueing().freeze()
	if queueing == nil && (e.kind == KindNone || e.valueSize() < largeValue) {
		b.small.encodeEntry(db, e)
		return
	}
	f := frozen{db: db, key: e.Key(), kind: e.kind, expiresAt: e.expiresAt(), queueing: queueing}
	if e.kind != KindNone {
		f.value = kinds[e.kind].clone(e.value())
	}
	b.large = append(b.large, f)
}

// An encoder is a dumper that may use another format than records.
type encoder struct {
	dumper
	other func(*Image)
	// Scratch, so that an entry allocates nothing.
	frozen frozen
	image  Image
	list   list.List
}

func newEncoder(format Format) *encoder {
	e := new(encoder)
	if format != nil {
		e.other = format(e)
	}
	return e
}

// encodeEntry encodes a value and its expiry where they are. The shard is held.
func (e *encoder) encodeEntry(db int, from *entry) {
	f := frozen{db: db, key: from.Key(), kind: from.kind, value: &e.list, expiresAt: from.expiresAt()}
	if from.kind == KindList {
		from.wake(&e.list)
	} else {
		f.value = from.value()
	}
	e.encode(f)
	e.list = list.List{}
}

func (e *encoder) encode(f frozen) {
	if e.other == nil {
		e.frozen = f
		e.dump(&e.frozen)
		e.frozen = frozen{}
	} else {
		e.image = f.image()
		e.other(&e.image)
		e.image = Image{}
	}
}

// Write takes whole records, or any part of another format.
func (e *encoder) Write(p []byte) (int, error) {
	e.records = append(e.records, p...)
	e.flushIfFull()
	return len(p), e.err
}

// A Recorder makes a snapshot's records for a caller who knows when each key has
// its final value, and so needs no scan.
type Recorder struct{ out encoder }

// NewRecorder returns one that passes pieces to emit, until that fails.
func NewRecorder(emit func(records []byte) error) *Recorder {
	return &Recorder{encoder{dumper: dumper{emit: emit}}}
}

// Key records a key's value and expiry, if it exists. It returns emit's error.
func (r *Recorder) Key(k *Key) error {
	if k.Exists() {
		r.out.encodeEntry(k.db, k.entry)
	}
	return r.out.err
}

// Records adds some that [Tx.Replay] has taken. It returns emit's error.
func (r *Recorder) Records(records []byte) error {
	_, err := r.out.Write(records)
	return err
}

// Flush emits what is left.
func (r *Recorder) Flush() { r.out.flush() }

// BeginExport fixes the instant of a snapshot in some format. All shards are held.
func (tx *Tx) BeginExport(format Format) *Snapshot {
	snapshot := &Snapshot{format: format}
	for _, s := range tx.engine.shards {
		s.generation++
		b := &backup{generation: s.generation, databases: slices.Clone(s.dbs), small: newEncoder(format)}
		s.dropClosedBackups()
		s.backups, snapshot.backups = append(s.backups, b), append(snapshot.backups, b)
	}
	return snapshot
}

func (s *shard) dropClosedBackups() {
	s.backups = slices.DeleteFunc(s.backups, func(b *backup) bool { return b.closed.Load() })
}

// BeginSnapshot fixes the instant of the log's snapshot, which is in records. All
// shards are held. The caller must go on to [Tx.WriteSnapshot], and take one such
// snapshot at a time.
func (tx *Tx) BeginSnapshot() {
	snapshot := tx.BeginExport(nil)
	for i, s := range tx.engine.shards {
		snapshot.backups[i].small.records = s.doubts.appendTo(nil)
	}
	first := snapshot.backups[0].small
	first.records = tx.Upstream().appendTo(first.records)
	if unwritten := tx.engine.snapshot.Swap(snapshot); unwritten != nil {
		unwritten.Close()
	}
}

// WriteSnapshot is [Snapshot.Write] for the log's, whose pieces [Tx.Replay] takes.
func (tx *Tx) WriteSnapshot(emit func(records []byte) error, cancel <-chan struct{}) error {
	snapshot := tx.engine.snapshot.Swap(nil)
	defer snapshot.Close()
	return snapshot.Write(tx, emit, cancel)
}

// Close stops the saving of entries. It needs no hold.
func (snapshot *Snapshot) Close() {
	for _, b := range snapshot.backups {
		b.closed.Store(true)
	}
}

// Write passes the snapshot to emit, in pieces. It holds one shard at a time,
// briefly, and none while it calls emit.
func (snapshot *Snapshot) Write(tx *Tx, emit func(piece []byte) error, cancel <-chan struct{}) error {
	w := snapshotWriter{tx: tx, cancel: cancel, scans: make([]scan, len(snapshot.backups)), out: newEncoder(snapshot.format)}
	w.out.emit = func(piece []byte) error {
		select {
		case <-cancel:
			return ErrCancelled
		default:
			defer yield() // with one core, requests must get their turn
			return emit(piece)
		}
	}
	// Taking the shards in rotation keeps each one's backup short.
	for left := tx.engine.all; left != 0; {
		for s := range tx.engine.in(left) {
			if w.step(s, snapshot.backups[s.index]) {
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
	out    *encoder

	// What was last taken from a backup.
	small []byte
	large []frozen
}

// A scan is a position in a backup's databases.
type scan struct {
	db     int
	cursor uint64
}

// step moves a shard's scan on, writes what the shard has saved, and reports
// whether the shard is done.
func (w *snapshotWriter) step(s *shard, b *backup) (done bool) {
	if !w.tx.insist(s.bit, forShortWork, w.cancel) {
		w.out.err = ErrCancelled
		return true
	}
	at := &w.scans[s.index]
	for start := time.Now(); w.out.err == nil && at.db < len(b.databases) && time.Since(start) < snapshotTurn; {
		db := b.databases[at.db]
		at.cursor = db.names.Scan(at.cursor, func(e *entry) {
			if b.lacks(e) {
				s.preserveFrom(db, at.db, e)
			}
		})
		if at.cursor == 0 {
			at.db++
		}
	}
	w.small, b.small.records = b.small.records, w.small[:0]
	w.large, b.large = b.large, w.large[:0]
	if done = w.out.err != nil || at.db == len(b.databases); done {
		b.closed.Store(true)
		s.dropClosedBackups()
	}
	w.tx.Release()

	_, _ = w.out.Write(w.small) // the error stays in w.out
	for i := range w.large {
		w.out.encode(w.large[i])
		w.large[i] = frozen{}
	}
	yield()
	return done
}
