package sim

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var springTraps = flag.Bool("traps", false, "put known mistakes back, one at a time, and expect the random faults to expose each")

// A trap is a mistake, as an edit to the source.
var traps = []struct{ name, file, right, wrong string }{
	{
		"a new leader serves before it has applied its own first entry", "node/reign.go",
		"n.ready() && applied == n.last &&", "n.role == raft.StateLeader &&",
	},
	{
		"a deposed leader keeps the effects that never committed", "node/applier.go",
		"a.reign, a.stale = nil, a.stale || r.dirty", "a.reign = nil",
	},
	{
		"a leader answers reads without asking a majority", "node/reign.go",
		"n.raft.ReadIndex(", "n.confirm(",
	},
	{
		"a leader's snapshot counts before its last frame has committed", "node/applier.go",
		"n.propose(a.reign, Frame{mark: true,", "found(n.committed, true)\nfound = func(raftlog.State, bool) {}\nn.propose(a.reign, Frame{mark: true,",
	},
	{
		"a node whose log was cut short keeps its vote", "raftlog/store.go",
		"r.Identity.ID = o.NewID", "",
	},
	{
		"entries are acknowledged before they are synced", "node/storage.go",
		"Entries: m.GetEntries(), Sync: true", "Entries: m.GetEntries()",
	},
	{
		"a new leader goes by its own clock", "node/applier.go",
		"a.keys.Lead(a.replayer.State.Clock)", "a.keys.Lead(0)",
	},
}

func TestTrapsAreFound(t *testing.T) {
	for _, trap := range traps {
		path, err := filepath.Abs(filepath.Join("..", trap.file))
		if err != nil {
			t.Fatal(err)
		}
		source, err := os.ReadFile(path)
		if err != nil || strings.Count(string(source), trap.right) != 1 {
			t.Fatalf("%s no longer has %q just once: %v", trap.file, trap.right, err)
		}
		if !*springTraps {
			continue
		}
		edited, overlay := filepath.Join(t.TempDir(), "edited.go"), filepath.Join(t.TempDir(), "overlay.json")
		replacement, _ := json.Marshal(map[string]any{"Replace": map[string]string{path: edited}})
		for name, data := range map[string]string{edited: strings.Replace(string(source), trap.right, trap.wrong, 1), overlay: string(replacement)} {
			if err := os.WriteFile(name, []byte(data), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		output, _ := exec.Command("go", "test", "-vet=off", "-overlay", overlay, "-run", "TestRandomFaults", ".", "-seeds", "300").CombinedOutput()
		if finding := regexp.MustCompile(`seed \d+, at .*`).Find(output); finding != nil {
			t.Logf("%s: %s", trap.name, finding)
		} else {
			t.Errorf("%s: not found\n%.2000s", trap.name, output)
		}
	}
}
