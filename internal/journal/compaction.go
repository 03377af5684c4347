package journal

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
)

const (
	snapshotFlushSize = 256 << 10
	// snapshotSyncSize bounds the dirty pages that a sync of the log can get stuck behind.
	snapshotSyncSize = 4 << 20
)

var errCompactionEnded = errors.New("the compaction has ended")

// Compaction replaces the log up to a cut with a snapshot: call Cut, Write the
// state, then Commit or Abort. Cut may come from any goroutine; the other
// methods must not run concurrently with each other.
type Compaction struct {
	j    *Journal
	id   fileID
	next *segment

	file       File // nil once ended
	salt       salt
	buf        []byte
	frames     uint64
	size       int64
	syncedSize int64
	err        error // the first failure to write or sync

	// Guarded by j.mu.
	cut          bool
	after        uint64
	syncFailures uint64 // the journal's count at the cut
	void         error  // why the snapshot does not match the log
}

// BeginCompaction prepares the next segment and a temporary snapshot file.
// There is one compaction at a time; a second gets ErrCompacting.
func (j *Journal) BeginCompaction() (*Compaction, error) {
	j.folderMu.Lock()
	defer j.folderMu.Unlock()
	j.mu.Lock()
	err := j.unusable
	if err == nil && j.compaction != nil {
		err = ErrCompacting
	}
	j.mu.Unlock()
	if err != nil {
		return nil, err
	}

	next, err := j.spareSegment()
	if err != nil {
		return nil, err
	}
	c := &Compaction{j: j, id: snapshotID(next.generation), next: next, size: fileHeaderSize}
	if c.file, c.salt, err = j.folder.createTemp(c.id); err != nil {
		return nil, err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.compaction = c
	return c, nil
}

// spareSegment returns an empty newest segment. It reuses the one that an
// aborted compaction left, so that retries do not pile up files.
func (j *Journal) spareSegment() (*segment, error) {
	j.mu.Lock()
	s := j.segments[len(j.segments)-1]
	reusable := s.first == spare && !s.failed
	j.mu.Unlock()
	if reusable {
		return s, nil
	}
	if err := j.folder.createSegment(s.generation + 1); err != nil {
		return nil, err
	}
	s, err := j.folder.openSegment(s.generation + 1)
	if err != nil {
		return nil, err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.segments = append(j.segments, s)
	return s, nil
}

// Cut says that the snapshot is the state after frame number after, and sends
// later frames to the new segment. It does no I/O. Frames up to after may still
// wait in a Batch, but no later one may have reached Append, or Commit fails.
func (c *Compaction) Cut(after uint64) {
	j := c.j
	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case j.compaction != c:
	case c.cut:
		c.void = errors.New("the compaction was cut twice")
	case after < j.claimed:
		c.void = fmt.Errorf("the cut after frame %d came when frame %d was already appended", after, j.claimed)
	default:
		c.cut, c.after, c.syncFailures = true, after, j.syncFailures
		c.next.first = after + 1
	}
}

// Write adds a frame to the snapshot, copying payload. After an error only Abort is of use.
func (c *Compaction) Write(payload []byte) error {
	if c.err != nil {
		return c.err
	}
	c.frames++
	c.buf = appendFrame(c.buf, markData, c.frames, payload)
	if len(c.buf) >= snapshotFlushSize {
		c.err = c.flush(0)
	}
	if c.err == nil && c.size-c.syncedSize >= snapshotSyncSize {
		c.err, c.syncedSize = c.file.Sync(), c.size
	}
	return c.err
}

func (c *Compaction) flush(synced uint64) error {
	c.salt.stamp(c.buf, c.size, synced)
	n, err := c.file.WriteAt(c.buf, c.size)
	c.size += int64(n)
	c.buf = c.buf[:0]
	return err
}

// Commit makes the snapshot durable, then removes the files it replaces. From
// then on all frames up to the cut count as appended and synced, even those
// that Append has not seen. On an error the compaction is aborted.
func (c *Compaction) Commit() error {
	defer c.Abort()
	if c.err != nil {
		return c.err
	}
	if err := c.finishFile(); err != nil {
		return err
	}

	j := c.j
	j.folderMu.Lock()
	defer j.folderMu.Unlock()
	if err := c.publish(); err != nil {
		return err
	}
	replaced := c.install()

	// A Sync or an Append that began earlier may still be using the old files.
	awaitRelease(&j.syncMu)
	awaitRelease(&j.writeMu)
	for _, s := range replaced {
		s.file.Close()
		j.folder.discard(j.folder.path(snapshotID(s.generation)))
		j.folder.discard(j.folder.path(segmentID(s.generation)))
	}
	return nil
}

func awaitRelease(mu *sync.Mutex) {
	mu.Lock()
	defer mu.Unlock()
}

// cutFrame returns the frame that the snapshot stands for, if it may be committed.
func (c *Compaction) cutFrame() (uint64, error) {
	c.j.mu.Lock()
	defer c.j.mu.Unlock()
	err := cmp.Or(c.j.unusable, c.void)
	if err == nil && !c.cut {
		err = errors.New("the compaction was never cut")
	}
	return c.after, err
}

func (c *Compaction) finishFile() error {
	after, err := c.cutFrame()
	if err != nil {
		return err
	}
	c.buf = appendFrame(c.buf, markSeal, c.frames+1)
	if err := c.flush(after); err != nil {
		return err
	}
	return c.file.Sync()
}

// publish durably gives the snapshot its name. The caller holds folderMu, which keeps Rewind out.
func (c *Compaction) publish() error {
	j, d := c.j, c.j.folder
	after, err := c.cutFrame()
	if err != nil {
		return err
	}
	if err := d.checkVacant(c.id); err != nil {
		return err
	}
	if err := d.fs.Rename(d.tempPath(c.id), d.path(c.id)); err != nil {
		return err
	}
	if err = d.fs.SyncDir(d.dir); err == nil {
		return nil
	}
	// The snapshot may or may not outlive a power loss. Unless it is surely
	// gone, the log must go on agreeing with it: the cut stays, for good.
	if d.fs.Remove(d.path(c.id)) != nil || d.fs.SyncDir(d.dir) != nil {
		j.mu.Lock()
		j.pinned, j.compaction = after, nil
		j.mu.Unlock()
	}
	return j.failSync(nil, err)
}

// install switches the journal over to the snapshot and returns the segments it replaces.
func (c *Compaction) install() []*segment {
	j := c.j
	j.mu.Lock()
	defer j.mu.Unlock()
	i := slices.Index(j.segments, c.next)
	replaced := j.segments[:i]
	j.segments = slices.Clone(j.segments[i:])
	j.snapshot = snapshotInfo{generation: c.id.generation, after: c.after, size: c.size}
	j.last, j.claimed, j.synced = max(j.last, c.after), max(j.claimed, c.after), max(j.synced, c.after)
	j.sealed = j.last == c.after
	if j.syncFailures == c.syncFailures && !c.next.failed {
		j.syncErr = nil
	}
	j.compaction = nil
	return replaced
}

// Abort discards the snapshot. The log stays whole. After Commit or Abort it does nothing.
func (c *Compaction) Abort() {
	if c.file == nil {
		return
	}
	c.file.Close()
	c.file, c.buf, c.err = nil, nil, errCompactionEnded

	j := c.j
	j.folderMu.Lock()
	defer j.folderMu.Unlock()
	j.mu.Lock()
	current := j.compaction == c && j.unusable == nil
	if current {
		j.compaction = nil
		if j.claimed < c.next.first {
			c.next.first = spare
		}
	}
	j.mu.Unlock()
	if current {
		j.folder.discard(j.folder.tempPath(c.id))
	}
}
