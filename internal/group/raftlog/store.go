package raftlog

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	"sluice/internal/journal"
	"sluice/internal/latency"
)

// keptBuffer is the largest buffer that a store keeps between writes.
const keptBuffer = 4 << 20

// ErrReplaced means that a snapshot from the leader has replaced what was being read.
var ErrReplaced = errors.New("the log was replaced by a snapshot")

// A Store is a node's open folder. Write, Sync and [Checkpoint.Cut] must not run
// concurrently with each other; the rest may.
type Store struct {
	journal  *journal.Journal
	witness  *journal.Witness // nil until the folder is a node's
	batch    journal.Batch
	buf      []byte
	installs atomic.Uint64

	WriteLatency, SyncLatency latency.Histogram
}

// Options are what a [Store] is opened with.
type Options struct {
	Dir    string
	FS     journal.FS // nil for the operating system's
	Logger *slog.Logger
	Name   string // of the node
	// NewID is the node's id if the folder has none, or may have forgotten what
	// it promised under the one it has.
	NewID uint64
	Keep  int // see Reader.Keep
	Apply func(records []byte) error
}

// Open locks a folder and applies what is committed in it. It changes nothing in
// a single server's folder, which becomes a node's with the first Write.
func Open(o Options) (*Store, *Reader, error) {
	j, err := journal.Open(o.Dir, journal.Options{FS: o.FS, Logger: o.Logger})
	if err != nil {
		return nil, nil, err
	}
	s, r := &Store{journal: j}, &Reader{Replayer: Replayer{Apply: o.Apply}, Keep: o.Keep}
	if err = j.Replay(r.Read); err == nil {
		err = s.identify(r, o)
	}
	if err != nil {
		return nil, nil, errors.Join(err, s.Close())
	}
	return s, r, nil
}

func (s *Store) identify(r *Reader, o Options) error {
	if r.Identity.Group == 0 {
		r.Identity = Identity{Name: o.Name, ID: o.NewID}
		return nil
	}
	if r.Identity.Name != o.Name {
		return fmt.Errorf("%s is the folder of node %q of group %016x, not of %q: give each node a folder of its own",
			o.Dir, r.Identity.Name, r.Identity.Group, o.Name)
	}
	whole, err := s.journal.Whole()
	if err == nil && !whole {
		o.Logger.Warn("the folder was repaired, restored or cut short; this node will not vote until a leader has brought it up to date")
		r.Identity.ID = o.NewID
		// The witness may vouch for the log only once the old id is gone from it.
		if err = s.append([]Write{{Identity: &r.Identity, Hard: r.Hard}}); err == nil {
			err = s.journal.Sync()
		}
	}
	if err == nil {
		s.witness, err = s.journal.Witness()
	}
	return err
}

// Write hands writes to the operating system, in order. One with a snapshot is
// durable at once. After an error the store is of no more use.
func (s *Store) Write(writes []Write) (err error) {
	if s.witness == nil {
		if s.witness, err = s.journal.Witness(); err != nil {
			return err
		}
	}
	from := 0
	for i, w := range writes {
		if w.Incoming != nil {
			if err = s.append(writes[from:i]); err == nil {
				err = w.Incoming.install(w)
			}
			if err != nil {
				return err
			}
			from = i + 1
		}
	}
	return s.append(writes[from:])
}

func (s *Store) append(writes []Write) error {
	defer s.batch.Reset()
	number := s.journal.NextFrame()
	for i := range writes {
		s.buf = writes[i].encode(s.buf, func(payload []byte) {
			s.batch.Add(number, payload)
			number++
		})
	}
	if cap(s.buf) > keptBuffer {
		s.buf = nil
	}
	defer observe(&s.WriteLatency, time.Now())
	return s.journal.Append(&s.batch)
}

func observe(h *latency.Histogram, start time.Time) { h.Observe(time.Since(start)) }

// Sync makes all that was written durable.
func (s *Store) Sync() error {
	defer observe(&s.SyncLatency, time.Now())
	if err := s.journal.Sync(); err != nil {
		return err
	}
	return s.witness.Update()
}

// Sizes returns the bytes in the snapshot and in the log after it.
func (s *Store) Sizes() (snapshot, log int64) { return s.journal.Sizes() }

// Disown makes the node start under a new id next time.
func (s *Store) Disown() error { return s.journal.DropWitness() }

// Close syncs and unlocks the folder.
func (s *Store) Close() error {
	if s.witness != nil {
		s.witness.Close()
	}
	return s.journal.Close()
}

// A Checkpoint is a compaction of a node's folder: Cut once, Add the keys, then
// Commit or Abort.
type Checkpoint struct {
	*journal.Compaction
	store *Store
	tail  Write
}

// BeginCheckpoint fails with [journal.ErrCompacting] during another one, and
// while a snapshot is coming in.
func (s *Store) BeginCheckpoint() (*Checkpoint, error) {
	files, err := s.journal.BeginCompaction()
	if err != nil {
		return nil, err
	}
	return &Checkpoint{Compaction: files, store: s}, nil
}

// Cut says that the keys, and then tail, stand for all that has been written.
func (c *Checkpoint) Cut(tail Write) {
	c.tail = tail
	c.Compaction.Cut(c.store.journal.NextFrame() - 1)
}

// Add writes records of the keys. Large ones go in pieces, so that neither this
// nor a later reading makes one long copy.
func (c *Checkpoint) Add(records []byte) error {
	if len(records) > 4*PieceSize {
		return emitPieces(records, c.Write)
	}
	return c.Write(records)
}

// Commit puts the checkpoint in the place of the log up to its cut.
func (c *Checkpoint) Commit() error {
	c.tail.encode(nil, func(payload []byte) { _ = c.Write(payload) }) // Commit reports it
	return c.Compaction.Commit()
}

// A Stream reads what is committed in a store that is in use.
type Stream struct {
	Reader
	tail     *journal.Tail
	store    *Store
	installs uint64
}

// Stream starts at the folder's snapshot. The caller closes the result.
func (s *Store) Stream(apply func(records []byte) error) (*Stream, error) {
	installs := s.installs.Load()
	tail, err := s.journal.Tail()
	if err != nil {
		return nil, err
	}
	return &Stream{Reader: Reader{Replayer: Replayer{Apply: apply}}, tail: tail, store: s, installs: installs}, nil
}

// Step reads one payload. It returns io.EOF if there is none for now. After
// [ErrReplaced] or [journal.ErrOvertaken] a new stream may succeed.
func (s *Stream) Step() error {
	payload, err := s.tail.Next()
	if s.store.installs.Load() != s.installs {
		return ErrReplaced
	}
	if err != nil {
		return err
	}
	return s.Read(payload)
}

// Drain reads all that there is for now.
func (s *Stream) Drain() error {
	for {
		if err := s.Step(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// Close ends the stream.
func (s *Stream) Close() { s.tail.Close() }
