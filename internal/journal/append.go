package journal

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// span is a segment's share of an Append, a Sync or a Rewind.
type span struct {
	segment *segment
	first   uint64 // the first frame of the share
	size    int64  // the segment's size once the operation is done
}

// Append writes b's frames, which must start at NextFrame, with one write call
// (two if b straddles a cut). Frames that a committed snapshot already covers
// are skipped. It leaves b's frames intact.
//
// On an error none of the frames count, and Append may be tried again. If they
// are given up instead, Rewind makes that hold across a power loss.
func (j *Journal) Append(b *Batch) error {
	j.writeMu.Lock()
	defer j.writeMu.Unlock()
	synced, err := j.route(b)
	if err != nil || len(j.writing) == 0 {
		return err
	}
	if err = j.trim(); err == nil {
		err = j.write(b, synced)
	}

	j.mu.Lock()
	defer j.mu.Unlock()
	for _, w := range j.writing {
		w.segment.dirty = true
		if err == nil {
			w.segment.size = w.size
		}
	}
	if err == nil {
		j.last, j.sealed = max(j.last, b.last), false
	}
	j.claimed = j.last
	return err
}

// route shares b's frames out to segments in j.writing, newest segment first.
func (j *Journal) route(b *Batch) (synced uint64, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.writing = j.writing[:0]
	if j.unusable != nil || b.Len() == 0 {
		return 0, j.unusable
	}
	first := max(b.first, j.snapshot.after+1)
	switch {
	case b.broken || b.first == 0:
		return 0, errors.New("the batch's frames are not numbered consecutively from 1 or above")
	case first > b.last:
		return 0, nil
	case first != j.last+1:
		return 0, fmt.Errorf("the batch starts at frame %d, but frame %d is next", b.first, j.last+1)
	}
	last := b.last
	for _, s := range slices.Backward(j.segments) {
		if s.first <= last && first <= last {
			from := max(s.first, first)
			j.writing = append(j.writing, span{segment: s, first: from, size: s.size})
			last = from - 1
		}
	}
	j.claimed = b.last
	return j.synced, nil
}

// write carries out j.writing, oldest segment first, or else undoes it.
func (j *Journal) write(b *Batch, synced uint64) error {
	for i := len(j.writing) - 1; i >= 0; i-- {
		w, end := &j.writing[i], b.Len()
		if i > 0 {
			end = b.offsetOf(j.writing[i-1].first)
		}
		frames := b.buf[b.offsetOf(w.first):end]
		w.segment.salt.stamp(frames, w.size, synced)
		if _, err := w.segment.file.WriteAt(frames, w.size); err != nil {
			for _, tried := range j.writing[i:] {
				tried.segment.excess = true
			}
			j.untrimmed = true
			return errors.Join(err, j.trim())
		}
		w.size += int64(len(frames))
	}
	return nil
}

// trim truncates away the bytes that no longer count, newest first so that a
// crash leaves no gap. The caller holds writeMu.
func (j *Journal) trim() error {
	if !j.untrimmed {
		return nil
	}
	j.mu.Lock()
	segments := j.segments
	j.mu.Unlock()
	for _, s := range slices.Backward(segments) {
		if !s.excess {
			continue
		}
		if err := s.file.Truncate(s.size); err != nil {
			return err
		}
		s.excess = false
		j.mu.Lock()
		s.dirty = true
		j.mu.Unlock()
	}
	j.untrimmed = false
	return nil
}

// Sync makes every frame appended before the call durable. It does not hold up Append.
//
// After a failure the system may have dropped the data and would report success
// the next time. So Sync then returns ErrSyncFailed without trying, until a
// snapshot cut after the failure has been committed.
func (j *Journal) Sync() error {
	j.syncMu.Lock()
	defer j.syncMu.Unlock()
	return j.sync()
}

func (j *Journal) sync() error {
	j.mu.Lock()
	if err := cmp.Or(j.unusable, j.syncErr); err != nil {
		j.mu.Unlock()
		return err
	}
	last := j.last
	j.syncing = j.syncing[:0]
	for _, s := range j.segments {
		if s.dirty || s.size != s.syncedSize {
			s.dirty = false
			j.syncing = append(j.syncing, span{segment: s, size: s.size})
		}
	}
	j.mu.Unlock()

	for _, w := range j.syncing {
		if err := w.segment.file.Sync(); err != nil {
			return j.failSync(w.segment, err)
		}
	}

	j.mu.Lock()
	defer j.mu.Unlock()
	for _, w := range j.syncing {
		w.segment.syncedSize = w.size
	}
	j.synced = max(j.synced, last)
	return nil
}

// failSync records a failed sync of s or, if s is nil, of something that only a new snapshot mends.
func (j *Journal) failSync(s *segment, err error) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if s != nil {
		s.failed = true
	}
	j.syncFailures++
	j.syncErr = fmt.Errorf("%w: %w", ErrSyncFailed, err)
	return j.syncErr
}
