package group

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/test/harness"
)

func TestOnlyNodesThatProveThemselvesTakePart(t *testing.T) {
	t.Parallel()
	for name, credentials := range map[string]func(t *testing.T) []string{
		"mutual TLS": func(t *testing.T) []string {
			id := harness.NewIdentity(t) // which is its own authority
			return []string{"--raft-tls-cert-file", id.CertFile, "--raft-tls-key-file", id.KeyFile, "--raft-tls-ca-cert-file", id.CertFile}
		},
		"shared secret": func(t *testing.T) []string {
			path := filepath.Join(t.TempDir(), "secret")
			must(t, os.WriteFile(path, []byte("no other folder has "+path), 0o600))
			return []string{"--raft-secret-file", path}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ours, value := credentials(t), strings.Repeat("v", 1<<20)
			g := harness.StartGroup(t, 3, append(ours, steady...)...)
			old := g.Leader(t)
			old.Dial(t).Check("+OK", "SET", "k", value)
			old.Kill()
			leader := g.Leader(t, old)
			leader.Dial(t).Check(`"`+value+`"`, "GET", "k")

			old.Revive(t, credentials(t)...)
			old.WaitOutput(t, "cannot reach a node")
			leader.WaitOutput(t, "closed a connection to the Raft port")
			old.Dial(t).Check("nil-array", "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
			leader.Dial(t).Check("+OK 2 usable Sentinels. ...", "SENTINEL", "CKQUORUM", "mymaster")

			old.Kill()
			old.Revive(t, ours...)
			g.Settle(t)
		})
	}
}
