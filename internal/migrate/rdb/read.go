package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
)

// A reader turns input into calls of a sink.
type reader struct {
	input
	sink   Sink
	valkey bool

	key   Key
	inKey bool // key is the one being read
	timed bool // its field expiries have been reported

	// Scratch.
	batch  batch
	packed []byte
	scores []float64
	fields [][]byte
}

// Begins reports whether a file that starts with these bytes is an RDB.
func Begins(start []byte) bool {
	return bytes.HasPrefix(start, []byte(redisMagic)) || bytes.HasPrefix(start, []byte(valkeyMagic))
}

// Read passes the file that src begins with to sink. It returns the file's size,
// and the bytes that it has read beyond that; it never waits for those. An error
// is an [*Error]. Damage may come to light only at the end, by the checksum.
func Read(src io.Reader, sink Sink) (size int64, beyond []byte, err error) {
	r := reader{input: input{src: src, window: make([]byte, 0, windowSize)}, sink: sink}
	version := r.header()
	r.records()
	if r.ok() && version >= checksumVersion {
		const turnedOff = 0
		if want, stored := r.checksum(), r.uint64(); stored != want && stored != turnedOff {
			r.damaged("the checksum does not match, so the damage can be anywhere before it")
		}
	}
	return r.offset(), r.window[r.pos:], r.result()
}

// ErrPayload reports a payload whose last bytes do not vouch for it.
var ErrPayload = errors.New("the payload's version or checksum is wrong")

const payloadFooter = 2 + 8 // the version and the checksum

// ReadPayload passes a value that DUMP made to sink, as that of key, whose Kind
// it fills in. An error is [ErrPayload] or an [*Error].
func ReadPayload(payload []byte, key Key, sink Sink) error {
	if len(payload) < payloadFooter {
		return ErrPayload
	}
	value, footer := payload[:len(payload)-payloadFooter], payload[len(payload)-payloadFooter:]
	version := binary.LittleEndian.Uint16(footer)
	if version > newestVersion && version != valkeyVersion ||
		binary.LittleEndian.Uint64(footer[2:]) != checksum(0, payload[:len(value)+2]) {
		return ErrPayload
	}
	r := reader{input: input{window: value}, sink: sink, valkey: version == valkeyVersion, key: key}
	r.value(r.byte())
	if r.pos < len(r.window) {
		r.damaged("there are bytes after the value")
	}
	return r.result()
}

func (r *reader) result() error {
	if r.ok() {
		return nil
	}
	err := &Error{Offset: r.failedAt, Err: r.err}
	if r.inKey {
		err.Key = &r.key
	}
	return err
}

func (r *reader) header() (version int) {
	header := r.fixed(HeaderSize)
	digits, valkey := bytes.CutPrefix(header, []byte(valkeyMagic))
	if !valkey {
		digits = header[len(redisMagic):]
	}
	version, err := strconv.Atoi(string(digits))
	switch {
	case err != nil || version < 1 || !Begins(header):
		r.damaged("it does not begin as an RDB file does")
	case valkey && version != valkeyVersion, !valkey && version > newestVersion:
		r.unsupported(UnknownVersion, string(header))
	}
	r.valkey = valkey
	return version
}

func (r *reader) unsupported(feature Feature, detail string) {
	if !r.ok() {
		return
	}
	what := &Unsupported{Feature: feature, Detail: detail}
	if r.inKey {
		what.Key = &r.key
	}
	r.check(r.sink.Unsupported(what))
}

func (r *reader) records() {
	for r.ok() {
		switch op := r.byte(); {
		case op == opEndOfFile:
			return
		case op >= opSlotImport:
			r.record(op)
		default:
			r.key.Name = r.appendString(r.key.Name[:0])
			r.value(op)
			r.key.ExpiresAt = 0
		}
	}
}

// record reads a record that is not a key.
func (r *reader) record(op byte) {
	switch op {
	case opSelectDB:
		r.key.DB = int(min(r.length(), math.MaxInt32))
	case opExpireMs:
		r.key.ExpiresAt = max(r.time(), 1)
	case opExpireSec:
		r.key.ExpiresAt = max(1000*signed(r.fixed(4)), 1)
	case opAux:
		r.strings(2)
		if r.ok() {
			r.check(r.sink.Aux(r.batch.items[0], r.batch.items[1]))
		}

	// Hints for Redis's tables and its eviction.
	case opFrequency:
		r.byte()
	case opIdle:
		r.skipLengths(1)
	case opResizeDB:
		r.skipLengths(2)
	case opSlotInfo:
		r.skipLengths(3)

	case opModuleAux:
		r.module(ModuleData)
	case opFunction:
		if r.strings(1); r.ok() {
			shebang, _, _ := bytes.Cut(r.batch.items[0], []byte("\n"))
			r.unsupported(Functions, fmt.Sprintf("%.100q", shebang))
		}
	case opFunctionRC:
		r.strings(2) // the library's name and its engine
		r.unsupported(Functions, fmt.Sprintf("%.100q", r.batch.items[0]))
		r.strings(1 + int(min(r.length(), 1))) // perhaps a description, and the code
	case opSlotImport:
		r.check(errors.New("a record that Sluice cannot read or skip; Valkey writes it while it is importing a slot"))
	}
}

func (r *reader) skipLengths(n int) {
	for range n {
		r.length()
	}
}

// strings makes the next n strings the batch.
func (r *reader) strings(n int) {
	r.batch.reset()
	for range n {
		r.addString()
	}
}

func (r *reader) addString() { r.batch.keep(r.appendString(r.batch.text)) }

// The tags of what a module has saved.
const (
	moduleEnd = iota
	moduleSigned
	moduleUnsigned
	moduleFloat
	moduleDouble
	moduleString
)

// module reports what a module has saved, and passes over it.
func (r *reader) module(feature Feature) {
	r.unsupported(feature, moduleName(r.length()))
	for r.ok() {
		switch tag := r.length(); tag {
		case moduleEnd:
			return
		case moduleSigned, moduleUnsigned:
			r.length()
		case moduleFloat:
			r.fixed(4)
		case moduleDouble:
			r.fixed(8)
		case moduleString:
			r.strings(1)
		default:
			r.damaged("a module's data has the tag %d", tag)
		}
	}
}

// moduleName reads the nine characters, of six bits each, that begin a module's id.
func moduleName(id uint64) string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var name [9]byte
	for i := range name {
		name[i], id = alphabet[id>>58], id<<6
	}
	return string(name[:])
}
