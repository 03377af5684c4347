package main

import (
	"log/slog"
	"testing"

	"sluice/internal/config"
	"sluice/internal/journal/faultfs"
	"sluice/internal/server"
	"sluice/test/harness"
)

func optionsOn(t *testing.T, disk *faultfs.FS, loaded func(*server.Server)) server.Options {
	t.Helper()
	settings, err := config.Load([]string{"--port", "0", "--unixsocket", harness.SocketPath(t), "--dir", "/data"})
	if err != nil {
		t.Fatal(err)
	}
	return server.Options{Settings: settings, Logger: slog.New(slog.DiscardHandler), FS: disk, Loaded: loaded}
}

func TestSignalDuringTheLoadDoesNotWaitForIt(t *testing.T) {
	disk, interrupted := faultfs.New(), make(chan struct{})
	loading := disk.Stall(faultfs.Create, "")
	defer loading.Release()
	go func() {
		<-loading.Reached()
		close(interrupted)
	}()
	srv, err := start(interrupted, optionsOn(t, disk, func(*server.Server) { panic("a load that was given up went on to serve") }))
	if srv != nil || err != nil {
		t.Fatalf("got a server: %v, and the error %v; want neither", srv != nil, err)
	}
}

func TestSignalAfterTheLoadLeavesAServerToStopInOrder(t *testing.T) {
	interrupted := make(chan struct{})
	srv, err := start(interrupted, optionsOn(t, faultfs.New(), func(*server.Server) { close(interrupted) }))
	if srv == nil {
		t.Fatalf("got no server, and the error %v", err)
	}
	if err := srv.Stop(); err != nil {
		t.Fatal(err)
	}
}
