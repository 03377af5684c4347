package sim

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"sluice/internal/group/node"
	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

// Each story is told under a few seeds. The oracle watches all along, so besides
// what a story asserts, no write may be lost, repeated or revealed in vain, no read
// be stale, no element be delivered twice, and no term have two leaders.
func tell(t *testing.T, founders, spares int, story func(w *world)) {
	for seed := range uint64(4) {
		w := newGroup(t, seed, founders, spares)
		story(w)
		w.converge()
		w.close()
	}
}

func (w *world) awaitOtherLeader(old *machine) int {
	w.t.Helper()
	return w.until("another node serves", func() bool { return w.leader() != nil && w.leader() != old })
}

// ask makes a request of the leader when it is free, and returns the outcome.
func (w *world) ask(request func(n *node.Node, done func(error)) error) (outcome error) {
	w.t.Helper()
	var ended bool
	w.until("the leader takes the request", func() bool {
		if w.leader() == nil {
			return false
		}
		outcome = request(w.leader().process.node, func(err error) { ended, outcome = true, err })
		return !errors.Is(outcome, node.ErrBusy)
	})
	w.until("the request ends", func() bool { return ended || outcome != nil })
	return outcome
}

func (w *world) add(m *machine) error {
	return w.ask(func(n *node.Node, done func(error)) error { return n.Add(m.name, m.addr, done) })
}

func (w *world) remove(m *machine) error {
	return w.ask(func(n *node.Node, done func(error)) error { return n.Remove(m.name, done) })
}

func (w *world) transfer(name string) error {
	return w.ask(func(n *node.Node, done func(error)) error { return n.Transfer(name, done) })
}

func (w *world) wantRefusal(err error, text string) {
	w.t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		w.fail("got %v, want a refusal that says %q", err, text)
	}
}

func (w *world) wantSilence(m *machine, duration int) {
	w.t.Helper()
	before := w.counts["reply from "+m.name]
	if w.pass(duration); w.counts["reply from "+m.name] != before {
		w.fail("%s went on answering", m.name)
	}
}

func TestALostLeaderIsReplacedWithinASecond(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		for _, loss := range []struct {
			lose  func(*machine)
			limit int
		}{{(*machine).kill, 200}, {w.isolate, 1000}} { // a process that has ended is noticed at once
			old := w.leader()
			loss.lose(old)
			took := w.until("another node is elected", func() bool {
				return slices.ContainsFunc(w.machines, func(m *machine) bool { return m != old && m.status().Self.Role == node.Leader })
			})
			if took > loss.limit {
				w.fail("the election took %d ms", took)
			}
			w.heal()
			old.start()
			w.awaitOtherLeader(old)
			w.awaitHealth()
		}
	})
}

func TestALeaderCutOffWithItsClientsAcknowledgesNothing(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		old := w.leader()
		w.isolate(old)
		w.pass(20) // for what was on its way
		w.wantSilence(old, 5*electionTimeout)
		if old.status().Serving || w.counts["in doubt"] == 0 || w.counts["reload"] == 0 {
			w.fail("the old leader has not given up what it did alone")
		}
		w.awaitWrite()
	})
}

func TestAPausedLeaderAnswersNothingWhenItWakes(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		old := w.leader()
		old.readUntil = w.now + 10*electionTimeout
		w.pass(100)
		old.process.pausedUntil = w.now + 5*electionTimeout
		w.pass(20)
		w.isolate(old)
		w.awaitOtherLeader(old)
		w.awaitWrite()
		w.wantSilence(old, 8*electionTimeout)
	})
}

func TestAllNodesLosePowerAtOnce(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		for range 5 {
			w.pass(w.upTo(100))
			for _, m := range w.machines {
				m.stop(func(fs *faultfs.FS) *faultfs.FS { return fs.PowerLoss(0) })
			}
			w.startAll()
			w.awaitWrite()
		}
	})
}

func TestARejoiningNodeOrAOneWayLinkDeposesNobody(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		leader, restless := w.leader(), w.followers()[0]
		term := leader.status().Term
		for _, disturb := range []func(){
			func() { w.sever(leader, restless) },
			func() { w.sever(restless, leader) },
			func() { w.isolate(restless) },
			restless.losePower,
			restless.wipe,
		} {
			disturb()
			w.pass(4 * electionTimeout)
			w.awaitWrite()
			w.heal()
			restless.start()
			w.awaitHealth()
		}
		if s := leader.status(); s.Term != term || s.Reigns != 1 {
			w.fail("the term went from %d to %d, in %d reigns", term, s.Term, s.Reigns)
		}
	})
}

