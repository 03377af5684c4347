package zset

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"

	"sluice/shard/dict/sizetest"
)

func member(i int) []byte { return []byte("member:" + strconv.Itoa(i)) }

func filled(n int, score func(i int) float64) *Set {
	s := new(Set)
	for i := range n {
		s.Add(member(i), score(i))
	}
	return s
}

func ascending(i int) float64 { return float64(i) }
func scattered(i int) float64 { return math.Sin(float64(i) * float64(i)) }

func take(s *Set, start int, reverse bool, limit int) (items []item) {
	for m, score := range s.Range(start, reverse) {
		if len(items) == limit {
			break
		}
		items = append(items, item{score, m})
	}
	return items
}

func check(t *testing.T, s *Set, model map[string]float64) {
	t.Helper()
	var want []item
	for m, score := range model {
		want = append(want, item{score, m})
	}
	slices.SortFunc(want, func(a, b item) int {
		return cmp.Or(cmp.Compare(a.score, b.score), cmp.Compare(a.member, b.member))
	})
	scanned := map[string]float64{}
	for cursor := uint64(0); ; {
		if cursor = s.Scan(cursor, func(m string, score float64) { scanned[m] = score }); cursor == 0 {
			break
		}
	}
	if s.Len() != len(want) || !slices.Equal(take(s, 0, false, -1), want) || !maps.Equal(scanned, model) {
		t.Errorf("Len, Range or Scan differs from the model of %d members", len(want))
		return
	}
	if take(s, -1, false, -1) != nil || take(s, len(want), true, -1) != nil {
		t.Error("a range from a missing rank is not empty")
	}
	for rank := 0; rank < len(want); rank += 1 + len(want)/50 {
		it := want[rank]
		m, score := s.At(rank)
		if got, ok := s.Rank([]byte(it.member)); !ok || got != rank || (item{score, m}) != it {
			t.Errorf("%v at rank %d: Rank = %d, At = %q, %v", it, rank, got, m, score)
		}
		down := take(s, rank, true, 3)
		slices.Reverse(down)
		if !slices.Equal(down, want[max(rank-2, 0):rank+1]) ||
			!slices.Equal(take(s, rank, false, 3), want[rank:min(rank+3, len(want))]) {
			t.Errorf("a range from rank %d differs from the model", rank)
		}
		var below, equal int
		for _, other := range want {
			if other.score < it.score {
				below++
			} else if other.score == it.score {
				equal++
			}
		}
		if a, b := s.CountBelowScore(it.score, false), s.CountBelowScore(it.score, true); a != below || b != below+equal {
			t.Errorf("counts below %v are %d and %d, want %d and %d", it.score, a, b, below, below+equal)
		}
	}
}

func TestSetAndItsClonesBehaveLikeSortedMaps(t *testing.T) {
	var readers sync.WaitGroup
	defer readers.Wait()
	for _, n := range []int{2, 128, 200, 8000} {
		rng := rand.New(rand.NewPCG(1, uint64(n)))
		s, model := new(Set), map[string]float64{}
		for step := range 20_000 {
			m := member(rng.IntN(n))
			want, present := model[string(m)]
			if got, ok := s.Score(m); got != want || ok != present {
				t.Fatalf("Score(%q) = %v, %v", m, got, ok)
			}
			if rng.IntN(20_000) > step { // grow at first, shrink later
				score := float64(rng.IntN(41)-20) / float64(rng.IntN(10)) // ties and infinities
				if math.IsNaN(score) {
					score = 0
				}
				model[string(m)] = score
				if s.Add(m, score) == present {
					t.Fatalf("Add(%q) = %v", m, present)
				}
			} else {
				delete(model, string(m))
				if s.Delete(m) != present {
					t.Fatalf("Delete(%q) = %v", m, !present)
				}
				if _, ok := s.Rank(m); ok {
					t.Fatalf("%q is deleted but has a rank", m)
				}
			}
			clear(m)
			if step%2000 == 0 {
				frozen, frozenModel := s.Clone(), maps.Clone(model)
				if rng.IntN(2) == 0 {
					s, frozen = frozen, s
				}
				readers.Go(func() { check(t, frozen, frozenModel) })
			}
		}
		check(t, s, model)
		if small := s.big == nil; small != (n <= maxSmall) {
			t.Errorf("with up to %d members, small = %v", n, small)
		}
	}
}

func TestMembersOfEqualScoreAreCountedBytewise(t *testing.T) {
	for _, n := range []int{10, 500} {
		s := filled(n, func(int) float64 { return 0 })
		for rank, it := range take(s, 0, false, -1) {
			m, justAbove := []byte(it.member), []byte(it.member+"\x00")
			got := [...]int{s.CountBelowMember(m, false), s.CountBelowMember(m, true), s.CountBelowMember(justAbove, false)}
			if got != [...]int{rank, rank + 1, rank + 1} {
				t.Fatalf("%q at rank %d: counts are %v", m, rank, got)
			}
		}
	}
}

func TestSizeIsNearTheHeapHeld(t *testing.T) {
	for _, n := range []int{1, 20, 200, 30_000} {
		sizetest.Check(t, strconv.Itoa(n)+" ascending", func() *Set { return filled(n, ascending) })
		sizetest.Check(t, strconv.Itoa(n)+" scattered", func() *Set { return filled(n, scattered) })
	}
}

func BenchmarkOneMemberSet(b *testing.B) {
	m := member(1)
	b.ReportAllocs()
	for b.Loop() {
		var s Set
		s.Add(m, 1)
		s.Delete(m)
	}
}

func BenchmarkAMillionMembers(b *testing.B) {
	const n = 1_000_000
	s := filled(n, scattered)
	b.Run("Add", func(b *testing.B) {
		for b.Loop() {
			s.Add(member(rand.IntN(n)), rand.Float64())
		}
	})
	b.Run("Rank", func(b *testing.B) {
		for b.Loop() {
			s.Rank(member(rand.IntN(n)))
		}
	})
	b.Run("Clone", func(b *testing.B) {
		for b.Loop() {
			s.Clone()
		}
	})
}
