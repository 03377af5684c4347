package session

import (
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/latency"
	"sluice/shard"
)

// runnerStats are written by one goroutine, so they never contend. They are
// atomic for the sake of INFO, which adds them up.
type runnerStats struct {
	commands                  []commandStats // by id
	errors, bytesIn, bytesOut atomic.Uint64
	waitTime                  latency.Histogram
}

type commandStats struct {
	calls, rejected, failed atomic.Uint64
	// Of the calls, some were timed in their own right, and some as a sample of
	// the rest.
	timed, timedNanos     atomic.Uint64
	sampled, sampledNanos atomic.Uint64
}

func (s *commandStats) record(took time.Duration, always bool) {
	if always {
		s.timed.Add(1)
		s.timedNanos.Add(uint64(took))
	} else {
		s.sampled.Add(1)
		s.sampledNanos.Add(uint64(took))
	}
}

func (s *commandStats) addTo(u *Usage) {
	// Reading calls last keeps it from being less than timed.
	timed, sampled := s.timed.Load(), s.sampled.Load()
	calls := s.calls.Load()
	u.Calls += calls
	u.Rejected += s.rejected.Load()
	u.Failed += s.failed.Load()
	u.Time += time.Duration(s.timedNanos.Load())
	if sampled > 0 && calls > timed {
		u.Time += time.Duration(float64(s.sampledNanos.Load()) / float64(sampled) * float64(calls-timed))
	}
}

// Usage is the use of one command.
type Usage struct {
	Name                    string
	Calls, Rejected, Failed uint64
	Time                    time.Duration
}

// Stats are the server's counts since it started. CONFIG RESETSTAT starts all
// but WaitTime again.
type Stats struct {
	Commands                  []Usage // of those that have been used
	Calls                     uint64
	Errors, BytesIn, BytesOut uint64
	WaitTime                  latency.Counts
	Connections               int
	Accepted, Refused         uint64
}

type serviceStats struct {
	accepted, refused atomic.Uint64

	mu         sync.Mutex
	runners    []*runnerStats
	peakMemory int64
	lastCalls  uint64
	lastTick   time.Time
	callRate   float64
}

func (s *serviceStats) newRunnerStats(commands int) *runnerStats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := &runnerStats{commands: make([]commandStats, commands)}
	s.runners = append(s.runners, stats)
	return stats
}

func (s *serviceStats) reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.peakMemory, s.lastCalls = 0, 0
	counters := []*atomic.Uint64{&s.accepted, &s.refused}
	for _, r := range s.runners {
		counters = append(counters, &r.errors, &r.bytesIn, &r.bytesOut)
		for i := range r.commands {
			c := &r.commands[i]
			counters = append(counters, &c.calls, &c.rejected, &c.failed, &c.timed, &c.timedNanos, &c.sampled, &c.sampledNanos)
		}
	}
	for _, counter := range counters {
		counter.Store(0)
	}
}

// CountRefused counts a connection that was turned away.
func (s *Service) CountRefused() { s.stats.refused.Add(1) }

// Stats adds up the counts of all goroutines.
func (s *Service) Stats() (total Stats) {
	total.Connections, total.Accepted, total.Refused = s.clients.count(), s.stats.accepted.Load(), s.stats.refused.Load()
	s.stats.mu.Lock()
	defer s.stats.mu.Unlock()
	for _, cmd := range s.table.all {
		u := Usage{Name: cmd.Name}
		for _, r := range s.stats.runners {
			r.commands[cmd.id].addTo(&u)
		}
		if u.Calls+u.Rejected > 0 {
			total.Commands = append(total.Commands, u)
			total.Calls += u.Calls
		}
	}
	for _, r := range s.stats.runners {
		total.Errors += r.errors.Load()
		total.BytesIn += r.bytesIn.Load()
		total.BytesOut += r.bytesOut.Load()
		total.WaitTime = total.WaitTime.Add(r.waitTime.Snapshot())
	}
	return total
}

// Sample updates the figures that need watching over time. Call it about once
// a second.
func (s *Service) Sample(now time.Time) {
	calls := s.Stats().Calls
	stats := &s.stats
	stats.mu.Lock()
	defer stats.mu.Unlock()
	if !stats.lastTick.IsZero() && calls >= stats.lastCalls {
		stats.callRate = float64(calls-stats.lastCalls) / now.Sub(stats.lastTick).Seconds()
	}
	stats.lastCalls, stats.lastTick = calls, now
	stats.peakMemory = max(stats.peakMemory, s.UsedMemory())
}

// A Census is the figures that belong to one instant.
type Census struct {
	Shards []shard.Stats
	Total  shard.Stats

	CallRate               float64 // a second, as of the latest Sample
	UsedMemory, PeakMemory int64
	Channels, Patterns     int // that have subscribers
	Scripts, ScriptBytes   int
}

// Census takes the figures. The command holds every shard.
func (c *Call) Census() (n Census) {
	s := c.Service()
	n.Shards, n.Total = c.tx.Stats()
	n.UsedMemory = baseMemory + int64(n.Total.Bytes)
	n.Channels, n.Patterns = len(s.hub[byName]), len(s.hub[byPattern])
	n.Scripts, n.ScriptBytes = s.scripts.engine.Count(), s.scripts.engine.Size()
	s.stats.mu.Lock()
	defer s.stats.mu.Unlock()
	s.stats.peakMemory = max(s.stats.peakMemory, n.UsedMemory)
	n.CallRate, n.PeakMemory = s.stats.callRate, s.stats.peakMemory
	return n
}

// ResetStats starts the counts again. The command holds every shard.
func (c *Call) ResetStats() {
	c.tx.ResetStats()
	c.Service().stats.reset()
}