// The two that are left may not form a majority: the write is on neither.
func TestANodeThatLostItsFolderHasNoVote(t *testing.T) {
	for name, spoil := range map[string]func(m *machine){
		"wiped": (*machine).wipe,
		"cut short": func(m *machine) {
			m.kill()
			path := dir + "/" + m.newestSegment()
			data := m.fs.ReadFile(path)
			m.fs.WriteFile(path, data[:len(data)-len(data)/2])
		},
		"repaired": func(m *machine) {
			m.losePower()
			path := dir + "/" + m.newestSegment()
			data := m.fs.ReadFile(path)
			data[len(data)/2] ^= 1
			m.fs.WriteFile(path, data)
			_, err := journal.Options{FS: m.fs}.Repair(dir, nil)
			m.must(err)
		},
	} {
		t.Run(name, func(t *testing.T) {
			tell(t, 3, 0, func(w *world) {
				leader, forgetful, behind := w.leader(), w.followers()[0], w.followers()[1]
				behind.kill()
				w.pass(electionTimeout)
				leader.kill()
				spoil(forgetful)
				forgetful.start()
				behind.start()
				if w.pass(10 * electionTimeout); w.leader() != nil {
					w.fail("%s leads without the acknowledged writes", w.leader().name)
				}
			})
		})
	}
}

func (m *machine) newestSegment() (newest string) {
	names, err := m.fs.List(dir)
	m.must(err)
	for _, name := range names {
		if strings.HasSuffix(name, ".log") {
			newest = name
		}
	}
	return newest
}

func TestAnOldCopyOfAFolderIsFoundOut(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		m := w.followers()[0]
		old := m.fs.Fork()
		w.pass(electionTimeout)
		m.stop(func(*faultfs.FS) *faultfs.FS { return old })
		m.mayFail = true
		m.start()
		w.until("the node stops", func() bool { return m.failure != nil })
		w.wantRefusal(m.failure, "lacks entries")
		m.mayFail = false
	})
}

func TestAFollowerCrashesAtEveryStepOfASnapshot(t *testing.T) {
	for step := 1; ; step++ {
		w := newGroup(t, uint64(step), 3, 0)
		m := w.followers()[0]
		w.isolate(m)
		w.until("the leader has dropped what the follower lacks", func() bool { return w.leader().status().Backlog >= limits.Backlog-500 })
		w.pass(electionTimeout)
		snapshots := w.counts["snapshot"]
		m.process.withDisk(0, m.process.compact) // which the snapshot has to wait for
		m.fs.CrashAt(step)
		w.heal()
		w.until("the follower crashes, or has caught up", func() bool {
			return m.process == nil || w.counts["snapshot"] > snapshots && m.status().Applied+20 > w.leader().status().Commit
		})
		survived := m.process != nil
		w.converge()
		if w.close(); survived {
			if step < 20 {
				t.Fatalf("it took only %d steps", step)
			}
			return
		}
	}
}

func TestADeadFollowerCostsBoundedMemoryAndDisk(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		leader := w.leader()
		w.followers()[0].kill()
		for range 40 {
			leader.process.withDisk(0, leader.process.compact)
			w.pass(electionTimeout)
			if backlog, disk := leader.status().Backlog, leader.fs.Used(); backlog > limits.Backlog+8<<10 || disk > 32<<10 {
				w.fail("the leader holds %d bytes of entries, and %d on disk", backlog, disk)
			}
		}
	})
}

func TestMembersChangeInQuickSuccession(t *testing.T) {
	tell(t, 3, 2, func(w *world) {
		first, gone := w.leader(), w.followers()
		for _, m := range w.machines[3:] {
			w.must(w.add(m))
		}
		w.wantRefusal(w.add(gone[0]), "already has a node named")
		w.awaitHealth()
		for _, m := range gone {
			w.must(w.remove(m))
		}
		w.wantRefusal(w.remove(first), "cannot remove itself")
		w.must(w.transfer(""))
		w.must(w.remove(first))
		w.wantSilence(first, 10*electionTimeout)
		for _, m := range append(gone, first) {
			if s := m.status(); s.Self.Role != node.Joining {
				w.fail("%s was removed, but takes itself for a %v", m.name, s.Self.Role)
			}
		}
		w.must(w.add(first)) // with the folder that it had
	})
}

func TestARemovalThatWouldStopTheGroupIsRefused(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		dead, live := w.followers()[0], w.followers()[1]
		dead.kill()
		w.pass(electionTimeout)
		w.wantRefusal(w.remove(live), "the group would stop")
		w.wantRefusal(w.transfer(dead.name), "in reach")
		w.must(w.remove(dead))
	})
}

// A majority elects it, so it may serve before the last node has said a word to it.
func TestANewLeaderHearsFromAllBeforeItRefusesAChange(t *testing.T) {
	for _, change := range []func(w *world, old, late *machine) error{
		func(w *world, old, _ *machine) error { return w.remove(old) },
		func(w *world, _, late *machine) error { return w.transfer(late.name) },
	} {
		tell(t, 3, 0, func(w *world) {
			old, heir, late := w.leader(), w.followers()[0], w.followers()[1]
			w.pass(electionTimeout)
			late.process.pausedUntil = w.now + electionTimeout/3
			w.must(w.transfer(heir.name))
			w.until("the heir serves", func() bool { return w.leader() == heir })
			w.must(change(w, old, late))
		})
	}
}

