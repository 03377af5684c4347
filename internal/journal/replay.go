package journal

import (
	"errors"
	"fmt"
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

	segments, err := d.openSynced(l.segments)
	if err != nil {
		return err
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
	j.sealed = s.report.sealed || last == s.after
	if l.snapshot != 0 {
		j.snapshot = snapshotInfo{generation: l.snapshot, after: s.after, size: s.report.Files[0].Bytes}
	}
	return nil
}

// openSynced opens segments and syncs them and the folder: what a killed
// process wrote may not have reached the disk yet.
func (d *folder) openSynced(generations []uint64) ([]*segment, error) {
	var segments []*segment
	err := d.fs.SyncDir(d.dir)
	for i := 0; i < len(generations) && err == nil; i++ {
		var s *segment
		if s, err = d.openSegment(generations[i]); err == nil {
			segments = append(segments, s)
			err = s.file.Sync()
		}
	}
	if err != nil {
		for _, s := range segments {
			s.file.Close()
		}
		return nil, err
	}
	return segments, nil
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
