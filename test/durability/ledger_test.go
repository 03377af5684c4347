package durability

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"sluice/test/harness"
)

// A ledger is a load whose every element can be accounted for. One connection
// pipelines a fixed sequence of steps over keys on many shards, so the keys must
// always be what some prefix of the steps leaves. Two more connections block on
// lists that it feeds.
type ledger struct {
	name string

	sent, acked      atomic.Int64 // steps
	moved, delivered atomic.Int64 // replies to the two that block

	clients []*harness.Client
	running sync.WaitGroup
}

// The steps of a job, in order.
const (
	stepHash = iota
	stepPush
	stepTransaction
	stepScript
	stepMove
	stepsPerJob
)

const (
	maxSteps   = 20_000
	moveScript = "return redis.call('RPUSH', KEYS[2], redis.call('LPOP', KEYS[1]))"
)

// A claim is what clients have been told, and so the least that must survive.
type claim struct{ steps, moved, delivered int }

func (l *ledger) claim() claim {
	return claim{int(l.acked.Load()), int(l.moved.Load()), int(l.delivered.Load())}
}

func (l *ledger) key(name string) string { return l.name + ":" + name }

// startLedger runs a ledger until it is stopped or the server goes away.
func startLedger(t *testing.T, srv *harness.Server, name string, seed uint64) *ledger {
	l := &ledger{name: name, clients: []*harness.Client{srv.Dial(t), srv.Dial(t), srv.Dial(t)}}
	l.running.Go(func() { l.write(t, l.clients[0], rand.New(rand.NewPCG(seed, 0))) })
	l.running.Go(func() {
		consume(t, l.clients[1], &l.moved, "BLMOVE", l.key("feed"), l.key("served"), "LEFT", "RIGHT", 0)
	})
	l.running.Go(func() { consume(t, l.clients[2], &l.delivered, "BLPOP", l.key("mail"), 0) })
	t.Cleanup(l.stop)
	return l
}

func (l *ledger) stop() {
	for _, c := range l.clients {
		c.Close()
	}
	l.running.Wait()
}

// advance waits until some more steps have been acknowledged, or the last.
func (l *ledger) advance(t *testing.T, steps int) {
	t.Helper()
	goal := min(l.claim().steps+steps, maxSteps)
	harness.WaitUntil(t, "the load has advanced", func() bool { return l.claim().steps >= goal })
}

func (l *ledger) commands(step int) [][]any {
	job := strconv.Itoa(step / stepsPerJob)
	switch step % stepsPerJob {
	case stepHash:
		return [][]any{{"HSET", l.key("jobs"), job, job}}
	case stepPush:
		return [][]any{{"RPUSH", l.key("in"), job, job}}
	case stepTransaction:
		return [][]any{{"MULTI"}, {"RPUSH", l.key("all"), job}, {"RPUSH", l.key("feed"), job}, {"RPUSH", l.key("mail"), job}, {"EXEC"}}
	case stepScript:
		return [][]any{{"EVAL", moveScript, 2, l.key("in"), l.key("scripted")}}
	}
	return [][]any{{"LMOVE", l.key("in"), l.key("out"), "LEFT", "RIGHT"}}
}

func (l *ledger) write(t *testing.T, c *harness.Client, rng *rand.Rand) {
	for step := 0; step < maxSteps; {
		end := min(step+1+rng.IntN(12), maxSteps)
		var batch []byte
		for i := step; i < end; i++ {
			for _, command := range l.commands(i) {
				batch = harness.AppendCommand(batch, command...)
			}
		}
		if l.sent.Store(int64(end)); c.Write(batch) != nil {
			return
		}
		for ; step < end; step++ {
			for range l.commands(step) {
				if reply, err := c.Read(); err != nil {
					return
				} else if reply.IsError() {
					t.Errorf("%s, step %d: %s", l.name, step, reply)
					return
				}
			}
			l.acked.Add(1)
		}
	}
}

// consume repeats a blocking command, which must yield the jobs in order.
func consume(t *testing.T, c *harness.Client, count *atomic.Int64, command ...any) {
	for ; ; count.Add(1) {
		reply, err := c.Try(command...)
		if err != nil {
			return
		}
		if len(reply.Elems) == 2 {
			reply = reply.Elems[1]
		}
		if reply.Text != strconv.FormatInt(count.Load(), 10) {
			t.Errorf("%v: got %s, want job %d", command, reply, count.Load())
			return
		}
	}
}

// audit checks a recovered server against a claim that was made before the
// crash. It returns what it found, which any later recovery must find too.
func (l *ledger) audit(t *testing.T, c *harness.Client, least claim) claim {
	t.Helper()
	read := func(name string) []string { return c.Do("LRANGE", l.key(name), 0, -1).Strings() }
	in, all, scripted, out := read("in"), read("all"), read("scripted"), read("out")
	served, feed, mail := read("served"), read("feed"), read("mail")
	hashed := c.Do("HLEN", l.key("jobs")).Int()
	found := claim{
		steps: hashed + (len(in)+len(scripted)+len(out))/2 + len(all) + len(scripted) + len(out),
		moved: len(served), delivered: len(all) - len(mail),
	}
	// Each of the two that block has at most one command unanswered.
	most := claim{int(l.sent.Load()), l.claim().moved + 1, l.claim().delivered + 1}
	if found.steps < least.steps || found.moved < least.moved || found.delivered < least.delivered ||
		found.steps > most.steps || found.moved > most.moved || found.delivered > most.delivered {
		t.Fatalf("%s: found %+v, want from %+v to %+v", l.name, found, least, most)
	}

	// past returns the jobs that are past a step, if the steps found are a prefix.
	past := func(step int) (jobs []string) {
		for ; step < found.steps; step += stepsPerJob {
			jobs = append(jobs, strconv.Itoa(step/stepsPerJob))
		}
		return jobs
	}
	if hashed != len(past(stepHash)) {
		t.Fatalf("%s: %d jobs are in the hash after %d steps", l.name, hashed, found.steps)
	}
	for what, lists := range map[string][2][]string{
		"pushes":           {slices.Concat(scripted, in[:min(len(in), len(past(stepPush))-len(scripted))]), past(stepPush)},
		"transactions":     {all, past(stepTransaction)},
		"scripts":          {scripted, past(stepScript)},
		"moves":            {out, past(stepMove)},
		"served moves":     {slices.Concat(served, feed), all},
		"undelivered mail": {mail, all[found.delivered:]},
	} {
		if !slices.Equal(lists[0], lists[1]) {
			t.Fatalf("%s: after %d steps the %s are %v, want %v", l.name, found.steps, what, lists[0], lists[1])
		}
	}
	return found
}
