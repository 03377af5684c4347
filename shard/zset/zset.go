// Package zset stores the value of a Redis sorted set: distinct members, each
// with a score, ordered by score and then by their bytes. A member's rank is
// the number of members before it.
//
// A small set is one sorted slice. Once it outgrows that, it moves for good to
// a hash table, which finds scores, and a counted B-tree, which keeps the
// order. Changes and seeks by rank then take O(log n) time. The tree cannot
// tell an item's rank, so Rank and the counts bisect over ranks, in O(log² n).
//
// A Set copies the bytes it is given. It is not safe for concurrent use, but a
// set and its clone may be used by different goroutines.
package zset

import (
	"iter"
	"reflect"
	"slices"
	"sort"

	"github.com/tidwall/btree"

	"sluice/shard/dict"
)

const (
	// The limits of a compact set, which are Redis's.
	maxSmall         = 128
	maxCompactLength = 64

	// treeBytesPerItem lies between what the tree takes when filled in order
	// and when filled at random.
	treeBytesPerItem = 50
)

// Set is a sorted set. The zero value is empty.
type Set struct {
	small []item // in order
	big   *index // replaces small if not nil
	bytes int    // held by the members
	long  bool   // some member has exceeded maxCompactLength
}

// An index holds every item twice, sharing the bytes of its member.
type index struct {
	byMember dict.Table[item]
	inOrder  *btree.BTreeG[item]
}

type item struct {
	score  float64
	member string
}

func (a item) Key() string { return a.member }

func (a item) before(b item) bool {
	return a.score < b.score || a.score == b.score && a.member < b.member
}

// Len returns the number of members.
func (s *Set) Len() int {
	if s.big != nil {
		return s.big.byMember.Len()
	}
	return len(s.small)
}

// Size estimates the heap bytes that s holds, in constant time.
func (s *Set) Size() int {
	size := int(reflect.TypeFor[Set]().Size()) + cap(s.small)*int(reflect.TypeFor[item]().Size()) + s.bytes
	if s.big != nil {
		size += int(reflect.TypeFor[index]().Size()) + s.big.byMember.Size() + s.Len()*treeBytesPerItem
	}
	return size
}

// Score returns the score of a member.
func (s *Set) Score(member []byte) (score float64, ok bool) {
	it, ok := s.find(member)
	return it.score, ok
}

// Add gives a member a score, which must not be NaN, and reports whether the
// member is new.
func (s *Set) Add(member []byte, score float64) (added bool) {
	it, ok := s.find(member)
	switch {
	case !ok:
		it.member = string(member)
		s.bytes += len(member)
		s.long = s.long || len(member) > maxCompactLength
	case it.score == score:
		return false
	default:
		s.unlink(it)
	}
	it.score = score
	s.link(it)
	return !ok
}

// Delete removes a member, and reports whether it was there.
func (s *Set) Delete(member []byte) bool {
	it, ok := s.find(member)
	if !ok {
		return false
	}
	s.unlink(it)
	if s.big != nil {
		s.big.byMember.Delete(it.member)
	}
	s.bytes -= len(member)
	return true
}

// Rank returns the rank of a member.
func (s *Set) Rank(member []byte) (rank int, ok bool) {
	it, ok := s.find(member)
	if !ok {
		return 0, false
	}
	return s.countBefore(it), true
}

// At returns the member of the given rank. It panics if there is none.
func (s *Set) At(rank int) (member string, score float64) {
	it := s.at(rank)
	return it.member, it.score
}

// Range yields members and scores from rank start to the highest rank, or, in
// reverse, to the lowest. It yields nothing if no member has rank start. s must
// not change meanwhile.
func (s *Set) Range(start int, reverse bool) iter.Seq2[string, float64] {
	return func(yield func(string, float64) bool) {
		if start < 0 || start >= s.Len() {
			return
		}
		visit := func(it item) bool { return yield(it.member, it.score) }
		switch {
		case s.big != nil && reverse:
			s.big.inOrder.Descend(s.at(start), visit)
		case s.big != nil:
			s.big.inOrder.Ascend(s.at(start), visit)
		case reverse:
			for i := start; i >= 0 && visit(s.small[i]); i-- {
			}
		default:
			for i := start; i < len(s.small) && visit(s.small[i]); i++ {
			}
		}
	}
}

