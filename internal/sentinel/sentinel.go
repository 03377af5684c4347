// Package sentinel is the face that a group's node shows to clients and operators.
//
// To a client of Redis Sentinel, every node is a Sentinel that watches one master,
// the leader, and knows the other nodes both as Sentinels and as replicas. An
// operator sees and changes the group with GROUP. Neither needs a shard or a
// majority to be told what this node knows.
package sentinel

import (
	"context"
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"

	"sluice/internal/command"
	"sluice/internal/group"
	"sluice/internal/role"
	"sluice/internal/session"
	"sluice/proto"
)

// A Group is what the commands need of a [group.Group].
type Group interface {
	View() group.Status
	Add(ctx context.Context, name, addr string) error
	Remove(ctx context.Context, name string) error
	Transfer(ctx context.Context, name string) error
}

const (
	errNoGroup  command.Error = "ERR this server is not a node of a group: raft-node is not set"
	errNoMaster command.Error = "ERR No such master with that name"
)

// A request is a call on a node.
type request struct {
	*session.Call
	group  Group
	status group.Status
}

// Commands returns the rows of SENTINEL and GROUP. g is nil on a single server.
func Commands(g Group) []session.Spec {
	const asks = command.NoScript | command.WhileBusy
	const changes = asks | command.Admin | command.NoMulti
	on := func(run func(request) error) func(*session.Call) error {
		return func(c *session.Call) error {
			if g == nil {
				return errNoGroup
			}
			return run(request{c, g, g.View()})
		}
	}
	named := func(run func(request) error) func(*session.Call) error {
		return on(func(r request) error {
			if !r.namesUs() {
				return errNoMaster
			}
			return run(r)
		})
	}
	return []session.Spec{
		{Name: "sentinel", Arity: -2},
		{Name: "sentinel|get-master-addr-by-name", Arity: 3, Flags: asks, Run: on(request.masterAddr)},
		{Name: "sentinel|masters", Arity: 2, Flags: asks, Run: on(request.masters)},
		{Name: "sentinel|master", Arity: 3, Flags: asks, Run: named(request.master)},
		{Name: "sentinel|replicas", Arity: 3, Flags: asks, Run: named(request.replicas)},
		{Name: "sentinel|slaves", Arity: 3, Flags: asks, Run: named(request.replicas)},
		{Name: "sentinel|sentinels", Arity: 3, Flags: asks, Run: named(request.sentinels)},
		{Name: "sentinel|ckquorum", Arity: 3, Flags: asks, Run: named(request.checkQuorum)},
		{Name: "sentinel|myid", Arity: 2, Flags: asks, Run: on(request.myID)},
		{Name: "sentinel|failover", Arity: 3, Flags: changes, Run: named(request.failOver)},

		{Name: "group", Arity: -2},
		{Name: "group|status", Arity: 2, Flags: asks, Run: on(request.describe)},
		{Name: "group|add", Arity: 4, Flags: changes, Run: on(request.add)},
		{Name: "group|remove", Arity: 3, Flags: changes, Run: on(request.remove)},
		{Name: "group|transfer", Arity: -2, Flags: changes, Run: on(request.transfer)},
	}
}

func (r request) namesUs() bool { return string(r.Args[2]) == r.Settings.SentinelName }

// masterAddr is nil while no leader is known. A Sentinel would name the last
// one, which keeps a client with a node that is cut off from asking another.
func (r request) masterAddr() error {
	if !r.namesUs() || r.status.Leader.ClientAddr == "" {
		r.Reply.NullArray()
		return nil
	}
	addr := role.ParseAddress(r.status.Leader.ClientAddr)
	r.Reply.Array(2)
	r.Reply.BulkString(addr.Host)
	r.Reply.BulkString(strconv.Itoa(addr.Port))
	return nil
}

func (r request) masters() error {
	r.Reply.Array(1)
	return r.master()
}

func (r request) master() error {
	leader, flags := r.status.Leader, "master"
	if leader.ClientAddr == "" {
		leader, flags = r.status.Self, "master,s_down,o_down,disconnected"
	}
	voters, _ := r.voters()
	writeMap(r.Reply, append(r.instance(r.Settings.SentinelName, leader, flags),
		"role-reported", "master", "config-epoch", r.status.Term,
		"num-slaves", len(r.others(r.status.Leader)), "num-other-sentinels", len(r.others(r.status.Self)),
		"quorum", voters/2+1, "down-after-milliseconds", r.Settings.RaftElectionTimeout.Milliseconds(),
	))
	return nil
}

// replicas says that each is disconnected, since none serves reads. A client that
// would read from one then uses the master, if it can.
func (r request) replicas() error {
	followers, leader := r.others(r.status.Leader), role.ParseAddress(r.status.Leader.ClientAddr)
	r.Reply.Array(len(followers))
	for _, m := range followers {
		link := "ok"
		if !m.Reachable || leader.Host == "" {
			link = "err"
		}
		writeMap(r.Reply, append(r.instance(m.ClientAddr, m, "s_down,slave,disconnected"),
			"role-reported", "slave", "master-link-status", link, "master-host", leader.Host, "master-port", leader.Port,
			"slave-priority", 100, "slave-repl-offset", m.Match,
		))
	}
	return nil
}

func (r request) sentinels() error {
	others := r.others(r.status.Self)
	r.Reply.Array(len(others))
	for _, m := range others {
		flags := "sentinel"
		if !m.Reachable {
			flags = "s_down,sentinel,disconnected"
		}
		writeMap(r.Reply, r.instance(r.idOf(m), m, flags))
	}
	return nil
}

func (r request) checkQuorum() error {
	voters, usable := r.voters()
	if usable <= voters/2 {
		return command.Errorf("NOQUORUM %d usable Sentinels. Not enough available Sentinels to reach the majority and authorize a failover", usable)
	}
	r.Reply.Status(fmt.Sprintf("OK %d usable Sentinels. Quorum and failover authorization can be reached", usable))
	return nil
}

func (r request) myID() error {
	r.Reply.BulkString(r.idOf(r.status.Self))
	return nil
}

// voters counts the members that vote, and those of them that this node reaches.
func (r request) voters() (all, reachable int) {
	for _, m := range r.status.Members {
		if m.Role != group.Joining && m.Role != group.Learner {
			if all++; m.Reachable {
				reachable++
			}
		}
	}
	return all, reachable
}

// others returns the members but one that clients can be told of.
func (r request) others(but group.Member) []group.Member {
	return slices.DeleteFunc(slices.Clone(r.status.Members), func(m group.Member) bool { return m.Name == but.Name || m.ClientAddr == "" })
}

// idOf returns the 40 hexadecimal digits that Sentinel names an instance by.
func (r request) idOf(m group.Member) string {
	sum := sha1.Sum([]byte(r.status.Group + " " + m.Name))
	return hex.EncodeToString(sum[:])
}

// instance returns the fields that Sentinel gives of every kind of server.
func (r request) instance(name string, m group.Member, flags string) []any {
	addr := role.ParseAddress(m.ClientAddr)
	return []any{"name", name, "ip", addr.Host, "port", addr.Port, "runid", r.idOf(m), "flags", flags}
}

// writeMap writes names and values, all as strings.
func writeMap(w *proto.Writer, pairs []any) {
	w.Map(len(pairs) / 2)
	for _, text := range pairs {
		w.BulkString(fmt.Sprint(text))
	}
}
