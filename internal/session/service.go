// Package session turns requests into replies.
//
// A [Session] is the state of one connection, and a [Runner] is the means by
// which one goroutine runs a session's input. For each request the runner finds
// its row in the command table, holds the shards of the keys that the row names,
// calls the row's function, and lets the shards serve their waiters.
//
// The commands in this package are those that act on connections. Those on data
// are below package command, and those on the server are in package control.
package session

import (
	"log/slog"
	"sync/atomic"
	"time"

	"sluice/internal/command"
	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/tracking"
	"sluice/shard"
)

// A Service is what all sessions share.
type Service struct {
	engine   *shard.Engine
	log      commit.Committer // nil when data is kept in memory only
	settings *config.Live
	logger   *slog.Logger
	table    *Table
	reign    func() uint64 // see Options

	users    Users
	monitors monitors
	freeze   freeze
	clients  clients
	hub      hub
	tracking *tracking.Table[trackerOwner]
	budget   budget
	scripts  scripts
	slowlog  slowlog
	stats    serviceStats

	shardRunners []*Runner // by shard.Tx.Worker
	stopping     atomic.Bool
}

// Options are what a [Service] is made from.
type Options struct {
	Engine   *shard.Engine
	Log      commit.Committer // nil to keep data in memory only
	Settings *config.Live
	Logger   *slog.Logger
	Groups   []Group // commands besides those on data and on connections
	// Reign is nil unless the server is a node of a group. It numbers the node's spells
	// as leader, is 0 between them, and changes only with all shards held.
	Reign func() uint64
}

// NewService returns a service with no sessions.
func NewService(o Options) *Service {
	s := &Service{
		engine: o.Engine, reign: o.Reign, log: o.Log, settings: o.Settings, logger: o.Logger,
		table: NewTable(o.Groups...),
	}
	s.clients.byID = map[int64]*Session{}
	s.users.init(s)
	s.tracking = tracking.NewTable[trackerOwner](o.Engine)
	o.Engine.SetObserver((*observer)(s))
	s.follow(o.Settings.Current())
	o.Settings.OnChange(func(next *config.Settings) error {
		s.follow(next)
		return nil
	})
	for range o.Engine.Workers() {
		s.shardRunners = append(s.shardRunners, s.NewRunner(nil))
	}
	return s
}

// ShardRunner returns the runner of the shard goroutine that owns tx.
func (s *Service) ShardRunner(tx *shard.Tx) *Runner {
	r := s.shardRunners[tx.Worker()]
	r.tx = tx
	return r
}

// Table returns the commands.
func (s *Service) Table() *Table { return s.table }

// Slowlog returns the latest commands that took too long.
func (s *Service) Slowlog() *slowlog { return &s.slowlog }

// baseMemory stands for what an empty server takes.
const baseMemory = 1 << 20

// UsedMemory returns the figure that maxmemory limits.
func (s *Service) UsedMemory() int64 { return baseMemory + s.engine.Bytes() }

// Stopping makes sessions end their waits and run no more commands. It also
// ends a script that is past busy-reply-threshold, or runs past grace; if that
// script has written, its effects and all later ones are kept from the log, and
// Stopping reports false.
func (s *Service) Stopping(grace time.Duration) (whole bool) {
	s.stopping.Store(true)
	tx, held := s.engine.NewTx(), make(chan struct{})
	go func() {
		tx.HoldAll(nil)
		close(held)
	}()
	whole = s.scripts.endWithin(grace, held)
	for _, session := range s.clients.all() {
		tx.Cancel(&session.wait.Waiter, shard.Cancelled)
		session.wait.interrupt()
	}
	tx.Finish()
	tx.Release()
	return whole
}

// Busy reports whether a script is past busy-reply-threshold.
func (s *Service) Busy() bool { return s.scripts.busy.Load() > 0 }

// errLog is the reply to a write that the log cannot take.
func (s *Service) errLog() error {
	reason := "the write was undone"
	if fault := s.log.Fault(); fault != nil {
		reason = command.Printable([]byte(fault.Err.Error()))
	}
	return command.Errorf("MISCONF Errors writing to the AOF file: %s", reason)
}

// logView is a Service as an output.Log. It is asked only if there is a log.
type logView Service

func (v *logView) Settled() uint64        { return v.log.Settled() }
func (v *logView) Lost(frame uint64) bool { return v.log.Lost(frame) }

func (v *logView) Refusal() error {
	if v.reign != nil {
		return nil
	}
	return (*Service)(v).errLog()
}
