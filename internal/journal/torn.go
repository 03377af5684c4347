package journal

// This file tells a torn tail from damage.
//
// A crash leaves a prefix of what was written. A power loss may also leave
// unsynced sectors blank while later ones survive. So a flaw is a torn tail if
// nothing follows it, or if it has the shape of a lost write and no later frame
// says that it had been synced. Anything else is damage.

const (
	// sectorSize is the smallest unit in which a disk keeps or loses a write.
	sectorSize = 512
	// solidBytes is how many non-zero bytes make a sector solid: one that no
	// single corrupt byte can turn blank.
	solidBytes = 2
)

// countSectors counts the sectors that lie wholly within b, which starts at
// offset, and have at least nonZero bytes that are not zero. A frame records
// its solid sectors so that zeros from a client are not taken for a lost write.
func countSectors(b []byte, offset int64, nonZero int) uint32 {
	var count uint32
	for at := int(-offset & (sectorSize - 1)); at+sectorSize <= len(b); at += sectorSize {
		if hasNonZero(b[at:at+sectorSize], nonZero) {
			count++
		}
	}
	return count
}

func hasNonZero(b []byte, n int) bool {
	for _, c := range b {
		if c != 0 {
			if n--; n == 0 {
				return true
			}
		}
	}
	return false
}

// hasHole reports whether a sector of the flawed frame at offset is blank
// though it was not written so.
func (r *reader) hasHole(offset int64) (bool, error) {
	marks := []int64{offset, offset + atHeaderEnd}
	h, fl, err := r.header(offset)
	if err != nil {
		return false, err
	}
	if fl == sound && r.fits(offset, h) {
		start := offset + frameHeaderSize
		payload, err := r.bytes(start, int64(h.length))
		if err != nil {
			return false, err
		}
		if countSectors(payload, start, 1) < h.solid {
			return true, nil
		}
		marks = append(marks, start+int64(h.length))
	}
	for _, mark := range marks {
		// Earlier frames in the same sector may have reached the disk before.
		sector := mark &^ (sectorSize - 1)
		from, to := max(sector, offset), min(sector+sectorSize, r.size)
		b, err := r.bytes(from, to-from)
		if err != nil {
			return false, err
		}
		if !hasNonZero(b, 1) {
			return true, nil
		}
	}
	return false, nil
}

// witnesses is what the frame headers beyond a flaw have to say.
type witnesses struct {
	count  int
	synced uint64 // the highest frame that any of them knew to be durable
}

// search hears every sound header from offset on that bears number or a higher one.
func (w *witnesses) search(r *reader, offset int64, number uint64) error {
	for r.size-offset >= frameHeaderSize {
		h, fl, err := r.header(offset)
		if err != nil {
			return err
		}
		if fl != sound || h.number < number {
			offset++
			continue
		}
		w.count++
		w.synced = max(w.synced, h.synced)
		if !r.fits(offset, h) {
			break
		}
		offset += frameOverhead + int64(h.length)
	}
	return nil
}

// isTorn judges the flaw found at offset in r, where frame number was due.
// first says that r is the oldest segment; later lists those after it.
func (d *folder) isTorn(r *reader, offset int64, fl flaw, number uint64, first bool, later []uint64) (bool, error) {
	var w witnesses
	var lostWrite bool
	switch fl {
	case flawShort, flawHeader, flawPayload:
		if err := w.search(r, offset+1, number); err != nil {
			return false, err
		}
		if fl == flawShort {
			lostWrite = w.count == 0
			break
		}
		var err error
		if lostWrite, err = r.hasHole(offset); err != nil {
			return false, err
		}
	case flawGap:
		// Only between segments: the older one lost whole frames off its end.
		if first || offset != fileHeaderSize {
			return false, nil
		}
		lostWrite = true
		if err := w.search(r, offset, number); err != nil {
			return false, err
		}
	default:
		return false, nil
	}

	for _, generation := range later {
		next, fl, err := d.openReader(segmentID(generation))
		if err != nil {
			return false, err
		}
		if fl == sound {
			err = w.search(next, fileHeaderSize, number)
		}
		next.file.Close()
		if err != nil || fl == flawFileHeader {
			return false, err
		}
	}
	return w.count == 0 || (lostWrite && w.synced < number), nil
}
