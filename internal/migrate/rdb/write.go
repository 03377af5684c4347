package rdb

import (
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"math"

	"sluice/proto"
)

// A File puts the header before the records that are written to it, and the
// checksum after them.
type File struct {
	out io.Writer
	sum uint64
	err error
}

// NewFile writes the header. An error shows in the next call.
func NewFile(out io.Writer) *File {
	f := &File{out: out}
	fmt.Fprintf(f, "%s%04d", redisMagic, writtenVersion)
	return f
}

// Write takes what any number of Writers have made. Their records may come in
// any order, each whole.
func (f *File) Write(records []byte) (n int, err error) {
	if f.err == nil {
		f.sum = checksum(f.sum, records)
		n, f.err = f.out.Write(records)
	}
	return n, f.err
}

// Close ends the file. It returns the first error that writing it met.
func (f *File) Close() error {
	end := []byte{opEndOfFile}
	_, err := f.Write(binary.LittleEndian.AppendUint64(end, checksum(f.sum, end)))
	return err
}

// SealPayload makes a value that a Writer wrote without a key the result of DUMP.
func SealPayload(value []byte) []byte {
	value = binary.LittleEndian.AppendUint16(value, writtenVersion)
	return binary.LittleEndian.AppendUint64(value, checksum(0, value))
}

// flushSize is how much a Writer collects of a large value.
const flushSize = 32 << 10

// A Writer encodes records, and passes each on as it ends. It uses the plainest
// encodings, which Redis packs as it loads them. After an error it cuts each
// value short.
type Writer struct {
	out io.Writer
	buf []byte
	err error

	name  string
	named bool // the next value follows a call of Key
	db    int
	node  []byte // scratch
}

// NewWriter returns a writer to out.
func NewWriter(out io.Writer) *Writer { return &Writer{out: out} }

// Err returns the first error from the output.
func (w *Writer) Err() error { return w.err }

// Aux writes a field that describes the file. Redis ignores those it does not know.
func (w *Writer) Aux(name string, value []byte) {
	w.buf = appendString(append(w.buf, opAux), name)
	w.string(value)
	w.flush()
}

// Key begins a record, which the next value ends.
func (w *Writer) Key(db int, name string, expiresAt int64) {
	w.name, w.named, w.db = name, true, db
	if db != 0 {
		w.buf = appendLength(append(w.buf, opSelectDB), uint64(db))
	}
	if expiresAt != 0 {
		w.buf = binary.LittleEndian.AppendUint64(append(w.buf, opExpireMs), uint64(expiresAt))
	}
}

func (w *Writer) begin(valueType byte) {
	if w.buf = append(w.buf, valueType); w.named {
		w.buf = appendString(w.buf, w.name)
	}
}

// end goes back to database 0, so that no record depends on the one before it.
func (w *Writer) end() {
	if w.db != 0 {
		w.buf = append(w.buf, opSelectDB, 0)
	}
	w.name, w.named, w.db = "", false, 0
	w.flush()
}

func (w *Writer) flush() {
	w.write(w.buf)
	w.buf = w.buf[:0]
}

func (w *Writer) write(p []byte) {
	if w.err == nil {
		_, w.err = w.out.Write(p)
	}
}

// more flushes what is worth it, and reports whether the value should go on.
func (w *Writer) more() bool {
	if len(w.buf) >= flushSize {
		w.flush()
	}
	return w.err == nil
}

func (w *Writer) length(n uint64) { w.buf = appendLength(w.buf, n) }
func (w *Writer) uint64(n uint64) { w.buf = binary.LittleEndian.AppendUint64(w.buf, n) }

func (w *Writer) string(s []byte) {
	if len(s) < flushSize {
		w.buf = appendString(w.buf, s)
		return
	}
	w.length(uint64(len(s)))
	for w.flush(); len(s) > 0; s = s[min(len(s), flushSize):] {
		w.write(s[:min(len(s), flushSize)])
	}
}

// String writes a string.
func (w *Writer) String(s []byte) {
	w.begin(typeString)
	w.string(s)
	w.end()
}

// List writes a list of n elements.
func (w *Writer) List(n int, elements iter.Seq[[]byte]) { w.strings(typeList, n, elements) }

// Set writes a set of n members.
func (w *Writer) Set(n int, members iter.Seq[[]byte]) { w.strings(typeSet, n, members) }

func (w *Writer) strings(valueType byte, n int, strings iter.Seq[[]byte]) {
	w.begin(valueType)
	w.length(uint64(n))
	for s := range strings {
		if w.string(s); !w.more() {
			break
		}
	}
	w.end()
}

// Hash writes a hash of n fields.
func (w *Writer) Hash(n int, fields iter.Seq2[[]byte, []byte]) {
	w.begin(typeHash)
	w.length(uint64(n))
	for field, value := range fields {
		w.string(field)
		if w.string(value); !w.more() {
			break
		}
	}
	w.end()
}

// SortedSet writes a sorted set of n members. Redis loads them fastest if the
// highest comes first.
func (w *Writer) SortedSet(n int, members iter.Seq2[string, float64]) {
	w.begin(typeSortedSet)
	w.length(uint64(n))
	for member, score := range members {
		w.buf = appendString(w.buf, member)
		if w.uint64(math.Float64bits(score)); !w.more() {
			break
		}
	}
	w.end()
}

func appendLength(dst []byte, n uint64) []byte {
	switch {
	case n < 1<<6:
		return append(dst, length6|byte(n))
	case n < 1<<14:
		return append(dst, length14|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(dst, length32), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(dst, length64), n)
}

func appendString[T proto.Text](dst []byte, s T) []byte {
	switch n, isInt := proto.ParseInt(s); {
	case !isInt || n != int64(int32(n)):
		return append(appendLength(dst, uint64(len(s))), s...)
	case n == int64(int8(n)):
		return append(dst, lengthSpecial|specialInt8, byte(n))
	case n == int64(int16(n)):
		return binary.LittleEndian.AppendUint16(append(dst, lengthSpecial|specialInt16), uint16(n))
	default:
		return binary.LittleEndian.AppendUint32(append(dst, lengthSpecial|specialInt32), uint32(n))
	}
}
