package node

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"sluice/internal/group/raftlog"
)

// storage is the node's view of its folder.
type storage struct {
	window   raftlog.Window // the latest entries that are on disk
	last     uint64         // the last entry, on disk or not
	installs uint64         // counts the snapshots received

	hard, queued, written raftlog.Hard // Raft's own; as of the last write asked for; as of the last one done

	writes    []raftlog.Write // waiting for the disk
	responses []*pb.Message   // to be delivered once those, and any in progress, are durable
	busy      bool            // some are in progress
	busyTicks int             // for this long
	incoming  *raftlog.Incoming
	forgetful bool // the leader knows of entries that this node once acknowledged and no longer has
}

var errForgetful = errors.New("the folder lacks entries that this node acknowledged, as an old copy of it would; " +
	"start the node again, and it will not vote until it has caught up")

// enqueue takes what Raft wants stored.
func (n *Node) enqueue(m *pb.Message) {
	w := raftlog.Write{Entries: m.GetEntries(), Sync: true}
	if m.GetSnapshot() != nil {
		w.Incoming, n.incoming = n.incoming, nil
		w.Identity, w.Base, n.last = new(n.identity), &w.Incoming.State, w.Incoming.State.Index
	}
	if len(w.Entries) > 0 {
		n.last = w.Entries[len(w.Entries)-1].GetIndex()
	}
	// A new commit index alone can wait for the next write or tick.
	if w.Base != nil || len(w.Entries) > 0 || n.hard.Term != n.queued.Term || n.hard.Vote != n.queued.Vote {
		n.write(w)
	}
	if n.busy || len(n.writes) > 0 {
		n.responses = append(n.responses, m.GetResponses()...)
	} else {
		n.respond(m.GetResponses())
	}
}

func (n *Node) write(w raftlog.Write) {
	w.Hard, n.queued = n.hard, n.hard
	n.writes = append(n.writes, w)
	n.Host.WakeDisk()
}

