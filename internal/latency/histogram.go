// Package latency counts durations in fixed buckets, without locks or
// allocation, so that the code being measured needs no metrics library.
package latency

import (
	"slices"
	"sync/atomic"
	"time"
)

const (
	us = time.Microsecond
	ms = time.Millisecond
)

// bounds holds each bucket's inclusive upper bound.
var bounds = [...]time.Duration{
	10 * us, 25 * us, 50 * us, 100 * us, 250 * us, 500 * us,
	1 * ms, 2500 * us, 5 * ms, 10 * ms, 25 * ms, 50 * ms, 100 * ms, 250 * ms, 500 * ms,
	1000 * ms, 2500 * ms, 5000 * ms, 10_000 * ms, 25_000 * ms, time.Minute,
}

// NumBuckets is the number of buckets: one for each of [Bounds], and a last one
// for anything longer.
const NumBuckets = len(bounds) + 1

// Bounds returns the inclusive upper bound of every bucket but the last.
func Bounds() [NumBuckets - 1]time.Duration { return bounds }

// A Histogram counts durations. Its zero value is ready, and it is safe for
// concurrent use. It must not be copied after first use.
type Histogram struct {
	buckets [NumBuckets]atomic.Uint64
	// The sum is split, because nanoseconds alone would overflow: ten thousand
	// clients that wait all the time add up 292 years in eleven days.
	millis, nanos atomic.Uint64
}

// Observe counts d, or zero if d is negative.
func (h *Histogram) Observe(d time.Duration) {
	d = max(d, 0)
	i, _ := slices.BinarySearch(bounds[:], d)
	h.buckets[i].Add(1)
	if d < ms {
		h.nanos.Add(uint64(d))
	} else {
		h.millis.Add(uint64(d / ms))
		h.nanos.Add(uint64(d % ms))
	}
}

// Snapshot returns the counts so far. An observation that is under way may be
// in its bucket and not yet in the sum.
func (h *Histogram) Snapshot() Counts {
	c := Counts{Seconds: float64(h.millis.Load())/1e3 + float64(h.nanos.Load())/1e9}
	for i := range h.buckets {
		c.Buckets[i] = h.buckets[i].Load()
	}
	return c
}

// Counts is a histogram's content at one time.
type Counts struct {
	Buckets [NumBuckets]uint64 // observations in each bucket, not cumulative
	Seconds float64            // sum of all observations
}

// Add returns the sum of c and other.
func (c Counts) Add(other Counts) Counts {
	for i, n := range other.Buckets {
		c.Buckets[i] += n
	}
	c.Seconds += other.Seconds
	return c
}

// Total returns the number of observations.
func (c Counts) Total() (total uint64) {
	for _, n := range c.Buckets {
		total += n
	}
	return total
}
