package shard

import (
	"math"

	"sluice/shard/hash"
	"sluice/shard/set"
	"sluice/shard/stream"
	"sluice/shard/zset"
)

// Each handle here is on a key that is of its kind or is missing. View returns
// the value, or an empty one, for reading only: a change made through a view
// would miss the log. Take a new view after a change.

var (
	emptySet       set.Set
	emptyHash      hash.Hash
	emptySortedSet zset.Set
	emptyStream    stream.Stream
)

// collection is what sets, hashes and sorted sets have in common.
type collection interface {
	value
	Len() int
	Delete(member []byte) bool
}

// removeMember removes a member, and with the last one the key. The member may
// alias the collection.
func (k *Key) removeMember(op op, member []byte) {
	c := k.begin().value().(collection)
	size := c.Size()
	k.log(op, [][]byte{member})
	c.Delete(member)
	k.end(c.Size()-size, c.Len() == 0)
}

// A Set is a handle on a set.
type Set struct{ Key }

// Set looks up a set.
func (tx *Tx) Set(key []byte) (s Set, err error) {
	err = s.findKind(tx, key, KindSet)
	return s, err
}

// View returns the set for reading.
func (s *Set) View() *set.Set { return view(s.entry, &emptySet) }

// Add adds one or more members, and returns how many were new.
func (s *Set) Add(members ...[]byte) (added int) {
	v := open[set.Set](&s.Key, KindSet)
	size := v.Size()
	for _, member := range members {
		if v.Add(member) {
			added++
		}
	}
	if added == 0 {
		s.grow(v.Size() - size)
		return 0
	}
	s.log(opSetAdd, members)
	s.end(v.Size()-size, false)
	return added
}

// Remove removes a member, and reports whether it was there.
func (s *Set) Remove(member []byte) bool {
	found := s.View().Has(member)
	if found {
		s.removeMember(opSetDelete, member)
	}
	return found
}

// A Hash is a handle on a hash.
type Hash struct{ Key }

// Hash looks up a hash.
func (tx *Tx) Hash(key []byte) (h Hash, err error) {
	err = h.findKind(tx, key, KindHash)
	return h, err
}

// View returns the hash for reading.
func (h *Hash) View() *hash.Hash { return view(h.entry, &emptyHash) }

// Set stores one or more fields, each followed by its value, and returns how
// many were new.
func (h *Hash) Set(pairs ...[]byte) (added int) {
	v := open[hash.Hash](&h.Key, KindHash)
	size := v.Size()
	for i := 0; i < len(pairs); i += 2 {
		if v.Set(pairs[i], pairs[i+1]) {
			added++
		}
	}
	h.log(opHashSet, pairs)
	h.end(v.Size()-size, false)
	return added
}

// Remove removes a field, and reports whether it was there.
func (h *Hash) Remove(field []byte) bool {
	_, found := h.View().Get(field)
	if found {
		h.removeMember(opHashDelete, field)
	}
	return found
}

// A SortedSet is a handle on a sorted set.
type SortedSet struct{ Key }

// SortedSet looks up a sorted set.
func (tx *Tx) SortedSet(key []byte) (z SortedSet, err error) {
	err = z.findKind(tx, key, KindSortedSet)
	return z, err
}

// View returns the sorted set for reading.
func (z *SortedSet) View() *zset.Set { return view(z.entry, &emptySortedSet) }

// Add gives a member a score, which is not NaN, and reports whether it is new.
func (z *SortedSet) Add(member []byte, score float64) (added bool) {
	v := open[zset.Set](&z.Key, KindSortedSet)
	size := v.Size()
	added = v.Add(member, score)
	z.log(opSortedSetAdd, [][]byte{member}, math.Float64bits(score))
	z.end(v.Size()-size, false)
	z.filled()
	return added
}

// Remove removes a member, and reports whether it was there.
func (z *SortedSet) Remove(member []byte) bool {
	_, found := z.View().Score(member)
	if found {
		z.removeMember(opSortedSetDelete, member)
	}
	return found
}

// A Stream is a handle on a stream. Unlike the others, a stream exists even
// when it is empty.
type Stream struct{ Key }

// Stream looks up a stream.
func (tx *Tx) Stream(key []byte) (s Stream, err error) {
	err = s.findKind(tx, key, KindStream)
	return s, err
}

// View returns the stream for reading.
func (s *Stream) View() *stream.Stream { return view(s.entry, &emptyStream) }

// Add appends an entry, whose id is above the stream's last.
func (s *Stream) Add(id stream.ID, fields [][]byte) {
	v := open[stream.Stream](&s.Key, KindStream)
	size := v.Size()
	v.Add(id, fields)
	s.log(opStreamAdd, fields, id.Ms, id.Seq)
	s.end(v.Size()-size, false)
	s.filled()
}

// Remove removes an entry, and reports whether it was there.
func (s *Stream) Remove(id stream.ID) bool {
	if !s.Exists() {
		return false
	}
	v := open[stream.Stream](&s.Key, KindStream)
	size := v.Size()
	if !v.Delete(id) {
		s.grow(v.Size() - size)
		return false
	}
	s.log(opStreamDelete, nil, id.Ms, id.Seq)
	s.end(v.Size()-size, false)
	return true
}

// TrimFront removes the n oldest entries; n is at most the stream's length.
func (s *Stream) TrimFront(n int) {
	if n == 0 {
		return
	}
	v := open[stream.Stream](&s.Key, KindStream)
	size := v.Size()
	v.TrimFront(n)
	s.log(opStreamTrim, nil, uint64(n))
	s.end(v.Size()-size, false)
}

// SetMeta replaces the stream's counters.
func (s *Stream) SetMeta(meta stream.Meta) {
	open[stream.Stream](&s.Key, KindStream).SetMeta(meta)
	numbers := metaNumbers(meta)
	s.log(opStreamMeta, nil, numbers[:]...)
	s.end(0, false)
}

func metaNumbers(m stream.Meta) [5]uint64 {
	return [...]uint64{m.LastID.Ms, m.LastID.Seq, m.MaxDeletedID.Ms, m.MaxDeletedID.Seq, m.EntriesAdded}
}
