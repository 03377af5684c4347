//go:build interop

package interop

import (
	"strings"
	"testing"

	"sluice/test/harness"
)

func TestRedisCLIShowsTheSyntaxOfQueueCommands(t *testing.T) {
	output := run(t, tool(t, "redis-cli", harness.Start(t), "HELP", "Q.LEASE"))
	for _, want := range []string{
		"timeout numkeys key [key ...] LEFT|RIGHT FOR milliseconds [COUNT count] [FAIR] [MAXATTEMPTS attempts DEAD key]",
		"Takes jobs that come back",
	} {
		if !strings.Contains(output, want) {
			t.Errorf("the help lacks %q:\n%s", want, output)
		}
	}
}
