package node

import (
	"encoding/binary"

	"go.etcd.io/raft/v3"

	"sluice/internal/group/raftlog"
)

// A Frame is the effects of a leader's commands between two cuts.
type Frame struct {
	// Records passes to the node. Room for a [raftlog.StampSize] more saves a copy.
	// Without any, the frame stands for replies that only read, and is settled
	// once a majority has confirmed that this node still led after it was cut.
	Records []byte
	Clock   int64 // the leader's time at the cut, in Unix milliseconds
	// Settled is called with the node locked, in the order of the frames. If ok
	// is false, the frame may or may not be committed in the end.
	Settled func(ok bool)

	mark bool // it takes an entry even without records
}

// A reign is a spell during which the keys run ahead of the log. It begins with
// both in the same state, and every frame made in it goes to the log in order and
// in its term, or the reign ends.
type reign struct {
	term     uint64
	sequence uint64 // of the latest piece proposed

	flights     []flight // the frames that are not settled, oldest first
	proposed    int      // how many of them Raft has
	offset      int      // how many bytes of the next one it has
	uncommitted []int    // the size of each piece on its way

	serving bool // the keys have started
	closing bool // the keys are to stop, for a hand-over
	closed  bool // they have, and there will be no more frames
	over    bool
	// Once it is over, the keys are in state end, unless they have effects that
	// were not seen to commit.
	end   raftlog.State
	dirty bool
}

// A flight is a frame with what it waits for: its last piece, or else a read.
type flight struct {
	Frame
	sequence, read uint64
}

func (f *Frame) logged() bool { return len(f.Records) > 0 || f.mark }

// ready reports whether this node leads, and knows all that is committed.
func (n *Node) ready() bool { return n.role == raft.StateLeader && n.committed.Term == n.hard.Term }

// piecesCommitted counts those of the present term.
func (n *Node) piecesCommitted() uint64 {
	if n.committed.Term != n.hard.Term {
		return 0
	}
	return n.committed.Sequence
}

// mayReign reports whether keys that have reached an index may start to serve.
func (n *Node) mayReign(applied uint64) bool {
	return n.ready() && applied == n.last && n.committed.Roster.Formed && n.handOver == nil
}

func (n *Node) propose(r *reign, f Frame) {
	if r.over {
		r.dirty = r.dirty || len(f.Records) > 0
		f.Settled(false)
		return
	}
	r.flights = append(r.flights, flight{Frame: f})
}

// feed gives Raft the reign's frames, as fast as it commits them.
func (n *Node) feed() {
	r := n.reign
	if r == nil {
		return
	}
	// Raft may have moved on since its last Ready, and would take a proposal in any term.
	if status := n.raft.BasicStatus(); status.RaftState != raft.StateLeader || status.GetTerm() != r.term {
		n.endReign()
		return
	}
	for r.proposed < len(r.flights) && r.room(n.Limits.Uncommitted) {
		f := &r.flights[r.proposed]
		if !f.logged() {
			n.reads++
			f.read = n.reads
			r.proposed++
			n.raft.ReadIndex(binary.BigEndian.AppendUint64(nil, f.read))
		} else if !n.proposePiece(r, f) {
			n.endReign() // later frames build on this one
			return
		}
	}
	if r.closed && len(r.flights) == 0 {
		n.endReign()
	}
}

func (r *reign) room(limit int) bool {
	for _, size := range r.uncommitted {
		limit -= size
	}
	return limit > 0
}

func (n *Node) proposePiece(r *reign, f *flight) bool {
	piece := f.Records[r.offset:]
	last := len(piece) <= n.Limits.Piece
	if !last {
		piece = piece[:n.Limits.Piece:n.Limits.Piece]
	}
	stamp := raftlog.Stamp{Term: r.term, Sequence: r.sequence + 1, Clock: f.Clock, First: r.offset == 0, Last: last}
	if n.raft.Propose(stamp.Append(piece)) != nil {
		return false
	}
	r.sequence++
	r.uncommitted = append(r.uncommitted, len(piece))
	if r.offset += len(piece); last {
		f.sequence, r.offset = r.sequence, 0
		r.proposed++
	}
	return true
}

// confirm takes the answer to a read.
func (n *Node) confirm(context []byte) {
	n.confirmed = max(n.confirmed, binary.BigEndian.Uint64(context))
	n.settle()
}

// settle follows each committed entry and each confirmed read.
func (n *Node) settle() {
	r := n.reign
	if r == nil {
		return
	}
	sequence := n.piecesCommitted()
	r.uncommitted = r.uncommitted[len(r.uncommitted)-int(r.sequence-sequence):]
	// A commit confirms the reads before it, as it too took a majority in this term.
	settled := 0
	for i, f := range r.flights[:r.proposed] {
		if f.logged() && f.sequence > sequence {
			break
		}
		if f.logged() || f.read <= n.confirmed {
			settled = i + 1
		}
	}
	for _, f := range r.flights[:settled] {
		f.Settled(true)
	}
	clear(r.flights[:settled])
	r.flights, r.proposed = r.flights[settled:], r.proposed-settled
}

func (n *Node) endReign() {
	r := n.reign
	if r == nil {
		return
	}
	n.reign, r.over, r.end, n.applied = nil, true, n.committed, n.committed.Index
	for _, f := range r.flights {
		n.propose(r, f.Frame)
	}
	r.flights = nil
	n.Host.Deposed()
	n.Host.Changed()
	n.Host.WakeApplier()
	if n.handOver != nil {
		n.transfer()
	}
}
