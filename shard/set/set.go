// Package set stores the value of a Redis set: distinct byte strings.
//
// A small set is one packed slice, sorted so that integers are in numeric
// order, as they are in Redis. Once it outgrows that, it moves to a hash table
// for good.
//
// A Set copies the bytes it is given. Bytes that it returns or yields must not
// be modified, and are valid until it next changes. It is not safe for
// concurrent use, but a set and its clone may be used by different goroutines.
package set

import (
	"bytes"
	"cmp"
	"iter"
	"math/rand/v2"
	"reflect"
	"slices"

	"sluice/shard/dict"
	"sluice/shard/dict/packed"
)

// The limits of the packed form.
const (
	maxPackedMembers  = 128
	maxPackedIntegers = 512 // as many as Redis keeps in order and scans in one page
	maxPackedBytes    = 16 << 10
)

// memberSlack is about what the allocator adds to a short string.
const memberSlack = 4

// Set holds distinct members. The zero value is an empty set.
type Set struct {
	sorted packed.Strings // in the order of compare
	count  int32          // members in sorted
	mixed  bool           // some member has not been an integer
	big    *table         // replaces sorted if not nil
}

type table struct {
	members dict.Table[key]
	bytes   int // held by the members
}

type key string

func (k key) Key() string { return string(k) }

func (t *table) add(member []byte) bool {
	if _, ok := t.members.Get(member); ok {
		return false
	}
	t.members.Put(key(member))
	t.bytes += len(member)
	return true
}

// Len returns the number of members.
func (s *Set) Len() int {
	if s.big != nil {
		return s.big.members.Len()
	}
	return int(s.count)
}

// Size estimates the heap bytes that s holds, in constant time.
func (s *Set) Size() int {
	size := int(reflect.TypeFor[Set]().Size()) + cap(s.sorted)
	if s.big != nil {
		size += int(reflect.TypeFor[table]().Size()) + s.big.members.Size() + s.big.bytes + s.Len()*memberSlack
	}
	return size
}

// Has reports whether member is in s.
func (s *Set) Has(member []byte) (ok bool) {
	if s.big != nil {
		_, ok = s.big.members.Get(member)
	} else {
		_, ok = s.search(member)
	}
	return ok
}

// Add puts member in s, and reports whether it is new.
func (s *Set) Add(member []byte) bool {
	if s.big != nil {
		return s.big.add(member)
	}
	at, ok := s.search(member)
	if ok {
		return false
	}
	if _, integer := packed.Integer(member); !integer {
		s.mixed = true
	}
	if s.canPack(member) {
		s.sorted.Replace(at, at, member)
		s.count++
		return true
	}
	big := new(table)
	for m := range s.All() {
		big.add(m)
	}
	*s = Set{big: big}
	return big.add(member)
}

// Delete removes member, and reports whether it was there.
func (s *Set) Delete(member []byte) bool {
	if s.big != nil {
		k, ok := s.big.members.Delete(string(member))
		s.big.bytes -= len(k)
		return ok
	}
	at, ok := s.search(member)
	if ok {
		s.sorted.Remove(at, at+packed.Size(member))
		s.count--
	}
	return ok
}

// All yields every member. s must not change meanwhile.
func (s *Set) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if s.big != nil {
			for k := range s.big.members.All() {
				if !yield([]byte(k)) {
					return
				}
			}
			return
		}
		for at := 0; at < len(s.sorted); {
			member, next := s.sorted.At(at)
			if !yield(member) {
				return
			}
			at = next
		}
	}
}

// Scan takes one step of a scan, as [dict.Table.Scan] does. A packed set that
// has only ever held integers is visited whole, whatever the cursor.
func (s *Set) Scan(cursor uint64, visit func(member []byte)) (next uint64) {
	if s.big != nil {
		return s.big.members.Scan(cursor, func(k key) { visit([]byte(k)) })
	}
	step := dict.Whole
	if s.mixed {
		step = dict.StepAmong(s.Len(), cursor)
	}
	for member := range s.All() {
		if step.Covers(member) {
			visit(member)
		}
	}
	return step.Next()
}

// Random returns a member, each with equal probability, or nil if s is empty.
func (s *Set) Random() []byte {
	if s.Len() == 0 {
		return nil
	}
	if s.big != nil {
		return []byte(s.big.members.Random())
	}
	member, _ := s.sorted.At(s.sorted.Skip(rand.IntN(s.Len())))
	return member
}

// Clone returns an independent set with the same members. A big set is copied
// piecemeal, as either side writes. Clone counts as a change to s.
func (s *Set) Clone() *Set {
	if s.big != nil {
		return &Set{big: &table{s.big.members.Clone(), s.big.bytes}}
	}
	return &Set{sorted: slices.Clone(s.sorted), count: s.count, mixed: s.mixed}
}

func (s *Set) canPack(member []byte) bool {
	if s.mixed {
		return s.count < maxPackedMembers && len(s.sorted)+packed.Size(member) <= maxPackedBytes
	}
	return s.count < maxPackedIntegers
}

// search returns the offset in sorted where member is, or else belongs.
func (s *Set) search(member []byte) (at int, ok bool) {
	for at < len(s.sorted) {
		m, next := s.sorted.At(at)
		if order := compare(m, member); order >= 0 {
			return at, order == 0
		}
		at = next
	}
	return at, false
}

// compare is an order on all strings that, with no parsing, sorts decimal
// integers by value: by sign, then by length, then digit by digit.
func compare(a, b []byte) int {
	if order := cmp.Compare(signedLength(a), signedLength(b)); order != 0 {
		return order
	}
	if signedLength(a) < 0 {
		a, b = b, a
	}
	return bytes.Compare(a, b)
}

func signedLength(s []byte) int {
	if len(s) > 0 && s[0] == '-' {
		return -len(s)
	}
	return len(s)
}

// Compact reports whether the set has always been within the limits under which
// Redis keeps one as a sorted array of integers.
func (s *Set) Compact() bool { return s.big == nil && !s.mixed }
