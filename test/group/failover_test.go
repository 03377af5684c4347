package group

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"sluice/test/harness"
)

var (
	failOvers = flag.Int("failovers", 0, "make this many fail-overs of one group, in place of one for each kind of fault")
	seed      = flag.Uint64("seed", 1, "of the commands, and of the order of faults")
)

// A trial is a group, and the means to do it harm.
type trial struct {
	*harness.Group
	t       *testing.T
	network *network
	addrs   []string     // for clients
	policy  string       // of pops in doubt
	paused  atomic.Value // the address of the node that is, or ""
}

func (tr *trial) revive(n *harness.Node) { n.Revive(tr.t, "--pops-in-doubt", tr.policy) }

// A fault takes the lead from a node, and returns what mends the group.
type fault struct {
	name   string
	strike func(tr *trial, leader *harness.Node) (mend func())
}

var faults = []fault{
	{"kill", func(tr *trial, leader *harness.Node) func() {
		leader.Kill()
		return func() { tr.revive(leader) }
	}},
	{"pause", func(tr *trial, leader *harness.Node) func() {
		leader.Signal(tr.t, syscall.SIGSTOP)
		tr.paused.Store(leader.Addr)
		return func() {
			tr.paused.Store("")
			leader.Signal(tr.t, syscall.SIGCONT)
		}
	}},
	{"isolate", func(tr *trial, leader *harness.Node) func() {
		tr.network.isolate(leader.Name)
		return tr.network.mend
	}},
	{"deafen", func(tr *trial, leader *harness.Node) func() {
		tr.network.partition(func(_, to string) bool { return to == leader.Name })
		return tr.network.mend
	}},
	{"mute", func(tr *trial, leader *harness.Node) func() {
		tr.network.partition(func(from, _ string) bool { return from == leader.Name })
		return tr.network.mend
	}},
	{"kill all", func(tr *trial, leader *harness.Node) func() {
		for _, n := range tr.Nodes {
			n.Signal(tr.t, syscall.SIGKILL)
		}
		leader.Kill()
		for _, n := range tr.Without(leader) {
			n.Kill()
			tr.revive(n)
		}
		return func() { tr.revive(leader) }
	}},
	{"stop", func(tr *trial, leader *harness.Node) func() {
		if err := leader.Stop(); err != nil {
			tr.t.Fatal(err)
		}
		return func() { tr.revive(leader) }
	}},
}

func newTrial(t *testing.T, args ...string) *trial {
	tr := &trial{t: t, network: newNetwork(t)}
	tr.Group = harness.StartGroupVia(t, 3, tr.network.route, args...)
	tr.addrs = tr.Addrs()
	return tr
}

// layout has several shards, and compacts so often that a node which has been
// away needs a snapshot.
var layout = []string{"--shards", "3", "--auto-aof-rewrite-min-size", "256kb"}

var policies = []string{"drop", "return"}

func TestGroupIsOneServerAcrossFailOvers(t *testing.T) {
	if *failOvers > 0 {
		manyFailOvers(t)
		return
	}
	var wg sync.WaitGroup // they mostly wait for elections, so they need no core each
	for i, f := range faults {
		wg.Go(func() {
			t.Run(f.name, func(t *testing.T) { newTrial(t, layout...).round(i, f, policies[i%2]) })
		})
	}
	wg.Wait()
}

func manyFailOvers(t *testing.T) {
	tr, random := newTrial(t, layout...), rand.New(rand.NewPCG(*seed, 0))
	totals, kinds, calls := make([]balance, len(policies)), map[string]int{}, 0
	for round := range *failOvers {
		f := faults[random.IntN(len(faults))]
		b, checked := tr.round(round, f, policies[round%2])
		t.Logf("%d, %s, %s: %v", round, f.name, policies[round%2], b)
		totals[round%2].add(b)
		kinds[f.name]++
		calls += checked
	}
	t.Logf("fail-overs: %v; %d calls were linearizable\ndrop: %v\nreturn: %v", kinds, calls, totals[0], totals[1])
}

// round puts the group under load, strikes its leader, mends it once the clients
// have gone on with another, and checks all that they were told.
func (tr *trial) round(number int, f fault, popsInDoubt string) (b balance, checked int) {
	t, prefix := tr.t, fmt.Sprint(number, ":")
	leader := tr.Settle(t)
	tr.policy = popsInDoubt
	for _, n := range tr.Nodes {
		c := n.Dial(t)
		c.Check("+OK", "CONFIG", "SET", "pops-in-doubt", popsInDoubt)
		c.Close()
	}
	h, l := newHistory(prefix), newLedger(prefix)
	h.repeatable = popsInDoubt == "return"
	w := newWorkload(tr)
	defer w.stop()
	for i := range 4 {
		random := rand.New(rand.NewPCG(*seed, uint64(number<<8+i)))
		w.run(&client{}, func(c *client, tag string) error { return h.perform(c, h.draw(random, tag)) })
	}
	for range 2 {
		w.run(&client{}, l.produce)
	}
	for range consumers { // one that gave up on a reply could lose it unseen
		w.run(&client{stays: true}, func(c *client, _ string) error { return l.consume(c) })
	}

	w.awaitProgress()
	mend := f.strike(tr, leader)
	tr.Leader(t, leader)
	w.awaitProgress()
	mend()
	tr.Settle(t)
	w.awaitProgress()
	w.stop()

	c := &client{trial: tr}
	defer c.close()
	h.check(t, c)
	b = l.check(t, c, popsInDoubt)
	harness.Eventually(t, func() error {
		_, err := c.do([]any{"FLUSHALL"})
		return err
	})
	return b, len(h.operations)
}

const consumers = 8

// A workload is clients that each repeat some work.
type workload struct {
	tr      *trial
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	clients int
	done    []*atomic.Int64 // successes of each client that does not stay with a paused node
}

func newWorkload(tr *trial) *workload {
	w := &workload{tr: tr}
	w.ctx, w.cancel = context.WithCancel(tr.t.Context())
	return w
}

func (w *workload) run(c *client, work func(c *client, tag string) error) {
	w.clients++
	id, done := w.clients, new(atomic.Int64)
	if c.trial, c.asked = w.tr, id; !c.stays {
		w.done = append(w.done, done)
	}
	w.running.Go(func() {
		defer c.close()
		for n := 0; w.ctx.Err() == nil; n++ {
			switch err := work(c, fmt.Sprint(id, ".", n)); {
			case err == nil:
				done.Add(1)
			case !errors.Is(err, errRefused) && !errors.Is(err, errInDoubt):
				w.tr.t.Error(err)
				return
			}
		}
	})
}

// awaitProgress waits until each client has succeeded some more times.
func (w *workload) awaitProgress() {
	const times = 25
	var goals []int64
	for _, done := range w.done {
		goals = append(goals, done.Load()+times)
	}
	for i, done := range w.done {
		harness.WaitUntil(w.tr.t, "the clients get on", func() bool { return done.Load() >= goals[i] || w.tr.t.Failed() })
	}
}

func (w *workload) stop() {
	w.cancel()
	w.running.Wait()
}
