package production

import (
	"fmt"
	"strings"
	"testing"

	"sluice/internal/session/output"
	"sluice/test/harness"
)

const mib = 1 << 20

// overflow is more than the kernel buffers for a peer that does not read.
var overflow = strings.Repeat("x", 8*mib)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%.6000s", part, text)
		}
	}
}

// waitForBackedUpClient waits until some client has so much unsent output that it is not run.
func waitForBackedUpClient(t *testing.T, observer *harness.Client) {
	t.Helper()
	harness.WaitUntil(t, "a client's output is backed up", func() bool {
		for field := range strings.FieldsSeq(observer.Do("CLIENT", "LIST").Text) {
			var n int
			if _, err := fmt.Sscanf(field, "omem=%d", &n); err == nil && n >= output.Limit {
				return true
			}
		}
		return false
	})
}

// get fetches a path from the admin port.
func get(t *testing.T, port, path string) (status int, body string) {
	t.Helper()
	status, body, err := harness.Get(port, path)
	must(t, err)
	return status, body
}
