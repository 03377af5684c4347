package group_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sluice/internal/config"
	"sluice/internal/group"
	"sluice/internal/group/raftlog"
	"sluice/internal/journal/faultfs"
	"sluice/shard"
	"sluice/shard/list"
)

func TestSettingsAndRostersAllowTheSameSize(t *testing.T) {
	if config.MaxRaftMembers != raftlog.MaxMembers {
		t.Error("the two limits differ")
	}
}

// cutOffWith cuts the leader off, and gives it work before it has noticed.
func (r *rig) cutOffWith(work func(leader *member) (inTime bool)) *member {
	for {
		leader := r.leader()
		if leader.setCut(true); work(leader) {
			return leader
		}
		leader.setCut(false)
	}
}

func TestACutOffLeaderLosesItsFramesAndReloads(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.do(set("k", "committed"))
	var read, write uint64
	snapshot := make(chan error, 1)
	old := r.cutOffWith(func(m *member) bool {
		read, write = m.begin(func(*shard.Tx) {}), m.begin(set("k", "alone"))
		return read != 0 && write != 0
	})
	old.Compact(func(err error) { snapshot <- err })
	if old.committed(read) || old.committed(write) {
		t.Fatal("a reply was let go without a majority")
	}
	waitUntil(t, "the old leader has reloaded", func() bool { return old.get("k") == "committed" })
	t.Log("the snapshot, which is refused or else taken after the reload:", <-snapshot)
	old.stop()
	if old.start(); old.get("k") != "committed" {
		t.Fatalf("the folder holds %q", old.get("k"))
	}
	r.do(set("k", "later"), old)
	old.setCut(false)
	r.awaitEverywhere("k", "later")
}

func TestADeposedLeadersScriptIsInterrupted(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	old := r.cutOffWith(func(m *member) (ran bool) {
		m.begin(func(tx *shard.Tx) {
			set("k", "half")(tx)
			before := m.interrupts.Load()
			waitUntil(t, "the script is interrupted", func() bool { return m.interrupts.Load() > before })
			ran = true
		})
		return ran
	})
	waitUntil(t, "its effects are gone", func() bool { return old.get("k") == "" })
}

func TestRaftGoesOnWhileEveryShardIsHeld(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, m := range r.members {
		tx := m.engine.NewTx()
		tx.HoldAll(nil)
		defer tx.Release()
	}
	waitUntil(t, "a change of members is committed", func() bool {
		return slices.ContainsFunc(r.members, func(m *member) bool {
			_ = m.Add(t.Context(), "d", "localhost:"+strings.Split(m.addr, ":")[1])
			return len(m.View().Members) == 4
		})
	})
}

func TestLeasesOutliveTheirLeaderAndIDsAreNotReused(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	lease := func(but ...*member) (id string) {
		r.do(func(tx *shard.Tx) {
			l, _ := tx.List([]byte("q"))
			l.Push(list.Right, []byte("job"))
			l.Lease(1, shard.Terms{Due: tx.After(3_600_000)}, func(lease shard.LeaseID, _ []byte, _ uint32) { id = string(lease.Append(nil)) })
		}, but...)
		return id
	}
	var ids []string
	for range 4 {
		ids = append(ids, lease())
		old := r.leader()
		old.stop()
		ids = append(ids, lease(old))
		old.start()
	}
	if len(slices.Compact(slices.Sorted(slices.Values(ids)))) != len(ids) {
		t.Errorf("the ids are %q", ids)
	}
	var gone []string // only the run that is answered counts: a stale leader's may lack some
	r.do(func(tx *shard.Tx) {
		k := tx.Key([]byte("q"))
		gone = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return k.Extend([]byte(id), tx.After(3_600_000)) })
	})
	if len(gone) > 0 {
		t.Errorf("leases %q are gone", gone)
	}
}

func TestAWipedNodeIsFilledWhileTheLeaderServes(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	large := strings.Repeat("0123456789", raftlog.PieceSize/2)
	r.do(set("in the snapshot", large))
	for _, m := range r.members {
		waitUntil(t, "it has compacted", func() bool { return m.compact() == nil })
	}
	r.do(set("in the log", large))
	wiped := r.other(r.leader())
	wiped.stop()
	wiped.fs = faultfs.New()
	wiped.start()
	writes := 0
	waitUntil(t, "it votes", func() bool {
		writes++
		r.do(set("meanwhile", fmt.Sprint(writes)))
		return wiped.View().Self.Role >= group.Follower
	})
	for range 2 { // the second time, from its own folder
		r.awaitEverywhere("in the snapshot", large)
		r.awaitEverywhere("in the log", large)
		r.awaitEverywhere("meanwhile", fmt.Sprint(writes))
		wiped.stop()
		wiped.start()
	}
}

func TestDamageInTheLeadersFolderDoesNotSpread(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	value := strings.Repeat("v", 1<<20)
	r.do(set("k", value))
	r.awaitEverywhere("k", value)
	wiped := r.other(r.leader())
	wiped.stop()
	leader := r.leader()
	f, err := leader.fs.Open("data/"+leader.largestFile(), syscall.O_RDWR)
	must(t, err)
	_, err = f.WriteAt([]byte{'w'}, 1<<19)
	must(t, errors.Join(err, f.Close()))
	wiped.fs = faultfs.New()
	wiped.start()
	r.awaitEverywhere("k", value)
}

func (m *member) largestFile() string {
	names, err := m.fs.List("data")
	must(m.rig.t, err)
	return slices.MaxFunc(names, func(a, b string) int { return len(m.fs.ReadFile("data/"+a)) - len(m.fs.ReadFile("data/"+b)) })
}

func TestANodeWhoseDiskFailsStopsAndTheRestGoOn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	failing := r.leader()
	failing.fs.Inject(faultfs.Fault{Op: faultfs.Sync})
	failing.begin(set("k", "unsynced"))
	r.do(set("k", "v"), failing)
	if err := <-failing.Fatal(); !errors.Is(err, syscall.EIO) || failing.View().Serving {
		t.Errorf("it stopped with %v", err)
	}
}

func TestLeavingHandsOverWithNothingInDoubt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	waitUntil(t, "a hand-over is not overtaken by an election", func() bool {
		old := r.leader()
		heir := r.other(old)
		before := old.View().Term
		frame := old.begin(set("k", "v"))
		if frame == 0 || old.Transfer(t.Context(), heir.name) != nil || old.View().Term != before+1 {
			return false
		}
		return old.committed(frame)
	})
	r.awaitEverywhere("k", "v")
	old := r.leader()
	waitUntil(t, "the leader has made way", func() bool {
		old.Leave(t.Context())
		return r.leader() != old
	})
}
