package durability

import (
	"fmt"
	"testing"
)

func TestPendingEntriesSurviveAKillAndACompaction(t *testing.T) {
	t.Parallel()
	srv := spawn(t, "--dir", t.TempDir(), "--appendonly", "yes", "--shards", "4")
	c, waiter := srv.Dial(t), srv.Dial(t)
	run(t, c, "XGROUP CREATE jobs workers $ MKSTREAM")
	for round, shards := range []string{"1", "7"} {
		waiter.Send("XREADGROUP", "GROUP", "workers", "waiter", "BLOCK", 0, "STREAMS", "jobs", ">")
		srv.WaitBlocked(t, 1)
		// Enough to be cloned for the snapshot, and to need several records in it.
		run(t, c, "XADD jobs * n first")
		c.Check("nil", "EVAL", "for n = 1, 3000 do redis.call('XADD', KEYS[1], '*', 'n', n) end", 1, "jobs")
		served := waiter.Receive().Elems[0].Elems[1].Elems[0].Elems[0].Text
		run(t, c, "XREADGROUP GROUP workers ann COUNT 2500 STREAMS jobs >")
		if round == 1 {
			run(t, c, "SAVE")
		}
		run(t, c, "XAUTOCLAIM jobs workers bob 0 - COUNT 40", "XACK jobs workers "+served, "XREADGROUP GROUP workers cat STREAMS jobs >")
		want := c.Do("XINFO", "STREAM", "jobs", "FULL", "COUNT", 0).String()

		srv.Kill()
		srv = srv.Restart(t, "--shards", shards)
		c, waiter = srv.Dial(t), srv.Dial(t)
		c.Check(fmt.Sprintf("[:%d ...", 3000*(round+1)), "XPENDING", "jobs", "workers")
		if got := c.Do("XINFO", "STREAM", "jobs", "FULL", "COUNT", 0).String(); got != want {
			t.Fatalf("round %d: the stream has changed:\n%.300s\nwant\n%.300s", round, got, want)
		}
	}
}
