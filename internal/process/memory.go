package process

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"time"
)

// Tune sets up the runtime for a server with some number of event loops.
func Tune(loops int) {
	// A busy loop never gives up its processor, and a goroutine that waits for
	// the disk keeps its own for 10 ms or so. Timers and shards need yet another.
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < loops+2 {
		runtime.GOMAXPROCS(loops + 2)
	}
	if os.Getenv("SLUICE_PROFILE_CONTENTION") != "" {
		runtime.SetMutexProfileFraction(5)
		runtime.SetBlockProfileRate(int(10 * time.Microsecond))
	}
}

// headroom is what the process may need beyond its data: buffers, the runtime,
// and garbage between collections.
const headroom = 64 << 20

// A Governor tells the collector about maxmemory, and gives memory back to the
// system after the data has shrunk. An idle server makes no garbage, so the
// collector would not run by itself.
type Governor struct {
	used    func() int64
	stop    chan struct{}
	running sync.WaitGroup

	mu        sync.Mutex // also keeps a stale limit from following a new one
	maxMemory int64
}

// GovernMemory starts a governor. used returns the size of the data.
func GovernMemory(used func() int64, maxMemory int64) *Governor {
	g := &Governor{used: used, stop: make(chan struct{})}
	g.SetMaxMemory(maxMemory)
	g.running.Go(g.run)
	return g
}

// SetMaxMemory changes the limit on the data; 0 is none.
func (g *Governor) SetMaxMemory(limit int64) {
	g.mu.Lock()
	g.maxMemory = limit
	g.mu.Unlock()
	g.limitHeap()
}

// Stop ends the governor.
func (g *Governor) Stop() {
	close(g.stop)
	g.running.Wait()
}

// limitHeap keeps the soft limit above what is in use. Below that the collector
// would run all the time, just when the server must drain.
func (g *Governor) limitHeap() {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	limit := int64(math.MaxInt64)
	if allowed := g.maxMemory; allowed > 0 && allowed < math.MaxInt64/2 {
		need := max(allowed, g.used(), metric("/gc/heap/live:bytes"))
		limit = need + need/4 + headroom
	}
	debug.SetMemoryLimit(limit)
}

func (g *Governor) run() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	reclaim := reclaimer{heap: runtimeHeap{}}
	for {
		select {
		case <-g.stop:
			return
		case <-ticker.C:
		}
		g.limitHeap()
		reclaim.step(g.used())
	}
}
