package journal

import (
	"encoding/binary"
	"hash/crc32"
)

// A frame is a header, a payload and one closing mark. docs/format.md has the layout.
const (
	atNumber     = 1
	atLength     = 9
	atSynced     = 17
	atSolid      = 25
	atPayloadSum = 29
	atHeaderSum  = 33
	atHeaderEnd  = 37

	frameHeaderSize = 38
	frameOverhead   = frameHeaderSize + 1
)

// Marks open a frame and close its header and its payload. They have many bits
// set, so a mark that reads as zero was never written rather than flipped.
const (
	markData byte = 0xF5
	// A seal has no payload and uses up no number. It ends a snapshot, and in
	// a segment it vouches that all frames before it were synced.
	markSeal byte = 0xFA
	markEnd  byte = 0xED
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// salt seeds a file's checksums. It is random, so bytes from a client or from
// another file do not pass for a frame.
type salt struct{ header, payload uint32 }

// frameHeader is a header that passed its checksum.
type frameHeader struct {
	seal       bool
	number     uint64
	length     uint64
	synced     uint64 // the last frame known to be durable when this one was written
	solid      uint32 // see countSectors
	payloadSum uint32
}

func (s salt) parseHeader(b []byte) (frameHeader, bool) {
	if (b[0] != markData && b[0] != markSeal) || b[atHeaderEnd] != markEnd ||
		le.Uint32(b[atHeaderSum:]) != crc32.Update(s.header, castagnoli, b[:atHeaderSum]) {
		return frameHeader{}, false
	}
	return frameHeader{
		seal:       b[0] == markSeal,
		number:     le.Uint64(b[atNumber:]),
		length:     le.Uint64(b[atLength:]),
		synced:     le.Uint64(b[atSynced:]),
		solid:      le.Uint32(b[atSolid:]),
		payloadSum: le.Uint32(b[atPayloadSum:]),
	}, true
}

// stamp completes frames that are about to be written at offset.
func (s salt) stamp(frames []byte, offset int64, synced uint64) {
	for len(frames) > 0 {
		size := frameSize(frames)
		payload := frames[frameHeaderSize : size-1]
		le.PutUint64(frames[atSynced:], synced)
		le.PutUint32(frames[atSolid:], countSectors(payload, offset+frameHeaderSize, solidBytes))
		le.PutUint32(frames[atPayloadSum:], crc32.Update(s.payload, castagnoli, payload))
		le.PutUint32(frames[atHeaderSum:], crc32.Update(s.header, castagnoli, frames[:atHeaderSum]))
		frames, offset = frames[size:], offset+int64(size)
	}
}

// frameSize trusts the length field, so it is only for frames built in memory.
func frameSize(frame []byte) int { return frameOverhead + int(le.Uint64(frame[atLength:])) }

func appendFrame(dst []byte, mark byte, number uint64, parts ...[]byte) []byte {
	var length uint64
	for _, p := range parts {
		length += uint64(len(p))
	}
	header := [frameHeaderSize]byte{0: mark, atHeaderEnd: markEnd}
	le.PutUint64(header[atNumber:], number)
	le.PutUint64(header[atLength:], length)
	dst = append(dst, header[:]...)
	for _, p := range parts {
		dst = append(dst, p...)
	}
	return append(dst, markEnd)
}

// Batch is a reusable buffer of consecutive frames. The zero value is empty.
// It is not safe for concurrent use.
type Batch struct {
	buf         []byte
	first, last uint64
	broken      bool // the numbers are not consecutive
}

// batchKeep is the capacity that a Batch keeps however little of it is used.
const batchKeep = 4 << 20

// Add copies parts in as the payload of one frame. Checksums wait for Append.
func (b *Batch) Add(number uint64, parts ...[]byte) {
	if len(b.buf) == 0 {
		b.first = number
	} else if number != b.last+1 {
		b.broken = true
	}
	b.last = number
	b.buf = appendFrame(b.buf, markData, number, parts...)
}

// Len returns the bytes that the frames take in the log.
func (b *Batch) Len() int { return len(b.buf) }

// Reset empties the batch. It keeps the buffer unless a past burst left it far too large.
func (b *Batch) Reset() {
	if cap(b.buf) > max(batchKeep, 4*len(b.buf)) {
		b.buf = nil
	}
	*b = Batch{buf: b.buf[:0]}
}

// offsetOf returns where frame number starts: 0 for frames before the batch,
// its length for frames after it.
func (b *Batch) offsetOf(number uint64) int {
	if number > b.last {
		return len(b.buf)
	}
	offset := 0
	for n := b.first; n < number; n++ {
		offset += frameSize(b.buf[offset:])
	}
	return offset
}
