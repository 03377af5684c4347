// Package server assembles a running Sluice from its parts, and takes it apart
// again in order.
package server

import (
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"sluice/internal/config"
	"sluice/internal/control"
	"sluice/internal/group"
	"sluice/internal/journal"
	"sluice/internal/session"
	"sluice/internal/version"
	"sluice/internal/wake"
	"sluice/netio"
	"sluice/shard"
)

// Options are what a server is started with.
type Options struct {
	Settings *config.Settings
	Logger   *slog.Logger
	// Listener, if set, is used in place of the port and bind settings.
	Listener net.Listener
	// FS, if set, holds the data folder in place of the operating system.
	FS journal.FS
	// Loaded, if set, is called once the data is in memory, before any client is
	// served. Start cannot fail after that.
	Loaded func(*Server)
}

// A Server is a running Sluice.
type Server struct {
	settings *config.Live
	logger   *slog.Logger

	engine   *shard.Engine
	log      durableLog   // nil when data is kept in memory only
	group    *group.Group // the same log, in a group; otherwise nil
	sessions *session.Service
	network  *netio.Network
	admin    *http.Server // nil unless admin-port is set

	migration *migration

	shutdown chan struct{} // holds a token once a client has sent SHUTDOWN
	stopping chan struct{}
	running  sync.WaitGroup
	stop     func() error
}

// Start loads the data and begins to serve.
func Start(o Options) (_ *Server, err error) {
	settings, err := fitToFileLimit(o.Settings, o.Logger)
	if err != nil {
		return nil, err
	}
	s := &Server{settings: config.NewLive(fitToGroup(settings)), logger: o.Logger, shutdown: make(chan struct{}, 1), stopping: make(chan struct{})}
	s.settings.OnChange(checkFileLimit)
	s.stop = sync.OnceValue(s.stopInOrder)

	// Binding comes first, so that a busy port is reported before a long load.
	sockets, err := listen(s.settings, o.Listener, o.Logger)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			sockets.close()
		}
	}()
	s.engine = shard.New(shard.Options{
		Shards: settings.Shards, Databases: settings.Databases, Inline: settings.ShardInline, Logged: settings.Durable(),
		PushIDWindow: settings.QueueIDWindow,
	})
	s.settings.OnChange(func(next *config.Settings) error {
		s.engine.SetPushIDWindow(next.QueueIDWindow)
		return nil
	})
	loading := time.Now()
	if settings.Durable() {
		if err := s.openLog(o, sockets); err != nil {
			return nil, err
		}
	}
	if s.migration, err = s.prepareMigration(sockets.port); err != nil {
		return nil, errors.Join(err, s.closeLog())
	}
	s.sessions = session.NewService(session.Options{
		Engine: s.engine, Log: s.log, Settings: s.settings, Logger: s.logger, Reign: s.reign(),
		Groups: []session.Group{
			control.Commands(control.Options{
				Log: s.log, Settings: s.settings, Port: sockets.port, Shutdown: s.requestShutdown,
				Role: s.role, Group: s.nodeOfGroup(), Migration: s.migration.Migration,
			}),
		},
	})
	if err := errors.Join(s.sessions.Table().Rename(settings.Renames), s.sessions.Users().Start()); err != nil {
		return nil, errors.Join(err, s.closeLog())
	}
	s.network, err = netio.Start(netio.Options{
		Sessions: s.sessions, Engine: s.engine, Log: s.log, Settings: s.settings, Logger: s.logger, Files: filesForConnections(settings),
	})
	if err != nil {
		return nil, errors.Join(err, s.closeLog())
	}

	if o.Loaded != nil {
		o.Loaded(s)
	}
	s.engine.Start()
	s.startAnnouncer()
	if s.log != nil {
		s.log.Start(s.framesSettled)
	}
	s.running.Go(s.keepHouse)
	s.running.Go(func() { s.migration.Follower.Run(s.sessions.NewMirror(), s.stopping) })
	if sockets.admin != nil {
		s.serveAdmin(sockets.admin)
	}
	for _, l := range sockets.clients {
		s.network.Serve(l.Listener, l.tls)
	}
	s.announce(sockets, time.Since(loading))
	return s, nil
}

func (s *Server) announce(sockets *sockets, load time.Duration) {
	settings := s.settings.Current()
	if len(settings.Ignored) > 0 {
		s.logger.Info("ignoring directives that do not apply to Sluice", "directives", strings.Join(settings.Ignored, " "))
	}
	if settings.EvictionPolicy != config.NoEviction {
		s.logger.Warn("Sluice never evicts keys; with this policy a maxmemory would be refused", "maxmemory-policy", settings.EvictionPolicy)
	}
	attrs := []any{"version", version.Version, "listen", sockets.String(), "shards", settings.Shards, "event-loops", settings.EventLoops}
	if s.log == nil {
		attrs = append(attrs, "persistence", "memory only")
	} else {
		attrs = append(attrs, "persistence", "log", "appendfsync", settings.AppendFsync.String(), "dir", settings.Dir,
			"loaded-in", load.Round(time.Millisecond))
	}
	s.logger.Info("ready to accept connections", attrs...)
}

// Settings returns the settings in force.
func (s *Server) Settings() *config.Live { return s.settings }

// UsedMemory returns the figure that maxmemory limits.
func (s *Server) UsedMemory() int64 { return s.sessions.UsedMemory() }

func (s *Server) requestShutdown() { wake.Nudge(s.shutdown) }

// Wait returns when the server should be stopped: because done is closed or a
// client has sent SHUTDOWN. After an error it cannot even be stopped, and the
// process must exit.
func (s *Server) Wait(done <-chan struct{}) error {
	var fatal <-chan error
	if s.log != nil {
		fatal = s.log.Fatal()
	}
	select {
	case <-done:
	case <-s.shutdown:
	case err := <-fatal:
		return err
	}
	return nil
}

func (s *Server) keepHouse() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-s.stopping:
			return
		case now := <-ticker.C:
			s.sessions.Sample(now)
			s.network.CloseIdle()
			s.sessions.ShrinkTracking()
		}
	}
}

// Stop stops accepting, releases blocked clients, sends pending replies for up
// to shutdown-timeout, and syncs the log. It leaves no goroutine behind.
func (s *Server) Stop() error { return s.stop() }

func (s *Server) stopInOrder() error {
	grace := s.settings.Current().ShutdownTimeout
	deadline := time.Now().Add(grace)
	s.handOver(grace / 2)
	s.network.StopAccepting()
	close(s.stopping)
	if s.admin != nil {
		s.admin.Close()
	}
	s.running.Wait()

	// The log may be cut short only when a script will not end, and then the
	// replies behind the cut will never be free to go.
	if whole := s.sessions.Stopping(grace / 2); !whole {
		deadline = time.Now().Add(min(grace/2, time.Second))
	}
	s.migration.cancel()
	s.network.Drain(deadline)
	s.engine.Stop()
	s.migration.running.Wait()
	return errors.Join(s.closeLog(), s.network.Close())
}

func (s *Server) closeLog() error {
	if s.log == nil {
		return nil
	}
	return s.log.Close()
}
