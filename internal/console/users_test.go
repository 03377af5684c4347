package console_test

import (
	"net/http"
	"strings"
	"testing"
)

func TestAUserHasNoMoreRightsThanOnAnyConnection(t *testing.T) {
	p, c := open(t, "--requirepass", "admin", "--user", "team on >secret ~ours %R~shared %W~theirs:inbox +@all -@dangerous")
	c.Check("+OK", "AUTH", "admin")
	for _, queue := range []string{"ours", "shared", "theirs", "theirs:inbox"} {
		c.Check(":1", "RPUSH", queue, "job")
	}
	p.logIn("team", "secret")
	if overview := p.expect("overview", "", http.StatusOK, "ours", "shared"); strings.Contains(overview, "theirs") {
		t.Errorf("the overview shows another's queue: %s", overview)
	}
	p.expect(on("queue", "shared"), "", http.StatusOK, "job")
	// A page's refusal comes inside its reply, beside what the user may see of the server.
	if page := p.expect(on("queue", "theirs"), "", http.StatusOK, `"kind":"rights"`, "NOPERM"); strings.Contains(page, `"job"`) {
		t.Errorf("the page shows another's element: %s", page)
	}
	p.expect(on("pause", "shared"), "{}", http.StatusForbidden, "NOPERM")
	p.expect(on("pause", "ours"), "{}", http.StatusOK)

	c.Check("+OK", "ACL", "SETUSER", "team", "-q.resume")
	p.expect(on("resume", "ours"), "{}", http.StatusForbidden, "NOPERM")
	c.Check(":1", "ACL", "DELUSER", "team")
	p.expect("overview", "", http.StatusUnauthorized)
}
