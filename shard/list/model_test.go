package list

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
)

func equal(a, b Element) bool {
	return a.Attempts == b.Attempts && a.Stamp == b.Stamp && bytes.Equal(a.Data, b.Data)
}

func describe(e Element) string {
	return fmt.Sprintf("{%d bytes %.8x, attempts %d, stamp %d}", len(e.Data), e.Data, e.Attempts, e.Stamp)
}

// verify checks that l holds want and that its invariants hold.
func verify(t *testing.T, l *List, want []Element) {
	t.Helper()
	if got := slices.Collect(l.All()); l.Len() != len(want) || !slices.EqualFunc(got, want, equal) {
		t.Fatalf("contents differ: Len is %d, All gave %d, want %d", l.Len(), len(got), len(want))
	}
	size, end := 0, len(want)
	for k := l.chunks() - 1; k >= 0; k-- {
		view := *l.chunk(k)
		size += cap(view.buf)
		if view.n == 0 && l.chunks() > 1 {
			t.Fatalf("chunk %d of %d is empty", k, l.chunks())
		}
		if cap(view.buf) > maxPooled && view.n != 1 {
			t.Fatalf("an oversized chunk has %d elements", view.n)
		}
		for view.n > 0 {
			if end--; !equal(view.pop(Right), want[end]) {
				t.Fatalf("element %d differs when read from the right", end)
			}
		}
		if view.used() != 0 {
			t.Fatalf("chunk %d has %d stray bytes", k, view.used())
		}
	}
	if len(want) == 0 && size > maxKept {
		t.Fatalf("an empty list keeps %d bytes", size)
	}
	if r := l.ring; r != nil {
		size += ringBytes + len(r.slots)*chunkBytes
		for k := r.n; k < len(r.slots); k++ {
			if r.at(k).buf != nil {
				t.Fatalf("unused slot %d holds a buffer", k)
			}
		}
	}
	if l.Size() != size {
		t.Fatalf("Size is %d, want %d", l.Size(), size)
	}
}

// rested returns the list that l's resting form wakes as.
func rested(t *testing.T, l *List) *List {
	woken, length := new(List), 0
	switch short, long := l.Rest(); {
	case short != nil:
		short[:ShortSize(short[0]):ShortSize(short[0])].Wake(woken)
		length = short.Len()
	case long != nil:
		long.Wake(woken)
		length = long.Len()
	}
	if length != woken.Len() {
		t.Fatalf("%d elements at rest, and %d when woken", length, woken.Len())
	}
	return woken
}

// model is a list beside a slice that should equal it.
type model struct {
	list *List
	want []Element
}

// driver applies random operations to models.
type driver struct {
	*rand.Rand
	t      *testing.T
	values [][]byte
	stamp  Stamp
}

func newDriver(t *testing.T, seed uint64, sizes []int) *driver {
	d := &driver{Rand: rand.New(rand.NewPCG(seed, 0)), t: t}
	for _, size := range sizes {
		random := make([]byte, size)
		for i := range random {
			random[i] = byte(d.Uint32())
		}
		d.values = append(d.values, random, bytes.Repeat([]byte{tagStep}, size))
	}
	return d
}

func (d *driver) end() End { return End(d.IntN(2)) }

func (d *driver) element() Element {
	if d.IntN(5) == 0 {
		d.stamp = []Stamp{0, 1, ^Stamp(0), Stamp(d.Uint32())}[d.IntN(4)]
	}
	e := Element{Data: d.values[d.IntN(len(d.values))], Stamp: d.stamp}
	if d.IntN(20) == 0 {
		e.Attempts = d.Uint32()
	}
	return e
}

func (d *driver) expect(op string, got, want Element) {
	if !equal(got, want) {
		d.t.Fatalf("%s gave %s, want %s", op, describe(got), describe(want))
	}
}

func (m *model) pushed(end End, e Element) {
	m.want = slices.Insert(m.want, int(end)*len(m.want), e)
}

// pop returns the popped element, which aliases the list, and the model's copy.
func (d *driver) pop(m *model, end End) (got, want Element) {
	i := int(end) * (len(m.want) - 1)
	want = m.want[i]
	d.expect("Peek", m.list.Peek(end), want)
	got = m.list.Pop(end)
	d.expect("Pop", got, want)
	m.want = slices.Delete(m.want, i, i+1)
	return got, want
}

