// Package hash stores the value of a Redis hash: a map from fields to values.
//
// A small hash is one packed slice in insertion order. Once it outgrows that,
// it moves to a hash table for good.
//
// A Hash copies the bytes it is given. Bytes that it returns or yields must
// not be modified, and are valid until it next changes. It is not safe for
// concurrent use, but a hash and its clone may be used by different goroutines.
package hash

import (
	"bytes"
	"iter"
	"math/rand/v2"
	"reflect"
	"slices"

	"sluice/shard/dict"
	"sluice/shard/dict/packed"
)

// Within these limits Redis keeps a hash in order and scans it in one page, so
// here it is packed.
const (
	maxCompactFields = 512
	maxCompactLength = 64 // of a field or a value
)

// The limits of the packed form once a field or value has been longer. A search
// skips a value in one step, so a job with a payload of many kilobytes can stay packed.
const (
	maxPackedFields = 128
	maxPackedBytes  = 32 << 10
)

// entrySlack is about what the allocator adds to a short field and value.
const entrySlack = 8

// Hash maps fields to values. The zero value is an empty hash.
type Hash struct {
	pairs packed.Strings // field, value, field, …
	count int32          // fields in pairs
	long  bool           // a field or value has exceeded maxCompactLength
	big   *table         // replaces pairs if not nil
}

type table struct {
	entries dict.Table[entry]
	bytes   int // held by the entries
}

// An entry's value is replaced, never overwritten, as clones share it.
type entry struct {
	field string
	value []byte
}

func (e entry) Key() string { return e.field }
func (e entry) size() int   { return len(e.field) + cap(e.value) }

func (t *table) set(field, value []byte) (added bool) {
	e := entry{string(field), append([]byte{}, value...)}
	old, replaced := t.entries.Put(e)
	t.bytes += e.size() - old.size()
	return !replaced
}

// Len returns the number of fields.
func (h *Hash) Len() int {
	if h.big != nil {
		return h.big.entries.Len()
	}
	return int(h.count)
}

// Size estimates the heap bytes that h holds, in constant time.
func (h *Hash) Size() int {
	size := int(reflect.TypeFor[Hash]().Size()) + cap(h.pairs)
	if h.big != nil {
		size += int(reflect.TypeFor[table]().Size()) + h.big.entries.Size() + h.big.bytes + h.Len()*entrySlack
	}
	return size
}

// Get returns the value of a field.
func (h *Hash) Get(field []byte) (value []byte, ok bool) {
	if h.big != nil {
		e, ok := h.big.entries.Get(field)
		return slices.Clip(e.value), ok
	}
	if _, valueAt, ok := h.find(field); ok {
		value, _ = h.pairs.At(valueAt)
		return value, true
	}
	return nil, false
}

// Set gives a field a value, and reports whether the field is new.
func (h *Hash) Set(field, value []byte) (added bool) {
	if h.big != nil {
		return h.big.set(field, value)
	}
	h.long = h.long || max(len(field), len(value)) > maxCompactLength
	size := len(h.pairs) + packed.Size(value)
	if _, valueAt, ok := h.find(field); ok {
		if _, end := h.pairs.At(valueAt); h.canPack(h.Len(), size-(end-valueAt)) {
			h.pairs.Replace(valueAt, end, value)
			return false
		}
	} else if h.canPack(h.Len()+1, size+packed.Size(field)) {
		h.pairs.Push(field, value)
		h.count++
		return true
	}
	big := new(table)
	for f, v := range h.All() {
		big.set(f, v)
	}
	*h = Hash{big: big}
	return big.set(field, value)
}

func (h *Hash) canPack(fields, size int) bool {
	if h.long {
		return fields <= maxPackedFields && size <= maxPackedBytes
	}
	return fields <= maxCompactFields
}

// Delete removes a field, and reports whether it was there.
func (h *Hash) Delete(field []byte) bool {
	if h.big != nil {
		e, ok := h.big.entries.Delete(string(field))
		h.big.bytes -= e.size()
		return ok
	}
	fieldAt, valueAt, ok := h.find(field)
	if ok {
		_, end := h.pairs.At(valueAt)
		h.pairs.Remove(fieldAt, end)
		h.count--
	}
	return ok
}

// All yields every field with its value, in insertion order if h is packed.
// h must not change meanwhile.
func (h *Hash) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		if h.big != nil {
			for e := range h.big.entries.All() {
				if !yield([]byte(e.field), slices.Clip(e.value)) {
					return
				}
			}
			return
		}
		for at := 0; at < len(h.pairs); {
			field, valueAt := h.pairs.At(at)
			value, next := h.pairs.At(valueAt)
			if !yield(field, value) {
				return
			}
			at = next
		}
	}
}

// Scan takes one step of a scan, as [dict.Table.Scan] does. A hash that has
// always been compact is visited whole, whatever the cursor.
func (h *Hash) Scan(cursor uint64, visit func(field, value []byte)) (next uint64) {
	if h.big != nil {
		return h.big.entries.Scan(cursor, func(e entry) { visit([]byte(e.field), slices.Clip(e.value)) })
	}
	step := dict.Whole
	if h.long {
		step = dict.StepAmong(h.Len(), cursor)
	}
	for field, value := range h.All() {
		if step.Covers(field) {
			visit(field, value)
		}
	}
	return step.Next()
}

// Random returns a field, each with equal probability, and its value. Both are
// nil if h is empty.
func (h *Hash) Random() (field, value []byte) {
	if h.Len() == 0 {
		return nil, nil
	}
	if h.big != nil {
		e := h.big.entries.Random()
		return []byte(e.field), slices.Clip(e.value)
	}
	field, valueAt := h.pairs.At(h.pairs.Skip(2 * rand.IntN(h.Len())))
	value, _ = h.pairs.At(valueAt)
	return field, value
}

// Clone returns an independent hash with the same contents. A big hash is
// copied piecemeal, as either side writes. Clone counts as a change to h.
func (h *Hash) Clone() *Hash {
	if h.big != nil {
		return &Hash{big: &table{h.big.entries.Clone(), h.big.bytes}}
	}
	return &Hash{pairs: slices.Clone(h.pairs), count: h.count, long: h.long}
}

// find returns the offsets in pairs of a field and of its value.
func (h *Hash) find(field []byte) (fieldAt, valueAt int, ok bool) {
	for fieldAt < len(h.pairs) {
		f, valueAt := h.pairs.At(fieldAt)
		if bytes.Equal(f, field) {
			return fieldAt, valueAt, true
		}
		_, fieldAt = h.pairs.At(valueAt)
	}
	return 0, 0, false
}

// Compact reports whether the hash has always been within the limits under which
// Redis keeps one as a listpack.
func (h *Hash) Compact() bool { return h.big == nil && !h.long }
