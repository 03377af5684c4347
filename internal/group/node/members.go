package node

import (
	"errors"
	"fmt"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"sluice/internal/group/raftlog"
)

// Why a request was not carried out.
var (
	ErrNotLeader = errors.New("this node is not the leader")
	ErrBusy      = errors.New("another change to the group is in progress")
	ErrInDoubt   = errors.New("the leader changed meanwhile, so the change may or may not have been made")
)

// livelyTicks is how lately a member must have answered to be relied on.
const livelyTicks = ElectionTicks / 2

// leadership is what a node has only while Raft has it lead.
type leadership struct {
	reign    *reign
	reigns   uint64
	change   *change
	handOver *handOver
	leaving  bool // the process is stopping

	reads, confirmed uint64 // requests to confirm the leadership, made and answered

	marked   uint64 // the index of a checkpoint that has yet to be cut, or 0
	governed uint64 // ticks as a leader in this term
	goal     uint64 // what a learner must have, to have caught up
}

// A change is a roster on its way to being committed. There is one at a time.
type change struct {
	index uint64
	done  func(error)
}

type handOver struct {
	to    uint64
	ticks int // since Raft was told
	begun bool
	done  func(error)
}

// Add invites the node at an address. It becomes a learner once it answers, and
// a voter once it has caught up. Unless Add returns an error, done is called
// once, with the node locked. The same goes for Remove and Transfer.
func (n *Node) Add(name, addr string, done func(error)) error {
	n.mu.Lock()
	defer n.unlock()
	if err := n.mayChange(); err != nil {
		return err
	}
	roster := n.committed.Roster
	if m, taken := roster.Named(name); taken {
		return fmt.Errorf("the group already has a node named %q, at %s", name, m.Addr)
	}
	if m, taken := roster.At(addr); taken {
		return fmt.Errorf("%s is the address of node %q", addr, m.Name)
	}
	if len(roster.Members) == raftlog.MaxMembers {
		return fmt.Errorf("a group has at most %d members", raftlog.MaxMembers)
	}
	return n.proposeRoster(roster.With(raftlog.Member{Name: name, Addr: addr}), nil, done)
}

// Remove takes another member out of the group.
func (n *Node) Remove(name string, done func(error)) error {
	n.mu.Lock()
	defer n.unlock()
	if err := n.mayChange(); err != nil {
		return err
	}
	m, ok := n.committed.Roster.Named(name)
	if !ok {
		return fmt.Errorf("the group has no node named %q", name)
	}
	if m.ID == n.identity.ID {
		return errors.New("the leader cannot remove itself")
	}
	rest := n.committed.Roster.Without(name)
	voters, lively := rest.ConfState().Voters, 0
	for _, id := range voters {
		if n.lively(id, livelyTicks) {
			lively++
		}
	}
	if m.Voter && 2*lively <= len(voters) {
		return n.outOfReach(fmt.Errorf("without %q, only %d of %d voters would be in reach, and the group would stop", name, lively, len(voters)))
	}
	return n.proposeRoster(rest, confChange(pb.ConfChangeRemoveNode, m.ID), done)
}

// outOfReach returns a refusal that blames silent members, unless this node has
// not led for long enough to have heard from all that are well.
func (n *Node) outOfReach(refusal error) error {
	if n.governed < livelyTicks {
		return ErrBusy
	}
	return refusal
}

func confChange(kind pb.ConfChangeType, id uint64) *pb.ConfChange {
	if id == 0 {
		return nil // Raft knows nothing of a vacant place
	}
	return &pb.ConfChange{Type: kind.Enum(), NodeId: new(id)}
}

func (n *Node) mayChange() error {
	switch {
	case n.role != raft.StateLeader:
		return ErrNotLeader
	case !n.ready() || n.change != nil || n.handOver != nil || n.reign != nil && n.reign.offset > 0:
		return ErrBusy
	}
	return nil
}

func (n *Node) proposeRoster(roster raftlog.Roster, cc *pb.ConfChange, done func(error)) (err error) {
	if cc == nil {
		err = n.raft.Propose(roster.Data())
	} else {
		cc.Context = roster.Data()
		err = n.raft.ProposeConfChange(cc)
	}
	if err == nil {
		n.change = &change{index: n.last + 1, done: done}
	}
	return err
}

func (n *Node) endChange(err error) {
	if c := n.change; c != nil {
		if n.change = nil; c.done != nil {
			c.done(err)
		}
	}
}

// govern is a leader's work at each tick.
func (n *Node) govern() {
	if n.governed++; n.governed%ElectionTicks == 0 {
		n.goal = n.committed.Index
	}
	if n.handOver == nil && n.busyTicks >= stuckTicks && n.busyTicks%ElectionTicks == 0 && n.role == raft.StateLeader {
		if heir, err := n.heir(""); err == nil {
			n.Logger.Warn("the disk does not answer; handing over", "to", heir.Name)
			n.endReign() // its frames cannot settle here
			n.handOver = &handOver{to: heir.ID}
			n.transfer()
		}
	}
	for _, m := range n.committed.Roster.Members {
		if n.mayChange() == nil && m.ID != n.identity.ID {
			n.tend(m)
		}
	}
}

