package group

import (
	"testing"

	"sluice/test/harness"
)

func TestPushIDsPausesAndCancellationsOutliveTheLeader(t *testing.T) {
	t.Parallel()
	const hour = 3_600_000 // ms
	g := harness.StartGroup(t, 3, append(steady, "--queue-id-window", "86400")...)
	old := g.Leader(t)
	c := old.Dial(t)
	c.Check(":1", "Q.PUSH", "dead", "RIGHT", "ID", "once", "ELEMENTS", "a")
	c.Check(":1", "Q.REDRIVE", "dead", "q")
	for _, id := range []string{"before", "peeked", "named"} {
		c.Check(":1", "Q.PUSH", "q", "RIGHT", "ID", id, "DELAY", hour, "ELEMENTS", id)
	}
	c.Check(":1", "Q.CANCEL", "q", "before")
	c.Check(":1", "Q.PAUSE", "q")
	delayed := c.Do("Q.PEEK", "q", "DELAYED")
	old.Kill()

	c = g.Leader(t, old).Dial(t)
	c.Check(":0", "Q.PUSH", "dead", "RIGHT", "ID", "once", "ELEMENTS", "a")
	c.Check(delayed.String(), "Q.PEEK", "q", "DELAYED")
	c.Check(":2", "Q.CANCEL", "q", "before", delayed.Elems[0].Elems[0].Text, "named")
	c.Check("nil", "LPOP", "q")
	c.Check(":1", "Q.RESUME", "q")
	c.Check(`["a"]`, "LPOP", "q", 5)
}

func TestConsumerGroupsAndSwappedDatabasesOutliveTheLeader(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, steady...)
	old := g.Leader(t)
	c := old.Dial(t)
	c.Check("+OK", "XGROUP", "CREATE", "s", "g", 0, "MKSTREAM")
	for _, id := range []string{"1-0", "2-0", "3-0", "4-0"} {
		c.Check(`"`+id+`"`, "XADD", "s", id, "job", id)
	}
	c.Do("XREADGROUP", "GROUP", "g", "first", "COUNT", 3, "STREAMS", "s", ">")
	c.Check(":1", "XACK", "s", "g", "1-0")
	c.Check(`["3-0"]`, "XCLAIM", "s", "g", "second", 0, "3-0", "JUSTID")
	whole := c.Do("XINFO", "STREAM", "s", "FULL")
	c.Check("+OK", "SWAPDB", 0, 1)
	old.Kill()

	c = g.Leader(t, old).Dial(t)
	c.Check(":0", "EXISTS", "s")
	c.Check("+OK", "SELECT", 1)
	c.Check(whole.String(), "XINFO", "STREAM", "s", "FULL")
	c.Check(`[:2 "2-0" "3-0" [["first" "1"] ["second" "1"]]]`, "XPENDING", "s", "g")
	c.Check(`[["s" [["4-0" ["job" "4-0"]]]]]`, "XREADGROUP", "GROUP", "g", "first", "STREAMS", "s", ">")
}
