package group

import (
	"fmt"
	"strings"
	"testing"

	"sluice/test/harness"
)

const readOnly = "-READONLY You can't write against a read only replica."

func addrOf(n *harness.Node) string { return `["127.0.0.1" "` + n.Port() + `"]` }

func wantFields(t *testing.T, reply harness.Reply, pairs ...string) {
	t.Helper()
	for got, i := fields(reply), 0; i < len(pairs); i += 2 {
		if got[pairs[i]] != pairs[i+1] {
			t.Errorf("%s is %q, want %q, in %s", pairs[i], got[pairs[i]], pairs[i+1], reply)
		}
	}
}

// await repeats a command until its reply matches.
func await(t *testing.T, c *harness.Client, want string, args ...any) {
	t.Helper()
	harness.Eventually(t, func() error {
		if got := c.Do(args...); !got.Matches(want) {
			return fmt.Errorf("%v: got %s, want %s", args, got, want)
		}
		return nil
	})
}

// These keep a crowded machine from causing elections, for tests that make their
// own. The shorter is for those that have to wait it out.
var (
	steady  = []string{"--raft-election-timeout", "8000"}
	patient = []string{"--raft-election-timeout", "3000"}
)

func TestSteadyGroup(t *testing.T) {
	t.Parallel()
	g := newTrial(t, append(steady, "--sentinel-name", "jobs", "--busy-reply-threshold", "10")...)
	leader := g.Leader(t)
	follower := g.Without(leader)[0]

	t.Run("every node is a Sentinel", func(t *testing.T) {
		for _, n := range g.Nodes {
			for protocol, kind := range map[int]byte{2: '*', 3: '%'} {
				c := n.Dial(t)
				c.Do("HELLO", protocol)
				c.Check(addrOf(leader), "SENTINEL", "get-master-addr-by-name", "jobs")
				await(t, c, "+OK 3 usable Sentinels. ...", "SENTINEL", "CKQUORUM", "jobs")
				masters := c.Do("SENTINEL", "MASTERS").Elems
				if len(masters) != 1 || masters[0].Kind != kind || masters[0].String() != c.Do("SENTINEL", "MASTER", "jobs").String() {
					t.Fatalf("RESP%d: the masters are %s", protocol, masters)
				}
				wantFields(t, masters[0], "name", "jobs", "ip", "127.0.0.1", "port", leader.Port(), "flags", "master",
					"num-other-sentinels", "2", "num-slaves", "2", "quorum", "2")
				for i, other := range g.Without(n) {
					wantFields(t, c.Do("SENTINEL", "SENTINELS", "jobs").Elems[i],
						"port", other.Port(), "flags", "sentinel", "runid", other.Dial(t).Do("SENTINEL", "MYID").Text)
				}
				for i, other := range g.Without(leader) {
					for _, word := range []string{"REPLICAS", "SLAVES"} {
						wantFields(t, c.Do("SENTINEL", word, "jobs").Elems[i], "port", other.Port(), "master-port", leader.Port())
					}
				}
			}
		}
		c := follower.Dial(t)
		c.Check("nil-array", "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
		c.Check("-ERR No such master with that name", "SENTINEL", "SENTINELS", "mymaster")
	})

	t.Run("each tells its role", func(t *testing.T) {
		for n, want := range map[*harness.Node][]string{
			leader:   {"role", "master", "connected_slaves", "2", "raft_role", "leader"},
			follower: {"role", "slave", "master_port", leader.Port(), "master_link_status", "up", "raft_leader", leader.Name},
		} {
			for i := 0; i < len(want); i += 2 {
				if got := n.Info(t, want[i]); got != want[i+1] {
					t.Errorf("%s of %s is %s, want %s", want[i], n.Name, got, want[i+1])
				}
			}
		}
		wantFields(t, leader.Dial(t).Do("HELLO"), "role", "master")
		wantFields(t, follower.Dial(t).Do("HELLO"), "role", "replica")
		if replicas := leader.Dial(t).Do("ROLE").Elems[2]; !replicas.Matches(`[["127.0.0.1" "` + follower.Port() + `" ...`) {
			t.Errorf("the replicas are %s", replicas)
		}
	})

	t.Run("a follower refuses data, then closes", func(t *testing.T) {
		for _, request := range []string{
			"RPUSH q a", "LLEN q", "BLPOP q 0", "DBSIZE", "FLUSHALL", "WATCH q", "EVAL return 0", "Q.LEASE 0 1 q LEFT FOR 5",
			"PUBLISH news a", "SUBSCRIBE news", "SUBSCRIBE +switch-master news", "PSUBSCRIBE *",
		} {
			c := follower.Dial(t)
			c.Check(readOnly, strings.Fields(request))
			c.ExpectClosed()
		}
		c := follower.Dial(t)
		c.Check("+PONG", "PING")
		c.Check("-ERR WAIT cannot be used with replica instances. ...", "WAIT", 1, 0)
		c.Check("+OK", "MULTI")
		c.Check("+QUEUED", "RPUSH", "q", "a")
		c.Check(readOnly, "EXEC")
		c.ExpectClosed()
	})

	t.Run("a busy script does not silence it", func(t *testing.T) {
		script, c := leader.Dial(t), leader.Dial(t)
		script.Send("EVAL", "while true do end", 0)
		await(t, c, "-BUSY ...", "LLEN", "q")
		c.Check(addrOf(leader), "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "jobs")
		c.Check(`["master" ...`, "ROLE")
		c.Check("+OK", "SCRIPT", "KILL")
		script.Expect("-ERR Script killed ...")
	})

	t.Run("WAIT counts the nodes that have the writes", func(t *testing.T) {
		c := leader.Dial(t)
		c.SendRaw("RPUSH q a\r\nWAIT 2 0\r\nWAIT 3 20\r\n")
		c.Expect(":1")
		c.Expect(":2")
		c.Expect(":2")
		g.network.isolate(follower.Name)
		c.Check(":2", "RPUSH", "q", "b")
		c.Check(":1", "WAIT", 1, 0)
		c.Check(":1", "WAIT", 2, 20)
		c.Send("WAIT", 2, 0)
		g.network.mend()
		c.Expect(":2")
	})
}

func TestHandOverClosesDataConnectionsAndTellsThoseWhoWatch(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, steady...)
	old := g.Leader(t)
	next := g.Without(old)[0]
	var watchers []*harness.Client
	for _, n := range g.Nodes {
		c := n.Dial(t)
		c.Check(`["subscribe" "+switch-master" :1]`, "SUBSCRIBE", "+switch-master")
		watchers = append(watchers, c)
	}
	waiter, subscriber, idle, pooled, operator := old.Dial(t), old.Dial(t), old.Dial(t), old.Dial(t), old.Dial(t)
	waiter.Send("BLPOP", "jobs", 0)
	old.WaitBlocked(t, 1)
	subscriber.Check(`["subscribe" "news" :1]`, "SUBSCRIBE", "news")
	const script = "return redis.call('RPUSH', 'q', 'a')"
	digest := idle.Do("SCRIPT", "LOAD", script).Text
	idle.Check(":1", "EVALSHA", digest, 0)
	pooled.Check("+PONG", "PING")

	operator.Check("+OK", "GROUP", "TRANSFER", next.Name)
	for _, c := range []*harness.Client{waiter, subscriber, idle} {
		c.ExpectClosed()
	}
	pooled.Check(readOnly, "LLEN", "q")
	operator.Check(addrOf(next), "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
	for _, c := range watchers {
		switched := fmt.Sprintf(`["message" "+switch-master" "mymaster 127.0.0.1 %s 127.0.0.1 %s"]`, old.Port(), next.Port())
		harness.WaitUntil(t, "the switch is told", func() bool { return c.Receive().Matches(switched) }) // the first election's may precede it
	}
	old.WaitIdle(t)

	// Clients subscribe and send their scripts again, as after any reconnection.
	c, subscriber := g.Leader(t).Dial(t), next.Dial(t)
	subscriber.Check(`["subscribe" "news" :1]`, "SUBSCRIBE", "news")
	c.Check("-NOSCRIPT ...", "EVALSHA", digest, 0)
	c.Check(":2", "EVAL", script, 0)
	c.Check(":1", "PUBLISH", "news", "hello")
	subscriber.Expect(`["message" "news" "hello"]`)

	waiter = next.Dial(t)
	waiter.Send("BLPOP", "jobs", 0)
	next.WaitBlocked(t, 1)
	if err := next.Stop(); err != nil {
		t.Fatal(err)
	}
	waiter.ExpectClosed()
}

// reinstate mends the network, makes a node lead as soon as it can, and connects to it.
func (tr *trial) reinstate(n *harness.Node) *harness.Client {
	tr.network.mend()
	harness.WaitUntil(tr.t, n.Name+" leads", func() bool {
		leader := tr.Settle(tr.t)
		if leader != n {
			c := leader.Dial(tr.t)
			defer c.Close()
			c.Do("GROUP", "TRANSFER", n.Name)
		}
		return leader == n
	})
	return n.Dial(tr.t)
}

func TestLeaderThatIsCutOffSaysNothingOfWhatItCannotKnow(t *testing.T) {
	t.Parallel()
	tr := newTrial(t, patient...)
	old := tr.Leader(t)
	writer, reader, waiter, script, watcher := old.Dial(t), old.Dial(t), old.Dial(t), old.Dial(t), old.Dial(t)
	writer.Check(":1", "RPUSH", "q", "kept")
	waiter.Send("BLPOP", "jobs", 0)
	old.WaitBlocked(t, 1)

	tr.network.isolate(old.Name)
	writer.SendRaw("RPUSH jobs a\r\nPING\r\n")
	reader.Send("LLEN", "q")
	script.Send("EVAL", "redis.call('DEL', 'q') while true do end", 0)
	for _, c := range []*harness.Client{writer, reader, waiter, script} {
		// On a slow machine a request may come after the end, and be refused.
		if reply, err := c.Read(); err == nil && !reply.Matches(readOnly) {
			t.Errorf("got %s, want the connection closed", reply)
		}
	}

	await(t, watcher, "nil-array", "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
	wantFields(t, watcher.Do("SENTINEL", "MASTER", "mymaster"), "flags", "master,s_down,o_down,disconnected")
	await(t, watcher, "-NOQUORUM ...", "SENTINEL", "CKQUORUM", "mymaster")
	watcher.Check(`["slave" "?" :0 "connect" ...`, "ROLE")
	await(t, watcher, `"# Server...`, "INFO")
	watcher.Check("+PONG", "PING")

	next := tr.Leader(t, old)
	next.Dial(t).Check(":0", "LLEN", "jobs")
	c := tr.reinstate(old)
	c.Check(`["kept"]`, "LRANGE", "q", 0, -1)
	c.Check(":0", "LLEN", "jobs")
}

func TestPopThatCommitsUnansweredIsLostUnlessPopsInDoubtReturn(t *testing.T) {
	t.Parallel()
	for policy, want := range map[string]string{"drop": `["b"]`, "return": `["a" "b"]`} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			tr := newTrial(t, append(patient, "--pops-in-doubt", policy)...)
			old := tr.Leader(t)
			worker := old.Dial(t)
			worker.Check(":2", "RPUSH", "jobs", "a", "b")
			tr.network.partition(func(_, to string) bool { return to == old.Name })
			worker.Send("BLPOP", "jobs", 0)
			worker.ExpectClosed()
			tr.Leader(t, old).Dial(t).Check(want, "LRANGE", "jobs", 0, -1)

			// The old leader must not put it back as well.
			tr.reinstate(old).Check(want, "LRANGE", "jobs", 0, -1)
		})
	}
}

