package group

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/test/harness"
)

// operate runs `sluice group` on a node, and wants an exit code and a pattern in its output.
func operate(t *testing.T, n *harness.Node, code int, pattern string, args ...string) error {
	output, got := harness.Run(t, slices.Concat([]string{"group"}, args, []string{"-p", n.Port()})...)
	if got != code || !regexp.MustCompile(pattern).MatchString(output) {
		return fmt.Errorf("sluice group %v: exit code %d and\n%s\nwant %d and %s", args, got, output, code, pattern)
	}
	return nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOperatorReplacesEveryRoleThroughAFollower(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, steady...)
	first := g.Leader(t)
	lost, asked := g.Without(first)[0], g.Without(first)[1]
	first.Dial(t).Check(":1", "RPUSH", "q", "a")
	must(t, operate(t, asked, 0, `(?m)^`+first.Name+` +leader +0 +`+first.Addr+` +`+first.RaftAddr+`$`, "status"))

	lost.Kill()
	first.Dial(t).Check(":2", "RPUSH", "q", "b")
	harness.Eventually(t, func() error {
		return operate(t, asked, 0, `(?m)^`+lost.Name+` +follower, unreachable +[1-9]`, "status")
	})
	must(t, operate(t, asked, 1, "ERR .*nobody", "transfer", "nobody"))
	must(t, operate(t, asked, 0, `^Group .*\n(.*\n){3}$`, "remove", lost.Name))

	fresh := g.StartNode(t)
	must(t, operate(t, asked, 0, `(?m)^d `, "add", fresh.Name, fresh.RaftAddr))
	harness.Eventually(t, func() error { return operate(t, asked, 0, `(?m)^d +follower +0 +`+fresh.Addr, "status") })
	must(t, operate(t, asked, 0, `(?m)^d +leader`, "transfer", fresh.Name))
	g.Leader(t, first, lost, asked).Dial(t).Check(`["a" "b"]`, "LRANGE", "q", 0, -1)

	must(t, operate(t, asked, 0, `^Group .*\n(.*\n){3}$`, "remove", fresh.Name))
	fresh.Dial(t).Check(readOnly, "LLEN", "q")
	leader := g.Leader(t, lost, fresh)
	leader.Dial(t).Check("+OK", "SENTINEL", "FAILOVER", "mymaster")
	g.Leader(t, lost, fresh, leader).Dial(t).Check(":2", "LLEN", "q")
}

func TestOperatorSignsInAsAUserOfEachNode(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, steady...)
	leader := g.Settle(t)
	heir := g.Without(leader)[0]
	for _, n := range g.Nodes {
		c := n.Dial(t)
		c.Check("+OK", "ACL", "SETUSER", "operator", "on", "nopass", "+group", "+info")
		c.Check("+OK", "ACL", "SETUSER", "default", "-group")
	}
	must(t, operate(t, heir, 1, "NOPERM", "transfer", heir.Name))
	must(t, operate(t, heir, 1, "wrong password or user", "status", "--user", "nobody"))
	must(t, operate(t, heir, 0, `(?m)^`+heir.Name+` +leader`, "transfer", heir.Name, "--user", "operator"))
}

func TestOperatorsMistakesAreExplained(t *testing.T) {
	t.Parallel()
	single := &harness.Node{Process: harness.Spawn(t)}
	for args, want := range map[string]string{
		"":             "name a command",
		"promote":      `no command is called "promote"`,
		"add d":        "wrong number of arguments for add",
		"status --all": "not defined: -all",
		"status":       "not a node of a group",
		"transfer":     "not a node of a group",
	} {
		must(t, operate(t, single, 1, want, strings.Fields(args)...))
	}
	must(t, operate(t, single, 0, "Usage: sluice group", "--help"))
	single.Kill()
	must(t, operate(t, single, 1, "connection refused", "transfer"))
}

func TestAdminPortSaysWhoLeads(t *testing.T) {
	t.Parallel()
	g, ports := harness.StartGroup(t, 2), map[*harness.Node]string{}
	for _, n := range g.Nodes {
		ports[n] = harness.FreePort(t)
		n.Kill()
		n.Revive(t, "--admin-port", ports[n])
	}
	want := func(n *harness.Node, path string, lines ...string) error {
		status, body, err := harness.Get(ports[n], path)
		page := fmt.Sprint(status, " ", body)
		for _, line := range lines {
			if !regexp.MustCompile(`(?m)^` + line + `$`).MatchString(page) {
				return fmt.Errorf("%s of %s lacks %s (%v):\n%s", path, n.Name, line, err, page) //nolint:errorlint // it may be nil
			}
		}
		return nil
	}
	var leader, follower *harness.Node
	harness.Eventually(t, func() error {
		leader = g.Settle(t)
		follower = g.Without(leader)[0]
		_, err := leader.Dial(t).Try("RPUSH", "q", "a")
		return errors.Join(err,
			want(leader, "/leader", "200 "+leader.Name+" "+leader.Addr),
			want(follower, "/leader", "503 "+leader.Name+" "+leader.Addr),
			want(follower, "/healthz", "200 ok"),
			want(follower, "/metrics", `sluice_group_role{role="follower"} 1`, `sluice_group_role{role="leader"} 0`, "sluice_group_serving 0"),
			want(leader, "/metrics", `sluice_group_role{role="leader"} 1`, "sluice_group_term "+leader.Info(t, "raft_term"),
				`sluice_group_member_lag_entries{member="`+follower.Name+`"} 0`,
				`sluice_group_elections_total [1-9]\d*`, `sluice_group_commit_seconds_count [1-9]\d*`),
		)
	})

	follower.Kill()
	harness.Eventually(t, func() error {
		return errors.Join(
			want(leader, "/leader", "503 no leader is known"),
			want(leader, "/healthz", "200 ok"),
			want(leader, "/metrics", "sluice_group_has_leader 0", `sluice_group_member_reachable{member="`+follower.Name+`"} 0`),
		)
	})
	must(t, operate(t, leader, 1, "no leader is known", "status"))
}
