package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/bench/launch"
	"sluice/bench/load"
)

const groupSize = 3

// groupRows measure three nodes that share this machine's cores and its disk.
func groupRows() []row {
	return slices.Concat(
		group("group", func(r *row) { r.slow, r.versus, r.deploy = true, nobody, raftGroup }, []row{
			{name: "group-kill", title: "kill -9 of the leader", measure: outage(killLeader)},
			{name: "group-transfer", title: "planned hand-over", measure: outage(transferLead)},
		}),
		group("group", func(r *row) { r.slow, r.finish = true, countElections }, []row{
			{name: "group-1", title: "three nodes, RPUSH/LPOP, no pipeline", deploy: against(replicatedPeer), load: pushPop(64, 1, size)},
			{name: "group-16", title: "three nodes, RPUSH/LPOP, pipeline 16", deploy: against(replicatedPeer), load: pushPop(64, 16, size)},
			{name: "group-nats", title: "three nodes, jobs", deploy: against(broker("nats")), measure: brokerJobs},
			{name: "group-rabbitmq", title: "three nodes, jobs", deploy: against(broker("rabbitmq")), measure: brokerJobs},
		}),
		group("doubt", func(r *row) { r.versus, r.setup, r.load = itself, returnPops, handOff(waiters(35)) }, []row{
			{name: "doubt-single", title: "hand-off under pops-in-doubt return, everysec", fsync: "everysec"},
			{name: "doubt-group", title: "hand-off under pops-in-doubt return, three nodes", deploy: raftGroup},
		}),
	)
}

func returnPops(c *contender) (err error) {
	if c.role == subject {
		_, err = c.Conn.Do("CONFIG", "SET", "pops-in-doubt", "return")
	}
	return err
}

// A deployment starts a contender that is more than one process.
type deployment func(h *harness, c *contender) error

// against deploys a group as the subject, and something else as the peer.
func against(other deployment) deployment {
	return func(h *harness, c *contender) error {
		if c.role == subject {
			return raftGroup(h, c)
		}
		return other(h, c)
	}
}

// join starts one more of a contender's servers.
func (c *contender) join(h *harness, binary string, flags ...string) error {
	p, err := launch.Start(launch.Spec{Binary: binary, Flags: flags, CPUs: h.cpus})
	if err == nil {
		c.nodes = append(c.nodes, p)
		c.Process = c.nodes[0]
	}
	return err
}

func raftGroup(h *harness, c *contender) error {
	var members []string
	for i := range groupSize {
		port, err := launch.FreePort()
		if err != nil {
			return err
		}
		members = append(members, fmt.Sprintf("n%d=127.0.0.1:%d", i, port))
	}
	for i := range groupSize {
		flags := append([]string{"--raft-node", fmt.Sprint("n", i), "--raft-members", strings.Join(members, ",")}, strings.Fields(h.flags)...)
		if err := c.join(h, h.server, flags...); err != nil {
			return err
		}
	}
	if err := c.awaitLeader(); err != nil {
		return err
	}
	return c.identify()
}

// replicatedPeer is a primary with two asynchronous replicas, all syncing always.
func replicatedPeer(h *harness, c *contender) error {
	flags := []string{"--save", "", "--appendonly", "yes", "--appendfsync", "always", "--repl-diskless-sync-delay", "0"}
	for i := range groupSize {
		if err := c.join(h, h.peer, flags...); err != nil {
			return err
		}
		if i == 0 {
			flags = append(flags, "--replicaof", "127.0.0.1", strconv.Itoa(c.Port))
		}
	}
	if err := c.awaitLeader(); err != nil {
		return err
	}
	return c.identify()
}

// awaitLeader waits until one node has a write on all the others, and makes it
// the contender's process.
func (c *contender) awaitLeader() error {
	return launch.Await("a leader with all its followers", func() (bool, error) {
		for _, c.Process = range c.nodes {
			info, err := c.Conn.Info("replication")
			if err != nil {
				return false, err
			}
			if info["role"] == "master" {
				c.term, _ = strconv.Atoi(info["raft_term"])
				return isReplicated(c.Port), nil
			}
		}
		return false, nil
	})
}

// isReplicated has a connection of its own, since a node closes those that have
// used its data when it stops leading.
func isReplicated(port int) bool {
	conn, err := load.Dial(port)
	if err != nil {
		return false
	}
	defer conn.Close()
	if _, err := conn.Do("SET", "probe", "1"); err != nil {
		return false
	}
	followers, _ := conn.Int("WAIT", strconv.Itoa(groupSize-1), "100") // 0 after an error
	return followers == groupSize-1
}

func countElections(c *contender) error {
	if !c.sluice {
		return nil
	}
	before := c.term
	err := c.awaitLeader()
	c.Figures.Add("elections under this load", float64(c.term-before))
	return err
}

// A strike takes the lead from a node, and returns what makes the group whole.
type strike func(leader *launch.Process) (mend func() error, err error)

func killLeader(leader *launch.Process) (func() error, error) { return leader.Revive, leader.Kill() }

func transferLead(leader *launch.Process) (func() error, error) {
	done := make(chan error, 1)
	go func() {
		_, err := leader.Conn.Do("GROUP", "TRANSFER")
		done <- err
	}()
	return func() error { return <-done }, nil
}

// outage times strikes: from just before each to the first write that another
// node acknowledges. The client offers its write to both, a millisecond apart.
func outage(do strike) step {
	const strikes = 3
	return func(c *contender) error {
		for range strikes {
			if err := c.awaitLeader(); err != nil {
				return err
			}
			start := time.Now()
			mend, err := do(c.Process)
			if err != nil {
				return err
			}
			err = launch.Await("another leader", func() (bool, error) {
				return slices.ContainsFunc(c.nodes, func(n *launch.Process) bool { return n != c.Process && takesWrite(n.Port) }), nil
			})
			c.Figures.Add("to the next acknowledged write, ms", time.Since(start).Seconds()*1e3)
			if err = errors.Join(err, mend()); err != nil {
				return err
			}
		}
		return nil
	}
}

func takesWrite(port int) bool {
	conn, err := load.Dial(port)
	if err != nil {
		return false
	}
	defer conn.Close()
	_, err = conn.Int("RPUSH", "outages", "over")
	return err == nil
}

// CPU counts all of a contender's servers.
func (c *contender) CPU() (total time.Duration, err error) {
	if c.nodes == nil {
		return c.Process.CPU()
	}
	for _, n := range c.nodes {
		cpu, failure := n.CPU()
		total, err = total+cpu, errors.Join(err, failure)
	}
	return total, err
}

// Exited returns an error if the server that takes the load has ended.
func (c *contender) Exited() error {
	if c.Process == nil {
		return nil
	}
	return c.Process.Exited()
}

// Close stops all of a contender's processes.
func (c *contender) Close() {
	if c.driver != nil {
		c.driver.close()
	}
	if c.nodes == nil && c.Process != nil {
		c.Process.Close()
	}
	for _, n := range c.nodes {
		n.Close()
	}
}
