//go:build interop

package interop

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/test/harness"
)

const (
	goWorker     = "../../examples/go/worker.go"
	pythonWorker = "../../examples/python/worker.py"
)

func TestExampleWorkersAcknowledgeRetryAndDeadLetter(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "worker")
	run(t, command(t, "go", "build", "-o", binary, goWorker))
	for name, program := range map[string][]string{"go": {binary}, "python": {"/usr/bin/python3", pythonWorker}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			srv := harness.Start(t, durableAndSharded.Args()...)
			var stdout, stderr harness.Buffer
			worker := command(t, program[0], append(program[1:], srv.Addr)...)
			worker.Stdout, worker.Stderr = &stdout, &stderr
			if err := worker.Start(); err != nil {
				t.Fatal(err)
			}
			defer func() {
				_ = worker.Process.Kill()
				_ = worker.Wait() // it reports the kill
				if t.Failed() {
					t.Logf("the worker printed:\n%s%s", &stdout, &stderr)
				}
			}()

			// A wait that times out must not end the worker.
			c := srv.Dial(t)
			harness.WaitUntil(t, "the worker has asked twice", func() bool {
				stats := c.Do("INFO", "commandstats").Text
				return strings.Contains(stats, "q.lease:") && !strings.Contains(stats, "q.lease:calls=1,")
			})
			c.Check(":3", "RPUSH", "jobs", `{"to": "first"}`, "not JSON", `{"to": "second"}`)
			c.Check(`["jobs:dead" "not JSON"]`, "BLPOP", "jobs:dead", 0)
			harness.WaitUntil(t, "the worker has finished", func() bool {
				return stdout.String() == "mailed first\nmailed second\n" && strings.Count(stderr.String(), " failed: ") == 3 &&
					c.Do("Q.STAT", "jobs").Matches(`["ready" :0 "leased" :0 "delayed" :0 ...`)
			})
		})
	}
}

func TestTheGuideShowsTheExampleWorkersAsTheyAre(t *testing.T) {
	guide, err := os.ReadFile("../../docs/queues.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{goWorker, pythonWorker} {
		if source, err := os.ReadFile(path); err != nil || !strings.Contains(string(guide), "\n"+string(source)+"```\n") {
			t.Errorf("docs/queues.md does not show %s as it is (%v)", path, err)
		}
	}
}
