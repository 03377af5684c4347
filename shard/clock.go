package shard

import (
	"time"

	"sluice/shard/list"
)

// Timers run on the monotonic clock, in ticks of a millisecond. Times that are
// stored (expiries, leases, delays) are Unix milliseconds: their timers are
// estimates, and their owners check the wall clock when they ring.

// longestSleep bounds a timer for a stored time, and with it the error after
// the wall clock is stepped.
const longestSleep = time.Hour

// epochBefore starts the ticks just after the wall clock's milliseconds, so that a
// stored time is not rounded up by most of another one.
func epochBefore(now time.Time) time.Time {
	const margin = 20 * time.Microsecond // the two clocks are not read at one instant
	return now.Add(margin - time.Millisecond - time.Duration(now.Nanosecond())%time.Millisecond)
}

// tick returns the last tick that has begun at t.
func (e *Engine) tick(t time.Time) int64 { return t.Sub(e.epoch).Milliseconds() }

// tickAfter returns the first tick that begins no sooner than d after t.
func (e *Engine) tickAfter(t time.Time, d time.Duration) int64 {
	elapsed := t.Sub(e.epoch) + d%time.Millisecond // in two parts, which cannot overflow
	return d.Milliseconds() + (elapsed + time.Millisecond - 1).Milliseconds()
}

func (e *Engine) untilTick(tick int64) time.Duration {
	elapsed := time.Since(e.epoch)
	tick = min(tick, (elapsed + longestSleep).Milliseconds())
	return time.Duration(tick)*time.Millisecond - elapsed
}

// tickAt returns the tick at which the wall clock should reach unixMs.
func (tx *Tx) tickAt(unixMs int64) int64 {
	now := tx.Time()
	ms := min(max(unixMs-tx.Now(), 0), longestSleep.Milliseconds())
	wait := time.Duration(ms)*time.Millisecond - time.Duration(now.Nanosecond())%time.Millisecond
	return tx.engine.tickAfter(now, max(wait, 0))
}

// Time returns the instant of the current unit of work. The clock is read at
// most once a unit, and only if the unit asks.
func (tx *Tx) Time() time.Time {
	if !tx.timed && !tx.sweeping {
		tx.Refresh()
		tx.timed = true
	}
	return tx.now
}

// Now returns [Tx.Time] in Unix milliseconds, by the clock of [Engine.Clock].
func (tx *Tx) Now() int64 {
	now := tx.Time()
	return now.UnixMilli() + tx.skew
}

// Present is the Unix millisecond that durations count from. It differs from
// [Tx.Now] in a long script, whose keys do not expire while it runs.
func (tx *Tx) Present() int64 {
	if tx.timed && !tx.sweeping {
		return tx.engine.Clock()
	}
	return tx.Now()
}

// Refresh reads the clock. Call it before a batch of units, because the
// arrival times of list elements are taken from the latest reading.
func (tx *Tx) Refresh() time.Time {
	tx.now, tx.timed = time.Now(), false
	tx.skew = tx.engine.skewAt(tx.now)
	tx.Restamp(tx.now)
	return tx.now
}

// Restamp sets the arrival time of the list elements that follow, and leaves
// [Tx.Time] alone. Call it after whatever may have taken long.
func (tx *Tx) Restamp(now time.Time) { tx.stamp = stampAt(now.UnixMilli() + tx.skew) }

// Arrival times of list elements count half-seconds since 2020.
const (
	stampEpochMs = 1577836800000
	stampUnitMs  = 500
)

func stampAt(unixMs int64) list.Stamp {
	return list.Stamp(max(unixMs-stampEpochMs, 0) / stampUnitMs)
}

// ageOf returns how long ago an element arrived, taking the middle of its stamp.
func (tx *Tx) ageOf(stamp list.Stamp) time.Duration {
	arrived := stampEpochMs + int64(stamp)*stampUnitMs + stampUnitMs/2
	return time.Duration(max(tx.Now()-arrived, 0)) * time.Millisecond
}
