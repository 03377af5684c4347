// Package stream stores the value of a Redis stream: entries in ascending order
// of ID, each a list of field names and values, and consumer groups.
//
// Entries are packed in pointer-free blocks of up to 100. The newest block
// takes the additions, and the rest are in a B-tree, so seeking takes
// logarithmic time.
//
// A Stream copies the bytes it is given. Bytes that it yields must not be
// modified, and are valid until it next changes. It is not safe for concurrent
// use, but a stream and its clone may be used by different goroutines.
package stream

import (
	"iter"
	"reflect"
	"slices"

	"github.com/tidwall/btree"

	"sluice/shard/dict/packed"
)

// Meta is what a stream remembers beyond its entries.
type Meta struct {
	LastID       ID     // the highest ever added
	MaxDeletedID ID     // the highest ever removed by Delete; trimming does not count
	EntriesAdded uint64 // over the stream's whole life
}

// Stream is a sequence of entries. The zero value is an empty stream.
type Stream struct {
	sealed      *btree.BTreeG[block] // the blocks before tail, none empty; nil until needed
	sealedBytes int                  // held by their data
	tail        block                // zero if it has no entries
	node        node                 // decides where tail ends
	length      int
	meta        Meta

	groups     *btree.Map[string, *Group] // nil until needed
	groupBytes int
}

// Len returns the number of entries.
func (s *Stream) Len() int { return s.length }

// Blocks returns the number of blocks that the entries are packed in.
func (s *Stream) Blocks() int {
	n := min(int(s.tail.count), 1)
	if s.sealed != nil {
		n += s.sealed.Len()
	}
	return n
}

// Size estimates the heap bytes that s holds, in constant time.
func (s *Stream) Size() int {
	size := int(reflect.TypeFor[Stream]().Size()) + s.sealedBytes + cap(s.tail.data) + s.groupBytes
	if s.sealed != nil {
		// Filled in order, the tree's nodes stay half full.
		size += 2 * s.sealed.Len() * int(reflect.TypeFor[block]().Size())
	}
	return size
}

// Meta returns the stream's metadata, which Add and Delete keep up to date.
func (s *Stream) Meta() Meta { return s.meta }

// SetMeta replaces the metadata. LastID must not be below any entry's ID.
func (s *Stream) SetMeta(meta Meta) {
	s.meta = meta
	for g := range s.Groups() {
		g.bookmark = bookmark{} // a new block may now take the ID of an old one
	}
}

// Add appends an entry. Its ID must be above LastID, and its fields alternate
// between name and value.
func (s *Stream) Add(id ID, fields [][]byte) {
	size := 0
	for _, field := range fields {
		size += packed.Size(field)
	}
	if s.tail.count > 0 && (s.tail.added == maxBlockEntries || !s.node.hasRoom(fields)) {
		s.seal()
	}
	s.tail.add(id, fields, size)
	if s.tail.added == 1 {
		s.node.begin(fields, s.tail.data[len(s.tail.data)-size:])
	}
	s.node.add(s.tail.first, id, fields)
	s.length++
	s.meta.LastID = id
	s.meta.EntriesAdded++
}

// Delete removes an entry, and reports whether it was there.
func (s *Stream) Delete(id ID) bool {
	old, ok := s.blockFor(id)
	b := old
	if !ok || !b.delete(id) {
		return false
	}
	s.replace(old, b)
	if s.meta.MaxDeletedID.Less(id) {
		s.meta.MaxDeletedID = id
	}
	return true
}

// TrimFront removes the n oldest entries, or all if there are fewer.
func (s *Stream) TrimFront(n int) {
	for n > 0 && s.length > 0 {
		old := s.oldest()
		var rest block
		if n < int(old.count) {
			rest = old
			rest.trim(n)
		}
		s.replace(old, rest)
		n -= int(old.count)
	}
}

// WholeBlocks rounds a number of oldest entries down to those that fill whole
// blocks. An approximate trim removes just that many.
func (s *Stream) WholeBlocks(n int) int {
	total := 0
	for b := range s.ascend(ID{}) {
		if total+int(b.count) > n {
			break
		}
		total += int(b.count)
	}
	return total
}

