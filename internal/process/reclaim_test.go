package process

import (
	"runtime"
	"sync"
	"testing"
)

const mib = 1 << 20

// idleHeap is the heap of a server that makes no garbage: it shrinks only when told to.
type idleHeap struct {
	overhead    int64 // what is in use beside the data
	used, held  int64
	collections int
}

func (h *idleHeap) retained() int64 { return h.overhead + h.held }

func (h *idleHeap) giveBack() {
	h.held = h.used
	h.collections++
}

// watch returns a function that sets the size of the data and lets a second pass.
func watch(h *idleHeap) func(used int64) {
	r := reclaimer{heap: h}
	return func(used int64) {
		h.used, h.held = used, max(h.held, used)
		r.step(used)
	}
}

func TestADrainAtAnySpeedEndsWithItsMemoryGivenBack(t *testing.T) {
	for _, full := range []int64{64 * mib, 128 * mib, 4096 * mib} {
		for speed := int64(mib / 4); speed <= full; speed += 1 + speed/16 {
			for _, fillSeen := range []bool{true, false} {
				h := &idleHeap{overhead: 8 * mib, held: full}
				second := watch(h)
				if fillSeen {
					second(full)
				}
				for used := full - speed; used > 0; used -= speed {
					second(used)
				}
				second(0)
				second(0)
				if h.held > worthFinishing || h.collections > 10 {
					t.Fatalf("%d MiB drained at %d B/s: %d MiB are held after %d collections",
						full/mib, speed, h.held/mib, h.collections)
				}
			}
		}
	}
}

func countdown(from, by int64) (sizes []int64) {
	for ; from > 0; from -= by {
		sizes = append(sizes, from)
	}
	return sizes
}

func TestNoCollectionIsForcedThatWouldFreeLittle(t *testing.T) {
	for _, each := range []struct {
		name        string
		heap        idleHeap
		sizes       []int64 // in MiB, over and over
		collections int
	}{
		{"a short queue comes and goes", idleHeap{overhead: 8 * mib}, []int64{0, 20}, 0},
		{"a long queue varies", idleHeap{overhead: 8 * mib}, []int64{1000, 600, 600}, 0},
		{"garbage doubles the heap", idleHeap{overhead: 8 * mib, held: 2200 * mib}, []int64{1000}, 0},
		{"a drain is under way", idleHeap{overhead: 8 * mib, held: 1000 * mib}, countdown(1000, 9), 0},
		{"clients hold the memory", idleHeap{overhead: 500 * mib}, []int64{1}, 1},
		{"a short queue follows a long one", idleHeap{overhead: 8 * mib, held: 500 * mib}, []int64{20, 0, 0}, 2},
	} {
		second := watch(&each.heap)
		for i := range 100 {
			second(each.sizes[i%len(each.sizes)] * mib)
		}
		if each.heap.collections != each.collections {
			t.Errorf("%s: %d collections, want %d", each.name, each.heap.collections, each.collections)
		}
	}
}

func TestPooledBuffersAreGivenBackToo(t *testing.T) {
	var (
		h    runtimeHeap
		pool sync.Pool
	)
	buffers := make([]*[mib]byte, 64)
	for i := range buffers {
		buffers[i] = new([mib]byte)
	}
	runtime.GC() // so that none is under way while the pool fills
	full := h.retained()
	for _, buffer := range buffers {
		pool.Put(buffer)
	}
	clear(buffers)
	h.giveBack()
	if freed := full - h.retained(); freed < 56*mib {
		t.Errorf("%d MiB of 64 were given back", freed/mib)
	}
	runtime.KeepAlive(&pool)
}
