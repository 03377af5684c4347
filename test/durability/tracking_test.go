package durability

import (
	"strings"
	"testing"

	"sluice/internal/journal/faultfs"
	"sluice/test/harness"
)

// dialListeners returns a client that has cached k, and one that hears of events.
func dialListeners(t *testing.T, srv *harness.Server) (tracker, subscriber *harness.Client) {
	tracker, subscriber = srv.Dial(t), srv.Dial(t)
	tracker.Do("HELLO", 3)
	tracker.Check("+OK", "CLIENT", "TRACKING", "ON")
	tracker.Check("_", "GET", "k")
	subscriber.Do("SUBSCRIBE", "__keyspace@0__:k")
	return tracker, subscriber
}

func TestNobodyHearsOfAChangeBeforeItIsCommitted(t *testing.T) {
	disk := faultfs.New()
	srv := startOn(t, disk, "--appendfsync", "always", "--notify-keyspace-events", "KA", "--slowlog-log-slower-than", "0")
	tracker, subscriber := dialListeners(t, srv)
	writer, witness := srv.Dial(t), srv.Dial(t)

	stall := disk.Stall(faultfs.Sync, ".log")
	defer stall.Release()
	writer.Send("SET", "k", "v")
	<-stall.Reached()
	tracker.Send("ECHO", "behind")
	harness.WaitUntil(t, "the tracker has had its turn", func() bool {
		return strings.Contains(witness.Do("SLOWLOG", "GET", -1).String(), "behind")
	})
	if !tracker.Silent() || !subscriber.Silent() {
		t.Errorf("silent: the tracker %v, the subscriber %v", tracker.Silent(), subscriber.Silent())
	}
	stall.Release()
	tracker.Expect(`>["invalidate" ["k"]]`)
	tracker.Expect(`"behind"`)
	subscriber.Expect(`["message" "__keyspace@0__:k" "set"]`)
}

// The undone write has used up the key's place in the table. A client that went
// on caching it would never hear of the next.
func TestAnUndoneWriteIsNotAnnouncedAndEmptiesCaches(t *testing.T) {
	disk := faultfs.New()
	srv := startOn(t, disk, "--notify-keyspace-events", "KA")
	tracker, subscriber := dialListeners(t, srv)
	writer := srv.Dial(t)

	disk.Inject(faultfs.Fault{Op: faultfs.Write})
	wantText(t, writer.Do("SET", "k", "undone").String(), refusal)
	tracker.Expect(`>["invalidate" _]`)
	disk.Heal()
	waitForStatus(t, srv, "ok")
	writer.Check(":1", "RPUSH", "k", "kept")
	subscriber.Expect(`["message" "__keyspace@0__:k" "rpush"]`)
}