// CountBelow returns the number of entries with IDs below id. It takes a step
// for each block of them.
func (s *Stream) CountBelow(id ID) int {
	last, ok := s.blockFor(id)
	if !ok {
		return 0
	}
	_, total := last.seek(id)
	for b := range s.ascend(ID{}) {
		if b.first == last.first {
			break
		}
		total += int(b.count)
	}
	return total
}

// FirstID returns the ID of the oldest entry, or the zero ID if there is none.
func (s *Stream) FirstID() ID {
	if s.length == 0 {
		return ID{}
	}
	b := s.oldest()
	return b.entryAt(b.start).id
}

// Range yields the entries with IDs in [from, to], lowest first or, in reverse,
// highest first. Each has a slice of fields of its own. s must not change
// meanwhile.
func (s *Stream) Range(from, to ID, reverse bool) iter.Seq2[ID, [][]byte] {
	return func(yield func(ID, [][]byte) bool) {
		// visit reports whether the range may go on beyond b.
		visit := func(b block) bool {
			for e := range b.between(from, to, reverse) {
				if !yield(e.id, b.fields(e)) {
					return false
				}
			}
			if reverse {
				return from.Less(b.first)
			}
			return b.first.Less(to)
		}
		if reverse {
			s.descend(to)(visit)
		} else {
			start, _ := s.blockFor(from)
			s.ascend(start.first)(visit)
		}
	}
}

// Clone returns an independent stream with the same contents. It takes a step
// for each group and consumer, but none for entries. It counts as a change to s.
func (s *Stream) Clone() *Stream {
	clone := *s
	clone.tail.data = slices.Clip(s.tail.data) // the spare capacity stays with s
	if s.sealed != nil {
		clone.sealed = s.sealed.Copy()
	}
	clone.groups = nil
	for g := range s.Groups() {
		clone.adopt(g.clone())
	}
	return &clone
}

// seal moves the tail into the tree.
func (s *Stream) seal() {
	if s.sealed == nil {
		s.sealed = btree.NewBTreeGOptions(block.before, btree.Options{NoLocks: true})
	}
	b := s.tail
	// The next block is likely to be about as large.
	s.tail = block{data: slices.Grow([]byte(nil), min(len(b.data), maxNodeBytes))}
	if cap(b.data)-len(b.data) > len(b.data)/4 {
		b.data = slices.Clone(b.data)
	}
	s.sealed.Set(b)
	s.sealedBytes += cap(b.data)
}

// replace swaps a block for what a removal has left of it.
func (s *Stream) replace(old, rest block) {
	s.length -= int(old.count - rest.count)
	if rest.count == 0 {
		rest = block{}
	}
	if s.tail.count > 0 && old.first == s.tail.first {
		if s.tail = rest; rest.count == 0 {
			s.node = node{} // lets go of the block's data
		}
		return
	}
	s.sealedBytes += cap(rest.data) - cap(old.data)
	if rest.count == 0 {
		s.sealed.Delete(old)
	} else {
		s.sealed.Set(rest)
	}
}

func (s *Stream) oldest() block {
	if s.sealed != nil {
		if b, ok := s.sealed.Min(); ok {
			return b
		}
	}
	return s.tail
}

// blockFor returns the only block that could hold id.
func (s *Stream) blockFor(id ID) (block, bool) {
	for b := range s.descend(id) {
		return b, true
	}
	return block{}, false
}

// ascend yields the blocks that begin at or above id, oldest first.
func (s *Stream) ascend(id ID) iter.Seq[block] {
	return func(yield func(block) bool) {
		more := true
		if s.sealed != nil {
			s.sealed.Ascend(block{first: id}, func(b block) bool {
				more = yield(b)
				return more
			})
		}
		if more && s.tail.count > 0 && !s.tail.first.Less(id) {
			yield(s.tail)
		}
	}
}

// descend yields the blocks that begin at or below id, newest first.
func (s *Stream) descend(id ID) iter.Seq[block] {
	return func(yield func(block) bool) {
		if s.tail.count > 0 && !id.Less(s.tail.first) && !yield(s.tail) {
			return
		}
		if s.sealed != nil {
			s.sealed.Descend(block{first: id}, yield)
		}
	}
}
