// Package node is one member of a group, as a state machine around Raft's
// RawNode. It has no clock, socket, file or goroutine of its own, and draws its
// random numbers from a source that it is given, so a test can replay any order
// of events.
//
// Three parties drive a [Node], and none of them ever makes another wait for
// more than a step of Raft:
//
//   - the network and the clock call Tick, Receive and the methods of peers.go;
//   - the disk calls Persist;
//   - the owner of the keys calls an [Applier].
//
// The node answers through its [Host].
package node

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/group/raftlog"
)

// A Host carries out what a node decides. It is called with the node locked, so
// it must neither wait nor call back.
type Host interface {
	// Send may lose, delay or reorder a message.
	Send(addr string, group uint64, m *pb.Message)
	// SendSnapshot sends the folder's committed contents with m, for
	// [Node.ReceiveSnapshot], and then calls [Node.SnapshotSent].
	SendSnapshot(addr string, group uint64, m *pb.Message)
	// WakeDisk asks for [Node.Persist] to be called.
	WakeDisk()
	// WakeApplier asks for [Applier.Step] to be called.
	WakeApplier()
	// Deposed says that nothing that the keys do from now on will be committed,
	// until [Keys.Retired]. Whatever keeps the applier from them should be ended.
	Deposed()
	// Changed says that [Node.Peers] or [Node.Status] has changed in more than its figures.
	Changed()
	// Fail says that the node has stopped for good.
	Fail(err error)
}

// Limits bound a node's memory, in bytes.
type Limits struct {
	Keep        int // committed entries that are kept though nobody is known to need them
	Backlog     int // those that are kept for a follower, or for the node's own keys
	Uncommitted int // what a leader proposes ahead of the commit
	Piece       int // the records in one entry
}

// DefaultLimits are a server's.
var DefaultLimits = Limits{Keep: 4 << 20, Backlog: 64 << 20, Uncommitted: 8 << 20, Piece: raftlog.PieceSize}

// MaxAppend bounds the entries of one message, unless it has only one.
const MaxAppend = 1 << 20

// Config is what a node is made from.
type Config struct {
	Addr       string         // where the other nodes reach this one
	ClientAddr string         // where clients do
	Seeds      raftlog.Roster // the names and addresses that it was started with
	Limits     Limits
	Rand       *rand.Rand
	Logger     *slog.Logger
	Host       Host
}

// A Node is safe for concurrent use.
type Node struct {
	Config
	store *raftlog.Store
	run   uint64 // tells this process from another with a copy of its folder

	// diskMu is held from before a write until the node has taken note of it.
	diskMu sync.Mutex

	mu       sync.Mutex // all fields below
	raft     *raft.RawNode
	identity raftlog.Identity
	hasData  bool // the folder has keys, which matters until it has a group
	failed   error

	role      raft.StateType
	leader    uint64
	committed raftlog.State  // as far as Raft has handed entries over
	founding  *raftlog.State // where the log starts, if this run founded the group

	storage
	timers
	peers
	leadership

	// The applier's progress. Others may only read it.
	applied uint64
	loading bool
}

// New returns a node for the folder that has been read into r.
func New(c Config, store *raftlog.Store, r *raftlog.Reader) (*Node, error) {
	if self, ok := r.State.Roster.WithID(r.Identity.ID); ok && self.Addr != c.Addr {
		return nil, fmt.Errorf("the folder is that of node %q at %s in group %016x (%s), not at %s: "+
			"to move a node, remove it from the group and add it again with an empty folder",
			self.Name, self.Addr, r.Identity.Group, r.State.Roster, c.Addr)
	}
	n := &Node{
		Config: c, store: store, run: c.Rand.Uint64(), identity: r.Identity, hasData: r.HasData,
		committed: r.State, applied: r.State.Index,
		storage: storage{window: r.Window, hard: r.Hard, queued: r.Hard, written: r.Hard, last: r.Window.Last()},
		peers: peers{
			met: map[string]Hello{}, clients: map[string]string{}, heard: map[uint64]contact{}, warned: map[string]string{},
		},
	}
	n.startRaft()
	return n, nil
}

func (n *Node) startRaft() {
	var err error
	n.raft, err = raft.NewRawNode(&raft.Config{
		ID: n.identity.ID, Storage: (*raftStorage)(n), Applied: n.committed.Index, Logger: raftLogger{n.Logger},
		ElectionTick: ElectionTicks, HeartbeatTick: heartbeatTicks,
		MaxSizePerMsg: MaxAppend, MaxInflightMsgs: 256, MaxInflightBytes: uint64(max(n.Limits.Uncommitted, MaxAppend)),
		PreVote: true, CheckQuorum: true, DisableProposalForwarding: true, StepDownOnRemoval: true, AsyncStorageWrites: true,
	})
	if err != nil {
		panic(err) // only a bad Config causes it
	}
	n.beginWaiting()
}

// unlock ends every call that may have given Raft something to do.
func (n *Node) unlock() {
	n.advance()
	n.mu.Unlock()
}

