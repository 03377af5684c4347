package harness

import (
	"log/slog"
	"net"
	"testing"

	"sluice/internal/config"
	"sluice/internal/server"
)

// StartWith is Start with a hook that may adjust the server's options, for
// instance to give it a file system that fails. The server always runs in this
// process, whatever SLUICE_TEST_SERVER says.
func StartWith(t testing.TB, adjust func(*server.Options), args ...string) *Server {
	t.Helper()
	args = withDefaults(t, args)
	settings, err := config.Load(args)
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{Addr: listener.Addr().String(), Dir: lastValue(args, "--dir"), password: lastValue(args, "--requirepass")}
	t.Cleanup(func() {
		listener.Close() // in case the server never took it over
		if t.Failed() {
			t.Logf("the server's log:\n%s", s.Output())
		}
	})

	options := server.Options{Settings: settings, Logger: slog.New(slog.NewTextHandler(&s.output, nil)), Listener: listener}
	if adjust != nil {
		adjust(&options)
	}
	running, err := server.Start(options)
	if err != nil {
		t.Fatalf("starting the server: %v", err)
	}
	s.stop = running.Stop
	s.stopAtCleanup(t)
	return s
}
