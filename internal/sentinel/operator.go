package sentinel

import (
	"context"
	"errors"
	"time"

	"sluice/internal/command"
	"sluice/internal/group"
	"sluice/internal/role"
	"sluice/proto"
)

// changeTimeout bounds the wait for a change of the group.
const changeTimeout = 20 * time.Second

// describe answers GROUP STATUS: a map of this node's view, then one for each member.
func (r request) describe() error {
	s := r.status
	r.Reply.Array(1 + len(s.Members))
	writeMap(r.Reply, []any{
		"group", s.Group, "node", s.Self.Name, "term", s.Term, "leader", s.Leader.Name, "leader-addr", s.Leader.ClientAddr,
		"commit", s.Commit, "applied", s.Applied,
	})
	for _, m := range s.Members {
		member := []any{"name", m.Name, "role", m.Role, "raft-addr", m.Addr, "addr", m.ClientAddr, "reachable", digit(m.Reachable)}
		if KnowsLag(s, m) {
			member = append(member, "lag", m.Lag)
		}
		writeMap(r.Reply, member)
	}
	return nil
}

// KnowsLag reports whether a node's status says how far a member is behind.
func KnowsLag(s group.Status, m group.Member) bool {
	return s.Self.Role == group.Leader || m.Name == s.Self.Name
}

func digit(set bool) int {
	if set {
		return 1
	}
	return 0
}

func (r request) add() error {
	name, addr := string(r.Args[2]), string(r.Args[3])
	return r.change(func(ctx context.Context) error { return r.group.Add(ctx, name, addr) })
}

func (r request) remove() error {
	name := string(r.Args[2])
	return r.change(func(ctx context.Context) error { return r.group.Remove(ctx, name) })
}

func (r request) transfer() error {
	var name string
	if len(r.Args) > 3 {
		return command.ErrArity(r.Spec)
	} else if len(r.Args) == 3 {
		name = string(r.Args[2])
	}
	return r.change(func(ctx context.Context) error { return r.group.Transfer(ctx, name) })
}

func (r request) failOver() error {
	return r.change(func(ctx context.Context) error { return r.group.Transfer(ctx, "") })
}

// change makes the connection wait for a change of the group. NOTLEADER says
// that it did not happen, and where to ask if that is known.
func (r request) change(do func(context.Context) error) error {
	g := r.group
	r.Go(func(ctx context.Context, reply *proto.Writer) {
		ctx, cancel := context.WithTimeout(ctx, changeTimeout)
		defer cancel()
		switch err := do(ctx); {
		case err == nil:
			reply.OK()
		case errors.Is(err, group.ErrNotLeader):
			reply.Error("NOTLEADER " + command.Printable([]byte(g.View().Leader.ClientAddr)))
		case errors.Is(err, group.ErrInDoubt), ctx.Err() != nil:
			reply.Error("INDOUBT the change may or may not take effect: see the group's status")
		default:
			reply.Error("ERR " + command.Printable([]byte(err.Error())))
		}
	})
	return nil
}

// Role returns a node's part in replication, as Redis would put it.
func Role(s group.Status) role.State {
	state := role.State{Follows: !s.Serving, Offset: s.Commit, Fields: []role.Field{
		{Name: "raft_group", Value: s.Group}, {Name: "raft_node", Value: s.Self.Name}, {Name: "raft_role", Value: s.Self.Role},
		{Name: "raft_leader", Value: s.Leader.Name}, {Name: "raft_term", Value: s.Term}, {Name: "raft_members", Value: len(s.Members)},
		{Name: "raft_commit", Value: s.Commit}, {Name: "raft_elections", Value: s.Elections},
	}}
	if s.Serving {
		for _, m := range s.Members {
			if m.Reachable && m.Name != s.Self.Name {
				state.Replicas = append(state.Replicas, role.Replica{Address: role.ParseAddress(m.ClientAddr), Offset: m.Match})
			}
		}
		return state
	}
	state.Offset, state.Primary = s.Applied, role.ParseAddress(s.Leader.ClientAddr)
	switch {
	case !s.Leader.Reachable:
		state.Link = role.Down
	case s.Loading || s.Self.Role != group.Follower:
		state.Link = role.Syncing
	default:
		state.Link = role.Up
	}
	return state
}
