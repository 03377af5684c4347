// Package command turns requests into replies.
//
// A [Session] is the state of one connection, and a [Runner] is the means by
// which one goroutine runs a session's input. For each request the runner finds
// its row in the command table, holds the shards of the keys that the row names,
// calls the row's function, and lets the shards serve their waiters. The
// functions are single-threaded code: they see no lock, socket, log or protocol
// version. To add a command, add a row, a function and a transcript.
package command

import (
	"crypto/rand"
	"encoding/hex"
	"log/slog"
	"sync/atomic"
	"time"

	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/shard"
)

// A Server is what all sessions share.
type Server struct {
	engine   *shard.Engine
	log      *commit.Log // nil when data is kept in memory only
	settings *config.Live
	logger   *slog.Logger
	shutdown func()

	started time.Time
	runID   string
	port    int

	clients clients
	hub     hub
	scripts scripts
	slowlog slowlog
	stats   serverStats

	shardRunners []*Runner // by shard.Tx.Worker
	stopping     atomic.Bool
}

// Options are what a [Server] is made from.
type Options struct {
	Engine   *shard.Engine
	Log      *commit.Log // nil to keep data in memory only
	Settings *config.Live
	Logger   *slog.Logger
	Port     int    // the TCP port in use, for INFO
	Shutdown func() // asks the process to stop, and returns at once
}

// NewServer returns a server with no sessions.
func NewServer(o Options) *Server {
	var id [20]byte
	rand.Read(id[:])
	s := &Server{
		engine: o.Engine, log: o.Log, settings: o.Settings, logger: o.Logger, shutdown: o.Shutdown,
		started: time.Now(), runID: hex.EncodeToString(id[:]), port: o.Port,
	}
	s.clients.byID = map[int64]*Session{}
	s.scripts.init(s)
	for range o.Engine.Workers() {
		s.shardRunners = append(s.shardRunners, s.NewRunner(nil))
	}
	return s
}

// ShardRunner returns the runner of the shard goroutine that owns tx.
func (s *Server) ShardRunner(tx *shard.Tx) *Runner {
	r := s.shardRunners[tx.Worker()]
	r.tx = tx
	return r
}

// baseMemory stands for what an empty server takes.
const baseMemory = 1 << 20

// UsedMemory returns the figure that maxmemory limits.
func (s *Server) UsedMemory() int64 { return baseMemory + s.engine.Bytes() }

// Stopping makes sessions end their waits and run no more commands. It also
// ends a script that is past busy-reply-threshold, or runs past grace; if that
// script has written, its effects and all later ones are kept from the log, and
// Stopping reports false.
func (s *Server) Stopping(grace time.Duration) (whole bool) {
	s.stopping.Store(true)
	tx, held := s.engine.NewTx(), make(chan struct{})
	go func() {
		tx.HoldAll(nil)
		close(held)
	}()
	whole = s.scripts.endWithin(grace, held)
	for _, session := range s.clients.all() {
		tx.Cancel(&session.wait.Waiter, shard.Cancelled)
	}
	tx.Finish()
	tx.Release()
	return whole
}

// Busy reports whether a script is past busy-reply-threshold.
func (s *Server) Busy() bool { return s.scripts.busy.Load() }

// errLog is the reply to a write that the log cannot take.
func (s *Server) errLog() error {
	reason := "the write was undone"
	if fault := s.log.Fault(); fault != nil {
		reason = printable([]byte(fault.Err.Error()))
	}
	return errorf("MISCONF Errors writing to the AOF file: %s", reason)
}
