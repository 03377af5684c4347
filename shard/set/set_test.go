package set

import (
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

func filled(n int) *Set {
	s := new(Set)
	for i := range n {
		s.Add(member(i))
	}
	return s
}

func check(t *testing.T, s *Set, model map[string]bool) {
	t.Helper()
	all, scanned := map[string]bool{}, map[string]bool{}
	for m := range s.All() {
		all[string(m)] = true
	}
	for cursor := uint64(0); ; {
		if cursor = s.Scan(cursor, func(m []byte) { scanned[string(m)] = true }); cursor == 0 {
			break
		}
	}
	if s.Len() != len(model) || !maps.Equal(all, model) || !maps.Equal(scanned, model) {
		t.Errorf("Len %d, All (%d) or Scan (%d) differs from the model (%d)", s.Len(), len(all), len(scanned), len(model))
	}
}

func TestSetAndItsClonesBehaveLikeMaps(t *testing.T) {
	var readers sync.WaitGroup
	defer readers.Wait()
	prefixes := []string{"", "-", "0", "job:"}
	for _, n := range []int{2, 30, 1000} {
		rng := rand.New(rand.NewPCG(1, uint64(n)))
		s, model := new(Set), map[string]bool{}
		for step := range 10_000 {
			name := prefixes[rng.IntN(len(prefixes))]
			if i := rng.IntN(n); i > 0 {
				name += strconv.Itoa(i)
			}
			m, present := []byte(name), model[name]
			if s.Has(m) != present {
				t.Fatalf("Has(%q) = %v", m, !present)
			}
			if rng.IntN(10_000) > step { // grow at first, shrink later
				model[name] = true
				if s.Add(m) == present {
					t.Fatalf("Add(%q) = %v", m, present)
				}
			} else {
				delete(model, name)
				if s.Delete(m) != present {
					t.Fatalf("Delete(%q) = %v", m, !present)
				}
			}
			clear(m)
			if step%500 == 0 {
				frozen, frozenModel := s.Clone(), maps.Clone(model)
				if rng.IntN(2) == 0 {
					s, frozen = frozen, s
				}
				readers.Go(func() { check(t, frozen, frozenModel) })
			}
		}
		check(t, s, model)
	}
}

func TestUpTo512IntegersAreInNumericOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var s Set
	numbers := []int64{0, math.MaxInt64, math.MinInt64}
	for i := 0; s.Len() < 512; i++ {
		numbers = append(numbers, int64(rng.Uint64())>>rng.IntN(64))
		s.Add(strconv.AppendInt(nil, numbers[i], 10))
	}
	var got []int64
	for m := range s.All() {
		n, _ := strconv.ParseInt(string(m), 10, 64)
		got = append(got, n)
	}
	if len(got) != 512 || !slices.IsSorted(got) {
		t.Errorf("got %v", got)
	}
	if s.Add([]byte("123456789")); s.big == nil {
		t.Error("513 integers are still packed")
	}
}

func TestSetStaysPackedWithinItsLimits(t *testing.T) {
	var long Set
	long.Add(make([]byte, maxPackedBytes))
	if a, b, c := filled(128).big == nil, filled(129).big == nil, long.big == nil; !a || b || c {
		t.Errorf("packed is %v at 128 members, %v at 129, %v with a long one", a, b, c)
	}
}

func TestRandomReachesEveryMemberAndCanBeDeleted(t *testing.T) {
	for _, n := range []int{5, 200} {
		s, seen := filled(n), map[string]bool{}
		for range 50 * n {
			seen[string(s.Random())] = true
		}
		if len(seen) != n {
			t.Errorf("drew %d of %d members", len(seen), n)
		}
		for range n {
			m := s.Random()
			delete(seen, string(m))
			s.Delete(m)
		}
		if len(seen) != 0 || s.Len() != 0 || s.Random() != nil {
			t.Errorf("of %d members, %d were never popped and %d remain", n, len(seen), s.Len())
		}
	}
}

func TestSizeIsNearTheHeapHeld(t *testing.T) {
	for _, n := range []int{1, 20, 200, 50_000} {
		sizetest.Check(t, strconv.Itoa(n), func() *Set { return filled(n) })
	}
}

func BenchmarkAddAndDelete(b *testing.B) {
	for _, n := range []int{8, 127, 100_000} {
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			s, m := filled(n), member(n)
			b.ReportAllocs()
			for b.Loop() {
				s.Add(m)
				s.Delete(m)
			}
		})
	}
}
