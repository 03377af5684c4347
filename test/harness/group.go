package harness

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
)

// A Group is the nodes of a Raft group, each a process.
type Group struct {
	Nodes []*Node

	args  []string
	route Route
}

// A Node is a member of a [Group]. Its name is a letter, from "a".
type Node struct {
	*Process
	Name     string
	RaftAddr string // where the others dial it

	raftBind string
}

// A Route returns the address at which the other nodes are to dial one that
// listens on bind, such as a proxy's.
type Route func(name, bind string) (addr string)

// StartGroup runs a group with the given settings, and returns once it has a
// leader that every node knows. The nodes are killed when the test ends.
func StartGroup(t testing.TB, size int, args ...string) *Group {
	t.Helper()
	return StartGroupVia(t, size, func(_, bind string) string { return bind }, args...)
}

// StartGroupVia is StartGroup with something between the nodes.
func StartGroupVia(t testing.TB, size int, route Route, args ...string) *Group {
	t.Helper()
	g := &Group{args: args, route: route}
	for range size {
		g.reserve(t)
	}
	for _, n := range g.Nodes {
		g.launch(t, n)
	}
	g.Settle(t)
	return g
}

// StartNode runs one more node, which waits to be added to the group.
func (g *Group) StartNode(t testing.TB) *Node {
	t.Helper()
	n := g.reserve(t)
	g.launch(t, n)
	return n
}

func (g *Group) reserve(t testing.TB) *Node {
	n := &Node{Name: string(rune('a' + len(g.Nodes))), raftBind: net.JoinHostPort("127.0.0.1", FreePort(t))}
	n.RaftAddr = g.route(n.Name, n.raftBind)
	g.Nodes = append(g.Nodes, n)
	return n
}

func (g *Group) launch(t testing.TB, n *Node) {
	t.Helper()
	var members []string
	for _, member := range g.Nodes {
		members = append(members, member.Name+"="+member.RaftAddr)
	}
	n.Process = Launch(t, slices.Concat([]string{
		Binary(t), "--dir", t.TempDir(), "--raft-node", n.Name, "--raft-members", strings.Join(members, ","), "--raft-bind", n.raftBind,
	}, g.args)...)
	t.Cleanup(n.Kill)
}

// Revive starts the node again, on the same folder and ports.
func (n *Node) Revive(t testing.TB, args ...string) {
	t.Helper()
	n.Process = n.Restart(t, args...)
	t.Cleanup(n.Kill)
}

// Addrs returns where clients reach each node.
func (g *Group) Addrs() (addrs []string) {
	for _, n := range g.Nodes {
		addrs = append(addrs, n.Addr)
	}
	return addrs
}

// Without returns the nodes but some.
func (g *Group) Without(some ...*Node) []*Node {
	return slices.DeleteFunc(slices.Clone(g.Nodes), func(n *Node) bool { return slices.Contains(some, n) })
}

// Leader waits for a node that serves. It does not ask those in but.
func (g *Group) Leader(t testing.TB, but ...*Node) (leader *Node) {
	t.Helper()
	Eventually(t, func() error {
		for _, leader = range g.Without(but...) {
			if role, err := leader.ask("ROLE"); err == nil && role.Matches(`["master" ...`) {
				return nil
			}
		}
		return errors.New("no node leads")
	})
	return leader
}

// Settle waits until all the other nodes follow the leader, and returns it.
func (g *Group) Settle(t testing.TB) (leader *Node) {
	t.Helper()
	Eventually(t, func() error {
		leader = g.Leader(t)
		for _, n := range g.Without(leader) {
			if role, err := n.ask("ROLE"); err != nil || !role.Matches(`["slave" "127.0.0.1" :`+leader.Port()+` "connected" ...`) {
				return errors.Join(fmt.Errorf("%s leads, and the role of %s is %s", leader.Name, n.Name, role), err)
			}
		}
		return nil
	})
	return leader
}

// Connect is [Server.Connect] for any address.
func Connect(addr string) (*Client, error) { return connect(addr) }
