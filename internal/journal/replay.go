package journal

import (
	"errors"
	"fmt"
	"io"
)

// Replay passes apply the payloads of the snapshot, then those of the frames
// after it. A payload is valid only during its call. Damage is a *DamageError;
// an error from apply ends the replay and is returned wrapped. After any error
// the state that apply has built is incomplete.
//
// The first Replay cuts off a torn tail and readies the journal for writing.
// A later one changes nothing, and fails unless it reads back exactly the
// frames before NextFrame.
func (j *Journal) Replay(apply func(payload []byte) error) error {
	j.lockAll()
	defer j.unlockAll()
	switch err := j.usable(); {
	case err == nil:
		return j.replayAgain(apply)
	case errors.Is(err, errNotReplayed):
		return j.load(apply)
	default:
		return err
	}
}

func (j *Journal) load(apply func([]byte) error) error {
	d := j.folder
	l, err := d.list()
	if err != nil {
		return err
	}
	s := scan{folder: d, layout: l, apply: apply}
	if err := s.run(); err != nil {
		return err
	}
	if s.report.Damage != nil {
		return s.report.Damage
	}
	if torn := s.report.Torn; torn != nil {
		d.log.Warn("cutting off the log's torn tail", "file", torn.File, "offset", torn.Offset,
			"bytes", torn.Bytes, "last_frame", s.report.LastFrame)
		if err := d.cutAt(l, s.endGeneration, s.endOffset); err != nil {
			return err
		}
		if l, err = d.list(); err != nil {
			return err
		}
	}

	segments, err := d.openSegments(l.segments)
	if err != nil {
		return err
	}
	// What a killed process wrote may not have reached the disk yet.
	rewriteErr := s.rewriteUnvouched(segments)
	err = d.fs.SyncDir(d.dir)
	for _, segment := range segments {
		err = errors.Join(err, segment.file.Sync())
	}
	if err != nil {
		return errors.Join(err, closeSegments(segments))
	}
	if l.version < Version {
		next, err := d.upgrade(l)
		if err != nil {
			return errors.Join(err, closeSegments(segments))
		}
		segments = append(segments, next)
	}
	if rewriteErr != nil {
		// No reason to withhold the data: a full copy-on-write disk causes this.
		_ = j.failSync(nil, rewriteErr)
	}
	// Only now is the snapshot that replaces these known to be sound and durable.
	for _, id := range l.replaced {
		d.discard(d.path(id))
	}

	j.mu.Lock()
	defer j.mu.Unlock()
	last := s.report.LastFrame
	segments[len(segments)-1].first = last + 1
	j.segments, j.unusable = segments, nil
	j.last, j.claimed, j.synced = last, last, last
	j.sealed = s.vouched >= last
	if l.snapshot != 0 {
		j.snapshot = snapshotInfo{generation: l.snapshot, after: s.after, size: s.report.Files[0].Bytes}
	}
	return nil
}

// upgrade starts a segment of the present version in a folder of an earlier one.
// The old files stay as they are, and an older release refuses the folder by
// the new one before it can meet a record that it does not know.
func (d *folder) upgrade(l layout) (*segment, error) {
	generation := l.segments[len(l.segments)-1] + 1
	if err := d.createSegment(generation); err != nil {
		return nil, fmt.Errorf("upgrading %s to format version %d: %w", d.dir, Version, err)
	}
	d.log.Info("upgraded the data folder; older releases will refuse it", "from_version", l.version, "to_version", Version)
	return d.openSegment(generation)
}

// rewriteUnvouched writes again, in place, the frames that are not known to have
// been synced. If the last process saw a sync fail, the cache still serves them
// but counts them as clean, and a sync alone would leave them off the disk.
func (s *scan) rewriteUnvouched(segments []*segment) error {
	if s.vouched >= s.report.LastFrame {
		return nil
	}
	var from landmark
	for _, l := range s.landmarks {
		if l.number <= s.vouched+1 {
			from = l
		}
	}
	buf := make([]byte, min(readAhead, s.total))
	for _, seg := range segments {
		offset := int64(fileHeaderSize)
		if seg.generation < from.generation {
			continue
		} else if seg.generation == from.generation {
			offset = from.offset
		}
		tail := io.NewSectionReader(seg.file, offset, seg.size-offset)
		if _, err := io.CopyBuffer(io.NewOffsetWriter(seg.file, offset), tail, buf); err != nil {
			return err
		}
	}
	return nil
}

func (d *folder) openSegments(generations []uint64) ([]*segment, error) {
	var segments []*segment
	for _, generation := range generations {
		s, err := d.openSegment(generation)
		if err != nil {
			return nil, errors.Join(err, closeSegments(segments))
		}
		segments = append(segments, s)
	}
	return segments, nil
}

func closeSegments(segments []*segment) (err error) {
	for _, s := range segments {
		err = errors.Join(err, s.file.Close())
	}
	return err
}

func (j *Journal) replayAgain(apply func([]byte) error) error {
	if err := j.trim(); err != nil {
		return err
	}
	j.mu.Lock()
	l, last := layout{snapshot: j.snapshot.generation}, j.last
	for _, s := range j.segments {
		l.segments = append(l.segments, s.generation)
	}
	j.mu.Unlock()

	s := scan{folder: j.folder, layout: l, apply: apply}
	if err := s.run(); err != nil {
		return err
	}
	if s.report.Damage != nil {
		return s.report.Damage
	}
	// After a failed sync the system may have dropped pages that it could not write.
	if s.report.LastFrame != last {
		return fmt.Errorf("%s: the log reads back to frame %d, but was written up to frame %d",
			j.folder.dir, s.report.LastFrame, last)
	}
	return nil
}
