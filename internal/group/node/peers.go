package node

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/group/raftlog"
)

// A Hello is what nodes tell each other of themselves, when they connect and
// regularly afterwards.
type Hello struct {
	raftlog.Identity
	Addr       string         `json:"addr"`
	ClientAddr string         `json:"client"`
	Run        uint64         `json:"run"`
	Seeds      string         `json:"seeds,omitempty"`    // until it has a group
	HasData    bool           `json:"has_data,omitempty"` // likewise
	Roster     raftlog.Roster `json:"roster,omitzero"`    // if it leads
}

// peers is what a node knows of the others.
type peers struct {
	// met holds, by address, the answer of whoever listens there. Only that tells
	// who has a member's place: anyone can claim an address.
	met     map[string]Hello
	clients map[string]string // the last announced address of each member
	heard   map[uint64]contact
	warned  map[string]string // the last complaint about each address
	// soughtUntil is the tick until which a node without a group takes itself for
	// the heir of some member's address, because a group has written to that.
	soughtUntil uint64
	removed     bool // a leader's roster is newer than this node's, and lacks it
}

// A contact is the latest message from a node.
type contact struct {
	addr   string
	tick   uint64
	inStep bool // it acknowledged entries
}

// strangerTicks is how long a node answers one that it does not know as a member.
const strangerTicks = 10 * ElectionTicks

// ErrForeign is wrapped by the errors that refuse a node of another group.
var ErrForeign = errors.New("folders of different groups cannot be mixed")

// Hello describes this node.
func (n *Node) Hello() Hello {
	n.mu.Lock()
	defer n.mu.Unlock()
	h := Hello{Identity: n.identity, Addr: n.Addr, ClientAddr: n.ClientAddr, Run: n.run}
	if h.Group == 0 {
		h.Seeds, h.HasData = n.Seeds.String(), n.hasData
	} else if n.ready() {
		h.Roster = n.committed.Roster
	}
	return h
}

// Peers returns the addresses to stay connected to.
func (n *Node) Peers() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	addrs := map[string]bool{}
	for _, m := range n.committed.Roster.Members {
		addrs[m.Addr] = true
	}
	for _, c := range n.heard {
		addrs[c.addr] = true
	}
	delete(addrs, n.Addr)
	if n.ledTerm == 0 { // its own is among them, to find out whether another node has it
		for _, m := range n.Seeds.Members {
			addrs[m.Addr] = true
		}
	}
	return slices.Sorted(maps.Keys(addrs))
}

// Met takes the hello of the node that listens at an address.
func (n *Node) Met(addr string, h Hello) {
	n.mu.Lock()
	defer n.unlock()
	if was, ok := n.met[addr]; !ok || was.Identity != h.Identity || was.ClientAddr != h.ClientAddr {
		n.Host.Changed()
	}
	n.met[addr] = h
	if err := n.judgeSelf(addr, h); err != nil {
		n.fail(err)
		return
	}
	if err := n.judgePeer(addr, h); err == nil {
		delete(n.warned, addr)
		n.clients[h.Name] = h.ClientAddr
	} else if n.warned[addr] != err.Error() {
		n.warned[addr] = err.Error()
		n.Logger.Warn("refusing a node", "addr", addr, "error", err)
	}
	if h.Roster.Index > 0 && h.Group == n.identity.Group {
		_, member := h.Roster.Named(n.identity.Name)
		n.setRemoved(!member && h.Roster.Index > n.committed.Roster.Index)
	}
}

// judgeSelf says why this node must stop, given who listens at an address.
func (n *Node) judgeSelf(addr string, h Hello) error {
	self := n.identity
	_, seed := n.Seeds.At(addr)
	taken, _ := h.Roster.Named(self.Name)
	switch {
	case h.Run == n.run:
	case addr == n.Addr:
		return fmt.Errorf("another node, named %q, answers at this node's address %s: two nodes cannot share a name or an address", h.Name, addr)
	case taken.Addr != "" && taken.Addr != n.Addr && (self.Group == 0 || self.Group == h.Group):
		return fmt.Errorf("the group already has a node named %q, at %s: choose another name, or remove that member first", self.Name, taken.Addr)
	case self.Group == 0 && n.hasData && seed && h.Group != 0:
		return fmt.Errorf("the folder holds a single server's data, but node %q is in group %s already: "+
			"only a group's first node can bring data, so join with an empty folder", h.Name, GroupName(h.Group))
	case self.Group == 0 && n.hasData && seed && h.HasData:
		return fmt.Errorf("the folders of both %q and %q hold a single server's data: only one can be a group's first node", self.Name, h.Name)
	case n.foreign(h) && n.ledTerm == 0:
		// Either could be the stray one. It is this one if most of the others agree.
		foreign := slices.DeleteFunc(slices.Clone(n.Seeds.Members), func(m raftlog.Member) bool { return n.met[m.Addr].Group != h.Group })
		if 2*len(foreign) > len(n.Seeds.Members) {
			return fmt.Errorf("the folder belongs to group %s, and most of raft-members to group %s: %w",
				GroupName(self.Group), GroupName(h.Group), ErrForeign)
		}
	}
	return nil
}

