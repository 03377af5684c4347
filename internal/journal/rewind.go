package journal

import (
	"fmt"
	"slices"
)

// Rewind drops the frames after number keep, so that they cannot come back and
// their numbers are used again. keep must be at least Synced. A compaction
// that was cut after a dropped frame can no longer commit.
//
// Rewind syncs what it truncated, without advancing Synced. If that sync fails
// it is Sync that reports so, as the frames are gone short of a power loss.
func (j *Journal) Rewind(keep uint64) error {
	j.lockAll()
	defer j.unlockAll()
	j.mu.Lock()
	err, segments, synced, floor, last := j.unusable, j.segments, j.synced, max(j.synced, j.pinned), j.last
	j.mu.Unlock()
	switch {
	case err != nil:
		return err
	case keep < floor:
		return fmt.Errorf("cannot rewind to frame %d: frames up to %d are durable", keep, floor)
	case keep > last:
		return fmt.Errorf("cannot rewind to frame %d: the last frame is %d", keep, last)
	}

	sizes := make([]int64, len(segments))
	for i, s := range segments {
		switch keep {
		case last:
			sizes[i] = s.size
		case synced:
			sizes[i] = s.syncedSize
		default:
			if sizes[i], err = s.sizeUpTo(keep); err != nil {
				return fmt.Errorf("%s: %w", j.folder.path(segmentID(s.generation)), err)
			}
		}
	}

	var changed []*segment
	j.mu.Lock()
	for i, s := range segments {
		if sizes[i] < s.size {
			s.size, s.excess, j.untrimmed = sizes[i], true, true
		}
		if s.first != spare {
			s.first = min(s.first, keep+1)
		}
		if s.excess || s.dirty {
			changed = append(changed, s)
		}
	}
	j.last, j.claimed = keep, keep
	if c := j.compaction; c != nil && c.cut && c.after > keep {
		c.void = fmt.Errorf("the snapshot holds frame %d, but the log was rewound to frame %d", c.after, keep)
	}
	j.mu.Unlock()

	if err := j.trim(); err != nil {
		return err
	}
	for _, s := range slices.Backward(changed) {
		// Even a file that failed before: this can help, and proves nothing.
		if err := s.file.Sync(); err != nil {
			_ = j.failSync(s, err)
		}
	}
	return nil
}

// sizeUpTo returns where the unsynced frames after number keep start.
func (s *segment) sizeUpTo(keep uint64) (int64, error) {
	r := reader{file: s.file, size: s.size, salt: s.salt}
	offset := s.syncedSize
	for offset < s.size {
		h, fl, err := r.header(offset)
		if err != nil {
			return 0, err
		}
		if fl != sound || !r.fits(offset, h) {
			return 0, fmt.Errorf("the frame at offset %d does not read back", offset)
		}
		if h.number > keep {
			break
		}
		offset += frameOverhead + int64(h.length)
	}
	return offset, nil
}
