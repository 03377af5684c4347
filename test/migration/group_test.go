package migration

import (
	"testing"

	"sluice/test/harness"
)

func TestAGroupFollowsAcrossAFailOver(t *testing.T) {
	t.Parallel()
	p := newPrimary(t)
	g := harness.StartGroup(t, 3)
	first := g.Leader(t)
	g.Without(first)[0].Dial(t).Check("-READONLY...", p.replicaOf())
	p.follow(first.Dial(t), queueRDB("a"))
	p.send("RPUSH q b")

	first.Kill()
	p.resume("first", "")
	p.send("RPUSH q c")
	var next *harness.Node
	harness.WaitUntil(t, "another node reports the link", func() bool {
		for _, next = range g.Without(first) {
			if next.Dial(t).Do("ROLE").Elems[2].Int() == p.port {
				return true
			}
		}
		return false
	})
	c := next.Dial(t)
	c.Check("-READONLY...", "LPOP", "q")
	c.Check("+OK", "REPLICAOF", "NO", "ONE")
	c.Check(":4", "RPUSH", "q", "d")
	wantQueue(durable(t, files{"dump.rdb": awaitExport(t, beginExport(t, next.Server))()}.folder(t)).Dial(t), `["a" "b" "c" "d"]`)
}
