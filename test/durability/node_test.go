package durability

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sluice/test/harness"
)

// A plan is the settings that the nodes of a group share.
type plan []string

func newPlan(t *testing.T, names ...string) plan {
	var members []string
	for _, name := range names {
		members = append(members, name+"=localhost:"+harness.FreePort(t))
	}
	secret := filepath.Join(t.TempDir(), "secret")
	writeFile(t, []byte("known to the nodes alone\n"), secret)
	// The timeout is long, as these tests would not survive an election on a slow machine.
	return plan{"--raft-members", strings.Join(members, ","), "--raft-secret-file", secret, "--raft-election-timeout", "4500"}
}

func (p plan) args(name, dir string) []string {
	return slices.Concat(p, []string{"--raft-node", name, "--dir", dir})
}

func (p plan) launch(t *testing.T, name, dir string) *harness.Process {
	t.Helper()
	node := harness.Launch(t, slices.Concat([]string{harness.Binary(t)}, p.args(name, dir))...)
	t.Cleanup(node.Kill)
	return node
}

// leaderOf waits for one of some nodes to take data commands.
func leaderOf(t *testing.T, nodes ...*harness.Process) (leader *harness.Process) {
	t.Helper()
	harness.Eventually(t, func() error {
		for _, leader = range nodes {
			c := leader.Dial(t)
			reply, err := c.Try("EXISTS", "k")
			if c.Close(); err == nil && !reply.IsError() {
				return nil
			}
		}
		return errors.New("no node leads")
	})
	return leader
}

func wantRun(t *testing.T, code int, args []string, parts ...string) {
	t.Helper()
	output, got := harness.Run(t, args...)
	if wantText(t, output, parts...); got != code {
		t.Errorf("%q ended with %d:\n%s", args, got, output)
	}
}

func TestAFolderGoesFromSingleServerToGroupAndBack(t *testing.T) {
	t.Parallel()
	first, want := t.TempDir(), string(readFile(t, version1+".txt"))
	if err := os.CopyFS(first, os.DirFS(version1)); err != nil {
		t.Fatal(err)
	}
	wantWhole := func(srv *harness.Server) {
		t.Helper()
		if got := describe(srv.Dial(t)); got != want {
			t.Fatalf("got\n%swant\n%s", got, want)
		}
	}
	group := newPlan(t, "a", "b", "c")
	a, b, c := group.launch(t, "a", t.TempDir()), group.launch(t, "b", first), group.launch(t, "c", t.TempDir())
	wantWhole(leaderOf(t, b).Server)
	b.Dial(t).Check(`["appendfsync" "always"]`, "CONFIG", "GET", "appendfsync")
	wantText(t, b.Dial(t).Do("CONFIG", "SET", "appendfsync", "no").Text, "always syncs")

	// The majority is lost just after a write, which the survivor cannot know to be committed.
	stop(t, b.Server)
	leader := leaderOf(t, a, c)
	wantWhole(leader.Server)
	run(t, leader.Dial(t), "SELECT 3", "SET last write")
	a.Kill()
	c.Kill()
	survivor := a.Dir
	if leader == a {
		survivor = c.Dir
	}

	alone := []string{"--dir", survivor, "--port", harness.FreePort(t)}
	wantRun(t, 0, []string{"check", survivor}, "OK up to", "of group", "Members: a=localhost:", "Last entry: term")
	wantRun(t, 1, alone, "folder of a group's node", "sluice detach")
	wantRun(t, 1, slices.Concat(alone, group.args("b", survivor)), "give each node a folder of its own")
	wantRun(t, 0, []string{"detach", survivor}, "Detached")
	wantRun(t, 1, []string{"detach", survivor}, "holds no data of a group")

	single := harness.Start(t, "--appendonly", "yes", "--dir", survivor)
	wantWhole(single)
	stop(t, single)
	again := leaderOf(t, newPlan(t, "z").launch(t, "z", survivor))
	wantWhole(again.Server)
	client := again.Dial(t)
	client.Check("+OK", "SELECT", 3)
	client.Check(`"write"`, "GET", "last")
}

func TestANodeSaysWhyItCannotTakePart(t *testing.T) {
	t.Parallel()
	group := append(newPlan(t, "a"), "--raft-election-timeout", "150")
	leaderOf(t, group.launch(t, "a", t.TempDir()))
	try := func(name string, args ...string) []string {
		return slices.Concat(group.args(name, t.TempDir()), []string{"--port", harness.FreePort(t)}, args)
	}
	wantRun(t, 1, try("a"), `is another node named "a" running?`)
	wantRun(t, 1, try("a", "--raft-bind", "127.0.0.1:"+harness.FreePort(t), "--raft-election-timeout", "60000"), "two nodes cannot share a name")
	wantRun(t, 1, try("a", "--raft-bind", "0.0.0.0:"+harness.FreePort(t), "--raft-secret-file", ""), "loopback only")

	seeded := t.TempDir()
	if err := os.CopyFS(seeded, os.DirFS(version1)); err != nil {
		t.Fatal(err)
	}
	wantRun(t, 1, try("b", "--dir", seeded, "--raft-members", group[1]+",b=localhost:"+harness.FreePort(t)), "join with an empty folder")
	harness.Start(t, "--appendonly", "yes", "--dir", seeded).Dial(t).Check(":1", "EXISTS", "log:list")
}
