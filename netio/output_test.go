package netio_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/journal/faultfs"
	"sluice/test/harness"
)

func TestClosingSendsPendingOutputFirst(t *testing.T) {
	eachPath(t, func(t *testing.T, srv *harness.Server) {
		srv.Dial(t).Check("+OK", "SET", "big", overflow)
		for _, ending := range []struct{ request, reply string }{
			{"QUIT\r\n", "+OK"},
			{"*x\r\n", "-ERR Protocol error: invalid multibulk length"},
		} {
			c := dialWatched(t, srv)
			c.SendRaw("GET big\r\n" + ending.request)
			c.waitForOutput(t)
			expectText(t, c.Client, overflow)
			c.Expect(ending.reply)
			c.ExpectClosed()
		}
	})
}

func TestHalfClosedClientGetsEveryReply(t *testing.T) {
	eachPath(t, func(t *testing.T, srv *harness.Server) {
		c := dialWatched(t, srv)
		c.Check("+OK", "SET", "big", overflow)
		c.SendRaw("GET big\r\nRPUSH q a\r\nLLEN q\r\nBLPOP none 0\r\nRPUSH q never\r\n")
		must(t, c.CloseWrite())
		c.waitForOutput(t)
		expectText(t, c.Client, overflow)
		c.Expect(":1")
		c.Expect(":1")
		c.ExpectClosed()
		c.observer.Check(":1", "LLEN", "q")
	})
}

func TestHalfClosedClientGetsTheRepliesThatWaitedForTheLog(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		srv, stall := startWithStalledLog(t, over, nil)
		c := dialWatched(t, srv)
		c.SendRaw("RPUSH q a\r\nPING\r\n")
		must(t, c.CloseWrite())
		waitReached(t, stall)
		if !c.Silent() {
			t.Fatal("a reply or a close came before the log's sync")
		}
		stall.Release()
		c.Expect(":1")
		c.Expect("+PONG")
		c.ExpectClosed()
	})
}

func TestClientThatDoesNotReadIsNotRunUntilItDoes(t *testing.T) {
	eachPath(t, func(t *testing.T, srv *harness.Server) {
		const rounds = 200
		value := overflow[:64<<10]
		c := dialWatched(t, srv)
		c.Check("+OK", "SET", "value", value)
		c.SendRaw(strings.Repeat("INCR n\r\nGET value\r\n", rounds))
		c.waitForOutput(t)
		for range 50 {
			if ran, held := c.observer.Do("GET", "n").Int(), c.field("omem"); ran == rounds || held > mib {
				t.Fatalf("%d rounds ran, and %d bytes are held", ran, held)
			}
		}
		for i := range rounds {
			c.Expect(fmt.Sprint(":", i+1))
			expectText(t, c.Client, value)
		}
	})
}

func TestRepliesMessagesAndWakeUpsLeaveInOrder(t *testing.T) {
	eachPath(t, func(t *testing.T, srv *harness.Server) {
		c := dialWatched(t, srv)
		c.Do("HELLO", 3)
		c.Do("SUBSCRIBE", "news")
		c.Check("+OK", "SET", "big", overflow)
		c.SendRaw("GET big\r\nBLPOP q 0\r\nECHO last\r\n")
		c.waitForOutput(t)
		c.observer.Check(":1", "PUBLISH", "news", "one")
		expectText(t, c.Client, overflow)
		c.Expect(`>["message" "news" "one"]`)
		srv.WaitBlocked(t, 1)
		c.observer.Check(":1", "RPUSH", "q", "job")
		c.Expect(`["q" "job"]`)
		c.Expect(`"last"`)
	})
}

func TestPopThatCouldNotBeWrittenGoesBackToItsEnd(t *testing.T) {
	eachPath(t, func(t *testing.T, srv *harness.Server) {
		var elements []string
		for i := range 8 {
			elements = append(elements, fmt.Sprint(i, overflow[:mib]))
		}
		producer := srv.Dial(t)
		producer.Check(":8", "RPUSH", "q", elements)
		for _, end := range []string{"LEFT", "RIGHT"} {
			c := dialWatched(t, srv)
			c.Send("BLMPOP", 0, 1, "q", end, "COUNT", 6)
			c.waitForOutput(t)
			producer.Check(":2", "LLEN", "q")
			c.Close()
			c.waitGone(t)
		}
		if got := producer.Do("LRANGE", "q", 0, -1).Strings(); !slices.Equal(got, elements) {
			t.Fatalf("the queue is %.1q", got)
		}
	})
}

