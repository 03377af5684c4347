package main

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"sluice/internal/config"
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
	signalled, stopListening := untilSignal()
	defer stopListening()
	var governor *process.Governor
	followSettings := func(srv *server.Server) {
		governor = process.GovernMemory(srv.UsedMemory, settings.MaxMemory)
		srv.Settings().OnChange(func(next *config.Settings) error {
			level.Set(next.LogLevel)
			governor.SetMaxMemory(next.MaxMemory)
			return nil
		})
	}
	srv, err := start(signalled.Done(), server.Options{Settings: settings, Logger: log, Loaded: followSettings})
	if srv == nil {
		return err
	}
	defer governor.Stop()
	defer writePidFile(settings.PidFile, log)()

	if err := srv.Wait(signalled.Done()); err != nil {
		log.Error("exiting", "error", err)
		return err
	}
	stopListening() // a second signal ends the process at once
	log.Info("shutting down")
	if err := srv.Stop(); err != nil {
		return err
	}
	log.Info("stopped")
	return nil
}

// start is server.Start, but gives up on a long load when interrupted, and then
// returns neither a server nor an error. Exiting in the middle of one is safe.
func start(interrupted <-chan struct{}, options server.Options) (*server.Server, error) {
	type result struct {
		server *server.Server
		err    error
	}
	done := make(chan result, 1)
	go func() {
		srv, err := server.Start(options)
		done <- result{srv, err}
	}()
	select {
	case r := <-done:
		return r.server, r.err
	case <-interrupted:
	}
	const almostReady = 250 * time.Millisecond // clients may be connected already
	select {
	case r := <-done:
		return r.server, r.err
	case <-time.After(almostReady):
		options.Logger.Info("stopped while loading")
		return nil, nil
	}
}

// writePidFile only warns of a failure, as Redis does, since stock files name
// a folder that only the packaged service may write to.
func writePidFile(path string, log *slog.Logger) (remove func()) {
	if path == "" {
		return func() {}
	}
	if err := os.WriteFile(path, fmt.Appendln(nil, os.Getpid()), 0o644); err != nil {
		log.Warn("cannot write the pidfile", "error", err)
		return func() {}
	}
	return func() { os.Remove(path) }
}
