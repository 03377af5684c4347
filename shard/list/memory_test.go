//go:build !race

// The race detector changes what is allocated, and makes sync.Pool drop buffers at random.

package list

import (
	"fmt"
	"reflect"
	"runtime"
	"runtime/debug"
	"testing"
)

// heap returns the bytes that are live and the bytes ever allocated.
func heap() (live, total int) {
	runtime.GC()
	runtime.GC() // pools empty in two cycles
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc), int(m.TotalAlloc)
}

func TestSizeConstantsMatchTheAllocator(t *testing.T) {
	allocated := func(n int) int { return cap(append([]byte(nil), make([]byte, n)...)) }
	for _, size := range bufferSizes[2:] { // smaller ones may be given stack space
		if got := allocated(size); got != size {
			t.Errorf("a buffer of %d bytes takes %d", size, got)
		}
	}
	if got := int(reflect.TypeFor[chunk]().Size()); got != chunkBytes {
		t.Errorf("a chunk takes %d bytes, want %d", got, chunkBytes)
	}
	if got := allocated(int(reflect.TypeFor[ring]().Size())); got != ringBytes {
		t.Errorf("a ring takes %d bytes, want %d", got, ringBytes)
	}
}

func TestOneElementListRestsIn80Bytes(t *testing.T) {
	if short, _ := filled(1, 64).Rest(); len(short) != 80 {
		t.Errorf("it takes %d", len(short))
	}
}

func TestAQueueOfOneOrTwoStaysInASmallBuffer(t *testing.T) {
	l := filled(1, 64)
	for i := range 100 {
		l.Push(Right, Element{Data: make([]byte, 64), Stamp: Stamp(i)})
		l.Pop(Left)
	}
	if l.Size() > 256 {
		t.Errorf("it takes %d bytes", l.Size())
	}
}

func TestLongListIsDenseAndLeavesLittleGarbage(t *testing.T) {
	for _, tc := range []struct {
		n, size int
		limit   float64
	}{{500_000, 64, 66.5}, {30_000, 1024, 1024 * 1.04}, {1000, 64 << 10, 65536 * 1.08}} {
		e := Element{Data: make([]byte, tc.size)}
		live0, total0 := heap()
		l := new(List)
		for i := range tc.n {
			e.Stamp = Stamp(i / 100)
			l.Push(Right, e)
		}
		live, total := heap()
		live, total = live-live0, total-total0
		each := float64(live) / float64(tc.n)
		t.Logf("%d B elements take %.2f B each; garbage is %d B of %d", tc.size, each, total-live, total)
		if each > tc.limit {
			t.Errorf("%d B elements take %.2f B each, want at most %.2f", tc.size, each, tc.limit)
		}
		if total-live > live/100 {
			t.Errorf("growing to %d B left %d B of garbage", live, total-live)
		}
		if off := l.Size() - live; max(off, -off) > live/100 {
			t.Errorf("Size is %d, but the heap grew by %d", l.Size(), live)
		}
	}
}

func TestMemoryShrinksAsAListDrains(t *testing.T) {
	before, _ := heap()
	l := filled(500_000, 64)
	for _, left := range []int{250_000, 10_000, 0} {
		for l.Len() > left {
			l.Pop(Left)
		}
		live, _ := heap()
		if limit := left*67 + 2*fullChunk; live-before > limit || l.Size() > limit {
			t.Errorf("%d elements hold %d B of heap and Size is %d, want at most %d", left, live-before, l.Size(), limit)
		}
	}
}

func TestMemoryShrinksWhenRemoveThinsAList(t *testing.T) {
	var l List
	common := make([]byte, 64)
	for i := range 100_000 {
		l.Push(Right, Element{Data: common[:64-i%100/99]})
	}
	l.Remove(Left, common, 0)
	if limit := 2*66*l.Len() + 2*fullChunk; l.Len() != 1000 || l.Size() > limit {
		t.Errorf("%d elements take %d B, want 1000 in at most %d", l.Len(), l.Size(), limit)
	}
}

func TestListStaysDenseUnderAwkwardGrowth(t *testing.T) {
	e := Element{Data: make([]byte, 64)}
	for name, grow := range map[string]func(*List){
		"insert in the middle": func(l *List) { l.Insert(l.Len()/2, e) },
		"insert at one index":  func(l *List) { l.Insert(1, e) },
		"push after a set":     func(l *List) { l.Set(l.Len()-1, e); l.Push(Right, e) },
		"push after a clone":   func(l *List) { l.Clone(); l.Push(Right, e) },
		"push at each end":     func(l *List) { l.Push(End(l.Len()%2), e) },
	} {
		l := filled(1, 64)
		for range 10_000 {
			grow(l)
		}
		if each := l.Size() / l.Len(); each > 85 {
			t.Errorf("%s: elements take %d B each", name, each)
		}
	}
}

// steadyPools takes away what makes a sync.Pool lose track of buffers, a change
// of processor or a collection, so that the test allocates the same on every run.
func steadyPools(t *testing.T) {
	procs, percent := runtime.GOMAXPROCS(1), debug.SetGCPercent(-1)
	t.Cleanup(func() {
		runtime.GOMAXPROCS(procs)
		debug.SetGCPercent(percent)
	})
	heap()
}

// expectNoAllocations runs work until the pools have filled, and then counts.
func expectNoAllocations(t *testing.T, work func()) {
	t.Helper()
	for range 3 {
		work()
	}
	// The average is rounded down, which discounts the runtime's own stray allocations.
	if got := testing.AllocsPerRun(4, work); got != 0 {
		t.Errorf("%v allocations a run", got)
	}
}

func TestSteadyPushAndPopAllocateNothing(t *testing.T) {
	steadyPools(t)
	for _, size := range []int{64, 1024, 64 << 10} {
		for _, depth := range []int{0, 1, 3, 62, 125, 496, 20_000} {
			if depth*size > 32<<20 {
				continue
			}
			for _, batch := range []int{1, 16, 128} {
				for from, order := range []string{"FIFO", "LIFO"} {
					t.Run(fmt.Sprintf("%d B depth %d batch %d %s", size, depth, batch, order), func(t *testing.T) {
						l, e := filled(depth, size), Element{Data: make([]byte, size)}
						expectNoAllocations(t, func() {
							// Each run turns the whole list over, and several chunks at least.
							for range 1 + max(depth, min(2000, 2<<20/size))/batch {
								e.Stamp++
								for range batch {
									l.Push(Right, e)
								}
								for range batch {
									l.Pop(End(from))
								}
							}
						})
					})
				}
			}
		}
	}
}

func TestRemoveAndReadsAllocateNothing(t *testing.T) {
	steadyPools(t)
	for _, depth := range []int{0, 50, 5000} {
		l, job, other := filled(depth, 64), Element{Data: []byte("job")}, Element{Data: []byte("other")}
		expectNoAllocations(t, func() {
			for range 100 {
				l.Push(Left, job)
				l.Push(Left, other)
				for i := range l.Values(1, Left) {
					l.At(i)
				}
				if l.Remove(Left, job.Data, 1)+l.Remove(Left, other.Data, 1) != 2 {
					t.Fatal("an element was not removed")
				}
			}
		})
	}
}
