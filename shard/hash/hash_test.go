package hash

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"sluice/shard/dict/sizetest"
)

func field(i int) []byte { return []byte("field:" + strconv.Itoa(i)) }

func filled(fields, valueSize int) *Hash {
	h, value := new(Hash), make([]byte, valueSize)
	for i := range fields {
		h.Set(field(i), value)
	}
	return h
}

func check(t *testing.T, h *Hash, model map[string]string) {
	t.Helper()
	all, scanned := map[string]string{}, map[string]string{}
	for f, v := range h.All() {
		all[string(f)] = string(v)
	}
	for cursor := uint64(0); ; {
		if cursor = h.Scan(cursor, func(f, v []byte) { scanned[string(f)] = string(v) }); cursor == 0 {
			break
		}
	}
	if h.Len() != len(model) || !maps.Equal(all, model) || !maps.Equal(scanned, model) {
		t.Errorf("Len %d, All (%d) or Scan (%d) differs from the model (%d)", h.Len(), len(all), len(scanned), len(model))
	}
	f, v := h.Random()
	if want, ok := model[string(f)]; string(v) != want || ok != (len(model) > 0) {
		t.Errorf("Random gave %q, %q", f, v)
	}
}

func TestHashAndItsClonesBehaveLikeMaps(t *testing.T) {
	var readers sync.WaitGroup
	defer readers.Wait()
	for _, c := range []struct{ fields, valueSize int }{{3, 4}, {100, 200}, {20, 6000}, {3000, 10}} {
		rng := rand.New(rand.NewPCG(1, uint64(c.fields)))
		h, model := new(Hash), map[string]string{}
		for step := range 10_000 {
			f := field(rng.IntN(c.fields))
			want, present := model[string(f)]
			if got, ok := h.Get(f); string(got) != want || ok != present {
				t.Fatalf("Get(%q) = %q, %v", f, got, ok)
			}
			if rng.IntN(10_000) > step { // grow at first, shrink later
				v := bytes.Repeat([]byte{byte(step)}, rng.IntN(c.valueSize))
				model[string(f)] = string(v)
				if h.Set(f, v) == present {
					t.Fatalf("Set(%q) = %v", f, present)
				}
				clear(v)
			} else {
				delete(model, string(f))
				if h.Delete(f) != present {
					t.Fatalf("Delete(%q) = %v", f, !present)
				}
			}
			clear(f)
			if step%500 == 0 {
				frozen, frozenModel := h.Clone(), maps.Clone(model)
				if rng.IntN(2) == 0 {
					h, frozen = frozen, h
				}
				readers.Go(func() { check(t, frozen, frozenModel) })
			}
		}
		check(t, h, model)
	}
}

func TestSmallHashKeepsInsertionOrder(t *testing.T) {
	var h Hash
	for _, f := range []string{"c", "", "a", "b", "c"} {
		h.Set([]byte(f), []byte(strings.Repeat(f, h.Len()+1)))
	}
	h.Delete([]byte("a"))
	var got []string
	next := h.Scan(12345, func(f, v []byte) { got = append(got, string(f), string(v)) })
	if want := []string{"c", "ccccc", "", "", "b", "bbbb"}; next != 0 || !slices.Equal(got, want) {
		t.Errorf("got %q and cursor %d, want %q", got, next, want)
	}
}

func TestHashStaysPackedWithinItsLimits(t *testing.T) {
	for _, c := range []struct {
		fields, valueSize int
		want              bool
	}{{512, 64, true}, {513, 1, false}, {128, 65, true}, {129, 65, false}, {4, 6000, true}, {1, maxPackedBytes, false}} {
		if got := filled(c.fields, c.valueSize).big == nil; got != c.want {
			t.Errorf("%d values of %d bytes: packed = %v", c.fields, c.valueSize, got)
		}
	}
	h := filled(2, 1)
	if h.Set(field(0), make([]byte, maxPackedBytes)) || h.big == nil || h.Len() != 2 {
		t.Error("a field that outgrows the packed form should be replaced, in a table")
	}
}

func TestRandomReachesEveryField(t *testing.T) {
	for _, n := range []int{5, 600} {
		h, seen := filled(n, 1), map[string]bool{}
		for range 50 * n {
			f, _ := h.Random()
			seen[string(f)] = true
		}
		if len(seen) != n {
			t.Errorf("drew %d of %d fields", len(seen), n)
		}
	}
}

func TestSizeIsNearTheHeapHeld(t *testing.T) {
	for _, c := range [][2]int{{1, 8}, {8, 300}, {200, 8}, {20_000, 100}} {
		sizetest.Check(t, fmt.Sprint(c), func() *Hash { return filled(c[0], c[1]) })
	}
	sizetest.Check(t, "overwritten and thinned", func() *Hash {
		h := filled(5000, 500)
		for i := range 2500 {
			h.Delete(field(2 * i))
			h.Set(field(2*i+1), []byte("short"))
		}
		return h
	})
}

func BenchmarkBuildAJob(b *testing.B) {
	names, payload := bytes.Fields([]byte("name opts timestamp delay priority")), make([]byte, 500)
	b.ReportAllocs()
	for b.Loop() {
		var h Hash
		h.Set([]byte("data"), payload)
		for _, name := range names {
			h.Set(name, payload[:13])
		}
	}
}

func BenchmarkGet(b *testing.B) {
	for _, n := range []int{8, 128, 100_000} {
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			h, f := filled(n, 16), field(n/2)
			for b.Loop() {
				h.Get(f)
			}
		})
	}
}
