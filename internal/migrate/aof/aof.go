// Package aof reads the commands that Redis writes to its append-only files and
// sends to its replicas, and the manifest that lists those files.
//
// It allocates by the bytes that have arrived, never by a length that the input
// announces, and knows nothing of the engine.
package aof

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"

	"sluice/proto"
)

// A Command is a name and its arguments.
type Command = [][]byte

const (
	bufferSize = 256 << 10
	// maxAnnotation bounds a line that begins with '#', such as a timestamp.
	maxAnnotation = 4 << 10
)

var limits = proto.Limits{MaxArgs: math.MaxInt32, MaxBulk: 1 << 30}

// A TornError reports input that ends inside a command or a transaction, as a
// file does after a crash.
type TornError struct {
	Offset int64 // where the whole units end
	Bytes  int64 // how many follow
}

func (e *TornError) Error() string {
	return fmt.Sprintf("offset %d: the last %d bytes are an unfinished command or transaction", e.Offset, e.Bytes)
}

// A DamageError reports input that no server could have written.
type DamageError struct {
	Offset int64 // of the command
	Reason string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("offset %d: damaged: %s", e.Offset, e.Reason)
}

// A Reader cuts its input into units: single commands and whole transactions.
type Reader struct {
	src    io.Reader
	parser proto.Parser
	buf    []byte
	pos    int   // buf is parsed up to here
	parsed int64 // the offset of pos
	offset int64 // the end of the last unit

	unit    []Command
	args    [][]byte // those of unit, which alias buf or an earlier one
	scratch [][]byte
	inMulti bool
}

// NewReader returns a reader of src, whose first byte has some offset.
func NewReader(src io.Reader, offset int64) *Reader {
	return &Reader{src: src, parsed: offset, offset: offset}
}

// Offset returns where the last unit ended.
func (r *Reader) Offset() int64 { return r.offset }

// Next returns the commands of the next unit, without MULTI and EXEC. They are
// valid until the next call. It reads from the source only when it has no whole
// unit left. The error is io.EOF after the last unit, a [*TornError], a
// [*DamageError], or the source's own.
func (r *Reader) Next() ([]Command, error) {
	r.unit, r.args = r.unit[:0], r.args[:0]
	for {
		command, size, err := r.parse()
		if err == nil && size == 0 {
			err = r.fill()
		}
		if err == nil && len(command) > 0 {
			err = r.add(command)
		}
		if err != nil {
			return nil, err
		}
		r.pos, r.parsed = r.pos+size, r.parsed+int64(size)
		if !r.inMulti {
			if r.offset = r.parsed; len(command) > 0 {
				return r.unit, nil
			}
		}
	}
}

// parse reads a command or an annotation. The size is 0 if it is incomplete.
func (r *Reader) parse() (command Command, size int, err error) {
	switch rest := r.buf[r.pos:]; {
	case len(rest) == 0:
		return nil, 0, nil
	case rest[0] == '#':
		size = bytes.IndexByte(rest[:min(len(rest), maxAnnotation)], '\n') + 1
		if size == 0 && len(rest) >= maxAnnotation {
			err = r.damage("an annotation does not end")
		}
		return nil, size, err
	case rest[0] != '*':
		return nil, 0, r.damage(fmt.Sprintf("expected a command, found %q", rest[:min(len(rest), 16)]))
	default:
		r.scratch, size, err = r.parser.Parse(rest, r.scratch, &limits)
	}
	if malformed, ok := errors.AsType[proto.ProtocolError](err); ok {
		return nil, 0, r.damage(string(malformed))
	}
	if size > 0 && len(r.scratch) == 0 {
		return nil, 0, r.damage("an empty command")
	}
	return r.scratch, size, err
}

func (r *Reader) damage(reason string) error { return &DamageError{r.parsed, reason} }

func (r *Reader) add(command Command) error {
	switch multi, exec := Is(command, "multi"), Is(command, "exec"); {
	case multi && r.inMulti, exec && !r.inMulti:
		return r.damage("MULTI and EXEC do not pair up")
	case multi, exec:
		r.inMulti = multi
	default:
		r.args = append(r.args, command...)
		r.unit = append(r.unit, r.args[len(r.args)-len(command):len(r.args):len(r.args)])
	}
	return nil
}

// Is reports whether a command has a name, in any case.
func Is(command Command, name string) bool {
	return len(command[0]) == len(name) && bytes.EqualFold(command[0], []byte(name))
}

// fill reads some more.
func (r *Reader) fill() error {
	if rest := r.buf[r.pos:]; len(rest) == 0 && len(r.unit) == 0 && cap(r.buf) == bufferSize {
		r.buf, r.pos = r.buf[:0], 0
	} else if len(r.buf) == cap(r.buf) {
		// An open transaction's commands are still in the old buffer.
		if size := max(bufferSize, 2*len(rest)); size != cap(r.buf) || len(r.unit) > 0 {
			r.buf = make([]byte, 0, size)
		}
		r.buf, r.pos = append(r.buf[:0], rest...), 0
	}
	n, err := io.ReadAtLeast(r.src, r.buf[len(r.buf):cap(r.buf)], 1)
	r.buf = r.buf[:len(r.buf)+n]
	if unfinished := r.parsed - r.offset + int64(len(r.buf)-r.pos); errors.Is(err, io.EOF) && unfinished > 0 {
		return &TornError{r.offset, unfinished}
	}
	return err
}
