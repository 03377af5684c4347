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
	// stillDraining is how much the data shrinks in a step while a drain goes on.
	stillDraining = 1 << 20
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

// A reclaimer decides when to give memory back. A collection holds up requests,
// for a time in proportion to what is left. So it waits until a drain is over,
// and until more is spare than the garbage between two collections explains.
type reclaimer struct {
	heap     heap
	previous int64 // the size of the data at the last step
	left     int64 // the size of the data when memory was last given back
	floor    int64 // what was held beyond the data then, which no collection would free
}

// step is called once a second with the size of the data.
func (r *reclaimer) step(used int64) {
	spare := max(r.heap.retained()-used, 0)
	mostlySpare := spare > 2*max(used, r.floor)+worthReturning
	drainWentOn := r.left-used > max(used, worthFinishing)
	if (mostlySpare || drainWentOn) && r.previous-used < stillDraining {
		r.heap.giveBack()
		r.left, r.floor = used, max(r.heap.retained()-used, 0)
	}
	r.previous, r.floor = used, min(r.floor, spare)
}
