package session

import (
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/latency"
	"sluice/internal/tracking"
	"sluice/shard"
)

// runnerStats are written by one goroutine, so they never contend. They are
// atomic for the sake of INFO, which adds them up.
type runnerStats struct {
	commands          []commandStats // by id
	errors            errorCounts
	bytesIn, bytesOut atomic.Uint64
	reads, writes     atomic.Uint64
	timedWaits        atomic.Int64 // begun here, less those that ended here
	waitTime          latency.Histogram
}

type commandStats struct {
	calls, rejected, failed atomic.Uint64
	// Of the calls, some were timed in their own right, and some as a sample of
	// the rest.
	timed, timedNanos          atomic.Uint64
	sampled, sampledNanos      atomic.Uint64
	timedSpread, sampledSpread latency.Fine

	// These are the goroutine's own.
	turns uint32 // decides which calls are samples
	swept uint32 // calls of the current batch, on their way to calls
}

func (s *commandStats) record(took time.Duration, always bool) {
	if always {
		s.timed.Add(1)
		s.timedNanos.Add(uint64(took))
		s.timedSpread.Observe(took)
	} else {
		s.sampled.Add(1)
		s.sampledNanos.Add(uint64(took))
		s.sampledSpread.Observe(took)
	}
}

// sampleWeight returns how many calls each sample stands for.
func (s *commandStats) sampleWeight() float64 {
	timed, sampled, calls := s.timed.Load(), s.sampled.Load(), s.calls.Load()
	return float64(calls-min(timed, calls)) / float64(max(sampled, 1))
}

func (s *commandStats) addTo(u *Usage) {
	u.Calls += s.calls.Load()
	u.Rejected += s.rejected.Load()
	u.Failed += s.failed.Load()
	u.Time += time.Duration(s.timedNanos.Load()) + time.Duration(float64(s.sampledNanos.Load())*s.sampleWeight())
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
	Commands          []Usage // of those that have been used
	Calls             uint64
	Errors            uint64
	ErrorsByCode      map[string]uint64
	BytesIn, BytesOut uint64
	Reads, Writes     uint64 // of sockets
	TimedWaits        int64  // clients blocked with a timeout, just now
	WaitTime          latency.Counts
	Connections       int
	Accepted, Refused uint64
	Evicted           uint64 // by maxmemory-clients
}

type serviceStats struct {
	accepted, refused, evicted atomic.Uint64

	mu         sync.Mutex
	runners    []*runnerStats
	peakMemory int64
	last       Stats // as of lastTick
	lastTick   time.Time
	rates      Rates
	recent     [8]Buffers // of the latest samples, newest first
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
	s.peakMemory, s.last = 0, Stats{}
	counters := []*atomic.Uint64{&s.accepted, &s.refused, &s.evicted}
	for _, r := range s.runners {
		r.errors.reset()
		counters = append(counters, &r.bytesIn, &r.bytesOut, &r.reads, &r.writes)
		for i := range r.commands {
			c := &r.commands[i]
			c.timedSpread.Reset()
			c.sampledSpread.Reset()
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
	total.Evicted = s.stats.evicted.Load()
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
	total.ErrorsByCode = map[string]uint64{}
	for _, r := range s.stats.runners {
		r.errors.addTo(total.ErrorsByCode)
		total.Reads += r.reads.Load()
		total.Writes += r.writes.Load()
		total.TimedWaits += r.timedWaits.Load()
		total.BytesIn += r.bytesIn.Load()
		total.BytesOut += r.bytesOut.Load()
		total.WaitTime = total.WaitTime.Add(r.waitTime.Snapshot())
	}
	for _, n := range total.ErrorsByCode {
		total.Errors += n
	}
	return total
}

// A Latency is how long the calls of one command took.
type Latency struct {
	Name string
	*latency.Spread
}

// Latencies returns those of the commands that have run.
func (s *Service) Latencies() (all []Latency) {
	s.stats.mu.Lock()
	defer s.stats.mu.Unlock()
	for _, cmd := range s.table.all {
		var spread *latency.Spread
		for _, r := range s.stats.runners {
			if c := &r.commands[cmd.id]; c.timed.Load()+c.sampled.Load() > 0 {
				if spread == nil {
					spread = new(latency.Spread)
					all = append(all, Latency{cmd.Name, spread})
				}
				spread.Add(&c.timedSpread, 1)
				spread.Add(&c.sampledSpread, c.sampleWeight())
			}
		}
	}
	return all
}

// Rates are figures for a second, as of the latest Sample.
type Rates struct{ Calls, BytesIn, BytesOut float64 }

// Sample updates the figures that need watching over time. Call it about once
// a second.
func (s *Service) Sample(now time.Time) {
	total, buffers := s.Stats(), s.clients.buffers()
	stats := &s.stats
	stats.mu.Lock()
	defer stats.mu.Unlock()
	rate := func(count, last uint64) float64 {
		return float64(count-min(last, count)) / now.Sub(stats.lastTick).Seconds()
	}
	stats.rates = Rates{rate(total.Calls, stats.last.Calls), rate(total.BytesIn, stats.last.BytesIn), rate(total.BytesOut, stats.last.BytesOut)}
	stats.last, stats.lastTick = total, now
	copy(stats.recent[1:], stats.recent[:])
	stats.recent[0] = buffers
	stats.peakMemory = max(stats.peakMemory, s.UsedMemory())
}

// A Census is the figures that belong to one instant.
type Census struct {
	Shards []shard.Stats
	Total  shard.Stats

	Rates                  Rates
	Buffers                Buffers // as of the latest Sample, with the maxima of the last few
	UsedMemory, PeakMemory int64
	Channels, Patterns     int // that have subscribers
	Tracking               tracking.Stats
	Scripts, ScriptBytes   int
}

// Census takes the figures. The command holds every shard.
func (c *Call) Census() (n Census) {
	s := c.Service()
	n.Shards, n.Total = c.tx.Stats()
	n.UsedMemory = baseMemory + int64(n.Total.Bytes)
	n.Channels, n.Patterns = len(s.hub[byName]), len(s.hub[byPattern])
	n.Tracking = s.tracking.Stats()
	n.Scripts, n.ScriptBytes = s.scripts.cache.Count(), s.scripts.cache.Size()
	s.stats.mu.Lock()
	defer s.stats.mu.Unlock()
	s.stats.peakMemory = max(s.stats.peakMemory, n.UsedMemory)
	n.Rates, n.PeakMemory, n.Buffers = s.stats.rates, s.stats.peakMemory, s.stats.recent[0]
	for _, b := range s.stats.recent {
		n.Buffers.MaxInput, n.Buffers.MaxOutput = max(n.Buffers.MaxInput, b.MaxInput), max(n.Buffers.MaxOutput, b.MaxOutput)
	}
	return n
}

// MeanTTL estimates, from a sample, how many milliseconds the keys of a database
// that expire have left. It is 0 if the sample has none. The command holds every shard.
func (c *Call) MeanTTL(db int) int64 {
	const sample = 200
	var sum, n float64
	own := c.tx.DB
	c.tx.DB = db
	c.tx.Scan(0, sample, func(_ string, k *shard.Key) {
		if at := k.ExpiresAt(); at != 0 && k.Live() {
			sum, n = sum+float64(at-c.tx.Now()), n+1
		}
	})
	c.tx.DB = own
	return int64(min(sum/max(n, 1), 1<<62))
}

// ResetStats starts the counts again. The command holds every shard.
func (c *Call) ResetStats() {
	c.tx.ResetStats()
	c.Service().stats.reset()
}
