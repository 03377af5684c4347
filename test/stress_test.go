package test

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"sluice/test/harness"
)

const (
	stressQueues    = 6
	stressProducers = 2
	stressConsumers = 8
	stressWaits     = 150 // by each consumer
)

// race is the shared record of one stress run.
type race struct {
	srv       *harness.Server
	consuming atomic.Int32 // consumers still at work
	pushed    atomic.Int64 // the elements are the numbers from 1 to this

	mu                        sync.Mutex // guards the rest
	found                     map[string]int
	served, timedOut, dropped int // how the waits ended
}

func TestEveryElementSurvivesTimeoutsAndHangUps(t *testing.T) {
	for _, layout := range harness.Layouts {
		t.Run(layout.String(), func(t *testing.T) {
			goroutines := runtime.NumGoroutine()
			srv := harness.Start(t, layout.Args()...)
			r := &race{srv: srv, found: map[string]int{}}
			r.run(t)
			r.account(t)

			srv.WaitIdle(t)
			srv.WaitInfo(t, "connected_clients", 1)
			if !srv.IsRedis() {
				srv.WaitInfo(t, "timers", 0)
			}
			if err := srv.Stop(); err != nil {
				t.Fatal(err)
			}
			harness.Eventually(t, func() error {
				if left := runtime.NumGoroutine() - goroutines; left > 0 {
					stacks := make([]byte, 1<<20)
					return fmt.Errorf("%d goroutines outlive the server:\n%s", left, stacks[:runtime.Stack(stacks, true)])
				}
				return nil
			})
		})
	}
}

func (r *race) run(t *testing.T) {
	r.consuming.Store(stressConsumers)
	var work []func() error
	for i := range uint64(stressConsumers) {
		work = append(work, func() error {
			defer r.consuming.Add(-1)
			return r.consume(rand.New(rand.NewPCG(1, i)))
		})
	}
	for i := range uint64(stressProducers) {
		work = append(work, func() error { return r.produce(rand.New(rand.NewPCG(2, i))) })
	}
	together(t, work...)
	if r.served == 0 || r.timedOut == 0 || r.dropped == 0 {
		t.Errorf("an outcome never occurred: %d served, %d timed out, %d hung up", r.served, r.timedOut, r.dropped)
	}
}

func randomQueues(rng *rand.Rand, n int) []string {
	var names []string
	for _, key := range rng.Perm(stressQueues)[:n] {
		names = append(names, keyName(key))
	}
	return names
}

// produce pushes only to empty queues, so that consumers keep having to wait,
// and paces itself by a wait as long as theirs, so that pushes meet timeouts.
func (r *race) produce(rng *rand.Rand) error {
	c, err := r.srv.Connect()
	if err != nil {
		return err
	}
	defer c.Close()
	for r.consuming.Load() > 0 {
		queue := randomQueues(rng, 1)[0]
		look := [][]string{{"LLEN", queue}}
		if rng.IntN(3) == 0 {
			look = append(look, []string{"BLPOP", "never", "0.001"})
		}
		replies, err := pipeline(c, look...)
		if err != nil {
			return err
		}
		if replies[0].Int() > 0 {
			continue
		}
		push := []string{"RPUSH", queue}
		for range 1 + rng.IntN(2) {
			push = append(push, strconv.FormatInt(r.pushed.Add(1), 10))
		}
		if _, err := pipeline(c, push); err != nil {
			return err
		}
	}
	return nil
}

func (r *race) consume(rng *rand.Rand) error {
	for waits := stressWaits; waits > 0; {
		session := 1 + rng.IntN(5)
		waits -= session
		if err := r.waitThenHangUp(rng, session); err != nil {
			return err
		}
	}
	return nil
}

// waitThenHangUp makes some waits on a new connection and hangs up during the
// last. It closes only its sending side, so that it still learns of an element
// whose reply the server wrote before it noticed.
func (r *race) waitThenHangUp(rng *rand.Rand, waits int) error {
	c, err := r.srv.Connect()
	if err != nil {
		return err
	}
	defer c.Close()
	for range waits - 1 {
		replies, err := pipeline(c, randomWait(rng, []string{"0.001", "0.002"}[rng.IntN(2)]))
		if err != nil {
			return err
		}
		r.note(replies[0])
	}
	if err := c.Write(harness.AppendCommand(nil, randomWait(rng, []string{"0", "0.001", "1000"}[rng.IntN(3)]))); err != nil {
		return err
	}
	for range rng.IntN(200) {
		runtime.Gosched()
	}
	if err := c.CloseWrite(); err != nil {
		return err
	}
	for answered := false; ; answered = true {
		reply, err := c.Read()
		switch {
		case errors.Is(err, io.EOF):
			if !answered {
				r.mu.Lock()
				r.dropped++
				r.mu.Unlock()
			}
			return nil
		case err != nil:
			return err
		case answered || reply.IsError():
			return fmt.Errorf("unexpected reply after hanging up: %s", reply)
		}
		r.note(reply)
	}
}

func randomWait(rng *rand.Rand, timeout string) []string {
	queues := randomQueues(rng, 1+rng.IntN(3))
	switch rng.IntN(4) {
	case 0:
		return slices.Concat([]string{"BLMOVE"}, randomQueues(rng, 2), []string{"LEFT", "RIGHT", timeout})
	case 1:
		return slices.Concat([]string{"BLMPOP", timeout, strconv.Itoa(len(queues))}, queues, []string{"RIGHT", "COUNT", "2"})
	}
	return slices.Concat([]string{"BLPOP"}, queues, []string{timeout})
}

func (r *race) note(reply harness.Reply) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if reply.Null {
		r.timedOut++
		return
	}
	r.served++
	switch {
	case len(reply.Elems) != 2: // a move: its element is still in a queue
	case reply.Elems[1].Kind == '*':
		for _, element := range reply.Elems[1].Strings() {
			r.found[element]++
		}
	default:
		r.found[reply.Elems[1].Text]++
	}
}

// account checks that each element was either delivered or is still queued, once.
func (r *race) account(t *testing.T) {
	c := r.srv.Dial(t)
	defer c.Close()
	for key := range stressQueues {
		for _, element := range c.Do("LRANGE", keyName(key), 0, -1).Strings() {
			r.found[element]++
		}
	}
	for n := range r.pushed.Load() {
		element := strconv.FormatInt(n+1, 10)
		if r.found[element] != 1 {
			t.Errorf("element %s of %d was found %d times", element, r.pushed.Load(), r.found[element])
		}
		delete(r.found, element)
	}
	if len(r.found) > 0 {
		t.Errorf("elements that nobody pushed: %v", r.found)
	}
}
