package output

import (
	"slices"
	"testing"

	"github.com/valyala/bytebufferpool"
)

// use takes n buffers at once, writes size bytes to each and gives them back.
// It returns their capacity in all.
func use(p *Pool, n, size int) (capacity int) {
	buffers := make([]*bytebufferpool.ByteBuffer, n)
	for i := range buffers {
		buffers[i] = p.Get()
	}
	for _, buffer := range buffers {
		b := slices.Grow(buffer.B, size)[:size]
		capacity += cap(b)
		p.Put(buffer, b)
	}
	return capacity
}

// calibration is more uses than a bytebufferpool takes to settle on a size.
const calibration = 50_000

func TestLargeJobsDoNotMakeEveryBufferLarge(t *testing.T) {
	const job, workers = 1_400_000, 500
	var p Pool
	for range 3 {
		use(&p, 1, job)
	}
	for range calibration {
		use(&p, 1, 20)
	}
	if got := use(&p, workers, 20); got > 3*MaxPooled+workers*maxSmall {
		t.Errorf("%d small replies took %d bytes of buffers", workers, got)
	}
}

func TestSmallRepliesDoNotKeepLargeBuffers(t *testing.T) {
	const clients = 10
	var p Pool
	use(&p, clients, 1<<20)
	for range 50 * idleUses {
		use(&p, clients, 20)
	}
	if got := use(&p, clients, 20); got > clients*maxSmall {
		t.Errorf("%d small replies still take %d bytes of buffers", clients, got)
	}
}

func TestLargeRepliesAmongSmallOnesReuseTheirBuffer(t *testing.T) {
	const rounds, job = 400, 100_000
	var p Pool
	for range calibration {
		use(&p, 1, 20)
	}
	reused := 0
	for range rounds {
		use(&p, 1, job)
		if use(&p, 1, 20) >= job {
			reused++
		}
	}
	// Under the race detector a sync.Pool drops a quarter of what it is given.
	if reused < rounds/2 {
		t.Errorf("the buffer came back %d times in %d", reused, rounds)
	}
}
