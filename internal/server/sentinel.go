package server

import (
	"sluice/internal/admin"
	"sluice/internal/group"
	"sluice/internal/role"
	"sluice/internal/sentinel"
)

func (s *Server) role() role.State {
	if s.engine.Following() && !s.engine.Standby() {
		return s.migration.Follower.Status().Role()
	}
	if s.group == nil {
		return role.State{}
	}
	return sentinel.Role(s.group.View())
}

// nodeOfGroup returns nil for a single server.
func (s *Server) nodeOfGroup() sentinel.Group {
	if s.group == nil {
		return nil
	}
	return s.group
}

// startAnnouncer has clients told of changes of leader. The group has yet to start.
func (s *Server) startAnnouncer() {
	if s.group != nil {
		announcer := sentinel.NewAnnouncer()
		s.group.Subscribe(announcer.Notice)
		s.running.Go(func() { announcer.Run(s.engine, s.sessions, s.settings, s.stopping) })
	}
}

func (m *monitor) Group() *admin.Group {
	if m.server.group == nil {
		return nil
	}
	return groupOf(m.server.group.View())
}

func groupOf(s group.Status) *admin.Group {
	g := &admin.Group{
		Role: s.Self.Role.String(), Serving: s.Serving, Leader: s.Leader.Name, LeaderAddr: s.Leader.ClientAddr,
		Term: s.Term, Commit: s.Commit, Applied: s.Applied, Elections: s.Elections, CommitTime: s.CommitLatency,
	}
	for _, m := range s.Members {
		member := admin.Member{Name: m.Name, Reachable: m.Reachable}
		if sentinel.KnowsLag(s, m) {
			member.Lag = &m.Lag
		}
		g.Members = append(g.Members, member)
	}
	return g
}