func TestClientsFindTheLeaderWithoutThePasswordOfTheData(t *testing.T) {
	t.Parallel()
	n := harness.StartGroup(t, 1, "--requirepass", "data", "--announce-host", "queue.example", "--announce-port", "7000").Nodes[0]
	const leader, noAuth = `["queue.example" "7000"]`, "-NOAUTH ..."
	ask := []string{"SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster"}
	seeks := func(c *harness.Client) {
		t.Helper()
		c.Check("%[...", "HELLO", 3)
		c.Check("+OK", "CLIENT", "SETNAME", "seeker")
		c.Check(leader, ask)
		c.Check(`>["psubscribe" "[-+]sdown" :1]`, "PSUBSCRIBE", "[-+]sdown")
		c.Check("+PONG", "PING")
		for _, request := range []string{
			"LLEN q", "SUBSCRIBE news", "PSUBSCRIBE *", "PUBLISH +switch-master a", "SENTINEL FAILOVER mymaster", "GROUP STATUS", "INFO", "MULTI",
		} {
			c.Check(noAuth, strings.Fields(request))
		}
	}
	seeks(n.Dial(t))

	owner := n.Dial(t)
	owner.Check("+OK", "AUTH", "data")
	owner.Check("+OK", "CONFIG", "SET", "sentinel-pass", "seek")
	owner.Check(leader, ask)
	c := n.Dial(t)
	c.Check(noAuth, ask)
	c.Check(noAuth, "HELLO", 3)
	c.Check("-WRONGPASS ...", "AUTH", "guess")
	c.Check("+OK", "AUTH", "seek")
	seeks(c)
	c.Check("+RESET", "RESET")
	c.Check(noAuth, ask)
	c.Check("%[...", "HELLO", 3, "AUTH", "default", "seek")
	seeks(c)
}

func TestSingleServerIsAMasterWithoutReplicas(t *testing.T) {
	t.Parallel()
	srv := harness.Start(t, "--appendonly", "yes")
	c, gone := srv.Dial(t), srv.Dial(t)
	gone.Send("WAIT", 1, 0)
	c.Check(`["master" :0 []]`, "ROLE")
	c.Check(":1", "RPUSH", "q", "a")
	c.Check(":0", "WAIT", 0, 0)
	c.Check(":0", "WAIT", 1, 5)
	c.Check("-ERR timeout is negative", "WAIT", 1, -1)
	c.Check("-ERR timeout is not an integer or out of range", "WAIT", 1, 0.5)
	c.Check("+OK", "MULTI")
	c.Check("+QUEUED", "WAIT", 1, 0)
	c.Check("[:0]", "EXEC")
	c.Check("-ERR this server is not a node of a group...", "SENTINEL", "MASTERS")
	gone.Close()
	srv.WaitInfo(t, "connected_clients", 2)
	c.Send("WAIT", 1, 0) // which must not hold up a stop
	if err := srv.Stop(); err != nil {
		t.Fatal(err)
	}
}
