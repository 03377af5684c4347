package latency

import (
	"math/bits"
	"sync/atomic"
	"time"
)

// Each doubling of a duration is divided into steps, so a bucket is an eighth
// wider than the one before at most.
const (
	stepBits    = 3
	steps       = 1 << stepBits
	longestBits = 40 // 18 minutes
	fineBuckets = (longestBits - stepBits + 1) * steps
)

// A Fine counts durations closely enough for percentiles. Its zero value is
// ready, and takes no room until it is used. One goroutine may call Observe, and
// any the other methods.
type Fine struct {
	buckets atomic.Pointer[[fineBuckets]atomic.Uint64]
}

// Observe counts d.
func (f *Fine) Observe(d time.Duration) {
	buckets := f.buckets.Load()
	if buckets == nil {
		buckets = new([fineBuckets]atomic.Uint64)
		f.buckets.Store(buckets)
	}
	n := uint64(min(max(d, 0), 1<<longestBits-1))
	shift := max(bits.Len64(n)-stepBits-1, 0)
	buckets[shift*steps+int(n>>shift)].Add(1)
}

// Reset forgets what has been counted.
func (f *Fine) Reset() { f.buckets.Store(nil) }

// A Spread is the sum of some Fines.
type Spread [fineBuckets]float64

// Add counts each of f's observations weight times.
func (s *Spread) Add(f *Fine, weight float64) {
	if buckets := f.buckets.Load(); buckets != nil {
		for i := range buckets {
			s[i] += weight * float64(buckets[i].Load())
		}
	}
}

// fineBound returns the longest duration in a bucket.
func fineBound(bucket int) time.Duration {
	shift := max(bucket/steps-1, 0)
	return time.Duration(bucket-shift*steps+1)<<shift - 1
}

// Below returns how many durations are shorter than limit, which is a power of two.
func (s *Spread) Below(limit time.Duration) (count float64) {
	for i := 0; i < len(s) && fineBound(i) < limit; i++ {
		count += s[i]
	}
	return count
}

// Total returns the number of durations.
func (s *Spread) Total() float64 { return s.Below(1 << longestBits) }

// Percentile returns a duration that the given percentage do not exceed.
func (s *Spread) Percentile(percent float64) (d time.Duration) {
	left := s.Total() * percent / 100
	for i := 0; i < len(s) && left > 0; i++ {
		if s[i] > 0 {
			d, left = fineBound(i), left-s[i]
		}
	}
	return d
}
