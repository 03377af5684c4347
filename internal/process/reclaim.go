package process

import (
	"runtime"
	"runtime/debug"
)

const (
	// worthReturning is how much memory must be spare before it is given back.
	worthReturning = 32 << 20
	// worthFinishing is the same for the rest of a drain that was still going on
	// when memory was last given back.
	worthFinishing = 4 << 20
)

// A heap is the memory that the process holds.
type heap interface {
	retained() int64
	// giveBack returns to the system all that is not in use.
	giveBack()
}

type runtimeHeap struct{}

func (runtimeHeap) retained() int64 { return retainedBytes() }

func (runtimeHeap) giveBack() {
	runtime.GC() // pooled buffers outlive one collection
	debug.FreeOSMemory()
}

// A reclaimer decides when to give memory back. A collection takes time in
// proportion to what is left, so it waits until most of the memory is spare.
type reclaimer struct {
	heap     heap
	previous int64 // the size of the data at the last step
	left     int64 // the size of the data when memory was last given back
	floor    int64 // what was held beyond the data then, which no collection would free
}

// step is called once a second with the size of the data.
func (r *reclaimer) step(used int64) {
	spare := max(r.heap.retained()-used, 0)
	mostlySpare := spare > max(used, 2*r.floor)+worthReturning
	drainWentOn := r.left-used > max(used, worthFinishing)
	fallingFast := r.previous-used >= worthReturning
	if (mostlySpare || drainWentOn) && !fallingFast {
		r.heap.giveBack()
		r.left, r.floor = used, max(r.heap.retained()-used, 0)
	}
	r.previous, r.floor = used, min(r.floor, spare)
}
