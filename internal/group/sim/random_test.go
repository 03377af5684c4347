package sim

import (
	"errors"
	"flag"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"sluice/internal/group/node"
	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

var (
	seeds     = flag.Uint64("seeds", 30, "how many seeds to run")
	firstSeed = flag.Uint64("first-seed", 1, "the first of them")
)

// likelyLeader returns the leader more often than any other machine.
func (w *world) likelyLeader() *machine {
	if leader := w.leader(); leader != nil && !w.oneIn(3) {
		return leader
	}
	return w.anyMachine()
}

func (w *world) restartSoon(m *machine) { w.after(w.upTo(3*electionTimeout), m.restart) }

// restart starts a machine unless its next crash is due already.
func (m *machine) restart() {
	if m.process == nil {
		m.kill()
		m.start()
	}
}

var faults = map[string]func(w *world){
	"heal": (*world).heal,
	"isolate": func(w *world) {
		w.isolate(w.likelyLeader())
		w.after(w.upTo(5*electionTimeout), w.heal)
	},
	"isolate readers": func(w *world) {
		m := w.likelyLeader()
		m.readUntil = w.now + 3*electionTimeout
		w.after(50, func() { w.isolate(m) })
		w.after(3*electionTimeout, w.heal)
	},
	"sever links one way": func(w *world) {
		for range 1 + w.upTo(3) {
			if a, b := w.likelyLeader(), w.anyMachine(); w.oneIn(2) {
				w.sever(a, b)
			} else {
				w.sever(b, a)
			}
		}
		w.after(w.upTo(8*electionTimeout), w.heal)
	},
	"lose and delay messages": func(w *world) {
		w.loss, w.delay = w.rng.Float64()/4, w.upTo(150)
		w.after(w.upTo(5*electionTimeout), w.heal)
	},
	"kill": func(w *world) {
		m := w.likelyLeader()
		m.kill()
		w.restartSoon(m)
	},
	"power loss": func(w *world) {
		m := w.likelyLeader()
		m.losePower()
		w.restartSoon(m)
	},
	"power loss everywhere": func(w *world) {
		for _, m := range w.machines {
			m.losePower()
			w.after(w.upTo(electionTimeout), m.restart)
		}
	},
	"crash amid disk work": func(w *world) {
		m := w.anyMachine()
		if m.process != nil {
			m.fs.CrashAt(1 + w.upTo(40))
			m.process.withDisk(0, m.process.compact)
		}
		w.after(electionTimeout+w.upTo(electionTimeout), func() {
			m.losePower()
			m.start()
		})
	},
	"pause": func(w *world) {
		if p := w.likelyLeader().process; p != nil {
			p.pausedUntil = w.now + w.upTo(4*electionTimeout)
		}
	},
	"stall a disk": func(w *world) { w.likelyLeader().slowUntil = w.now + w.upTo(1+w.upTo(12*electionTimeout)) },
	"jump a clock": func(w *world) {
		m := w.likelyLeader()
		if m.clockError = w.upTo(200_000) - 100_000; m.process != nil {
			m.process.tickPeriod = tickPeriod*3/4 + w.upTo(tickPeriod)
		}
	},
	"hand over": func(w *world) {
		if m := w.leader(); m != nil {
			_ = m.process.node.Transfer(w.anyMachine().name, w.outcome("handed over"))
		}
	},
	"change members": func(w *world) {
		for range 1 + w.upTo(3) {
			w.after(w.upTo(100), w.changeMembers)
		}
	},
	"spoil a folder": func(w *world) {
		if !w.healthy() || len(w.followers()) < 2 {
			return // it would not be a minority's
		}
		m := w.likelyLeader()
		[]func(){m.wipe, m.cutShort, m.flipBit}[w.upTo(2)]()
		w.restartSoon(m)
	},
}

func (w *world) outcome(success string) func(error) {
	return func(err error) {
		if err == nil {
			w.note(success)
		}
	}
}

func (w *world) changeMembers() {
	leader, m := w.leader(), w.anyMachine()
	if leader == nil {
		return
	}
	members := leader.status().Members
	if !slices.ContainsFunc(members, func(other node.Member) bool { return other.Name == m.name }) {
		_ = leader.process.node.Add(m.name, m.addr, w.outcome("added"))
	} else if len(members) > 3 && w.healthy() {
		_ = leader.process.node.Remove(m.name, w.outcome("removed"))
	}
}

func (m *machine) wipe() {
	m.note("wipe", m.name)
	m.stop(func(*faultfs.FS) *faultfs.FS { return faultfs.New() })
}

// tamper kills the process and changes one of its files. Then it does as the
// manual says: it repairs the folder if the node would refuse it, or else empties it.
func (m *machine) tamper(change func(data []byte) []byte) {
	m.kill()
	names, err := m.fs.List(dir)
	m.must(err)
	names = slices.DeleteFunc(names, func(name string) bool { return strings.Contains(name, "repair") })
	if len(names) == 0 {
		return
	}
	// A later power loss must not also set the witness back to before the damage.
	// That is a disk which has lied about a sync, and nothing is promised of it.
	if witness, err := m.fs.Open(dir+"/sluice-witness", os.O_RDWR); err == nil {
		m.must(errors.Join(witness.Sync(), witness.Close()))
	}
	path := dir + "/" + names[m.rng.IntN(len(names))]
	if data := m.fs.ReadFile(path); len(data) > 0 {
		m.note("tamper", path, m.name)
		m.fs.WriteFile(path, change(slices.Clone(data)))
	}
	_, err = journal.Options{FS: m.fs}.Check(dir, nil)
	if _, damage := errors.AsType[*journal.DamageError](err); damage {
		_, err = journal.Options{FS: m.fs}.Repair(dir, nil)
	}
	if err != nil {
		m.wipe()
	}
}

func (m *machine) cutShort() {
	m.tamper(func(data []byte) []byte { return data[:len(data)-1-m.upTo(m.upTo(len(data)-1))] })
}

func (m *machine) flipBit() {
	m.tamper(func(data []byte) []byte {
		data[m.upTo(len(data)-1)] ^= 1 << m.upTo(7)
		return data
	})
}

func (w *world) compactRegularly() {
	if p := w.likelyLeader().process; p != nil {
		p.withDisk(0, p.compact)
	}
	w.after(w.upTo(electionTimeout), w.compactRegularly)
}

// runRandomFaults is one seed's world: each has its own few kinds of fault, so that
// rare ones get to meet.
func runRandomFaults(t *testing.T, seed uint64) *world {
	founders := []int{3, 3, 3, 5, 3, 1, 3, 4}[seed%8]
	w := newWorld(t, seed, founders, 5-founders)
	defer w.close()
	kinds := slices.DeleteFunc(slices.Sorted(maps.Keys(faults)), func(kind string) bool { return kind != "heal" && w.oneIn(2) })
	w.startAll()
	w.compactRegularly()
	for pace := 100 + w.upTo(2*electionTimeout); w.now < 12_000; {
		w.pass(w.upTo(pace))
		kind := kinds[w.rng.IntN(len(kinds))]
		w.note("fault: " + kind)
		faults[kind](w)
	}
	w.pass(3 * electionTimeout)
	w.converge()
	return w
}

func TestRandomFaults(t *testing.T) {
	total := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		for kind, n := range runRandomFaults(t, seed).counts {
			total[kind] += n
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(total)) {
		t.Logf("%9d %s", total[kind], kind)
	}
	for _, kind := range []string{"reply", "in doubt", "reload", "snapshot", "checkpoint", "added", "handed over", "tamper"} {
		if *seeds >= 30 && total[kind] == 0 {
			t.Errorf("no seed came to: %s", kind)
		}
	}
}

func TestASeedAlwaysTellsTheSameStory(t *testing.T) {
	for seed := uint64(1); seed <= 2; seed++ {
		a, b := runRandomFaults(t, seed), runRandomFaults(t, seed)
		if a.posted != b.posted || !maps.Equal(a.counts, b.counts) || !maps.Equal(a.digests, b.digests) {
			t.Errorf("seed %d ran as\n%v\nand as\n%v", seed, a.counts, b.counts)
		}
	}
}
