package journal

import (
	"fmt"
	"os"
	"time"
)

const (
	progressInterval = 2 * time.Second
	progressStride   = 4 << 20 // bytes between looks at the clock
	landmarkStride   = 1 << 20
)

// landmark is where a frame starts.
type landmark struct {
	number     uint64
	generation uint64
	offset     int64
}

// scan is one pass over a folder's state, from the snapshot to the first flaw.
// It changes nothing.
type scan struct {
	*folder
	layout layout
	apply  func(payload []byte) error
	// rejectIsDamage makes a payload that apply refuses damage, not an error.
	rejectIsDamage bool

	report    Report
	after     uint64     // the frame that the snapshot stands for
	vouched   uint64     // the last frame that the files say was synced
	landmarks []landmark // about one for each landmarkStride of the log
	// The segment and the offset at which the good prefix ends, given a flaw.
	endGeneration uint64
	endOffset     int64

	total, done, nextLook int64
	lastLogged            time.Time
}

func (s *scan) run() error {
	s.report = Report{Dir: s.dir, Version: s.layout.version, Foreign: s.layout.foreign}
	s.lastLogged = time.Now()
	for _, id := range s.layout.live() {
		size, err := s.sizeOf(id)
		if err != nil {
			return err
		}
		s.report.Files = append(s.report.Files, FileReport{Name: id.name(), Bytes: size})
		s.total += size
	}

	files := s.report.Files
	start := max(s.layout.snapshot, 1)
	if s.layout.snapshot != 0 {
		if err := s.snapshot(&files[0]); err != nil || s.report.Damage != nil {
			return err
		}
		files = files[1:]
	} else if len(s.layout.segments) > 0 && s.layout.segments[0] != 1 {
		s.damage(snapshotID(s.layout.segments[0]), 0, "the file is missing")
		return nil
	}

	segments := s.layout.segments
	unbroken := 0
	for unbroken < len(segments) && segments[unbroken] == start+uint64(unbroken) {
		unbroken++
	}
	whole := unbroken > 0 && unbroken == len(segments)
	for i := range unbroken {
		if err := s.segment(i, files[i:], whole); err != nil || s.endGeneration != 0 {
			return err
		}
	}
	if !whole {
		s.damage(segmentID(start+uint64(unbroken)), 0, "the file is missing")
	}
	return nil
}

func (d *folder) sizeOf(id fileID) (int64, error) {
	f, err := d.fs.Open(d.path(id), os.O_RDONLY)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	return f.Size()
}

func (s *scan) damage(id fileID, offset int64, reason string) {
	s.endGeneration, s.endOffset = id.generation, offset
	s.report.Damage = &DamageError{File: s.path(id), Offset: offset, Reason: reason, Repairable: id.kind == kindSegment}
}

// snapshot applies the snapshot. It was synced before it got its name, so any flaw is damage.
func (s *scan) snapshot(file *FileReport) error {
	id := snapshotID(s.layout.snapshot)
	r, fl, err := s.openReader(id)
	if err != nil {
		return err
	}
	defer r.file.Close()
	if fl != sound {
		s.damage(id, 0, string(fl))
		return nil
	}
	for offset := int64(fileHeaderSize); ; {
		h, payload, fl, err := r.frame(offset, file.Frames+1)
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", s.path(id), err)
		case fl != sound:
			s.damage(id, offset, string(fl))
			return nil
		case h.seal && offset+frameOverhead != r.size:
			s.damage(id, offset+frameOverhead, "bytes follow the end of the snapshot")
			return nil
		case h.seal:
			s.after, s.vouched, s.report.LastFrame = h.synced, h.synced, h.synced
			return nil
		}
		if ok, err := s.deliver(id, offset, payload); !ok {
			return err
		}
		file.Frames++
		offset += frameOverhead + int64(len(payload))
	}
}

// segment applies the layout's ith segment. files starts with its report. With
// a segment missing the log is not whole, and no flaw passes for a torn tail.
func (s *scan) segment(i int, files []FileReport, whole bool) error {
	id := segmentID(s.layout.segments[i])
	r, fl, err := s.openReader(id)
	if err != nil {
		return err
	}
	defer r.file.Close()
	var offset int64
	if fl == sound {
		offset = fileHeaderSize
	}
	for nextLandmark := offset; fl == sound; {
		if offset == r.size {
			return nil
		}
		if offset >= nextLandmark {
			s.landmarks = append(s.landmarks, landmark{s.report.LastFrame + 1, id.generation, offset})
			nextLandmark = offset + landmarkStride
		}
		var h frameHeader
		var payload []byte
		if h, payload, fl, err = r.frame(offset, s.report.LastFrame+1); err != nil {
			return fmt.Errorf("%s: %w", s.path(id), err)
		}
		if fl != sound {
			break
		}
		if !h.seal {
			if ok, err := s.deliver(id, offset, payload); !ok {
				return err
			}
			files[0].Frames++
			s.report.LastFrame++
		}
		s.vouched = max(s.vouched, h.synced)
		offset += frameOverhead + int64(len(payload))
	}

	due := s.report.LastFrame + 1
	torn, err := s.isTorn(r, offset, fl, due, i == 0, s.layout.segments[i+1:])
	if err != nil {
		return fmt.Errorf("%s: %w", s.path(id), err)
	}
	if !torn || !whole {
		s.damage(id, offset, fmt.Sprintf("%s (frame %d was due)", fl, due))
		return nil
	}
	s.endGeneration, s.endOffset = id.generation, offset
	s.report.Torn = &TornTail{File: s.path(id), Offset: offset, Bytes: -offset}
	for _, f := range files {
		s.report.Torn.Bytes += f.Bytes
	}
	return nil
}

// deliver applies one payload and reports whether the scan goes on.
func (s *scan) deliver(id fileID, offset int64, payload []byte) (bool, error) {
	if err := s.apply(payload); err != nil {
		if s.rejectIsDamage {
			s.damage(id, offset, "a frame's records are invalid: "+err.Error())
			return false, nil
		}
		return false, fmt.Errorf("%s: applying the frame at offset %d: %w", s.path(id), offset, err)
	}
	if s.done += frameOverhead + int64(len(payload)); s.done >= s.nextLook {
		s.nextLook = s.done + progressStride
		if now := time.Now(); now.Sub(s.lastLogged) >= progressInterval {
			s.lastLogged = now
			s.log.Info("loading the data folder", "percent", 100*s.done/s.total, "bytes", s.done, "of", s.total)
		}
	}
	return true, nil
}
