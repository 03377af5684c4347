package shard

import (
	"math"
	"unsafe"

	"sluice/shard/hash"
	"sluice/shard/list"
	"sluice/shard/set"
	"sluice/shard/stream"
	"sluice/shard/zset"
)

// This file is how an entry is laid out, and the package's only use of unsafe.
// A key costs two allocations: its entry, which ends in its name, and its value.
// In plain Go a one-element list took four, and 80 bytes more.

// An entry is all that a shard knows about a name. The name need not exist as
// a key: it may only be waited on, or be idle. One look-up finds everything.
// Only newEntry makes one.
type entry struct {
	// content points to what form says. That is the value, or else the extras,
	// which then have it. When kind is KindNone there is no value, or an emptied
	// list kept for the next push.
	content unsafe.Pointer

	generation uint32 // the latest snapshot that is done with this entry
	flow       flow
	kind       Kind
	place      place
	form       form

	nameLen uint8   // or longName
	name    [4]byte // goes on past the end of the struct
}

// A form is the type of an untyped pointer.
type form uint8

const (
	formNone form = iota
	formExtras
	formShortList // the first byte of a list.Short
	formLongList
	formText
	formSet
	formHash
	formSortedSet
	formStream
)

// stored is a value, in one word and its form.
type stored struct {
	pointer unsafe.Pointer
	form    form
}

// A name that is too long to be part of its entry is an ordinary string.
const longName = math.MaxUint8

type longEntry struct {
	entry
	long string
}

// roomy allocates an entry that is followed by an array of bytes.
func roomy[Room any]() *entry {
	return &new(struct {
		entry
		_ Room
	}).entry
}

// entrySizes makes entries of 32, 48, 64… bytes, which the allocator does not round up.
var entrySizes = [...]func() *entry{
	roomy[[8]byte], roomy[[24]byte], roomy[[40]byte], roomy[[56]byte], roomy[[72]byte],
	roomy[[88]byte], roomy[[104]byte], roomy[[120]byte], roomy[[136]byte],
}

func newEntry(name []byte) *entry {
	const smallest, step = 32, 16
	size := int(unsafe.Offsetof(entry{}.name)) + len(name)
	class := (size - smallest + step - 1) / step
	if class >= len(entrySizes) {
		return &(&longEntry{entry{nameLen: longName}, string(name)}).entry
	}
	e := entrySizes[class]()
	e.nameLen = uint8(copy(unsafe.Slice(&e.name[0], len(name)), name))
	return e
}

// Key returns the name, and lets a dict.Table hold entries.
func (e *entry) Key() string {
	if e.nameLen == longName {
		return (*longEntry)(unsafe.Pointer(e)).long
	}
	return unsafe.String(&e.name[0], e.nameLen)
}

// extras returns nil for most keys.
func (e *entry) extras() *extras {
	if e.form != formExtras {
		return nil
	}
	return (*extras)(e.content)
}

// attach gives an entry its extras, for good.
func (e *entry) attach(t *extras) {
	t.entry, t.value = e, e.stored()
	e.content, e.form = unsafe.Pointer(t), formExtras
}

func (e *entry) stored() stored {
	if t := e.extras(); t != nil {
		return t.value
	}
	return stored{e.content, e.form}
}

func (e *entry) store(v stored) {
	if t := e.extras(); t != nil {
		t.value = v
	} else {
		e.content, e.form = v.pointer, v.form
	}
}

// value returns nil if there is none. A list is woken into a List of its own,
// which may be read or cloned. To change one, use wake and rest.
func (e *entry) value() value {
	switch v := e.stored(); v.form {
	case formShortList, formLongList:
		l := new(list.List)
		e.wake(l)
		return l
	case formText:
		return (*text)(v.pointer)
	case formSet:
		return (*set.Set)(v.pointer)
	case formHash:
		return (*hash.Hash)(v.pointer)
	case formSortedSet:
		return (*zset.Set)(v.pointer)
	case formStream:
		return (*stream.Stream)(v.pointer)
	default:
		return nil
	}
}

func (e *entry) setValue(v value) {
	switch v := v.(type) {
	case nil:
		e.store(stored{})
	case *list.List:
		e.rest(v)
	case *text:
		e.store(stored{unsafe.Pointer(v), formText})
	case *set.Set:
		e.store(stored{unsafe.Pointer(v), formSet})
	case *hash.Hash:
		e.store(stored{unsafe.Pointer(v), formHash})
	case *zset.Set:
		e.store(stored{unsafe.Pointer(v), formSortedSet})
	case *stream.Stream:
		e.store(stored{unsafe.Pointer(v), formStream})
	default:
		panic("shard: a type of value has no form")
	}
}

func (v stored) short() list.Short {
	first := (*byte)(v.pointer)
	return unsafe.Slice(first, list.ShortSize(*first))
}

// wake makes l, a zero List, the entry's list, if it has one.
func (e *entry) wake(l *list.List) {
	switch v := e.stored(); v.form {
	case formShortList:
		v.short().Wake(l)
	case formLongList:
		(*list.Long)(v.pointer).Wake(l)
	default:
	}
}

// rest makes l the entry's value.
func (e *entry) rest(l *list.List) {
	switch short, long := l.Rest(); {
	case short != nil:
		e.store(stored{unsafe.Pointer(&short[0]), formShortList})
	case long != nil:
		e.store(stored{unsafe.Pointer(long), formLongList})
	default:
		e.store(stored{})
	}
}

// listLen returns the length of the entry's list, or 0 if it has none.
func (e *entry) listLen() int {
	switch v := e.stored(); v.form {
	case formShortList:
		return v.short().Len()
	case formLongList:
		return (*list.Long)(v.pointer).Len()
	default:
		return 0
	}
}

// valueSize is the Size of the value, without waking a list.
func (e *entry) valueSize() int {
	switch v := e.stored(); v.form {
	case formNone:
		return 0
	case formShortList:
		return len(v.short())
	case formLongList:
		return (*list.Long)(v.pointer).Size()
	default:
		return e.value().Size()
	}
}
