package dict

import (
	"maps"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
)

type entry struct {
	key   string
	value int
}

func (e *entry) Key() string { return e.key }

func key(i int) string { return "key:" + strconv.Itoa(i) }

func filled(n int) *Table[*entry] {
	var table Table[*entry]
	for i := range n {
		table.Put(&entry{key(i), i})
	}
	return &table
}

func inScanOrder(table *Table[*entry]) (all []*entry) {
	for cursor := uint64(0); ; {
		if cursor = table.Scan(cursor, func(e *entry) { all = append(all, e) }); cursor == 0 {
			return all
		}
	}
}

// check compares a table with its model and verifies its bookkeeping.
func check(t *testing.T, table *Table[*entry], model map[string]*entry) {
	t.Helper()
	for name, all := range map[string][]*entry{"All": slices.Collect(table.All()), "Scan": inScanOrder(table)} {
		got := map[string]*entry{}
		for _, e := range all {
			got[e.key] = e
		}
		if table.Len() != len(model) || len(all) != len(model) || !maps.Equal(got, model) {
			t.Errorf("%s gave %d items and Len %d, unlike the model's %d", name, len(all), table.Len(), len(model))
		}
	}
	for k, want := range model {
		if got, _ := table.Get([]byte(k)); got != want {
			t.Errorf("Get(%q) = %v, want %v", k, got, want)
			return
		}
	}
	var deepest int32
	for _, s := range table.segments {
		spare := len(s.groups) * groupLoad
		for _, g := range s.groups {
			for i := range groupSlots {
				if g.control.at(i) != empty {
					spare--
				}
			}
		}
		if int(s.spare) != spare {
			t.Errorf("a segment counts %d spare slots and has %d", s.spare, spare)
		}
		if s.depth == table.depth {
			deepest++
		}
	}
	if deepest != table.deepest {
		t.Errorf("the table counts %d deepest segments and has %d", table.deepest, deepest)
	}
}

func TestTableAndItsClonesBehaveLikeMaps(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var readers sync.WaitGroup
	defer readers.Wait()
	table, model := Table[*entry]{}, map[string]*entry{}
	for _, putPercent := range []int{90, 50, 2, 70, 0, 30} {
		for step := range 30_000 {
			k := key(rng.IntN(5000))
			want, present := model[k]
			if got, ok := table.Get([]byte(k)); got != want || ok != present {
				t.Fatalf("Get(%q) = %v, %v, want %v", k, got, ok, want)
			}
			var got *entry
			var ok bool
			if rng.IntN(100) < putPercent {
				model[k] = &entry{k, step}
				got, ok = table.Put(model[k])
			} else {
				delete(model, k)
				got, ok = table.Delete(k)
			}
			if got != want || ok != present {
				t.Fatalf("changing %q displaced %v, %v, want %v", k, got, ok, want)
			}
			if step%5000 == 0 {
				frozen, frozenModel := table.Clone(), maps.Clone(model)
				if rng.IntN(2) == 0 {
					table, frozen = frozen, table
				}
				readers.Go(func() { check(t, &frozen, frozenModel) })
			}
		}
		check(t, &table, model)
	}
}

func TestScanVisitsLastingItemsOnceWhileTheTableGrowsAndShrinks(t *testing.T) {
	for _, lasting := range []int{5, 300, 3000} {
		rng := rand.New(rand.NewPCG(2, uint64(lasting)))
		table, seen := filled(lasting), map[string]int{}
		size, target := lasting, lasting
		for cursor := uint64(0); ; {
			if cursor = table.Scan(cursor, func(e *entry) { seen[e.key]++ }); cursor == 0 {
				break
			}
			if cursor >= 1<<16 {
				t.Fatalf("cursor %#x is too large", cursor)
			}
			if size == target {
				target = lasting + rng.IntN(2)*rng.IntN(12_000)
			}
			for n := 0; n < 300 && size < target; n, size = n+1, size+1 {
				table.Put(&entry{key: key(size)})
			}
			for n := 0; n < 300 && size > target; n, size = n+1, size-1 {
				table.Delete(key(size - 1))
			}
		}
		for i := range lasting {
			if n := seen[key(i)]; n != 1 {
				t.Fatalf("%s of %d was visited %d times", key(i), lasting, n)
			}
		}
	}
}

func TestScanTakesASmallStepForwardFromAnyCursor(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	table := filled(20_000)
	for range 2000 {
		cursor, visited := rng.Uint64(), 0
		next := table.Scan(cursor, func(*entry) { visited++ })
		if visited > 48 || next >= 20_000 || next != 0 && bits.Reverse64(next) <= bits.Reverse64(cursor) {
			t.Fatalf("Scan(%#x) visited %d items and returned %#x", cursor, visited, next)
		}
	}
}

func TestMovingItemsInScanOrderEmptiesOneTableAndFillsAnother(t *testing.T) {
	from, to, model := filled(20_000), new(Table[*entry]), map[string]*entry{}
	for _, e := range inScanOrder(from) {
		from.Delete(e.key)
		to.Put(e)
		model[e.key] = e
		if limit := 80*from.Len() + 100_000; from.Size() > limit {
			t.Fatalf("%d items take %d bytes", from.Len(), from.Size())
		}
	}
	check(t, from, nil)
	check(t, to, model)
	if from.Size() > 256 {
		t.Errorf("an emptied table takes %d bytes", from.Size())
	}
}

func TestRandomIsFair(t *testing.T) {
	if got := new(Table[*entry]).Random(); got != nil {
		t.Errorf("an empty table gave %v", got)
	}
	// At 1,790 items one half of the hash space has usually split again and
	// the other has not.
	const n, draws = 1790, 100
	table, counts := filled(n), make([]float64, n)
	for range n * draws {
		counts[table.Random().value]++
	}
	var chiSquare float64
	for _, c := range counts {
		chiSquare += (c - draws) * (c - draws) / draws
	}
	if limit := n + 8*math.Sqrt(2*n); chiSquare > limit {
		t.Errorf("chi-square is %.0f, want at most %.0f", chiSquare, limit)
	}
}

func TestLookupsAndSteadyChurnAllocateNothing(t *testing.T) {
	table := filled(5000)
	e := &entry{key: "a key that is too long for a conversion's stack buffer"}
	k := []byte(e.key)
	allocs := testing.AllocsPerRun(100, func() {
		table.Put(e)
		table.Get(k)
		table.Delete(e.key)
	})
	if allocs != 0 {
		t.Errorf("got %v allocations", allocs)
	}
}

func BenchmarkGet(b *testing.B) {
	for _, n := range []int{64, 1 << 20} {
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			table, keys := filled(n), make([][]byte, n)
			for i := range keys {
				keys[i] = []byte(key(rand.IntN(n)))
			}
			for i := 0; b.Loop(); i++ {
				table.Get(keys[i&(n-1)])
			}
		})
	}
}

func BenchmarkGrowToAMillion(b *testing.B) {
	entries := slices.Collect(filled(1e6).All())
	rand.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
	b.ReportAllocs()
	for b.Loop() {
		var table Table[*entry]
		for _, e := range entries {
			table.Put(e)
		}
	}
}

func BenchmarkCloneAMillion(b *testing.B) {
	table := filled(1e6)
	for b.Loop() {
		table.Clone()
	}
}
