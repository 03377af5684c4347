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
