package server

import (
	"context"
	"errors"
	"net"
	"time"

	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/group"
)

// A durableLog is a single server's log, or a group's.
type durableLog interface {
	commit.Committer
	Start(onSettle func())
	Fatal() <-chan error
	Close() error
}

// openLog loads the data folder into the engine.
func (s *Server) openLog(o Options, sockets *sockets) error {
	settings := s.settings.Current()
	if settings.RaftNode == "" {
		log, err := commit.Open(commit.Options{Engine: s.engine, Settings: s.settings, FS: o.FS, Logger: s.logger})
		if err == nil {
			s.log = log
		}
		return err
	}
	host, _, _ := net.SplitHostPort(settings.RaftAddr())
	g, err := group.Open(group.Options{
		Engine: s.engine, Settings: s.settings, FS: o.FS, Logger: s.logger, ClientAddr: settings.ClientAddr(host, sockets.port),
		Interrupt: func() { s.sessions.InterruptScript() },
	})
	if err != nil {
		return err
	}
	s.log, s.group = g, g
	s.settings.OnChange(func(next *config.Settings) error {
		if next.AppendFsync != config.FsyncAlways {
			return errors.New("a node of a group always syncs")
		}
		return nil
	})
	return nil
}

// fitToGroup makes the settings say what a node does whatever they ask: with any
// other policy, a majority could forget together.
func fitToGroup(settings *config.Settings) *config.Settings {
	fitted := *settings
	if fitted.RaftNode != "" {
		fitted.AppendFsync = config.FsyncAlways
	}
	return &fitted
}

// filesForGroup returns the descriptors that are set aside for the other nodes.
func filesForGroup(settings *config.Settings) int {
	if settings.RaftNode == "" {
		return 0
	}
	const perNode, toCome = 8, 4
	return perNode * (len(settings.RaftMembers) + toCome)
}

// handOver lets another node lead, if this one does.
func (s *Server) handOver(limit time.Duration) {
	if s.group != nil {
		ctx, cancel := context.WithTimeout(context.Background(), max(limit, time.Second))
		defer cancel()
		s.group.Leave(ctx)
	}
}

// reign returns [session.Options.Reign].
func (s *Server) reign() func() uint64 {
	if s.group == nil {
		return nil
	}
	return s.engine.Reign
}
