// Package journal keeps numbered, checksummed frames in a folder of segment and
// snapshot files. Payloads are opaque to it, and it starts no goroutines.
//
// After a crash or a power loss at any point, Replay yields a snapshot and an
// unbroken run of the frames after it. The run holds every frame that was
// synced and, if only the process died, every frame that was appended. What
// else is wrong with the files is refused as a *DamageError.
//
// Call Open, then Replay, then the rest from any goroutines. Append waits only
// for its own write, and for Rewind, Replay and Close. NextFrame, Synced, Sizes
// and Compaction.Cut never wait for the disk.
//
// docs/format.md describes the files.
package journal

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"sync"
)

// Options configures a journal. The zero value is ready to use.
type Options struct {
	FS     FS           // nil means OS
	Logger *slog.Logger // nil means no logging
}

func (o Options) withDefaults() Options {
	if o.FS == nil {
		o.FS = OS{}
	}
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	return o
}

// Journal is an open data folder.
type Journal struct {
	folder *folder

	// The locks are taken in this order. Only mu is never held across I/O.
	folderMu sync.Mutex // changes to the set of files

	syncMu  sync.Mutex // syncs of segments
	syncing []span     // scratch

	writeMu   sync.Mutex // writes to segments
	writing   []span     // scratch
	untrimmed bool       // some segment has excess

	mu         sync.Mutex // all fields below
	unusable   error      // errNotReplayed, then nil, then ErrClosed
	segments   []*segment // oldest first; elements are never overwritten
	snapshot   snapshotInfo
	compaction *Compaction

	last    uint64 // the last frame appended or covered by the snapshot
	claimed uint64 // like last, but counting an Append in progress
	synced  uint64
	pinned  uint64 // the frame of a snapshot that failed to commit and could not be removed
	sealed  bool   // no frame follows the last seal

	syncErr      error  // why Sync fails, if it does
	syncFailures uint64 // lets a compaction see whether one came after its cut
}

type snapshotInfo struct {
	generation uint64
	after      uint64 // it is the state after this frame
	size       int64
}

// spare is the first frame of a segment that awaits its cut.
const spare = math.MaxUint64

// segment is an open log file.
type segment struct {
	generation uint64
	file       File
	salt       salt

	excess bool // bytes beyond size await truncation; guarded by writeMu

	// Guarded by mu. To change size takes writeMu too.
	first      uint64 // a frame goes to the newest segment whose first it reaches
	size       int64
	syncedSize int64 // where frames after Journal.synced start
	dirty      bool  // changed since a sync last began
	failed     bool  // a sync has failed
}

// Open creates dir if need be and locks it. It refuses a folder in use with
// ErrLocked and a newer format with a *VersionError. Call Replay next.
func Open(dir string, o Options) (*Journal, error) {
	d, err := lockFolder(dir, o.withDefaults(), true)
	if err != nil {
		return nil, err
	}
	l, err := d.list()
	if err == nil {
		d.warnAbout(l.foreign)
		for _, name := range l.temps {
			d.discard(d.join(name))
		}
		if l.empty() {
			err = d.createSegment(1)
		}
	}
	if err != nil {
		d.lock.Close()
		return nil, err
	}
	return &Journal{folder: d, unusable: errNotReplayed}, nil
}

// openSegment opens a segment whose contents are known to be sound.
func (d *folder) openSegment(generation uint64) (*segment, error) {
	id := segmentID(generation)
	f, err := d.fs.Open(d.path(id), os.O_RDWR)
	if err != nil {
		return nil, err
	}
	r := reader{file: f}
	fl, err := r.readFileHeader(id)
	if err == nil && fl != sound {
		err = fmt.Errorf("%s: %s", d.path(id), fl)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return &segment{generation: generation, file: f, salt: r.salt, first: spare, size: r.size, syncedSize: r.size}, nil
}

// NextFrame returns the number of the first frame that the journal lacks.
// Frames are numbered from 1, with no gaps.
func (j *Journal) NextFrame() uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.last + 1
}

// Synced returns the number of the last frame that survives a power loss.
// Replay, Sync and Compaction.Commit advance it.
func (j *Journal) Synced() uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.synced
}

// Sizes returns the bytes in the snapshot and in the segments after it.
func (j *Journal) Sizes() (snapshot, log int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, s := range j.segments {
		log += s.size
	}
	return j.snapshot.size, log
}

func (j *Journal) usable() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.unusable
}

const probeSize = 1 << 20

// Probe reports whether the folder has room for another mebibyte. It leaves nothing behind.
func (j *Journal) Probe() error {
	j.folderMu.Lock()
	defer j.folderMu.Unlock()
	if err := j.usable(); err != nil {
		return err
	}
	path := j.folder.join(probeName)
	f, err := j.folder.fs.Create(path)
	if err != nil {
		return err
	}
	// Random, since a compressing file system finds room for any amount of zeros.
	filler := make([]byte, probeSize)
	rand.Read(filler)
	_, err = f.WriteAt(filler, 0)
	return errors.Join(err, f.Close(), j.folder.fs.Remove(path))
}

// lockAll waits for all I/O on the journal to end and keeps it so until unlockAll.
func (j *Journal) lockAll() {
	j.folderMu.Lock()
	j.syncMu.Lock()
	j.writeMu.Lock()
}

func (j *Journal) unlockAll() {
	j.writeMu.Unlock()
	j.syncMu.Unlock()
	j.folderMu.Unlock()
}

// Close syncs the log and unlocks the folder. A compaction in progress can no
// longer commit. Closing again does nothing.
func (j *Journal) Close() error {
	j.lockAll()
	defer j.unlockAll()
	var err error
	switch state := j.usable(); {
	case errors.Is(state, ErrClosed):
		return nil
	case state == nil:
		if err = errors.Join(j.trim(), j.sync()); err == nil {
			j.seal()
		}
	}

	j.mu.Lock()
	j.unusable = ErrClosed
	segments, c := j.segments, j.compaction
	j.mu.Unlock()
	if c != nil {
		j.folder.discard(j.folder.tempPath(c.id))
	}
	return errors.Join(err, closeSegments(segments), j.folder.lock.Close())
}

// seal records that the whole log is synced, so that recovery takes no flaw in
// it for a torn tail. No data depends on it, so it may fail, as on a full disk.
// The caller holds all locks but mu.
func (j *Journal) seal() {
	j.mu.Lock()
	s, last, sealed := j.segments[len(j.segments)-1], j.last, j.sealed
	j.mu.Unlock()
	if sealed {
		return
	}
	frame := appendFrame(nil, markSeal, last+1)
	s.salt.stamp(frame, s.size, last)
	if _, err := s.file.WriteAt(frame, s.size); err != nil || s.file.Sync() != nil {
		_ = s.file.Truncate(s.size)
	}
}
