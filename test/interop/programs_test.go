//go:build interop

package interop

import (
	"context"
	"os/exec"
	"testing"
	"time"

	"sluice/test/harness"
)

// durableAndSharded is the layout that outside programs are tried on.
var durableAndSharded = harness.Layout{Shards: 4, Loops: 2, Inline: true, Log: true}

// command prepares a program that is killed if it outlives the test, or 15 minutes.
func command(t *testing.T, name string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 15*time.Minute)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.WaitDelay = harness.Patience // its children may hold the output open while they end
	return cmd
}

// run runs a program to its end and returns stdout and stderr together. A program
// that fails, or is missing, fails the test.
func run(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, output)
	}
	return string(output)
}

// tool prepares one of Redis's own programs, aimed at the server.
func tool(t *testing.T, name string, srv *harness.Server, args ...string) *exec.Cmd {
	return command(t, name, append([]string{"-h", "127.0.0.1", "-p", srv.Port()}, args...)...)
}
