package stream

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"sluice/shard/dict/sizetest"
)

type record struct {
	id     ID
	fields [][]byte
}

func (r record) equal(other record) bool {
	return r.id == other.id && slices.EqualFunc(r.fields, other.fields, bytes.Equal)
}

func search(model []record, id ID) (int, bool) {
	return slices.BinarySearchFunc(model, id, func(r record, id ID) int { return r.id.Compare(id) })
}

// near returns the ID of one of the model's entries, or one close by.
func near(rng *rand.Rand, model []record) ID {
	if len(model) == 0 {
		return ID{1, 1}
	}
	id := model[rng.IntN(len(model))].id
	next, _ := id.Next()
	prev, _ := id.Prev()
	return []ID{id, id, next, prev}[rng.IntN(4)]
}

func filled(n, valueSize int) *Stream {
	s, fields := new(Stream), [][]byte{[]byte("event"), make([]byte, valueSize)}
	for i := range n {
		s.Add(ID{uint64(i + 1), 0}, fields)
	}
	return s
}

func check(t *testing.T, s *Stream, model []record) {
	t.Helper()
	var first ID
	if len(model) > 0 {
		first = model[0].id
	}
	if s.Len() != len(model) || s.FirstID() != first {
		t.Errorf("Len = %d, FirstID = %v, want %d, %v", s.Len(), s.FirstID(), len(model), first)
	}
	rng := rand.New(rand.NewPCG(2, uint64(len(model))))
	from, to, limit := ID{}, MaxID, len(model)+1
	for range 10 {
		low, _ := search(model, from)
		if got := s.CountBelow(from); got != low {
			t.Errorf("CountBelow(%v) = %d, want %d", from, got, low)
		}
		high, found := search(model, to)
		if found {
			high++
		}
		want := slices.Clone(model[low:max(low, high)])
		for _, reverse := range []bool{false, true} {
			var got []record
			for id, fields := range s.Range(from, to, reverse) {
				if got = append(got, record{id, fields}); len(got) == limit {
					break
				}
			}
			if !slices.EqualFunc(got, want[:min(limit, len(want))], record.equal) {
				t.Errorf("Range(%v, %v, %v) differs from the model", from, to, reverse)
			}
			slices.Reverse(want)
		}
		from, to, limit = near(rng, model), near(rng, model), 1+rng.IntN(300)
	}
}

func TestStreamAndItsClonesBehaveLikeSlices(t *testing.T) {
	var readers sync.WaitGroup
	defer readers.Wait()
	for _, c := range []struct{ addPercent, valueSize int }{{40, 10}, {70, 10}, {95, 10}, {80, 3000}, {60, 12_000}} {
		rng := rand.New(rand.NewPCG(1, uint64(c.addPercent)))
		s, model, meta := new(Stream), []record(nil), Meta{}
		for step := range 6000 {
			switch {
			case rng.IntN(100) < c.addPercent:
				id := ID{meta.LastID.Ms + 1 + rng.Uint64N(1<<rng.IntN(40)), rng.Uint64() >> rng.IntN(65)}
				if rng.IntN(2) == 0 {
					id, _ = meta.LastID.Next()
				}
				value := bytes.Repeat([]byte{byte(step)}, rng.IntN(c.valueSize))
				model = append(model, record{id, [][]byte{[]byte("v"), bytes.Clone(value)}})
				s.Add(id, [][]byte{[]byte("v"), value})
				clear(value)
				meta.LastID, meta.EntriesAdded = id, meta.EntriesAdded+1
			case rng.IntN(3) > 0:
				id := near(rng, model)
				i, found := search(model, id)
				if s.Delete(id) != found {
					t.Fatalf("Delete(%v) = %v", id, !found)
				}
				if found {
					model = slices.Delete(model, i, i+1)
					meta.MaxDeletedID = slices.MaxFunc([]ID{meta.MaxDeletedID, id}, ID.Compare)
				}
			default:
				n := rng.IntN(1 << rng.IntN(6))
				s.TrimFront(n)
				model = model[min(n, len(model)):]
			}
			if s.Meta() != meta {
				t.Fatalf("Meta = %v, want %v", s.Meta(), meta)
			}
			if step%250 == 0 {
				frozen, frozenModel := s.Clone(), slices.Clone(model)
				if rng.IntN(2) == 0 {
					s, frozen = frozen, s
				}
				readers.Go(func() { check(t, frozen, frozenModel) })
			}
		}
		check(t, s, model)
		s.TrimFront(math.MaxInt)
		if check(t, s, nil); s.sealedBytes != 0 {
			t.Errorf("an emptied stream counts %d bytes", s.sealedBytes)
		}
	}
}

