package console

import (
	"math"
	"time"

	"sluice/internal/client"
)

const (
	// Rates and the trend of the depth are moving averages over about this long.
	rateSpan, trendSpan = 3 * time.Second, 10 * time.Second
	// samplePause is the least time between the measurements that they are made of.
	samplePause = 800 * time.Millisecond
	historySpan = 5 * time.Minute

	// A queue has no worker once nothing has been taken for unservedAfter, and its
	// oldest element has waited for lateAfter. It falls behind once the latter
	// holds and it keeps at least the share behindShare of what comes in.
	unservedAfter, lateAfter = 15 * time.Second, 3 * time.Second
	behindShare              = 0.05
)

// A condition says how a queue is doing. The most urgent come first.
type condition uint8

const (
	behind condition = iota
	unserved
	paused
	flowing
	idle
)

var conditionNames = [...]string{behind: "behind", unserved: "unserved", paused: "paused", flowing: "flowing", idle: "idle"}

// A track is what has been seen of one queue.
type track struct {
	name string
	client.Stat
	at time.Time // when Stat was measured

	sampled          client.Stat // the averages go up to this
	sampledAt, since time.Time
	in, out, trend   float64 // elements a second; trend is the growth of Ready

	takenAt  time.Time // when elements were last seen to be taken; zero if none ever was
	activeAt time.Time // when it was last seen to hold or move anything
	scan     int       // the latest that found it

	shownAt time.Time // zero unless it keeps a history
	history []sample
}

// A sample is a point of the charts.
type sample struct {
	At      int64   `json:"at"` // Unix milliseconds
	Ready   int64   `json:"ready"`
	Leased  int64   `json:"leased"`
	Delayed int64   `json:"delayed"`
	In      float64 `json:"in"`
	Out     float64 `json:"out"`
}

func (t *track) observe(s client.Stat, now time.Time) {
	first := t.at.IsZero()
	in, out := s.Traffic(t.Stat)
	if t.Stat, t.at = s, now; out > 0 { // at first sight, those of all time
		t.takenAt = now
	}
	if !s.Vacant() || !first && in+out > 0 {
		t.activeAt = now
	}
	if first {
		t.sampled, t.sampledAt, t.since = s, now, now
	} else if elapsed := now.Sub(t.sampledAt); elapsed >= samplePause {
		t.average(elapsed)
		t.sampled, t.sampledAt = s, now
	}
	t.record()
}

func (t *track) average(elapsed time.Duration) {
	blend := func(average *float64, change int64, span time.Duration) {
		// While the track is younger than the span, this is the plain mean.
		weight := max(1-math.Exp(-elapsed.Seconds()/span.Seconds()), elapsed.Seconds()/t.at.Sub(t.since).Seconds())
		if *average += weight * (float64(change)/elapsed.Seconds() - *average); change == 0 && math.Abs(*average) < 0.05 {
			*average = 0
		}
	}
	in, out := t.Traffic(t.sampled)
	blend(&t.in, in, rateSpan)
	blend(&t.out, out, rateSpan)
	blend(&t.trend, t.Ready-t.sampled.Ready, trendSpan)
}

// rated reports whether the rates are known: they take two samples.
func (t *track) rated() bool { return t.sampledAt.After(t.since) }

// record adds the latest sample to the history, if one is kept.
func (t *track) record() {
	at := t.sampledAt.UnixMilli()
	if n := len(t.history); t.shownAt.IsZero() || !t.rated() || n > 0 && t.history[n-1].At == at {
		return
	}
	t.history = append(t.recent(historySpan), sample{at, t.sampled.Ready, t.sampled.Leased, t.sampled.Delayed, round(t.in), round(t.out)})
}

// recent returns the end of the history. Later samples leave it as it is.
func (t *track) recent(span time.Duration) []sample {
	history, from := t.history, t.at.Add(-span).UnixMilli()
	for len(history) > 0 && history[0].At < from {
		history = history[1:]
	}
	return history
}

func round(rate float64) float64 { return math.Round(rate*100) / 100 }

func (t *track) condition() condition {
	// Waiters do not count as workers here: beside ready elements they are producers.
	late := t.Ready > 0 && t.OldestMs >= lateAfter.Milliseconds()
	switch {
	case t.Paused:
		return paused
	case late && t.Leased == 0 && (t.takenAt.IsZero() || t.at.Sub(t.takenAt) >= unservedAfter):
		return unserved
	case late && t.in > 0 && t.trend > behindShare*t.in:
		return behind
	case t.in+t.out > 0 || t.Leased > 0:
		return flowing
	}
	return idle
}
