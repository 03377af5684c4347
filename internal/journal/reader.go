package journal

import (
	"fmt"
	"hash/crc32"
	"os"
)

// readAhead is small enough that a frame is still in the CPU's cache when its
// checksum is taken.
const readAhead = 256 << 10

// flaw says why bytes are not the frame or header that belongs there.
type flaw string

const (
	sound          flaw = ""
	flawShort      flaw = "the file ends too early"
	flawFileHeader flaw = "the file's header is corrupt, or belongs to another file"
	flawHeader     flaw = "a frame's header fails its checksum"
	flawPayload    flaw = "a frame's payload fails its checksum"
	flawGap        flaw = "frames are missing"
	flawOrder      flaw = "a frame is out of sequence"
)

// reader reads the frames of one file through a reused buffer.
type reader struct {
	file File
	size int64
	salt salt

	window []byte // the file's bytes from start on
	start  int64
}

// openReader returns a reader, for the caller to close, even if the header is flawed.
func (d *folder) openReader(id fileID) (*reader, flaw, error) {
	f, err := d.fs.Open(d.path(id), os.O_RDONLY)
	if err != nil {
		return nil, sound, err
	}
	r := &reader{file: f}
	fl, err := r.readFileHeader(id)
	if err != nil {
		f.Close()
		return nil, sound, err
	}
	return r, fl, nil
}

func (r *reader) readFileHeader(id fileID) (fl flaw, err error) {
	if r.size, err = r.file.Size(); err != nil || r.size < fileHeaderSize {
		return flawShort, err
	}
	b := make([]byte, fileHeaderSize)
	if n, err := r.file.ReadAt(b, 0); n < len(b) {
		return sound, err
	}
	var ok bool
	if r.salt, ok = parseFileHeader(b, id); !ok {
		return flawFileHeader, nil
	}
	return sound, nil
}

// bytes returns n bytes at offset, valid until the next call. The caller has
// checked that they lie within the file, which bounds the allocation.
func (r *reader) bytes(offset, n int64) ([]byte, error) {
	skip := offset - r.start
	if skip >= 0 && skip+n <= int64(len(r.window)) {
		return r.window[skip : skip+n], nil
	}
	var kept []byte
	if skip >= 0 && skip < int64(len(r.window)) {
		kept = r.window[skip:]
	}
	want := min(max(n, readAhead), r.size-offset)
	if int64(cap(r.window)) < want {
		// Some slack, so that slowly growing frames do not each allocate.
		r.window = make([]byte, min(want+want/4, r.size-offset))
	}
	r.window, r.start = r.window[:want], offset
	have := copy(r.window, kept)
	if got, err := r.file.ReadAt(r.window[have:], offset+int64(have)); have+got < len(r.window) {
		r.window = r.window[:0]
		return nil, fmt.Errorf("reading at offset %d: %w", offset, err)
	}
	return r.window[:n], nil
}

// header reads the frame header at offset.
func (r *reader) header(offset int64) (frameHeader, flaw, error) {
	if r.size-offset < frameHeaderSize {
		return frameHeader{}, flawShort, nil
	}
	b, err := r.bytes(offset, frameHeaderSize)
	if err != nil {
		return frameHeader{}, sound, err
	}
	h, ok := r.salt.parseHeader(b)
	if !ok {
		return h, flawHeader, nil
	}
	return h, sound, nil
}

// fits reports whether the file holds all of the frame that starts with h at offset.
func (r *reader) fits(offset int64, h frameHeader) bool {
	room := r.size - offset - frameOverhead
	return room >= 0 && h.length <= uint64(room)
}

// frame reads the frame at offset, which must bear the given number. The
// payload is valid until the next read.
func (r *reader) frame(offset int64, number uint64) (frameHeader, []byte, flaw, error) {
	h, fl, err := r.header(offset)
	switch {
	case fl != sound || err != nil:
		return h, nil, fl, err
	case h.number > number:
		return h, nil, flawGap, nil
	case h.number < number:
		return h, nil, flawOrder, nil
	case !r.fits(offset, h):
		return h, nil, flawShort, nil
	}
	b, err := r.bytes(offset+frameHeaderSize, int64(h.length)+1)
	if err != nil {
		return h, nil, sound, err
	}
	payload := b[:h.length:h.length]
	if b[h.length] != markEnd || crc32.Update(r.salt.payload, castagnoli, payload) != h.payloadSum {
		return h, nil, flawPayload, nil
	}
	return h, payload, sound, nil
}
