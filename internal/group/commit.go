package group

import (
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/commit"
	"sluice/internal/group/node"
	"sluice/internal/group/raftlog"
	"sluice/internal/wake"
	"sluice/proto"
	"sluice/shard"
)

const (
	// maxFlying is how many proposals may be unsettled before the next cut waits.
	// Whatever arrives meanwhile shares that one's syncs and messages. A second
	// would only wait behind the first's sync, and make the frames smaller.
	maxFlying = 1
	// cutPeriod is how soon what timers did is committed, if nobody waits for it.
	cutPeriod = 100 * time.Millisecond
)

// cuts is the frames on their way from the engine to the node.
type cuts struct {
	demand   atomic.Bool  // replies wait for a frame that has not been cut
	flying   atomic.Int32 // proposals that are not settled
	applying atomic.Bool  // the applier has work

	cutMu    sync.Mutex
	records  []byte // of the frames that have been cut and not proposed, as one
	pending  uint64 // the latest of those, or 0
	lastCut  uint64
	sealed   bool // see Seal
	diverged bool // the engine has changed while on standby, which is a bug
}

// Commit implements [commit.Committer]. When nothing is in the way it proposes the
// frame itself, which saves a trip between threads.
func (g *Group) Commit(tx *shard.Tx) {
	if g.demand.Store(true); g.flying.Load() >= maxFlying {
		return // the next frame to settle wakes the supervisor
	}
	if g.turn.TryLock() {
		defer g.turn.Unlock()
		if g.meetDemand(tx) {
			return
		}
		g.demand.Store(true)
	}
	wake.Nudge(g.wakeSupervisor)
}

// meetDemand cuts and proposes a frame if one is due, and reports false if long
// work was in the way. The caller has the turn.
func (g *Group) meetDemand(tx *shard.Tx) bool {
	if !g.applier.Serving() || g.flying.Load() >= maxFlying || !g.demand.Swap(false) {
		return true
	}
	defer g.propose()
	return tx.Cut(g)
}

// AddFrame implements [shard.FrameSink].
func (g *Group) AddFrame(frame uint64, parts [][]byte) {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	g.cutMu.Lock()
	defer g.cutMu.Unlock()
	g.lastCut = frame
	if g.Engine.Standby() {
		g.diverged = g.diverged || size > 0
	} else if !g.sealed {
		g.pending = frame
		if size > 0 {
			g.records = proto.Append(make([]byte, 0, len(g.records)+size+raftlog.StampSize), g.records)
		}
		for _, part := range parts {
			g.records = proto.Append(g.records, part)
		}
	}
}

// Seal implements [commit.Committer].
func (g *Group) Seal() {
	g.cutMu.Lock()
	defer g.cutMu.Unlock()
	g.sealed = true
}

// Fault implements [commit.Committer]. There is never one: a node whose disk fails
// stops, and the others go on.
func (g *Group) Fault() *commit.Fault { return nil }

// Status implements [commit.Committer].
func (g *Group) Status() commit.Status {
	status := commit.Status{
		WriteLatency: g.store.WriteLatency.Snapshot(), SyncLatency: g.store.SyncLatency.Snapshot(),
		CompactionStatus: g.compactor.Status(),
	}
	status.SnapshotBytes, status.LogBytes = g.store.Sizes()
	return status
}

func (g *Group) wakeApplier() {
	g.applying.Store(true)
	wake.Nudge(g.wakeSupervisor)
}

// supervise is the goroutine that may wait for shards. It cuts frames while the
// node serves, and replays them while it does not.
func (g *Group) supervise() {
	ticker := time.NewTicker(cutPeriod)
	defer ticker.Stop()
	defer g.compactor.Close()
	for {
		select {
		case <-g.stop:
			return
		case <-g.wakeSupervisor:
		case <-ticker.C:
			g.demand.Store(true)
		case <-g.compactor.Wanted():
			g.compactor.Start()
		case err := <-g.compactor.Done():
			g.compactor.End(err)
		}
		g.turn.Lock()
		if g.applying.Swap(false) && g.step() {
			g.wakeApplier()
		}
		g.meetDemand(g.tx)
		g.turn.Unlock()
	}
}

// propose gives the node what has been cut. The caller has the turn.
func (g *Group) propose() {
	g.cutMu.Lock()
	records, frame := g.records, g.pending
	g.records, g.pending = nil, 0
	g.cutMu.Unlock()
	if frame == 0 {
		return
	}
	start := time.Now()
	g.flying.Add(1)
	g.applier.Propose(node.Frame{Records: records, Clock: g.Engine.Clock(), Settled: func(ok bool) {
		if ok && g.Advance(frame) {
			g.onSettle()
			g.commitLatency.Observe(time.Since(start))
		}
		if g.flying.Add(-1); g.demand.Load() {
			wake.Nudge(g.wakeSupervisor)
		}
	}})
}

// settleRest commits what a stopping server has done since its last reply.
func (g *Group) settleRest(limit time.Duration) {
	g.turn.Lock()
	if g.applier.Serving() {
		g.tx.Cut(g)
		g.propose()
	}
	g.turn.Unlock()
	for deadline := time.Now().Add(limit); g.flying.Load() > 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
}

func (g *Group) step() (more bool) {
	g.cutMu.Lock()
	diverged := g.diverged
	g.diverged = false
	g.cutMu.Unlock()
	if diverged {
		g.Logger.Error("the keys have changed on a node that does not lead; this is a bug")
		g.applier.Distrust()
	}
	return g.applier.Step()
}

// trusted reports whether the engine holds nothing that has been kept from the log.
func (g *Group) trusted() bool {
	g.cutMu.Lock()
	defer g.cutMu.Unlock()
	return !g.sealed && !g.diverged
}

// keys is a Group in its role as node.Keys. Its caller has the turn.
type keys Group

func (k *keys) Apply(records []byte) error {
	g := (*Group)(k)
	g.tx.HoldAll(nil)
	defer g.tx.Release()
	if g.tx.Cut(g); !g.trusted() {
		return nil
	}
	return g.tx.Replay(records)
}

func (k *keys) Forget() {
	k.tx.HoldAll(nil)
	defer k.tx.Release()
	k.tx.Cut((*Group)(k))
	k.tx.Forget()
}

func (k *keys) Lead(clock int64) {
	k.tx.HoldAll(nil)
	defer k.tx.Release()
	k.tx.Lead(clock)
}

func (k *keys) StandBy() bool {
	g := (*Group)(k)
	if !g.tx.HoldAll(g.stop) {
		return false
	}
	g.tx.Cut(g)
	g.tx.StandBy()
	g.tx.Release()
	g.propose()
	return true
}

func (k *keys) Retired() {
	k.deposedMu.Lock()
	k.deposed.Store(false)
	k.deposedMu.Unlock()
	k.cutMu.Lock()
	last := k.lastCut
	k.cutMu.Unlock()
	if settled := k.Settled(); settled < last {
		k.Lose(settled+1, last)
		k.Advance(last)
		k.onSettle()
	}
}
