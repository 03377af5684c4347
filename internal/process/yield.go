package process

import (
	"runtime"
	"time"
)

// yieldEvery is well within the 10 ms after which the runtime preempts a goroutine.
const yieldEvery = 6 * time.Millisecond

// A Yielder is for a goroutine that waits only in system calls, and so never meets
// the scheduler. The runtime's monitor takes the processor from such a goroutine,
// and then wakes every 20 µs for a while, which costs a busy core a tenth of its
// time. Yielding a little sooner costs far less.
type Yielder struct{ last time.Time }

// Yield lets the scheduler run.
func (y *Yielder) Yield() {
	runtime.Gosched()
	y.last = time.Now()
}

// YieldIfDue is Yield, unless that was done a moment ago.
func (y *Yielder) YieldIfDue() {
	if time.Since(y.last) > yieldEvery {
		y.Yield()
	}
}
