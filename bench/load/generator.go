// Package load drives a Redis-protocol server on a loopback port.
//
// A Generator has to cost less than the server it measures, or it would hide
// the difference between two of them. It runs on one thread over raw epoll,
// sends requests encoded beforehand, skips over reply bodies and allocates
// nothing once its buffers have grown. It still counts every reply: an error,
// a missing element or an extra one fails the run.
package load

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
	"golang.org/x/sys/unix"
)

const (
	// spinFor is how long a generator with a core of its own polls before it
	// sleeps. Waking it would be charged to the server's write.
	spinFor = 200 * time.Microsecond
	// patience is how long a run waits in silence before it calls replies lost.
	patience = 5 * time.Second
)

// Pace says how long and how fast to run.
type Pace struct {
	Length time.Duration
	Rate   float64 // operations per second; 0 means as fast as replies allow
	Spin   bool    // the generator has a core to itself
}

// Result is what one run measured.
type Result struct {
	Ops     int
	Elapsed time.Duration
	Busy    float64 // the share of Elapsed that the generator did not spend waiting
	// Direct is the share of a hand-off's pushes that found their queue empty,
	// as they do while consumers are blocked on it.
	Direct float64
	// Latency is in nanoseconds from a step's due time to its last reply, or in
	// a hand-off to the element's arrival. Only a fixed rate records it.
	Latency *hdrhistogram.Histogram
}

// Generator holds a workload's connections.
type Generator struct {
	work     Workload
	poller   *poller
	sockets  []socket
	idle     queue // drivers between cycles
	paused   queue // drivers within a cycle, which must be finished
	patience time.Duration

	// The state of the current run.
	start       time.Time
	schedule    schedule
	result      Result
	outstanding int // elements pushed that no consumer has finished with
	direct      int
}

// socket is one connection, with at most one step in flight.
type socket struct {
	fd, index int
	client    client
	consumer  bool
	step      step
	due       time.Duration
	unsent    []byte
	in        []byte
	tally     tally
}

// Connect opens the workload's connections and sends each consumer's first
// request. The caller waits for those to block before it calls Run.
func Connect(port int, work Workload) (*Generator, error) {
	poller, err := newPoller()
	if err != nil {
		return nil, err
	}
	clients := slices.Concat(work.drivers, work.consumers)
	g := &Generator{
		work: work, poller: poller, patience: patience,
		sockets: make([]socket, 0, len(clients)),
		idle:    newQueue(len(work.drivers)), paused: newQueue(len(work.drivers)),
	}
	for i, client := range clients {
		if err := g.open(port, client, i >= len(work.drivers)); err != nil {
			g.Close()
			return nil, fmt.Errorf("connection %d: %w", i+1, err)
		}
	}
	return g, nil
}

func (g *Generator) open(port int, client client, consumer bool) error {
	index := len(g.sockets)
	fd, err := g.poller.connect(port, index)
	if err != nil {
		return err
	}
	g.sockets = append(g.sockets, socket{fd: fd, index: index, client: client, consumer: consumer})
	if consumer {
		return g.send(&g.sockets[index], 0)
	}
	g.idle.push(&g.sockets[index])
	return nil
}

// Close closes every connection.
func (g *Generator) Close() {
	for i := range g.sockets {
		_ = unix.Close(g.sockets[i].fd)
	}
	g.poller.close()
}

// Run applies the load, then lets every cycle finish, so that the server is
// left with the data it had. It may be called again unless it failed.
func (g *Generator) Run(pace Pace) (Result, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	g.result, g.direct = Result{}, 0
	if pace.Rate > 0 {
		g.result.Latency = hdrhistogram.New(1, int64(time.Minute), 3)
	}
	g.schedule = schedule{rate: pace.Rate, length: pace.Length}
	g.start = time.Now()

	var waited, lastEvent time.Duration
	for {
		if err := g.issue(); err != nil {
			return Result{}, err
		}
		now := g.now()
		if g.schedule.over(now) && g.idle.len == len(g.work.drivers) && g.outstanding == 0 {
			g.result.Elapsed = now
			g.result.Busy = 1 - waited.Seconds()/now.Seconds()
			g.result.Direct = float64(g.direct) / float64(g.schedule.issued)
			return g.result, nil
		}
		if now-lastEvent > g.patience {
			return Result{}, fmt.Errorf("no reply for %v, with %d requests open and %d elements undelivered",
				g.patience, len(g.work.drivers)-g.idle.len-g.paused.len, g.outstanding)
		}

		// A sleep is too coarse for a fixed rate.
		sleep := pace.Rate == 0 && (!pace.Spin || now-lastEvent > spinFor)
		ready, err := g.poller.wait(sleep)
		if err != nil {
			return Result{}, err
		}
		if sleep || len(ready) == 0 {
			waited += g.now() - now
		}
		for _, index := range ready {
			if err := g.serve(&g.sockets[index]); err != nil {
				return Result{}, err
			}
		}
		if len(ready) > 0 {
			lastEvent = g.now()
		}
	}
}

