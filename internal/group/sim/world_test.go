package sim

import (
	"container/heap"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"sluice/internal/group/node"
	"sluice/internal/group/raftlog"
	"sluice/internal/journal/faultfs"
)

var story = flag.Bool("story", false, "print what happens")

// Times are in milliseconds.
const (
	tickPeriod      = 20
	electionTimeout = tickPeriod * node.ElectionTicks
	helloPeriod     = 300
)

// Small limits make pieces, pacing, snapshots and reloads everyday events.
var limits = node.Limits{Keep: 2 << 10, Backlog: 24 << 10, Uncommitted: 512, Piece: 128}

// A world is some machines, the network between them, and their clients.
type world struct {
	t    *testing.T
	seed uint64
	rng  *rand.Rand

	now    int
	events events
	posted int

	machines []*machine
	founders raftlog.Roster
	cut      map[[2]*machine]bool // links that drop everything, from and to
	loss     float64
	delay    int // the most that a message takes
	idle     bool

	oracle
	counts map[string]int // of what has happened, by kind
}

type event struct {
	at, order int
	run       func()
}

type events []event

func (e events) Len() int      { return len(e) }
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e *events) Push(x any)   { *e = append(*e, x.(event)) }

func (e events) Less(i, j int) bool {
	return e[i].at < e[j].at || e[i].at == e[j].at && e[i].order < e[j].order
}

func (e *events) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}

// newWorld returns machines a, b, and so on, of which the first few are the
// founders. None has been started.
func newWorld(t *testing.T, seed uint64, founders, spares int) *world {
	w := &world{
		t: t, seed: seed, rng: rand.New(rand.NewPCG(seed, 1)), cut: map[[2]*machine]bool{}, delay: 2,
		oracle: oracle{digests: map[uint64]uint64{}, leaders: map[uint64]string{}, delivered: map[uint64]bool{}},
		counts: map[string]int{},
	}
	for i := range founders + spares {
		name := string(rune('a' + i))
		m := &machine{world: w, name: name, addr: name + ":7100", fs: faultfs.New()}
		if w.machines = append(w.machines, m); i < founders {
			w.founders = w.founders.With(m.member())
		}
	}
	w.after(0, w.useGroup)
	return w
}

// newGroup returns a world whose founders all vote, and have acknowledged writes.
func newGroup(t *testing.T, seed uint64, founders, spares int) *world {
	w := newWorld(t, seed, founders, spares)
	t.Cleanup(w.close)
	w.startAll()
	w.awaitHealth()
	return w
}

func (w *world) close() {
	for _, m := range w.machines {
		m.kill()
	}
}

func (w *world) after(delay int, run func()) {
	w.posted++
	heap.Push(&w.events, event{w.now + delay, w.posted, run})
}

// upTo returns a number from 0 to n.
func (w *world) upTo(n int) int { return w.rng.IntN(n + 1) }

func (w *world) oneIn(n int) bool { return w.rng.IntN(n) == 0 }

func (w *world) anyMachine() *machine { return w.machines[w.rng.IntN(len(w.machines))] }

func (w *world) pass(duration int) {
	end := w.now + duration
	for w.events[0].at <= end {
		e := heap.Pop(&w.events).(event)
		w.now = e.at
		e.run()
	}
	w.now = end
}

// until lets time pass until something holds, and returns how much did.
func (w *world) until(what string, holds func() bool) int {
	w.t.Helper()
	const limit, step = 60_000, 5
	start := w.now
	for !holds() {
		if w.pass(step); w.now-start > limit {
			w.fail("a minute has passed, and it is still not so that %s", what)
		}
	}
	return w.now - start
}

func (w *world) note(kind string, about ...any) {
	w.counts[kind]++
	if *story {
		fmt.Println(append([]any{w.now, kind}, about...)...)
	}
}

func (w *world) fail(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("seed %d, at %d ms: %s", w.seed, w.now, fmt.Sprintf(format, args...))
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.fail("%v", err)
	}
}

func (w *world) at(addr string) *machine {
	return w.machines[slices.IndexFunc(w.machines, func(m *machine) bool { return m.addr == addr })]
}

// transmit runs receive on whatever process another machine has by then.
func (w *world) transmit(from, to *machine, receive func(*process)) {
	if w.cut[[2]*machine{from, to}] || w.rng.Float64() < w.loss {
		return
	}
	w.after(w.upTo(w.delay), func() {
		if p := to.process; p != nil {
			p.after(0, func() { receive(p) })
		}
	})
}

func (w *world) linked(a, b *machine) bool {
	return !w.cut[[2]*machine{a, b}] && !w.cut[[2]*machine{b, a}]
}

func (w *world) sever(from, to *machine) { w.cut[[2]*machine{from, to}] = from != to }

func (w *world) isolate(m *machine) {
	for _, other := range w.machines {
		w.sever(m, other)
		w.sever(other, m)
	}
}

func (w *world) heal() {
	clear(w.cut)
	w.loss, w.delay = 0, 2
}

func (w *world) startAll() {
	for _, m := range w.machines {
		m.start()
	}
}

// leader returns the machine that serves in the highest term, or nil.
func (w *world) leader() (leader *machine) {
	var term uint64
	for _, m := range w.machines {
		if s := m.status(); s.Serving && s.Term > term {
			leader, term = m, s.Term
		}
	}
	return leader
}

// followers returns the leader's other members.
func (w *world) followers() (followers []*machine) {
	leader := w.leader()
	for _, member := range leader.status().Members {
		if member.Name != leader.name {
			followers = append(followers, w.at(member.Addr))
		}
	}
	return followers
}

// healthy reports whether every member is up, and knows that all of them vote.
func (w *world) healthy() bool {
	leader := w.leader()
	if leader == nil {
		return false
	}
	members := leader.status().Members
	for _, member := range members {
		s := w.at(member.Addr).status()
		if s.Self.Role < node.Follower || !slices.EqualFunc(members, s.Members, func(a, b node.Member) bool {
			return a.Name == b.Name && b.Role >= node.Follower
		}) {
			return false
		}
	}
	return true
}

func (w *world) awaitWrite() int {
	w.t.Helper()
	before := w.acknowledged
	return w.until("a write is acknowledged", func() bool { return w.acknowledged > before })
}

func (w *world) awaitHealth() {
	w.t.Helper()
	w.until("all members vote", w.healthy)
	w.awaitWrite()
}

// converge ends all faults, and checks that every member comes to hold all that
// was acknowledged.
func (w *world) converge() {
	w.t.Helper()
	w.heal()
	for _, m := range w.machines {
		m.fs.CrashAt(1 << 40)
		m.slowUntil, m.readUntil = 0, 0
	}
	w.startAll()
	w.awaitHealth()
	w.idle = true
	w.until("all members hold the same keys", func() bool {
		if !w.healthy() {
			return false
		}
		want := w.leader().process.keys.model
		return want.count >= w.acknowledged && !slices.ContainsFunc(w.followers(), func(m *machine) bool {
			got := m.process.keys.model
			return got.digest != want.digest || !slices.Equal(got.queue, want.queue)
		})
	})
}
