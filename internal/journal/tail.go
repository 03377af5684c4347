package journal

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// ErrOvertaken means that compactions have removed files that a [Tail] had yet to reach.
var ErrOvertaken = errors.New("the log was compacted faster than it was read")

// A Tail reads the payloads that Replay would, and goes on to those appended
// later. It holds nothing up, and keeps its files open through a compaction.
// It is for a journal that is never rewound, nor cut ahead of its last frame.
type Tail struct {
	j      *Journal
	files  []tailFile // the one being read, then those after it
	offset int64      // in files[0]
	number uint64     // of the frame that is due there
}

type tailFile struct {
	*reader
	id      fileID
	segment *segment // nil for the snapshot
}

// Tail starts to read the journal. The caller closes the result.
func (j *Journal) Tail() (*Tail, error) {
	t := &Tail{j: j, offset: fileHeaderSize, number: 1}
	j.folderMu.Lock()
	defer j.folderMu.Unlock()
	j.mu.Lock()
	err, snapshot, segments := j.unusable, j.snapshot.generation, j.segments
	j.mu.Unlock()
	if err == nil && snapshot != 0 {
		err = t.open(snapshotID(snapshot), nil)
	}
	for _, s := range segments {
		if err == nil {
			err = t.open(segmentID(s.generation), s)
		}
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// open adds a file. The caller holds folderMu.
func (t *Tail) open(id fileID, s *segment) error {
	r, fl, err := t.j.folder.openReader(id)
	if err != nil {
		return err
	}
	t.files = append(t.files, tailFile{r, id, s})
	if fl != sound {
		return t.damage(id, 0, fl)
	}
	return nil
}

func (t *Tail) damage(id fileID, offset int64, fl flaw) error {
	return &DamageError{File: t.j.folder.path(id), Offset: offset, Reason: string(fl), Repairable: id.kind == kindSegment}
}

// Next returns a payload, which is valid until the next call, or io.EOF if
// there is none for now.
func (t *Tail) Next() ([]byte, error) {
	for {
		f := t.files[0]
		if f.segment != nil {
			t.j.mu.Lock()
			last := t.j.last
			f.size = f.segment.size
			t.j.mu.Unlock()
			if t.number > last {
				return nil, io.EOF
			}
			if t.offset == f.size {
				if err := t.nextFile(); err != nil {
					return nil, err
				}
				continue
			}
		}
		h, payload, fl, err := f.frame(t.offset, t.number)
		switch {
		case err != nil:
			return nil, fmt.Errorf("%s: %w", t.j.folder.path(f.id), err)
		case fl != sound:
			return nil, t.damage(f.id, t.offset, fl)
		}
		t.offset += frameOverhead + int64(len(payload))
		if !h.seal {
			t.number++
			return payload, nil
		}
		if f.segment == nil {
			t.number = h.synced + 1
			if err := t.nextFile(); err != nil {
				return nil, err
			}
		}
	}
}

func (t *Tail) nextFile() error {
	if len(t.files) == 1 {
		if err := t.openSegment(t.files[0].id.generation + 1); err != nil {
			return err
		}
	}
	t.files[0].file.Close()
	t.files, t.offset = slices.Delete(t.files, 0, 1), fileHeaderSize
	return nil
}

func (t *Tail) openSegment(generation uint64) error {
	j := t.j
	j.folderMu.Lock()
	defer j.folderMu.Unlock()
	j.mu.Lock()
	segments := j.segments
	j.mu.Unlock()
	for _, s := range segments {
		if s.generation == generation {
			return t.open(segmentID(generation), s)
		}
	}
	return ErrOvertaken
}

// Close gives up the files.
func (t *Tail) Close() {
	for _, f := range t.files {
		f.file.Close()
	}
	t.files = nil
}