// step applies one operation, with bursts of up to burst elements.
func (d *driver) step(m *model, burst int) {
	l, n, end, e := m.list, len(m.want), d.end(), d.element()
	switch op := d.IntN(12); {
	case op < 3 || n == 0:
		for range 1 + d.IntN(burst) {
			e = d.element()
			l.Push(end, e)
			m.pushed(end, e)
		}
	case op == 3:
		for range min(n, 1+d.IntN(burst)) {
			d.pop(m, end)
		}
	case op == 4:
		to := d.end()
		for range 1 + d.IntN(burst) {
			got, want := d.pop(m, end)
			got.Stamp, want.Stamp = e.Stamp, e.Stamp
			got.Attempts, want.Attempts = e.Attempts, e.Attempts
			l.Push(to, got)
			m.pushed(to, want)
		}
	case op == 5:
		i := d.IntN(n)
		l.Set(i, e)
		m.want[i] = e
	case op == 6:
		i := d.IntN(n + 1)
		l.Insert(i, e)
		m.want = slices.Insert(m.want, i, e)
	case op == 7:
		i := d.IntN(n)
		d.expect("At", l.At(i), m.want[i])
		l.Insert(i+1, l.At(i))
		m.want = slices.Insert(m.want, i+1, m.want[i])
	case op == 8:
		count := d.IntN(2 * burst)
		l.Drop(end, count)
		if count = min(count, n); end == Left {
			m.want = m.want[count:]
		} else {
			m.want = m.want[:n-count]
		}
	case op < 11:
		d.remove(m, end, e.Data, []int{0, 1, 1, 2, 3, burst}[d.IntN(6)])
	default:
		d.iterate(m, d.IntN(n), end)
	}
}

func (d *driver) remove(m *model, from End, data []byte, limit int) {
	if from == Right {
		slices.Reverse(m.want)
	}
	want := 0
	m.want = slices.DeleteFunc(m.want, func(e Element) bool {
		match := (limit == 0 || want < limit) && bytes.Equal(e.Data, data)
		if match {
			want++
		}
		return match
	})
	if from == Right {
		slices.Reverse(m.want)
	}
	if got := m.list.Remove(from, data, limit); got != want {
		d.t.Fatalf("Remove gave %d, want %d", got, want)
	}
}

func (d *driver) iterate(m *model, next int, toward End) {
	for i, data := range m.list.Values(next, toward) {
		if i != next || !bytes.Equal(data, m.want[i].Data) {
			d.t.Fatalf("Values gave index %d, want %d and its data", i, next)
		}
		next += 2*int(toward) - 1
	}
	if next != []int{-1, len(m.want)}[toward] {
		d.t.Fatalf("Values stopped before index %d of %d", next, len(m.want))
	}
}

func TestListsAndTheirClonesBehaveAsSlices(t *testing.T) {
	for _, tc := range []struct {
		name         string
		sizes        []int
		burst, steps int
	}{
		{"short lists", []int{0, 1, 5, 64}, 2, 2000},
		{"tiny elements", []int{0, 1}, 1500, 40},
		{"long lists", []int{10, 63, 64, 65, 100}, 300, 120},
		{"every encoding", []int{0, tagMedium - 1, tagMedium, 255, 256, 1000, mediumLimit - 1, mediumLimit}, 10, 300},
		{"large elements", []int{3, 64, 5000, fullChunk, 70_000, maxPooled + 1}, 3, 50},
	} {
		for seed := range uint64(2) {
			t.Run(fmt.Sprint(tc.name, " seed ", seed), func(t *testing.T) {
				d := newDriver(t, seed, tc.sizes)
				models := []*model{{list: new(List)}, {list: new(List)}}
				for range tc.steps {
					i := d.IntN(2)
					m := models[i]
					if d.IntN(20) == 0 {
						verify(t, models[1-i].list, models[1-i].want)
						models[1-i] = &model{m.list.Clone(), slices.Clone(m.want)}
					}
					if d.step(m, tc.burst); seed == 1 {
						m.list = rested(t, m.list)
					}
					verify(t, m.list, m.want)
				}
			})
		}
	}
}

func TestCloneCanBeReadWhileTheOriginalChanges(t *testing.T) {
	d := newDriver(t, 1, []int{8, 64, 300})
	m := &model{list: new(List)}
	var readers sync.WaitGroup
	defer readers.Wait()
	for range 20 {
		clone, want := m.list.Clone(), slices.Clone(m.want)
		readers.Go(func() {
			if !slices.EqualFunc(slices.Collect(clone.All()), want, equal) {
				t.Error("a clone changed")
			}
		})
		for range 20 {
			d.step(m, 200)
		}
	}
	verify(t, m.list, m.want)
}
