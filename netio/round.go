package netio

import (
	"sync"
	"sync/atomic"

	"sluice/internal/process"
)

// A busy loop gathers the replies of a round of events and sends them together:
// they share one write to the log, and the kernel's sending path stays in the
// processor's caches. That takes a wake-up, which is wasted on a round
// of one event. After such a round the loop answers a run of events at once,
// then tries gathering again.
const (
	worthGathering = 2
	promptRun      = 4
)

// round is the work that a loop has put off.
type round struct {
	ready   connQueue // to be stepped before the loop polls again
	yielded connQueue // to be stepped after it has
	outbox  connQueue // with new replies
	gated   connQueue // with replies that wait for the log
	posted  bool      // a shard has been given work

	yielder process.Yielder

	gathered int // events since the loop last answered
	prompt   int // events still to be answered at once

	requested uint64      // the highest frame that the log has been asked for
	mustAsk   bool        // some reply waits for a higher one
	settled   uint64      // as of the last look at gated
	awaitsLog atomic.Bool // see Network.FramesSettled

	// The mailbox takes requests from other goroutines. gnet's own queues lose
	// their order under load and allocate, so the loop has one waker for the lot.
	mailbox struct {
		sync.Mutex
		conns []*conn
		calls []func()
	}
	taken []*conn
	woken atomic.Bool // a wake-up is on its way
}

// A connQueue holds each connection at most once.
type connQueue struct {
	conns, spare []*conn
	mark         queueMarks
}

type queueMarks uint8

func (q *connQueue) add(c *conn) {
	if c.queued&q.mark == 0 {
		c.queued |= q.mark
		q.conns = append(q.conns, c)
	}
}

// each takes the connections that are in the queue now, and visits them.
func (q *connQueue) each(visit func(*conn)) {
	conns := q.conns
	if len(conns) == 0 {
		return
	}
	q.conns, q.spare = q.spare[:0], nil
	for i, c := range conns {
		c.queued &^= q.mark
		visit(c)
		conns[i] = nil
	}
	q.spare = conns
}

// post asks the loop to step c. Any goroutine may call it.
func (l *loop) post(c *conn) {
	l.mailbox.Lock()
	l.mailbox.conns = append(l.mailbox.conns, c)
	l.mailbox.Unlock()
	l.wake()
}

// do asks the loop to call f. Any goroutine may call it.
func (l *loop) do(f func()) {
	l.mailbox.Lock()
	l.mailbox.calls = append(l.mailbox.calls, f)
	l.mailbox.Unlock()
	l.wake()
}

// wake asks for [loop.endRound] to be called. Any goroutine may call it.
func (l *loop) wake() {
	if !l.woken.Load() && l.woken.CompareAndSwap(false, true) {
		l.waker.wake()
	}
}

// endEvent follows each event on a client's socket.
func (l *loop) endEvent() {
	l.ready.each((*conn).step)
	if l.gathered++; l.prompt > 0 {
		l.prompt--
		l.answer()
	}
	l.wakeIfBehind()
}

// endRound does all that the loop has put off or been asked to do.
func (l *loop) endRound() {
	l.woken.Store(false)
	l.mailbox.Lock()
	l.taken, l.mailbox.conns = l.mailbox.conns, l.taken[:0]
	calls := l.mailbox.calls
	l.mailbox.calls = nil
	l.mailbox.Unlock()

	for _, f := range calls {
		f()
	}
	for i, c := range l.taken {
		c.posted()
		l.taken[i] = nil
	}
	l.yielded.each((*conn).step)
	l.ready.each((*conn).step)
	if 0 < l.gathered && l.gathered < worthGathering {
		l.prompt = promptRun
	}
	l.answer()
	if l.posted {
		l.posted = false
		l.yielder.Yield() // a busy loop would otherwise keep its processor from the shard
	} else {
		l.yielder.YieldIfDue()
	}
	l.wakeIfBehind()
}

func (l *loop) wakeIfBehind() {
	if l.mustAsk || l.posted || len(l.ready.conns)+len(l.yielded.conns)+len(l.outbox.conns) > 0 {
		l.wake()
	}
}

// answer commits what the replies wait for, in one frame, and sends those that
// are free to go.
func (l *loop) answer() {
	l.gathered = 0
	log := l.network.Log
	if l.mustAsk {
		l.mustAsk = false
		l.awaitsLog.Store(false) // the loop need not be told of its own commit
		log.Commit(l.tx)
	}
	if log != nil {
		l.sendSettled()
	}
	l.outbox.each((*conn).reply)
	if len(l.gated.conns) > 0 {
		if l.awaitsLog.Store(true); log.Settled() != l.settled {
			l.wake() // a frame was settled too soon for the loop to be told
		}
	}
}

func (l *loop) sendSettled() {
	if settled := l.network.Log.Settled(); settled != l.settled {
		l.settled = settled
		l.gated.each((*conn).reply)
	}
}

// await notes that some reply waits for a frame.
func (l *loop) await(frame uint64) {
	if frame > l.requested {
		l.requested, l.mustAsk = frame, true
	}
}
