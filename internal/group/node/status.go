package node

import (
	"go.etcd.io/raft/v3"

	"sluice/internal/group/raftlog"
)

// A Role is a member's part in the group.
type Role uint8

// The roles, in the order in which a node passes through them.
const (
	Joining Role = iota // not in the group: it has yet to form or to meet the node, or has removed it
	Learner             // being filled, without a vote
	Follower
	Candidate // only ever said of the node itself
	Leader
)

func (r Role) String() string {
	return [...]string{"joining", "learner", "follower", "candidate", "leader"}[r]
}

// A Member is one node, as another sees it.
type Member struct {
	Name, Addr string
	ClientAddr string // empty until the two have met
	Role       Role
	Reachable  bool
	// Match is the last entry on its disk, and Lag how far that is behind the commit.
	// A node knows its own, and a leader everyone's.
	Match, Lag uint64
}

// Status is a node's view of its group.
type Status struct {
	Group           string // empty until it has one
	Self            Member
	Leader          Member   // zero while none is known
	Members         []Member // by name; the seeds until it has a roster
	Serving         bool     // it leads, and takes commands
	Reigns          uint64   // how often it has begun to
	Loading         bool     // it is rebuilding its keys from the log
	Term            uint64
	Commit, Applied uint64
	Elections       uint64 // terms whose leader it has known in this run
	Backlog         int    // bytes of entries in memory
}

// Status returns the node's view.
func (n *Node) Status() Status {
	n.mu.Lock()
	defer n.mu.Unlock()
	s := Status{
		Self:    n.describe(raftlog.Member{Name: n.identity.Name, Addr: n.Addr}),
		Serving: n.reign != nil && n.reign.serving, Reigns: n.reigns, Loading: n.loading,
		Term: n.hard.Term, Commit: n.committed.Index, Applied: n.applied, Elections: n.elections, Backlog: n.window.Bytes(),
	}
	if n.identity.Group != 0 {
		s.Group = GroupName(n.identity.Group)
	}
	if n.reign != nil {
		s.Applied = s.Commit
	}
	for _, m := range n.members().Members {
		member := n.describe(m)
		s.Members = append(s.Members, member)
		if m.Name == n.identity.Name {
			s.Self = member
		}
		if member.Role == Leader {
			s.Leader = member
		}
	}
	return s
}

func (n *Node) describe(m raftlog.Member) Member {
	self := m.Name == n.identity.Name
	h, met := n.occupant(m)
	d := Member{Name: m.Name, Addr: m.Addr, ClientAddr: n.clients[m.Name], Reachable: self || met}
	switch {
	case m.ID == 0 || self && (m.ID != n.identity.ID || n.removed) || !self && met && h.ID != m.ID:
		d.Role = Joining
	case m.ID == n.leader:
		d.Role = Leader
	case !m.Voter:
		d.Role = Learner
	case self && n.role != raft.StateFollower:
		d.Role = Candidate
	default:
		d.Role = Follower
	}
	switch {
	case self:
		d.ClientAddr, d.Match = n.ClientAddr, n.window.Last()
	case n.role != raft.StateLeader:
		return d
	case d.Role != Joining:
		d.Match = n.progress(m.ID).Match
	}
	d.Lag = n.committed.Index - min(d.Match, n.committed.Index)
	return d
}
