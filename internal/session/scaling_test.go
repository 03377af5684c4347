package session

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/commit"
	"sluice/shard"
)

// A settledLog discards its frames, and lets every reply go.
type settledLog struct{ commit.Committer }

func (settledLog) AddFrame(uint64, [][]byte) {}
func (settledLog) Settled() uint64           { return ^uint64(0) }

// randomPairs returns a pipeline of 128 that pushes to and pops from 64 queues.
func randomPairs(random *rand.Rand) (requests []byte) {
	for range 64 {
		key := fmt.Sprint("queue:", random.IntN(64))
		requests = append(requests, requestsOf("RPUSH "+key+" "+element, "LPOP "+key)...)
	}
	return requests
}

// BenchmarkSharedQueues shows how much more two loops do than one, on the same 64
// queues in 16 shards, cutting frames as they go. Two separate servers show what
// the machine allows. A round times all three back to back, and the figures are
// medians over the rounds.
func BenchmarkSharedQueues(b *testing.B) {
	const pipelinesInARound = 12
	random := rand.New(rand.NewPCG(1, 2))
	loopOn := func(service *Service) (round func()) {
		l := newFakeLoop(service)
		s, pipelines := l.connect(), make([][]byte, pipelinesInARound)
		for i := range pipelines {
			pipelines[i] = randomPairs(random)
		}
		return func() {
			for _, requests := range pipelines {
				l.run(b, s, requests, "x\r\n")
			}
			l.runner.tx.Cut(settledLog{})
		}
	}
	together := func(loops ...func()) (rounds float64) {
		var running sync.WaitGroup
		var total atomic.Int64
		end := time.Now().Add(30 * time.Millisecond)
		for _, round := range loops {
			running.Go(func() {
				var n int64
				for ; time.Now().Before(end); n++ {
					round()
				}
				total.Add(n)
			})
		}
		running.Wait()
		return float64(total.Load())
	}
	logged := func() *Service {
		s := newServiceOn(shard.Options{Shards: 16, Databases: 1, Inline: true, Logged: true})
		s.log = settledLog{}
		return s
	}
	service := logged()
	first, second, stranger := loopOn(service), loopOn(service), loopOn(logged())
	var loops, servers []float64
	for b.Loop() {
		shared, alone, apart := together(first, second), together(first), together(first, stranger)
		loops, servers = append(loops, shared/alone), append(servers, apart/alone)
	}
	slices.Sort(loops)
	slices.Sort(servers)
	b.ReportMetric(loops[len(loops)/2], "two-loops/one")
	b.ReportMetric(servers[len(servers)/2], "two-servers/one")
}