// judgePeer says why the node at an address cannot have that place in the group.
func (n *Node) judgePeer(addr string, h Hello) error {
	expected, known := n.members().At(addr)
	switch {
	case n.foreign(h):
		return fmt.Errorf("node %q belongs to group %s, and this one to group %s: %w",
			h.Name, GroupName(h.Group), GroupName(n.identity.Group), ErrForeign)
	case known && (expected.Name != h.Name || addr != h.Addr):
		return fmt.Errorf("expected %s=%s, but the node there takes itself for %s=%s", expected.Name, addr, h.Name, h.Addr)
	case h.HasData && n.identity.Group != 0:
		return fmt.Errorf("the folder of node %q holds a single server's data", h.Name)
	case h.Group == 0 && n.identity.Group == 0 && h.Seeds != n.Seeds.String():
		return fmt.Errorf("node %q has raft-members %s: a group forms from nodes that have the same list", h.Name, h.Seeds)
	}
	return nil
}

func (n *Node) foreign(h Hello) bool {
	return h.Group != 0 && n.identity.Group != 0 && h.Group != n.identity.Group
}

// occupant returns the node that is fit to have a member's place, if there is one.
func (n *Node) occupant(m raftlog.Member) (Hello, bool) {
	h, ok := n.met[m.Addr]
	return h, ok && n.judgePeer(m.Addr, h) == nil
}

// members returns the roster, or the seeds while there is none.
func (n *Node) members() raftlog.Roster {
	if n.committed.Index == 0 {
		return n.Seeds
	}
	return n.committed.Roster
}

// Parted says that nobody answers at an address any more. gone is true if that is
// because its process has ended, rather than for all one knows.
func (n *Node) Parted(addr string, gone bool) {
	n.mu.Lock()
	defer n.unlock()
	h, was := n.met[addr]
	if !was {
		return
	}
	delete(n.met, addr)
	n.Host.Changed()
	if n.role == raft.StateLeader {
		n.raft.ReportUnreachable(h.ID)
	} else if gone && h.ID == n.leader {
		n.hurry()
	}
}

func (n *Node) setRemoved(removed bool) {
	if removed != n.removed {
		if n.removed = removed; removed {
			n.Logger.Warn("this node has been removed from its group")
		}
		n.Host.Changed()
	}
}

func (n *Node) noteRoster() {
	roster := n.committed.Roster
	n.Logger.Info("the group's members", "members", roster.String(), "voters", len(roster.ConfState().Voters))
	_, member := roster.Named(n.identity.Name)
	n.setRemoved(!member)
	maps.DeleteFunc(n.clients, func(name, _ string) bool { _, member := roster.Named(name); return !member })
	n.Host.Changed()
}

func (n *Node) hear(addr string, m *pb.Message) {
	if _, known := n.heard[m.GetFrom()]; !known {
		if len(n.heard) >= 4*raftlog.MaxMembers {
			return
		}
		n.Host.Changed()
	}
	kind := m.GetType()
	n.heard[m.GetFrom()] = contact{addr: addr, tick: n.ticks, inStep: kind == pb.MsgAppResp && !m.GetReject()}
	if (kind == pb.MsgApp || kind == pb.MsgHeartbeat || kind == pb.MsgSnap) && m.GetTerm() >= n.hard.Term {
		n.beginWaiting()
	}
}

// lively reports whether a node has been heard from within some ticks.
func (n *Node) lively(id, within uint64) bool {
	c, ok := n.heard[id]
	return id == n.identity.ID || ok && n.ticks-c.tick < within
}

func (n *Node) forgetStrangers() {
	before := len(n.heard)
	maps.DeleteFunc(n.heard, func(id uint64, _ contact) bool {
		_, member := n.committed.Roster.WithID(id)
		return !member && !n.lively(id, strangerTicks)
	})
	if len(n.heard) != before {
		n.Host.Changed()
	}
}

// addrOf also knows those who have written to this node, since its leader may be
// a member that it has yet to learn of.
func (n *Node) addrOf(id uint64) (string, bool) {
	if m, ok := n.committed.Roster.WithID(id); ok {
		return m.Addr, true
	}
	c, ok := n.heard[id]
	return c.addr, ok
}
