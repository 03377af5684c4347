package netio_test

import (
	"bytes"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"sluice/test/harness"
)

const endlessScript = "while true do end"

func killScript(t *testing.T, c *harness.Client) {
	t.Helper()
	harness.WaitUntil(t, "the script is killed", func() bool { return c.Do("SCRIPT", "KILL").Matches("+OK") })
}

func TestSlowLogPausesReadingAndThenResumesIt(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		srv, stall := startWithStalledLog(t, over, nil, "--client-query-buffer-limit", "2mb")
		c := srv.Dial(t)
		flood := startFlood(c, harness.AppendCommand(nil, "RPUSH", "q", overflow[:64<<10]), floodRepeats)
		flood.waitStalled(t, 30, srv.Dial(t))
		stall.Release()
		for i := range floodRepeats {
			c.Expect(fmt.Sprint(":", i+1))
		}
		must(t, <-flood.done)
	})
}

func TestLongScriptPausesReadingAndThenResumesIt(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		srv := over.Start(t, "--busy-reply-threshold", "1", "--client-query-buffer-limit", "2mb")
		c, other := srv.Dial(t), srv.Dial(t)
		c.Send("EVAL", endlessScript, 0)
		flood := startFlood(c, harness.AppendCommand(nil, "EXISTS", overflow[:64<<10]), floodRepeats)
		flood.waitStalled(t, 15, other)
		killScript(t, other)
		c.Expect("-ERR Script killed...")
		for range floodRepeats {
			c.Expect(":0")
		}
		must(t, <-flood.done)
	})
}

func TestClientMayVanishWhileItsReadingIsPaused(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		srv := over.Start(t, "--busy-reply-threshold", "1")
		c := dialWatched(t, srv)
		c.SendRaw(fmt.Sprintf("EVAL %q 0\r\nBLPOP q 0\r\n", endlessScript))
		startFlood(c.Client, harness.AppendCommand(nil, "EXISTS", overflow[:64<<10]), 1000).waitStalled(t, 64, c.observer)
		c.Close()
		killScript(t, c.observer)
		harness.WaitUntil(t, "the script has ended", func() bool { return c.observer.Do("PING").Matches("+PONG") })
		c.waitGone(t)
	})
}

func TestInputStaysBoundedWhenEveryTurnGoesToAShard(t *testing.T) {
	srv := harness.Start(t, "--shard-inline", "no", "--client-query-buffer-limit", "2mb")
	c := dialWatched(t, srv)
	const repeats = 256
	slow := harness.AppendCommand(nil, "EVAL", "for i = 1, 3000 do end return 1", 0, overflow[:64<<10])
	flood := startFlood(c.Client, slow, repeats)
	for i := range repeats {
		if c.Expect(":1"); i%8 == 0 && c.field("qbuf") > 2*mib {
			t.Fatal("more input waits than client-query-buffer-limit allows")
		}
	}
	must(t, <-flood.done)
}

func TestLargeValueIsCopiedALimitedNumberOfTimes(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		const size = 16 * mib
		c := over.Start(t).Dial(t)
		request := harness.AppendCommand(nil, "RPUSH", "q", bytes.Repeat([]byte("x"), size))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		must(t, c.Write(request))
		c.Expect(":1")
		runtime.ReadMemStats(&after)
		// Doubling buffers add up to twice the size, and the list keeps a copy.
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 5*size {
			t.Fatalf("a value of 16 MiB cost %d MiB", allocated/mib)
		}
	})
}

func TestLongPipelineLetsOthersHaveTheirTurns(t *testing.T) {
	for _, inline := range []string{"yes", "no"} {
		// With one shard, the order of the turns does not depend on which thread runs first.
		srv := harness.Start(t, "--event-loops", "1", "--shards", "1", "--shard-inline", inline)
		hog, other := dialWatched(t, srv), srv.Dial(t)
		// Empty requests have no reply, so nothing but fairness interrupts them.
		pipeline := "RPUSH started x\r\n" + strings.Repeat("\r\n", 4*mib) + "SET finished yes\r\n"
		hog.SendRaw("BLPOP gate 0\r\n" + pipeline)
		harness.WaitUntil(t, "the pipeline is all read", func() bool { return hog.field("qbuf") == len(pipeline) })
		other.SendRaw("RPUSH gate x\r\nBLPOP started 0\r\nGET finished\r\n")
		other.Expect(":1")
		other.Expect(`["started" "x"]`)
		other.Expect("nil")
		hog.Expect(`["gate" "x"]`)
		hog.Expect(":1")
		hog.Expect("+OK")
	}
}

func TestRequestKeepsItsBytesWhileOthersAreRead(t *testing.T) {
	srv := harness.Start(t, "--event-loops", "1")
	c, other := dialWatched(t, srv), srv.Dial(t)
	c.SendRaw("BLPOP first 0\r\nECHO kept\r\nECHO ha")
	srv.WaitBlocked(t, 1)
	other.Check(":0", "EXISTS", strings.Repeat("#", 1000))
	other.Check(":1", "RPUSH", "first", "x")
	c.SendRaw("lf\r\n")
	c.Expect(`["first" "x"]`)
	c.Expect(`"kept"`)
	c.Expect(`"half"`)
}
