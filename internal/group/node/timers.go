package node

import (
	"cmp"
	"slices"

	"go.etcd.io/raft/v3"

	"sluice/internal/group/raftlog"
)

// Raft is ticked only while it leads. Otherwise the node decides when to forget
// the leader and when to stand, because Raft would draw those times from a source
// that no test can seed, and because the node knows more: that the leader's
// process is gone, or that it could not serve if it won.

const (
	// ElectionTicks is how long a leader may be silent before it is replaced.
	ElectionTicks  = 30
	heartbeatTicks = 3
	// retryTicks is the least time between two attempts to be elected.
	retryTicks = 5
	// stuckTicks is how long a leader's disk may hang before it makes way.
	stuckTicks = 8 * ElectionTicks
)

type timers struct {
	ticks    uint64
	waited   int // ticks since there was a reason not to stand
	patience int // how many of those to let pass
	defeats  int // elections stood for since there was a leader

	ledTerm   uint64 // the latest term whose leader is known, or 0 if none has been in this run
	elections uint64 // how many such terms there have been
}

// Tick says that a thirtieth of the election timeout has passed.
func (n *Node) Tick() {
	n.mu.Lock()
	defer n.unlock()
	if n.failed != nil {
		return
	}
	n.ticks++
	if n.busy {
		n.busyTicks++
	} else if len(n.writes) == 0 && n.queued.Commit < n.hard.Commit {
		n.write(raftlog.Write{}) // only to say what is committed
	}
	if n.ticks%ElectionTicks == 0 {
		n.forgetStrangers()
	}
	if n.reign == nil {
		n.Host.WakeApplier()
	}
	n.trim()
	n.timeHandOver()
	switch {
	case n.identity.Group == 0:
		n.found()
	case n.role == raft.StateLeader:
		n.raft.Tick()
		n.advance()
		n.govern()
	default:
		n.await()
	}
}

func (n *Node) await() {
	n.waited++
	if n.waited >= ElectionTicks && n.leader != 0 {
		_ = n.raft.ForgetLeader() // which lets it vote for another
	}
	patience, voters := n.patience, n.committed.Roster.ConfState().Voters
	if len(voters) == 1 && n.role == raft.StateFollower {
		patience = 0
	} else if n.reluctant() {
		patience += ElectionTicks
	}
	if n.waited >= patience && slices.Contains(voters, n.identity.ID) {
		_ = n.raft.Campaign()
		n.waited, n.patience = 0, retryTicks+n.Rand.IntN(retryTicks)
	}
}

// reluctant reports whether another node had better lead.
func (n *Node) reluctant() bool { return n.loading || n.leaving || n.busyTicks >= ElectionTicks }

func (n *Node) beginWaiting() {
	n.waited, n.patience = 0, ElectionTicks+n.Rand.IntN(ElectionTicks/2)
	if n.role == raft.StateCandidate {
		// A split vote is retried soon, but votes take syncs, and those may be slow.
		least := 2 * retryTicks << min(n.defeats, 4)
		n.patience = least + n.Rand.IntN(least)
		n.defeats++
	}
}

// hurry starts an election without waiting out the timeout. If the leader is well
// after all, the others refuse it. They take turns, so as not to split the vote.
func (n *Node) hurry() {
	_ = n.raft.ForgetLeader()
	others := slices.DeleteFunc(n.committed.Roster.ConfState().Voters, func(id uint64) bool { return id == n.leader })
	n.waited, n.patience = 0, 1+heartbeatTicks*max(slices.Index(others, n.identity.ID), 0)
}

func (n *Node) noteLeader() {
	n.ledTerm, n.defeats = n.hard.Term, 0
	n.elections++
	addr, _ := n.addrOf(n.leader)
	leader, _ := n.members().At(addr)
	n.Logger.Info("the group has a leader", "leader", cmp.Or(leader.Name, addr), "term", n.hard.Term)
	n.noteHeir()
}
