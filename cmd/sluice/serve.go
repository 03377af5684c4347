package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"sluice/internal/config"
	"sluice/internal/paths"
	"sluice/internal/process"
	"sluice/internal/server"
)

// serve runs the server until a signal or SHUTDOWN stops it.
func serve(settings *config.Settings) error {
	var level slog.LevelVar
	level.Set(settings.LogLevel)
	var output io.Writer = os.Stderr
	if settings.LogFile != "" {
		file, err := os.OpenFile(settings.LogFile, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
		if err != nil {
			return fmt.Errorf("logfile: %w", err)
		}
		defer file.Close()
		output = file
	}
	log := slog.New(slog.NewTextHandler(output, &slog.HandlerOptions{Level: &level}))

	process.Tune(settings.EventLoops)
	// Neither a closed terminal nor a message that nobody reads may end the process.
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE)
	signalled, stopListening := untilSignal()
	defer stopListening()
	supervisor, err := process.FindSupervisor(settings.Supervised)
	told := func(err error) {
		if err != nil {
			log.Warn("cannot tell the supervisor", "supervised", settings.Supervised.String(), "error", err)
		}
	}
	told(errors.Join(err, supervisor.Loading()))
	var governor *process.Governor
	var removePidFile func()
	prepare := func(srv *server.Server) {
		removePidFile = writePidFile(settings.PidFile, log)
		governor = process.GovernMemory(srv.UsedMemory, settings.MaxMemory)
		srv.Settings().OnChange(func(next *config.Settings) error {
			level.Set(next.LogLevel)
			governor.SetMaxMemory(next.MaxMemory)
			return nil
		})
	}
	srv, err := start(signalled.Done(), server.Options{Settings: settings, Logger: log, Loaded: prepare})
	if srv == nil {
		return err
	}
	defer governor.Stop()
	defer removePidFile()
	told(supervisor.Ready())

	if err := srv.Wait(signalled.Done()); err != nil {
		log.Error("exiting", "error", err)
		return err
	}
	stopListening() // a second signal ends the process at once
	log.Info("shutting down")
	told(supervisor.Stopping())
	if err := srv.Stop(); err != nil {
		return err
	}
	log.Info("stopped")
	return nil
}

// start is server.Start, but gives up on a long load when interrupted, and then
// returns neither a server nor an error. No client is ever served in that case,
// so the process may simply exit.
func start(interrupted <-chan struct{}, options server.Options) (*server.Server, error) {
	loaded, done := make(chan struct{}), make(chan struct{})
	prepare := options.Loaded
	options.Loaded = func(srv *server.Server) {
		loaded <- struct{}{} // waits for good if the load was given up
		prepare(srv)
	}
	var srv *server.Server
	var err error
	go func() {
		defer close(done)
		srv, err = server.Start(options)
	}()
	select {
	case <-interrupted:
		options.Logger.Info("stopped while loading")
		return nil, nil
	case <-loaded:
		<-done
	case <-done:
	}
	return srv, err
}

// writePidFile only warns of a failure, as Redis does, since stock files name
// a folder that only the packaged service may write to.
func writePidFile(path string, log *slog.Logger) (remove func()) {
	if path == "" {
		return func() {}
	}
	// By the time of the removal, a link on the way may lead to a successor's file.
	path, err := paths.ResolveFolder(path)
	if err == nil {
		err = os.WriteFile(path, fmt.Appendln(nil, os.Getpid()), 0o644)
	}
	if err != nil {
		log.Warn("cannot write the pidfile", "error", err)
		return func() {}
	}
	return func() { os.Remove(path) }
}
