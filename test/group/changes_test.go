package group

import (
	"fmt"
	"slices"
	"testing"

	"sluice/test/harness"
)

var announcing = slices.Concat(steady, []string{"--shards", "3", "--notify-keyspace-events", "KA"})

// listenTo returns a client that has cached a key, and one that hears of its events.
func listenTo(t *testing.T, n *harness.Node, key string) (tracker, subscriber *harness.Client) {
	t.Helper()
	tracker, subscriber = n.Dial(t), n.Dial(t)
	tracker.Do("HELLO", 3)
	tracker.Check("+OK", "CLIENT", "TRACKING", "ON")
	tracker.Check(":...", "LLEN", key)
	subscriber.Check(`["subscribe" ...`, "SUBSCRIBE", "__keyspace@0__:"+key)
	return tracker, subscriber
}

func invalidation(key string) string { return fmt.Sprintf(`>["invalidate" [%q]]`, key) }

func event(key, name string) string {
	return fmt.Sprintf(`["message" "__keyspace@0__:%s" %q]`, key, name)
}

func TestListenersAreDismissedWithTheLeaderAndHearFromTheNext(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, announcing...)
	old := g.Leader(t)
	next := g.Without(old)[0]

	// A follower sends no invalidations, so it must not let a client expect them.
	early := next.Dial(t)
	early.Check(readOnly, "CLIENT", "TRACKING", "ON", "BCAST")
	early.ExpectClosed()

	tracker, subscriber := listenTo(t, old, "q")
	broadcast, writer := old.Dial(t), old.Dial(t)
	broadcast.Do("HELLO", 3)
	broadcast.Check("+OK", "CLIENT", "TRACKING", "ON", "BCAST") // and it never names a key
	writer.Check(":1", "RPUSH", "q", "job")
	tracker.Expect(invalidation("q"))
	broadcast.Expect(invalidation("q"))
	subscriber.Expect(event("q", "rpush"))
	lease := writer.Do("Q.LEASE", 0, 1, "q", "LEFT", "FOR", 3_600_000, "MAXATTEMPTS", 1, "DEAD", "failed").Elems[1].Elems[0].Elems[0].Text
	broadcast.Expect(invalidation("q"))
	subscriber.Expect(event("q", "lpop"))
	subscriber.Expect(event("q", "del"))

	old.Dial(t).Check("+OK", "GROUP", "TRANSFER", next.Name)
	for _, c := range []*harness.Client{tracker, broadcast, subscriber} {
		c.ExpectClosed()
	}
	old.WaitInfo(t, "tracking_clients", 0)

	// What the next leader applied as a follower is not news. What its timers do is.
	leader := g.Leader(t)
	tracker, _ = listenTo(t, leader, "failed")
	_, subscriber = listenTo(t, leader, "q")
	leader.Dial(t).Check(":1", "Q.EXTEND", "q", lease, 1)
	subscriber.Expect(event("q", "lease-expired"))
	subscriber.Expect(event("q", "dead-letter"))
	tracker.Expect(invalidation("failed"))
	tracker.Check(":1", "LLEN", "failed")
}

func TestLeaderThatIsCutOffAnnouncesNoWrite(t *testing.T) {
	t.Parallel()
	tr := newTrial(t, announcing...)
	old := tr.Leader(t)
	tracker, subscriber := listenTo(t, old, "q")
	writer := old.Dial(t)

	tr.network.isolate(old.Name)
	writer.Send("RPUSH", "q", "undone")
	tracker.ExpectClosed()
	subscriber.ExpectClosed()

	tr.Leader(t, old).Dial(t).Check(":0", "LLEN", "q")
	writer = tr.reinstate(old)
	tracker, subscriber = listenTo(t, old, "q")
	writer.Check(":1", "LPUSH", "q", "kept")
	tracker.Expect(invalidation("q"))
	subscriber.Expect(event("q", "lpush"))
}
