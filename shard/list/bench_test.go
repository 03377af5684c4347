package list

import (
	"encoding/binary"
	"fmt"
	"testing"
)

func BenchmarkPushPop(b *testing.B) {
	for _, tc := range []struct{ size, depth int }{
		{64, 0}, {64, 1}, {64, 50}, {64, 1000}, {64, 10_000_000},
		{1024, 0}, {1024, 1000}, {64 << 10, 0}, {64 << 10, 100},
	} {
		b.Run(fmt.Sprintf("size=%d/depth=%d", tc.size, tc.depth), func(b *testing.B) {
			l, e := filled(tc.depth, tc.size), Element{Data: make([]byte, tc.size)}
			b.ReportAllocs()
			for b.Loop() {
				l.Push(Right, e)
				l.Pop(Left)
			}
		})
	}
}

// BenchmarkRemove acknowledges the oldest of 50 jobs in flight, searching from the newest.
func BenchmarkRemove(b *testing.B) {
	const inFlight = 50
	var l List
	job := make([]byte, 64)
	b.ReportAllocs()
	for id := uint64(0); b.Loop(); id++ {
		binary.BigEndian.PutUint64(job, id)
		l.Push(Left, Element{Data: job})
		binary.BigEndian.PutUint64(job, id-inFlight)
		l.Remove(Left, job, 1)
	}
}

func BenchmarkValues100(b *testing.B) {
	l := filled(100, 64)
	b.ReportAllocs()
	for b.Loop() {
		bytes := 0
		for _, data := range l.Values(0, Right) {
			bytes += len(data)
		}
	}
}

func BenchmarkSet(b *testing.B) {
	l, e := filled(100_000, 64), Element{Data: make([]byte, 64)}
	b.ReportAllocs()
	for i := 0; b.Loop(); i += 7919 {
		l.Set(i%l.Len(), e)
	}
}

func BenchmarkCloneTenMillion(b *testing.B) {
	l := filled(10_000_000, 64)
	for b.Loop() {
		l.Clone()
	}
}