// Receive takes a message from the node at an address.
func (n *Node) Receive(addr string, group uint64, m *pb.Message) {
	n.mu.Lock()
	defer n.unlock()
	if m.GetType() != pb.MsgSnap && n.admit(addr, group, m) {
		n.step(m)
	}
}

// admit reports whether a message is for this node.
func (n *Node) admit(addr string, group uint64, m *pb.Message) bool {
	n.soughtUntil = n.ticks + strangerTicks
	if n.failed != nil || group == 0 || m.GetTo() != n.identity.ID || m.GetFrom() == n.identity.ID {
		return false
	}
	if n.identity.Group == 0 && !n.hasData {
		n.Logger.Info("joining a group", "group", GroupName(group))
		n.join(group, nil)
	}
	if group != n.identity.Group {
		return false
	}
	if m.GetType() == pb.MsgHeartbeat && m.GetTerm() >= n.hard.Term && m.GetCommit() > n.last {
		n.forgetful = true
		n.Host.WakeDisk()
		return false
	}
	n.hear(addr, m)
	// A node that is far from able to serve would make a poor heir.
	return m.GetType() != pb.MsgTimeoutNow || !n.reluctant()
}

func (n *Node) step(m *pb.Message) {
	if err := n.raft.Step(m); err != nil {
		n.Logger.Debug("ignored a message", "type", m.GetType(), "error", err)
	}
}

// advance does all that Raft asks for, until it asks for no more.
func (n *Node) advance() {
	for n.failed == nil {
		n.feed()
		if !n.raft.HasReady() {
			return
		}
		ready := n.raft.Ready()
		n.observe(ready)
		for _, m := range ready.Messages {
			switch m.GetTo() {
			case raft.LocalAppendThread:
				n.enqueue(m)
			case raft.LocalApplyThread:
				n.commit(m)
			default:
				n.send(m)
			}
		}
		for _, read := range ready.ReadStates {
			n.confirm(read.RequestCtx)
		}
	}
}

// observe follows changes of term, role and leader.
func (n *Node) observe(ready raft.Ready) {
	was, wasRole := n.hard, n.role
	if hs := ready.HardState; !raft.IsEmptyHardState(hs) {
		n.hard = raftlog.Hard{Term: hs.GetTerm(), Vote: hs.GetVote(), Commit: hs.GetCommit()}
	}
	if ss := ready.SoftState; ss != nil {
		n.role, n.leader = ss.RaftState, ss.Lead
		n.Host.Changed()
	}
	newTerm := n.hard.Term != was.Term
	if wasRole == raft.StateLeader && (n.role != raft.StateLeader || newTerm) {
		n.depose()
	}
	if newTerm || n.hard.Vote != was.Vote || wasRole == raft.StateLeader && n.role != raft.StateLeader {
		n.beginWaiting()
	}
	if n.leader != 0 && n.hard.Term != n.ledTerm {
		n.noteLeader()
	}
}

func (n *Node) send(m *pb.Message) {
	to, ok := n.addrOf(m.GetTo())
	switch {
	case m.GetType() == pb.MsgSnap && ok:
		n.Logger.Info("sending a snapshot", "to", to)
		n.Host.SendSnapshot(to, n.identity.Group, m)
	case !ok || n.needless(m):
	default:
		n.Host.Send(to, n.identity.Group, m)
	}
}

// needless picks out the message that follows each commit only to announce it.
// Without it a commit takes half as many. The next entry or heartbeat brings the
// news, and nothing on a follower is in a hurry for it.
func (n *Node) needless(m *pb.Message) bool {
	return m.GetType() == pb.MsgApp && len(m.GetEntries()) == 0 && n.heard[m.GetTo()].inStep && n.change == nil
}

// commit takes committed entries from Raft. The keys follow in their own time.
func (n *Node) commit(m *pb.Message) {
	for _, e := range m.GetEntries() {
		c, err := n.committed.Advance(e)
		if err != nil {
			n.fail(err)
			return
		}
		if c.Change != nil {
			n.raft.ApplyConfChange(c.Change)
		}
		if c.Roster != nil {
			n.noteRoster()
		}
		n.settle()
	}
	n.respond(m.GetResponses())
	if n.change != nil && n.change.index <= n.committed.Index {
		n.endChange(nil)
	}
	if n.reign == nil && (n.role == raft.StateLeader || n.committed.Index-n.applied >= applyBatch) {
		n.Host.WakeApplier()
	}
	n.trim()
}

// applyBatch is how many entries a follower lets gather between ticks.
const applyBatch = 64

func (n *Node) respond(responses []*pb.Message) {
	for _, m := range responses {
		if m.GetTo() == n.identity.ID {
			n.step(m)
		} else {
			n.send(m)
		}
	}
}

func (n *Node) fail(err error) {
	if n.failed == nil {
		n.failed = err
		n.depose()
		n.role, n.leader = raft.StateFollower, 0
		n.Host.Changed()
		n.Host.Fail(err)
	}
}

// GroupName returns a group's id as people see it.
func GroupName(group uint64) string { return fmt.Sprintf("%016x", group) }
