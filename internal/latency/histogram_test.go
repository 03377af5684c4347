package latency

import (
	"math"
	"sync"
	"testing"
	"time"
)

func TestABoundBelongsToItsOwnBucket(t *testing.T) {
	for i, bound := range Bounds() {
		var h Histogram
		h.Observe(bound)
		h.Observe(bound + 1)
		var want [NumBuckets]uint64
		want[i], want[i+1] = 1, 1
		if got := h.Snapshot().Buckets; got != want {
			t.Errorf("around %v: got %v, want %v", bound, got, want)
		}
	}
}

func TestANegativeDurationCountsAsZero(t *testing.T) {
	var h Histogram
	h.Observe(-time.Second)
	if got, want := h.Snapshot(), (Counts{Buckets: [NumBuckets]uint64{1}}); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTheSumOutgrowsADuration(t *testing.T) {
	var h Histogram
	const long = time.Duration(math.MaxInt64)
	for range 10 {
		h.Observe(long)
	}
	if got, want := h.Snapshot().Seconds, 10*long.Seconds(); math.Abs(got-want) > 1e-3 {
		t.Errorf("sum is %f, want %f", got, want)
	}
}

func TestConcurrentObservationsAddUp(t *testing.T) {
	var short, long Histogram
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 1000 {
				short.Observe(250 * time.Microsecond)
				long.Observe(1250 * time.Microsecond)
			}
		})
	}
	wg.Wait()
	if sum := short.Snapshot().Add(long.Snapshot()); sum.Total() != 8000 || sum.Seconds != 6 {
		t.Errorf("got %d observations and %v s, want 8000 and 6 s", sum.Total(), sum.Seconds)
	}
}

func BenchmarkObserve(b *testing.B) {
	var h Histogram
	b.ReportAllocs()
	for b.Loop() {
		h.Observe(80 * time.Microsecond)
	}
}