// Persist carries out the writes that are waiting, with one sync, and reports
// whether it should be called again.
func (n *Node) Persist() (more bool) {
	n.diskMu.Lock()
	defer n.diskMu.Unlock()
	n.mu.Lock()
	writes, responses, forgetful, failed := n.writes, n.responses, n.forgetful, n.failed
	n.writes, n.responses, n.busy = nil, nil, len(writes) > 0
	n.mu.Unlock()

	var err error
	switch {
	case failed != nil:
		return false
	case forgetful:
		err = errors.Join(errForgetful, n.store.Disown())
	case len(writes) > 0:
		if err = n.store.Write(writes); err == nil && slices.ContainsFunc(writes, func(w raftlog.Write) bool { return w.Sync }) {
			err = n.store.Sync()
		}
		if err != nil {
			err = fmt.Errorf("the log has failed: %w", err)
		}
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	n.busy, n.busyTicks = false, 0
	for _, w := range writes {
		err = cmp.Or(err, n.noteWritten(w))
	}
	if err != nil {
		n.fail(err)
		return false
	}
	n.respond(responses)
	if len(n.writes) == 0 { // those that came meanwhile waited only for these
		responses, n.responses = n.responses, nil
		n.respond(responses)
	}
	n.advance()
	return len(n.writes) > 0
}

func (n *Node) noteWritten(w raftlog.Write) error {
	n.written = w.Hard
	if w.Incoming != nil {
		n.window.Reset(*w.Base)
		n.committed = *w.Base
		n.installs++
		n.Logger.Info("received a snapshot", "index", w.Base.Index)
		n.noteRoster()
		n.Host.WakeApplier()
	}
	return n.window.Append(w.Entries)
}

// trim lets go of old entries. Whoever turns out to need them reads the folder,
// which yields those that it knows to be committed.
func (n *Node) trim() {
	if n.window.Bytes() <= n.Limits.Keep {
		return
	}
	readable := min(n.committed.Index, n.written.Commit)
	unneeded := readable
	if n.reign == nil {
		unneeded = min(unneeded, n.applied)
	}
	if n.role == raft.StateLeader {
		n.raft.WithProgress(func(_ uint64, _ raft.ProgressType, p tracker.Progress) { unneeded = min(unneeded, p.Match) })
	}
	n.window.Trim(min(unneeded, n.pinned()), n.Limits.Keep)
	n.window.Trim(readable, n.Limits.Backlog)
}

// pinned returns the index after which a checkpoint may be about to need entries.
func (n *Node) pinned() uint64 { return cmp.Or(n.marked, math.MaxUint64) }

// ErrOutdated means that the log has moved too far past a checkpoint's state.
var ErrOutdated = errors.New("the log has moved on too far since the snapshot's instant")

// Cut says that a checkpoint's keys are those of a state from [Applier.Mark].
func (n *Node) Cut(c *raftlog.Checkpoint, at raftlog.State) error {
	n.diskMu.Lock()
	defer n.diskMu.Unlock()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.marked = 0
	if at.Index < n.window.Floor() || n.failed != nil {
		return ErrOutdated
	}
	c.Cut(raftlog.Write{
		Identity: new(n.identity), Base: &at, Hard: n.written, Entries: n.window.Slice(at.Index, n.window.Last(), math.MaxUint64),
	})
	return nil
}

// ReceiveSnapshot takes a snapshot that has arrived whole, with the message that
// announced it. Unless it reports true, the caller aborts the snapshot.
func (n *Node) ReceiveSnapshot(addr string, group uint64, m *pb.Message, in *raftlog.Incoming) (taken bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.admit(addr, group, m) {
		return false
	}
	n.incoming = in
	n.step(&pb.Message{Type: pb.MsgSnap.Enum(), From: m.From, To: m.To, Term: m.Term, Snapshot: in.State.Snapshot()})
	n.advance()
	taken, n.incoming = n.incoming == nil, nil
	return taken
}

// Wants reports whether the snapshot that a message announces is worth receiving.
func (n *Node) Wants(addr string, group uint64, m *pb.Message) bool {
	n.mu.Lock()
	defer n.unlock()
	return n.admit(addr, group, m) && m.GetTerm() >= n.hard.Term
}

// SnapshotSent ends what [Host.SendSnapshot] began.
func (n *Node) SnapshotSent(m *pb.Message, ok bool) {
	n.mu.Lock()
	defer n.unlock()
	status := raft.SnapshotFailure
	if ok {
		status = raft.SnapshotFinish
	}
	if m.GetTerm() == n.hard.Term {
		n.raft.ReportSnapshot(m.GetTo(), status)
	}
}

// raftStorage is a Node in its role as a raft.Storage. The node is locked.
type raftStorage Node

func (s *raftStorage) InitialState() (*pb.HardState, *pb.ConfState, error) {
	hard := &pb.HardState{Term: new(s.hard.Term), Vote: new(s.hard.Vote), Commit: new(s.hard.Commit)}
	return hard, s.committed.Roster.ConfState(), nil
}

func (s *raftStorage) FirstIndex() (uint64, error) { return s.window.Floor() + 1, nil }
func (s *raftStorage) LastIndex() (uint64, error)  { return s.window.Last(), nil }

func (s *raftStorage) Term(index uint64) (uint64, error) {
	if err := s.check(index, index); err != nil {
		return 0, err
	}
	return s.window.Term(index), nil
}

func (s *raftStorage) Entries(lo, hi, maxSize uint64) ([]*pb.Entry, error) {
	if err := s.check(lo-1, hi-1); err != nil {
		return nil, err
	}
	return s.window.Slice(lo-1, hi-1, maxSize), nil
}

func (s *raftStorage) check(after, last uint64) error {
	switch {
	case after < s.window.Floor():
		return raft.ErrCompacted
	case last > s.window.Last():
		return raft.ErrUnavailable
	}
	return nil
}

// Snapshot only describes one. What is sent may be a later state.
func (s *raftStorage) Snapshot() (*pb.Snapshot, error) {
	if s.written.Commit < s.committed.Roster.Index { // the folder's snapshot would not name its receiver
		return nil, raft.ErrSnapshotTemporarilyUnavailable
	}
	return s.committed.Snapshot(), nil
}