func TestAStreamAndItsCloneCanBothBeAddedTo(t *testing.T) {
	s := new(Stream)
	var model []record
	for i := range uint64(150) {
		clone, id := s.Clone(), ID{i + 1, 0}
		ours, theirs := record{id, [][]byte{{'f'}, {'a'}}}, record{id, [][]byte{{'f'}, {'b'}}}
		s.Add(id, ours.fields)
		clone.Add(id, theirs.fields)
		check(t, clone, append(model, theirs))
		model = append(model, ours)
	}
	check(t, s, model)
}

func TestApproximateTrimsRoundDownToWholeBlocks(t *testing.T) {
	s := filled(250, 10)
	s.TrimFront(10)
	s.Delete(ID{150, 0})
	for n, want := range map[int]int{0: 0, 89: 0, 90: 90, 188: 90, 189: 189, 238: 189, 239: 239, 1000: 239} {
		if got := s.WholeBlocks(n); got != want {
			t.Errorf("WholeBlocks(%d) = %d, want %d", n, got, want)
		}
	}
}

func TestBlocksAreCountedWhileTheyHoldEntries(t *testing.T) {
	s := filled(250, 10)
	for _, want := range []int{3, 2, 1, 0} {
		if got := s.Blocks(); got != want {
			t.Errorf("%d entries are in %d blocks, want %d", s.Len(), got, want)
		}
		s.TrimFront(100)
	}
}

func TestLastIDCanBeLoweredToTheNewestEntry(t *testing.T) {
	s := filled(101, 0)
	s.Delete(ID{101, 0})
	s.Delete(ID{100, 0})
	s.SetMeta(Meta{LastID: ID{99, 0}})
	s.Add(ID{99, 1}, nil)
	if below := s.CountBelow(ID{100, 0}); below != 100 || !s.Delete(ID{99, 1}) {
		t.Errorf("the new entry is not found; %d are below 100-0", below)
	}
}

func TestIDsStepAcrossMillisecondsAndStopAtTheEnds(t *testing.T) {
	low, high := ID{7, math.MaxUint64}, ID{8, 0}
	next, _ := low.Next()
	prev, _ := high.Prev()
	if next != high || prev != low || low.String() != "7-18446744073709551615" {
		t.Errorf("after %v comes %v, and before %v comes %v", low, next, high, prev)
	}
	_, above := MaxID.Next()
	_, below := ID{}.Prev()
	if above || below {
		t.Errorf("an ID above the highest: %v; below the lowest: %v", above, below)
	}
}

func TestSizeIsNearTheHeapHeld(t *testing.T) {
	for _, c := range [][2]int{{1, 8}, {150, 8}, {50_000, 30}, {500, 10_000}} {
		sizetest.Check(t, fmt.Sprint(c), func() *Stream { return filled(c[0], c[1]) })
	}
}

func BenchmarkAddAndTrim(b *testing.B) {
	const kept = 10_000
	for _, approximate := range []bool{false, true} {
		b.Run(fmt.Sprint("approximate=", approximate), func(b *testing.B) {
			s, fields := filled(kept, 20), [][]byte{[]byte("event"), make([]byte, 20)}
			b.ReportAllocs()
			for b.Loop() {
				s.Add(ID{s.Meta().LastID.Ms + 1, 0}, fields)
				n := s.Len() - kept
				if approximate {
					n = s.WholeBlocks(n)
				}
				s.TrimFront(n)
			}
		})
	}
}

func BenchmarkSeekInAMillion(b *testing.B) {
	s := filled(1e6, 20)
	b.ReportAllocs()
	for b.Loop() {
		for range s.Range(ID{rand.Uint64N(1e6), 0}, MaxID, false) {
			break
		}
	}
}