func (g *Generator) now() time.Duration { return time.Since(g.start) }

// issue sends every step that is due and has a free driver.
func (g *Generator) issue() error {
	for g.idle.len+g.paused.len > 0 && (g.work.window == 0 || g.outstanding < g.work.window) {
		now := g.now()
		due := g.schedule.due(now)
		var s *socket
		switch {
		case due > now:
			return nil
		case g.paused.len > 0:
			s = g.paused.pop()
		case g.schedule.over(now):
			return nil
		default:
			s = g.idle.pop()
		}
		if err := g.send(s, due); err != nil {
			return err
		}
		g.schedule.issued += s.step.ops
		if g.work.window > 0 {
			g.outstanding += s.step.ops
		}
	}
	return nil
}

// send starts a socket's next step.
func (g *Generator) send(s *socket, due time.Duration) error {
	s.step = s.client(s.in, due)
	s.due, s.in, s.tally = due, s.in[:0], tally{}
	s.unsent = s.step.request
	if err := s.write(); err != nil || len(s.unsent) == 0 {
		return err
	}
	return g.poller.watchWrites(s.fd, s.index, true)
}

// serve handles a socket that can be read or written.
func (g *Generator) serve(s *socket) error {
	if len(s.unsent) > 0 {
		err := s.write()
		if err == nil && len(s.unsent) == 0 {
			err = g.poller.watchWrites(s.fd, s.index, false)
		}
		if err != nil {
			return err
		}
	}
	if got, err := s.read(); !got {
		return err
	}
	if err := s.tally.scan(s.in, g.work.elementSize); err != nil || s.tally.replies < s.step.replies {
		return err
	}
	if err := s.step.check(s.tally); err != nil {
		return err
	}
	if err := g.finish(s); err != nil {
		return err
	}
	return g.issue()
}

// finish accounts for a step that has been answered.
func (g *Generator) finish(s *socket) error {
	switch {
	case s.consumer:
		g.result.Ops += s.step.ops
		if g.outstanding -= s.step.ops; g.outstanding < 0 {
			return errors.New("more elements were delivered than pushed")
		}
		if s.step.elements > 0 {
			g.record(time.Duration(binary.LittleEndian.Uint64(s.in[s.tally.element:])))
		}
		return g.send(s, 0)
	case g.work.window > 0:
		g.direct += s.tally.ones
	default:
		g.result.Ops += s.step.ops
		g.record(s.due)
	}
	if s.step.more {
		g.paused.push(s)
	} else {
		g.idle.push(s)
	}
	return nil
}

func (g *Generator) record(due time.Duration) {
	if h := g.result.Latency; h != nil {
		// The clamp leaves RecordValue no way to fail.
		_ = h.RecordValue(min(max(int64(g.now()-due), 1), h.HighestTrackableValue()))
	}
}

func (s *socket) write() error {
	n, err := unix.Write(s.fd, s.unsent)
	if err != nil {
		return unlessTemporary(err)
	}
	s.unsent = s.unsent[n:]
	return nil
}

func (s *socket) read() (got bool, err error) {
	s.in = slices.Grow(s.in, 256)
	n, err := unix.Read(s.fd, s.in[len(s.in):cap(s.in)])
	switch {
	case err != nil:
		return false, unlessTemporary(err)
	case n == 0:
		return false, io.ErrUnexpectedEOF
	}
	s.in = s.in[:len(s.in)+n]
	return true, nil
}

func unlessTemporary(err error) error {
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return nil
	}
	return err
}

// queue is a first-in, first-out ring with room for every driver.
type queue struct {
	ring      []*socket
	head, len int
}

func newQueue(size int) queue { return queue{ring: make([]*socket, size)} }

func (q *queue) push(s *socket) {
	q.ring[(q.head+q.len)%len(q.ring)] = s
	q.len++
}

func (q *queue) pop() *socket {
	s := q.ring[q.head]
	q.head = (q.head + 1) % len(q.ring)
	q.len--
	return s
}
