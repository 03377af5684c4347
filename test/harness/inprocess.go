package harness

import "testing"

// StartWith is Start with a hook that adjusts the server's options.
func StartWith(t testing.TB, _ func(), args ...string) *Server {
	t.Helper()
	return Spawn(t, args...).Server
}
