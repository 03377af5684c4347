// Package sizetest checks a collection's estimate of its size against the heap.
package sizetest

import (
	"runtime"
	"testing"
)

// Check fails t unless the values that build returns estimate the heap they
// hold to within a quarter. No other test may be running.
func Check[T interface{ Size() int }](t *testing.T, name string, build func() T) {
	t.Helper()
	const sampleBytes = 2 << 20 // enough to drown the runtime's own allocations
	values := make([]T, 1+sampleBytes/build().Size())
	before, estimate := liveBytes(), 0
	for i := range values {
		values[i] = build()
		estimate += values[i].Size()
	}
	ratio := float64(estimate) / float64(liveBytes()-before)
	runtime.KeepAlive(values)
	t.Logf("%s: Size is %.2f of the heap held", name, ratio)
	if ratio < 0.75 || ratio > 1.25 {
		t.Fail()
	}
}

func liveBytes() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}
