//go:build interop

package interop

import (
	"strings"
	"sync"
	"testing"

	"sluice/test/harness"
)

// Each program runs real jobs through its framework and checks the results. The
// programs mostly wait for delayed jobs, so all four run at once, whatever the
// number of cores.
func TestJobFrameworksRunUnmodified(t *testing.T) {
	var wg sync.WaitGroup
	for name, program := range map[string][2]string{
		// Debian's Python packages are installed for Debian's interpreter only.
		"rq":      {"/usr/bin/python3", "frameworks/rq_smoke.py"},
		"celery":  {"/usr/bin/python3", "frameworks/celery_smoke.py"},
		"sidekiq": {"ruby", "frameworks/sidekiq_smoke.rb"},
		"bullmq":  {"node", "frameworks/bullmq_smoke.mjs"},
	} {
		wg.Go(func() {
			t.Run(name, func(t *testing.T) {
				srv := harness.Spawn(t, durableAndSharded.Args()...)
				output := run(t, command(t, program[0], program[1], srv.Port()))
				if !strings.Contains(output, "PASS "+name+":") {
					t.Fatal(output)
				}
				t.Log(strings.TrimSpace(output))
			})
		})
	}
	wg.Wait()
}

// With a braced prefix, every key that BullMQ's scripts use shares a hash tag.
func TestBullMQRunsWithScriptsConfinedToTheirKeys(t *testing.T) {
	srv := harness.Spawn(t, durableAndSharded.Args("--script-locks", "keys")...)
	if output := run(t, command(t, "node", "frameworks/bullmq_smoke.mjs", srv.Port(), "{bull}")); !strings.Contains(output, "PASS bullmq:") {
		t.Fatal(output)
	}
}