// tend moves a member a step towards voting. A node with a new id takes the place
// of the old one as a learner, so it has no vote while it lacks entries.
func (n *Node) tend(m raftlog.Member) {
	var cc *pb.ConfChange
	h, met := n.occupant(m)
	_, idTaken := n.committed.Roster.WithID(h.ID)
	switch {
	case met && m.ID == 0 && !idTaken:
		m.ID, cc = h.ID, confChange(pb.ConfChangeAddLearnerNode, h.ID)
	case met && m.ID != 0 && m.ID != h.ID && n.governed > ElectionTicks && !n.lively(m.ID, ElectionTicks):
		n.Logger.Warn("a node has lost its folder; it will vote again once it has caught up", "node", m.Name)
		m.ID, m.Voter, cc = 0, false, confChange(pb.ConfChangeRemoveNode, m.ID)
	case m.ID != 0 && !m.Voter && n.lively(m.ID, livelyTicks) && n.progress(m.ID).Match >= max(n.goal, n.committed.Roster.Index):
		m.Voter, cc = true, confChange(pb.ConfChangeAddNode, m.ID)
	default:
		return
	}
	_ = n.proposeRoster(n.committed.Roster.With(m), cc, nil) // the next tick tries again
}

func (n *Node) progress(id uint64) (progress tracker.Progress) {
	n.raft.WithProgress(func(other uint64, _ raft.ProgressType, p tracker.Progress) {
		if other == id {
			progress = p
		}
	})
	return progress
}

// Transfer hands the leadership to a member, or with no name to the one that is
// furthest ahead. The keys stop first and their frames settle, so that Raft, which
// drops proposals during a transfer, gets none.
func (n *Node) Transfer(name string, done func(error)) error {
	n.mu.Lock()
	defer n.unlock()
	switch {
	case n.role != raft.StateLeader:
		return ErrNotLeader
	case n.handOver != nil || n.change != nil || !n.ready():
		return ErrBusy
	case name == n.identity.Name:
		done(nil)
		return nil
	}
	heir, err := n.heir(name)
	if err != nil {
		return err
	}
	n.Logger.Info("handing over", "to", heir.Name)
	n.handOver = &handOver{to: heir.ID, done: done}
	if n.reign == nil {
		n.transfer()
	} else {
		n.reign.closing = true
		n.Host.WakeApplier()
	}
	return nil
}

// Leave says that the process is about to stop, so it should not seek to lead.
func (n *Node) Leave() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.leaving = true
}

func (n *Node) heir(name string) (heir raftlog.Member, err error) {
	var best uint64
	for _, m := range n.committed.Roster.Members {
		_, met := n.occupant(m)
		p := n.progress(m.ID)
		if (name == "" || name == m.Name) && m.Voter && m.ID != n.identity.ID && met && n.lively(m.ID, livelyTicks) &&
			p.State == tracker.StateReplicate && p.Match > best {
			heir, best = m, p.Match
		}
	}
	_, member := n.committed.Roster.Named(name)
	switch {
	case best > 0:
		return heir, nil
	case name == "":
		return heir, n.outOfReach(errors.New("no other voter is in reach and up to date"))
	case !member:
		return heir, fmt.Errorf("the group has no node named %q", name)
	}
	return heir, n.outOfReach(fmt.Errorf("node %q is not a voter that is in reach and up to date", name))
}

func (n *Node) transfer() {
	if n.raft.BasicStatus().RaftState == raft.StateLeader { // a follower would pass the request on
		n.handOver.begun = true
		n.raft.TransferLeader(n.handOver.to)
	}
}

// timeHandOver gives up on a hand-over once Raft has.
func (n *Node) timeHandOver() {
	h := n.handOver
	if h == nil || !h.begun && n.role == raft.StateLeader {
		return
	}
	if h.ticks++; h.ticks > ElectionTicks && n.raft.BasicStatus().LeadTransferee == 0 {
		n.endHandOver(errors.New("the other node did not take over in time"))
	}
}

// noteHeir ends a hand-over when a term has got its leader.
func (n *Node) noteHeir() {
	switch h := n.handOver; {
	case h == nil:
	case h.to == n.leader:
		n.endHandOver(nil)
	default:
		n.endHandOver(errors.New("another node was elected instead"))
	}
}

func (n *Node) endHandOver(err error) {
	if h := n.handOver; h != nil {
		if n.handOver = nil; h.done != nil {
			h.done(err)
		}
		n.Host.WakeApplier()
	}
}

// depose ends all that depends on leading, but for a hand-over, which this may be.
func (n *Node) depose() {
	n.governed, n.goal = 0, 0
	n.endReign()
	n.endChange(ErrInDoubt)
}
