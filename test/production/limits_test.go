package production

import (
	"strings"
	"testing"
	"time"

	"sluice/test/harness"
)

func TestRequestsAreTakenUpToEachLimitAndRefusedPastIt(t *testing.T) {
	srv := harness.Start(t, "--proto-max-bulk-len", "1mb", "--proto-max-args", "16", "--proto-max-inline-len", "1kb")
	exists := func(keys ...string) string { return string(harness.AppendCommand(nil, "EXISTS", keys)) }
	for _, limit := range []struct{ within, past, problem string }{
		{exists(overflow[:mib]), "*2\r\n$6\r\nEXISTS\r\n$1048577\r\n", "invalid bulk length"},
		{exists(make([]string, 15)...), "*17\r\n", "invalid multibulk length"},
		{"EXISTS " + overflow[:1000] + "\r\n", overflow[:1025], "too big inline request"},
	} {
		c := srv.Dial(t)
		c.SendRaw(limit.within)
		c.Expect(":0")
		c.SendRaw(limit.past)
		c.Expect("-ERR Protocol error: " + limit.problem)
		c.ExpectClosed()
	}
}

func TestClientPastMaxClientsIsToldAndAFreedPlaceIsReused(t *testing.T) {
	srv := harness.Start(t, "--maxclients", "3")
	srv.WaitInfo(t, "connected_clients", 1)
	first, second, extra := srv.Dial(t), srv.Dial(t), srv.Dial(t)
	extra.Expect("-ERR max number of clients reached")
	extra.ExpectClosed()
	srv.WaitInfo(t, "rejected_connections", 1)
	first.Close()
	harness.WaitUntil(t, "the place is free", func() bool {
		reply, _ := srv.Dial(t).Try("PING")
		return reply.Matches("+PONG")
	})
	second.Check("+OK", "CONFIG", "SET", "maxclients", 4)
	srv.Dial(t).Check("+PONG", "PING")
}

func TestInputBehindABlockedCommandIsLimited(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		srv := over.Start(t, "--client-query-buffer-limit", "1mb")
		c := srv.Dial(t)
		c.Send("BLPOP", "q", 0)
		srv.WaitBlocked(t, 1)
		c.SendRaw(strings.Repeat("PING\r\n", mib/6+1))
		c.Expect("-ERR Protocol error: input is over client-query-buffer-limit (1048576)")
		c.ExpectClosed()
		srv.WaitBlocked(t, 0)
		expectIn(t, srv.Output(), "over client-query-buffer-limit")
	})
}

func TestOversizedTransactionIsDiscardedWhole(t *testing.T) {
	c := harness.Start(t, "--multi-max-bytes", "1kb").Dial(t)
	c.Check("+OK", "MULTI")
	c.Check("+QUEUED", "RPUSH", "q", overflow[:600])
	c.Check("-ERR transaction is larger than multi-max-bytes (1024)", "RPUSH", "q", overflow[:600])
	c.Check("-EXECABORT...", "EXEC")
	c.Check(":0", "LLEN", "q")
}

func TestSubscriberThatDoesNotReadIsClosedAndOneThatDoesIsNot(t *testing.T) {
	for _, limit := range []string{"pubsub 2mb 0 0", "pubsub 0 2mb 0"} {
		srv := harness.Start(t, "--client-output-buffer-limit", limit)
		deaf, reader, publisher := srv.Dial(t), srv.Dial(t), srv.Dial(t)
		deaf.Do("SUBSCRIBE", "news")
		reader.Do("SUBSCRIBE", "news")
		harness.WaitUntil(t, "only one subscriber is left", func() bool {
			receivers := publisher.Do("PUBLISH", "news", overflow[:mib/2]).Int()
			reader.Receive()
			return receivers == 1
		})
		expectIn(t, srv.Output(), "over client-output-buffer-limit")
	}
}

func TestMessagesThatASubscriberHasReadDoNotCountTowardsItsLimit(t *testing.T) {
	srv := harness.Start(t, "--client-output-buffer-limit", "pubsub 64kb 0 0")
	reader, publisher := srv.Dial(t), srv.Dial(t)
	reader.Do("SUBSCRIBE", "news")
	message := overflow[:40<<10]
	for range 3 {
		publisher.Check(":1", "PUBLISH", "news", message)
		reader.Expect(`["message" "news" "` + message + `"]`)
		harness.WaitUntil(t, "the server knows that it has left", func() bool {
			return strings.Contains(publisher.Do("CLIENT", "LIST", "TYPE", "pubsub").Text, " omem=0 ")
		})
	}
}

func TestIdleTimeoutSparesBlockedAndSubscribedClients(t *testing.T) {
	t.Parallel()
	srv := harness.Start(t)
	blocked, subscribed, idle := srv.Dial(t), srv.Dial(t), srv.Dial(t)
	blocked.Send("BLPOP", "q", 0)
	srv.WaitBlocked(t, 1)
	subscribed.Do("HELLO", 3) // so that it can lift the timeout, which might close any other client first
	subscribed.Do("SUBSCRIBE", "news")
	since := time.Now()
	idle.Check("+OK", "CONFIG", "SET", "timeout", 1)
	idle.ExpectClosed()
	if waited := time.Since(since); waited < time.Second {
		t.Errorf("closed after only %v", waited)
	}
	subscribed.Check("+OK", "CONFIG", "SET", "timeout", 0)
	c := srv.Dial(t)
	c.Check(":1", "PUBLISH", "news", "x")
	c.Check(":1", "RPUSH", "q", "x")
	blocked.Expect(`["q" "x"]`)
}

func TestFullServerRefusesPushesAndCanDrain(t *testing.T) {
	const oom = "-OOM command not allowed when used memory > 'maxmemory'."
	for _, layout := range harness.Layouts[:2] {
		c := harness.Start(t, layout.Args("--maxmemory", "4mb")...).Dial(t)
		c.Do("RPUSH", "jobs", strings.Fields("a b c d e f g h i j"))
		pushed := 0
		for !c.Do("RPUSH", "bulk", overflow[:64<<10]).IsError() {
			if pushed++; pushed > 64 {
				t.Fatal("more than maxmemory was taken")
			}
		}
		c.Check("+OK", "CONFIG", "SET", "maxmemory", "2mb") // so that no small pop makes room
		for _, command := range []string{"LPUSH jobs x", "Q.PUSH jobs RIGHT ELEMENTS x", "SET k v", "HSET h f v", "ZADD z 1 m", "XADD s * f v"} {
			c.Check(oom, strings.Fields(command))
		}
		c.Check(`"a"`, "LPOP", "jobs")
		c.Check(`["jobs" "b"]`, "BLPOP", "jobs", 0)
		c.Check(`"c"`, "LMOVE", "jobs", "doing", "LEFT", "LEFT")
		c.Check(`"d"`, "BLMOVE", "jobs", "doing", "LEFT", "LEFT", 0)
		c.Check(`"j"`, "RPOPLPUSH", "jobs", "doing")
		c.Check(":1", "LREM", "doing", 1, "c")
		leases := c.Do("Q.LEASE", 0, 1, "jobs", "LEFT", "FOR", 60000, "COUNT", 2).Elems[1].Elems
		c.Check(":1", "Q.ACK", "jobs", leases[0].Elems[0].Text)
		c.Check(":1", "Q.NACK", "jobs", leases[1].Elems[0].Text)
		if left := c.Do("LLEN", "bulk").Int(); left != pushed {
			t.Fatalf("%d of %d elements are left", left, pushed)
		}
		c.Check(":1", "DEL", "bulk")
		c.Check(":1", "RPUSH", "bulk", "x")
	}
}
