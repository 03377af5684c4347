package node

import "sluice/internal/group/raftlog"

// found starts a group, if this is the node to do it: every seed has answered
// that it has no group, and this one has the data or else the first name. With a
// seed missing it might be a group's wiped node instead. The group starts with
// one voter, and the rest join as any new member does.
func (n *Node) found() {
	// The seeds may be only part of a group that has grown since, and that still
	// looks for this node. Without other seeds to ask, give it time to.
	alone := len(n.Seeds.Members) == 1
	if !n.hasData && (n.ticks < n.soughtUntil || alone && n.ticks < 2*ElectionTicks) {
		n.remind("waiting for the group that writes to this address to add this node")
		return
	}
	founder := n.Seeds.Members[0].Name
	var missing []string
	for _, m := range n.Seeds.Members {
		h, ok := n.occupant(m)
		if !ok && m.Addr == n.Addr && n.ticks >= 2*ElectionTicks {
			h, ok = Hello{HasData: n.hasData}, true // not every network lets a node reach its own address
		}
		switch {
		case h.Group != 0:
			n.remind("waiting for the group's leader to add this node")
			return
		case !ok:
			missing = append(missing, m.Name)
		case h.HasData:
			founder = m.Name
		}
	}
	if len(missing) > 0 {
		n.remind("waiting for all of raft-members, to form the group or to join it", "missing", missing)
	} else if founder == n.identity.Name {
		roster := n.Seeds.With(raftlog.Member{Name: founder, Addr: n.Addr, ID: n.identity.ID, Voter: true})
		roster.Index = 1
		n.founding = &raftlog.State{Index: 1, Term: 1, Roster: roster}
		n.committed, n.hard, n.last = *n.founding, raftlog.Hard{Term: 1, Commit: 1}, 1
		n.window.Reset(n.committed)
		n.join(n.Rand.Uint64()|1, n.founding)
		n.Logger.Info("founding a group", "group", GroupName(n.identity.Group), "members", roster.String())
		n.startRaft()
	}
}

// remind logs what the node has been waiting for, now and then.
func (n *Node) remind(message string, args ...any) {
	if n.ticks%(50*ElectionTicks) == 3*ElectionTicks {
		n.Logger.Warn(message, args...)
	}
}

func (n *Node) join(group uint64, base *raftlog.State) {
	n.identity.Group = group
	n.write(raftlog.Write{Identity: new(n.identity), Base: base, Sync: true})
	n.Host.Changed()
}