// CountBelowScore returns the number of members whose score is less than the
// one given or, with orEqual, no greater.
func (s *Set) CountBelowScore(score float64, orEqual bool) int {
	return s.countWhile(func(it item) bool { return it.score < score || orEqual && it.score == score })
}

// CountBelowMember returns the number of members that sort bytewise before the
// one given or, with orEqual, not after it. Like Redis's lexical ranges, it is
// meaningful only if all scores are equal.
func (s *Set) CountBelowMember(member []byte, orEqual bool) int {
	return s.countWhile(func(it item) bool {
		return it.member < string(member) || orEqual && it.member == string(member)
	})
}

// Compact reports whether the set has always been within the limits under which
// Redis keeps one as a listpack. ZSCAN shows the difference.
func (s *Set) Compact() bool { return s.big == nil && !s.long }

// Scan takes one step of a scan, as [dict.Table.Scan] does. A compact set is
// visited whole and in order, whatever the cursor.
func (s *Set) Scan(cursor uint64, visit func(member string, score float64)) (next uint64) {
	if s.big != nil {
		return s.big.byMember.Scan(cursor, func(it item) { visit(it.member, it.score) })
	}
	step := dict.Whole
	if s.long {
		step = dict.StepAmong(s.Len(), cursor)
	}
	for _, it := range s.small {
		if step.Covers([]byte(it.member)) {
			visit(it.member, it.score)
		}
	}
	return step.Next()
}

// Clone returns an independent set with the same contents. A big set is copied
// piecemeal, as either side writes. Clone counts as a change to s.
func (s *Set) Clone() *Set {
	clone := &Set{small: slices.Clone(s.small), bytes: s.bytes, long: s.long}
	if s.big != nil {
		clone.big = &index{s.big.byMember.Clone(), s.big.inOrder.Copy()}
	}
	return clone
}

func (s *Set) find(member []byte) (item, bool) {
	if s.big != nil {
		return s.big.byMember.Get(member)
	}
	for _, it := range s.small {
		if it.member == string(member) {
			return it, true
		}
	}
	return item{}, false
}

func (s *Set) at(rank int) item {
	if s.big == nil {
		return s.small[rank]
	}
	it, ok := s.big.inOrder.GetAt(rank)
	if !ok {
		panic("zset: rank out of range")
	}
	return it
}

// link stores an item whose member has no place in the order yet.
func (s *Set) link(it item) {
	if len(s.small) == maxSmall {
		small := s.small
		s.small = nil
		s.big = &index{inOrder: btree.NewBTreeGOptions(item.before, btree.Options{NoLocks: true})}
		for _, old := range small {
			s.link(old)
		}
	}
	if s.big == nil {
		s.small = slices.Insert(s.small, s.countBefore(it), it)
		return
	}
	s.big.byMember.Put(it)
	s.big.inOrder.Set(it)
}

// unlink takes an item out of the order. It stays in the hash table, where a
// new score can replace it in place.
func (s *Set) unlink(it item) {
	if s.big != nil {
		s.big.inOrder.Delete(it)
		return
	}
	rank := s.countBefore(it)
	s.small = slices.Delete(s.small, rank, rank+1)
}

func (s *Set) countBefore(pivot item) int {
	return s.countWhile(func(it item) bool { return it.before(pivot) })
}

// countWhile returns the rank of the first item that is not below some bound.
func (s *Set) countWhile(below func(item) bool) int {
	// Most bounds lie beyond one end: an infinity, or a time when nothing is due.
	n := s.Len()
	if n == 0 || !below(s.at(0)) {
		return 0
	}
	if below(s.at(n - 1)) {
		return n
	}
	return sort.Search(n-1, func(rank int) bool { return !below(s.at(rank)) })
}
