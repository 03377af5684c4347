package server

import (
	"context"
	"fmt"
	"sync"

	"sluice/internal/commit"
	"sluice/internal/control"
	"sluice/internal/group"
	"sluice/internal/migrate/follow"
	"sluice/shard"
)

// migration is the parts for moving in from Redis and out again.
type migration struct {
	control.Migration
	// These are for the work that commands leave running.
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// prepareMigration follows the loading of the log. It imports Redis's files, and
// carries out the replicaof setting.
func (s *Server) prepareMigration(port int) (*migration, error) {
	if err := s.importRedisFiles(); err != nil {
		return nil, err
	}
	m := &migration{Migration: control.Migration{Engine: s.engine, Awaiter: &commit.Awaiter{Log: s.log}, Logger: s.logger}}
	m.Follower = follow.New(follow.Options{Engine: s.engine, Settings: s.settings, Logger: s.logger, Port: port, Committed: m.Awaiter.Committed})
	var ctx context.Context
	ctx, m.cancel = context.WithCancel(context.Background())
	m.Background = func(work func(context.Context)) { m.running.Go(func() { work(ctx) }) }

	if s.group == nil {
		return m, s.applyReplicaOf(m.Follower)
	}
	s.group.Subscribe(func(old, now group.Status) {
		if old.Serving || !now.Serving || s.settings.Current().ReplicaOf == "" {
			return
		}
		if err := s.applyReplicaOf(m.Follower); err != nil {
			s.logger.Error("not following the primary", "error", err)
		}
	})
	return m, nil
}

func (s *Server) framesSettled() {
	s.network.FramesSettled()
	s.migration.Awaiter.FramesSettled()
}

// applyReplicaOf carries out the setting, on a server that has begun to take writes.
func (s *Server) applyReplicaOf(follower *follow.Follower) error {
	tx := s.engine.NewTx()
	if !tx.HoldAll(s.stopping) {
		return nil
	}
	defer tx.Release()
	defer tx.Finish()
	addr, upstream := s.settings.Current().ReplicaOf, s.engine.Upstream()
	switch {
	case s.engine.Standby(): // the lead has gone again
	case addr == "" && upstream.Active():
		s.logger.Warn("still following a primary, and read-only until REPLICAOF NO ONE", "primary", upstream.Addr)
	case addr == "":
	case upstream.State == shard.Left && upstream.Addr == addr:
		// Following again would bring back the jobs that were there at the cut-over.
		s.logger.Warn("ignoring replicaof, as this server has left that primary with REPLICAOF NO ONE; remove the setting", "primary", addr)
	default:
		changed, err := follower.Follow(tx, addr)
		if err != nil {
			return fmt.Errorf("replicaof: %w. To go on, remove the setting, or give --dir a new folder", err)
		}
		if changed && s.group != nil { // a group's leader has clients already
			s.sessions.UnblockAll(tx)
		}
	}
	return nil
}