func TestAHandOverLeavesNothingInDoubt(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		reloads := w.counts["reload"]
		for range 6 {
			heir := w.followers()[w.upTo(1)]
			w.must(w.transfer(heir.name))
			w.until("the heir serves", func() bool { return w.leader() == heir })
			w.awaitHealth()
			w.pass(100)
		}
		if w.counts["in doubt"] > 0 || w.counts["reload"] > reloads {
			w.fail("%d frames were in doubt, and %d nodes reloaded", w.counts["in doubt"], w.counts["reload"]-reloads)
		}
	})
}

func TestAFailedHandOverLeavesNoGap(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		leader, heir := w.leader(), w.followers()[0]
		w.pass(100)
		w.isolate(heir)
		w.wantRefusal(w.transfer(heir.name), "did not take over")
		if w.awaitWrite(); w.leader() != leader {
			w.fail("the leader did not resume")
		}
	})
}

func TestALeaderWhoseDiskHangsMakesWay(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		old := w.leader()
		old.slowUntil = w.now + 20*electionTimeout
		if took := w.awaitOtherLeader(old); took > 12*electionTimeout {
			w.fail("it took %d ms", took)
		}
		w.awaitWrite()
	})
}

func TestAGroupFormsOnlyWhenAllFoundersAreUp(t *testing.T) {
	w := newWorld(t, 1, 3, 0)
	defer w.close()
	w.machines[0].start()
	w.machines[1].start()
	if w.pass(10 * electionTimeout); w.machines[0].status().Group != "" {
		w.fail("two of three have formed a group")
	}
	w.converge()
}

// seed gives a machine a single server's folder.
func (m *machine) seed() {
	j, err := journal.Open(dir, journal.Options{FS: m.fs})
	m.must(err)
	var b journal.Batch
	b.Add(1, (&model{queue: []uint64{1 << 40}, count: 7, digest: 7}).dump())
	m.must(errors.Join(j.Replay(nil), j.Append(&b), j.Close()))
}

func TestASingleServersFolderFoundsTheGroup(t *testing.T) {
	w := newWorld(t, 1, 3, 0)
	defer w.close()
	w.machines[2].seed()
	w.converge()
	if w.pass(10); w.digests[7] != 7 || !w.delivered[1<<40] && w.machines[0].process.keys.queue[0] != 1<<40 {
		w.fail("the group lacks the folder's data")
	}
}

func (w *world) wantToStop(m *machine, text string) {
	w.t.Helper()
	m.mayFail, m.failure = true, nil
	m.start()
	w.until(m.name+" stops", func() bool { return m.failure != nil })
	w.wantRefusal(m.failure, text)
}

func TestFoldersThatDoNotBelongAreRefused(t *testing.T) {
	w, other := newGroup(t, 1, 3, 1), newGroup(t, 2, 3, 0)
	m, spare := w.followers()[0], w.machines[3]
	m.kill()
	own := m.fs

	m.fs = other.at(m.addr).fs.Fork()
	foreign := w.digests
	w.digests, w.idle = map[uint64]uint64{}, true // the folder has a history of its own
	w.wantToStop(m, "folders of different groups")
	w.digests, w.idle = foreign, false

	m.fs = w.leader().fs.Fork()
	w.wantRefusal(m.tryStart(), "give each node a folder of its own")

	spare.kill()
	spare.name = m.name
	w.wantToStop(spare, "already has a node named")
	spare.fs = own.Fork()
	w.wantRefusal(spare.tryStart(), "to move a node")
	spare.name, spare.fs = "d", faultfs.New()

	m.fs = own
	w.converge()
}

func TestOnlyTheFirstNodeMayBringData(t *testing.T) {
	w := newGroup(t, 1, 3, 1)
	m := w.machines[3]
	m.wipe()
	m.seed()
	w.digests, w.idle = map[uint64]uint64{}, true
	w.wantToStop(m, "join with an empty folder")

	w = newWorld(t, 1, 3, 0)
	defer w.close()
	w.machines[0].seed()
	w.machines[1].seed()
	w.machines[0].mayFail = true
	w.machines[0].start()
	w.machines[1].mayFail = true
	w.machines[1].start()
	w.until("one stops", func() bool { return errors.Join(w.machines[0].failure, w.machines[1].failure) != nil })
	w.wantRefusal(errors.Join(w.machines[0].failure, w.machines[1].failure), "only one can be")
}

func TestAWipedFirstNodeDoesNotFoundAGroupAgain(t *testing.T) {
	tell(t, 1, 2, func(w *world) {
		first := w.leader()
		for _, m := range w.machines[1:] {
			w.must(w.add(m))
		}
		w.awaitHealth()
		group := first.status().Group
		first.wipe()
		first.start() // with itself as the only seed
		if w.awaitHealth(); first.status().Group != group {
			w.fail("it has founded another group")
		}
	})
}

func TestAHandOverEndsEvenIfNobodyIsElected(t *testing.T) {
	tell(t, 3, 0, func(w *world) {
		leader, others := w.leader(), w.followers()
		w.pass(100)
		var outcome error
		w.must(leader.process.node.Transfer("", func(err error) { outcome = err }))
		for _, m := range others {
			m.kill()
		}
		w.pass(4 * electionTimeout)
		w.wantRefusal(outcome, "did not take over")
	})
}
