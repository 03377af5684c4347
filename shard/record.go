package shard

import (
	"encoding/binary"
	"errors"

	"sluice/proto"
)

// An op names an effect on one key. The numbers are part of the file format
// (docs/format.md): add to the end, and never change one.
type op uint8

const (
	opDelete op = iota + 1
	opExpire
	opRename
	opCopy
	opFlush
	opSetString
	opWriteString
	opPush
	opDrop
	opListSet
	opListInsert
	opListRemove
	opSetAdd
	opSetDelete
	opHashSet
	opHashDelete
	opSortedSetAdd
	opSortedSetDelete
	opStreamAdd
	opStreamDelete
	opStreamTrim
	opStreamMeta
	opPark
	opUnpark
	opDiscard
	opDoubt
	opSettle
	opPause
	opPushIDs
	opGroupSet
	opGroupDelete
	opConsumerSet
	opConsumerDelete
	opGroupAssign
	opGroupAck
	opGroupDeliver
	opUpstream
	opSwap
)

// A record is one effect. Every op has this one shape, so there is one encoder
// and one decoder.
type record struct {
	op      op
	db      int
	key     []byte
	numbers []uint64
	strings [][]byte
}

func appendRecord(dst []byte, op op, db int, key string, strings [][]byte, numbers []uint64) []byte {
	dst = binary.AppendUvarint(append(dst, byte(op)), uint64(db))
	dst = appendString(dst, key)
	dst = binary.AppendUvarint(dst, uint64(len(numbers)))
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, n)
	}
	dst = binary.AppendUvarint(dst, uint64(len(strings)))
	for _, s := range strings {
		dst = proto.Append(binary.AppendUvarint(dst, uint64(len(s))), s)
	}
	return dst
}

func appendString[T proto.Text](dst []byte, s T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// ErrBadRecord reports a record that is malformed or does not fit its key.
var ErrBadRecord = errors.New("bad record")

// A decoder reads records. After a fault it yields zeros and stays failed.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) number() uint64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.failed = true
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

// length reads a count of things that each take at least a byte.
func (d *decoder) length() int {
	n := d.number()
	if n > uint64(len(d.rest)) {
		d.failed = true
		return 0
	}
	return int(n)
}

func (d *decoder) string() []byte {
	n := d.length()
	s := d.rest[:n:n]
	d.rest = d.rest[n:]
	return s
}

// next decodes a record into r, reusing its slices. They alias the input.
func (d *decoder) next(r *record) error {
	r.op, d.rest = op(d.rest[0]), d.rest[1:]
	db := d.number()
	r.db, r.key = int(db), d.string()
	r.numbers, r.strings = r.numbers[:0], r.strings[:0]
	for range d.length() {
		r.numbers = append(r.numbers, d.number())
	}
	for range d.length() {
		r.strings = append(r.strings, d.string())
	}
	if d.failed || db >= MaxDatabases {
		return ErrBadRecord
	}
	return nil
}