func TestPopsHeldForTheLogGoBackToTheirEndsInOrder(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		for _, inline := range []string{"yes", "no"} {
			fill := func(c *harness.Client) { c.Check(":5", "RPUSH", "q", "a", "b", "c", "d", "e") }
			srv, stall := startWithStalledLog(t, over, fill, "--shard-inline", inline)
			c := dialWatched(t, srv)
			c.SendRaw("BLPOP q 0\r\nBRPOP q 0\r\nBLPOP q 0\r\nBRPOP q 0\r\n")
			waitReached(t, stall)
			c.Close()
			stall.Release()
			c.waitGone(t)
			c.observer.Check(`["a" "b" "c" "d" "e"]`, "LRANGE", "q", 0, -1)
		}
	})
}

func TestKilledClientAndItsQueueShareEachElementExactlyOnce(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		const pop = "BLPOP q 0\r\n"
		var elements []string
		for i := range 3000 {
			elements = append(elements, fmt.Sprintf("%04d%s", i, overflow[:2500]))
		}
		c := dialWatched(t, over.Start(t))
		c.observer.Do("RPUSH", "q", elements)
		c.SendRaw(strings.Repeat(pop, len(elements)))
		// A socket that is closed with input unread loses what it has yet to send.
		harness.WaitUntil(t, "all is read, and the pops have stopped", func() bool {
			return c.field("qbuf") == len(pop)*c.observer.Do("LLEN", "q").Int()
		})
		c.observer.Check(":1", "CLIENT", "KILL", "ID", c.id)

		var got []string
		for reply, err := c.Read(); err == nil; reply, err = c.Read() {
			got = append(got, reply.Elems[1].Text)
		}
		harness.Eventually(t, func() error {
			if left := c.observer.Do("LLEN", "q").Int(); len(got)+left != len(elements) {
				return fmt.Errorf("%d were delivered and %d are left, of %d", len(got), left, len(elements))
			}
			return nil
		})
		if !slices.Equal(append(got, c.observer.Do("LRANGE", "q", 0, -1).Strings()...), elements) {
			t.Fatal("the elements are out of order")
		}
	})
}

func TestBlockedSubscriberGetsTheMessagesThatCameWhileItsOutputWasFull(t *testing.T) {
	eachPath(t, func(t *testing.T, srv *harness.Server) {
		c := dialWatched(t, srv)
		c.Do("HELLO", 3)
		c.Do("SUBSCRIBE", "news")
		c.Send("BLPOP", "q", 0)
		srv.WaitBlocked(t, 1)
		c.observer.Check(":1", "PUBLISH", "news", overflow)
		c.waitForOutput(t)
		c.observer.Check(":1", "PUBLISH", "news", "second")
		c.Receive()
		c.Expect(`>["message" "news" "second"]`)
	})
}

func TestHalfClosedClientHearsHowItsSaveEnded(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		srv, disk := startOnMemoryDisk(t, over, "--event-loops", "1")
		stall := disk.Stall(faultfs.Create, ".snapshot.tmp")
		t.Cleanup(stall.Release)
		c, later := srv.Dial(t), srv.Dial(t)
		c.SendRaw("SAVE\r\nECHO after\r\n")
		waitReached(t, stall)
		must(t, c.CloseWrite())
		must(t, later.CloseWrite())
		later.ExpectClosed()
		stall.Release()
		c.Expect("+OK")
		c.Expect(`"after"`)
		c.ExpectClosed()
	})
}

func TestClientThatWaitsForTheLogIsNotIdle(t *testing.T) {
	t.Parallel()
	srv, stall := startWithStalledLog(t, harness.TCP, nil, "--event-loops", "1")
	c, idle := srv.Dial(t), srv.Dial(t)
	c.Send("RPUSH", "q", "a")
	waitReached(t, stall)
	idle.Check("+OK", "CONFIG", "SET", "timeout", 1)
	idle.ExpectClosed()
	stall.Release()
	c.Expect(":1")
}
