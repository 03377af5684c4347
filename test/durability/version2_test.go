package durability

import (
	"flag"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"

	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/group/raftlog"
	"sluice/internal/journal"
	"sluice/shard"
	"sluice/test/harness"
)

const version2 = "testdata/v2"

var rewriteVersion2 = flag.Bool("rewrite-v2", false, "replace "+version2+" with what this build writes; never once it is released")

// writeNewRecords makes, in keys that start with p, the records that version 2 adds.
func writeNewRecords(t *testing.T, c *harness.Client, p string) {
	group := p + "events g"
	run(t, c,
		"RPUSH "+p+"popped x y", "BLPOP "+p+"popped 0", "Q.PAUSE "+p+"paused",
		"Q.PUSH "+p+"named RIGHT ID once AT "+year3000+" ELEMENTS x",
		"XADD "+p+"events 1-0 f a", "XADD "+p+"events 2-0 f b", "XADD "+p+"events 3-0 f c",
		"XGROUP CREATE "+p+"events gone 0", "XGROUP DESTROY "+p+"events gone", "XGROUP CREATE "+group+" 0",
		"XGROUP CREATECONSUMER "+group+" gone", "XGROUP DELCONSUMER "+group+" gone",
		"XREADGROUP GROUP g first STREAMS "+p+"events >", "XACK "+group+" 1-0", "XCLAIM "+group+" second 0 3-0",
		"SWAPDB 0 2", "SET "+p+"swapped v", "SWAPDB 0 2", "SELECT 2", "MOVE "+p+"swapped 1", "SELECT 0")
}

func describeNewRecords(c *harness.Client) string {
	var text strings.Builder
	for _, p := range []string{"snapshot:", "log:"} {
		fmt.Fprintln(&text, c.Do("Q.PEEK", p+"named", "DELAYED"), c.Do("XINFO", "GROUPS", p+"events"), c.Do("XPENDING", p+"events", "g"))
	}
	return text.String()
}

// upstreams are those of the fixture: the snapshot's, and then the log's. The first
// and the last have been left, so no server that opens it calls anyone.
var upstreams = []shard.Upstream{
	{State: shard.Left, Addr: "127.0.0.1:1"},
	{State: shard.Copying, Addr: "127.0.0.1:2"},
	{State: shard.Following, Addr: "127.0.0.1:2", History: strings.Repeat("5a", 20), Offset: 1 << 40, DB: 2},
	{State: shard.Left, Addr: "127.0.0.1:2"},
}

// logUpstreams gives each a frame. It uses no server, for which following drops the data.
func logUpstreams(t *testing.T, some []shard.Upstream) {
	settings := config.Default()
	settings.Dir = version2
	for _, upstream := range some {
		engine := shard.New(shard.Options{Shards: 1, Databases: settings.Databases, Logged: true})
		log, err := commit.Open(commit.Options{Engine: engine, Settings: config.NewLive(settings), Logger: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		tx := engine.NewTx()
		tx.HoldAll(nil)
		tx.SetUpstream(upstream)
		tx.Finish()
		tx.Release()
		if err := log.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

func writeVersion2(t *testing.T) {
	if err := os.RemoveAll(version2); err != nil {
		t.Fatal(err)
	}
	logUpstreams(t, upstreams[:1])
	srv := harness.Start(t, "--appendonly", "yes", "--dir", version2, "--shards", "4", "--pops-in-doubt", "return")
	c := srv.Dial(t)
	writeEveryRecord(t, c, "snapshot:")
	writeNewRecords(t, c, "snapshot:")
	run(t, c, "SAVE")
	writeEveryRecord(t, c, "log:")
	writeNewRecords(t, c, "log:")
	writeFile(t, []byte(describe(c)+describeNewRecords(c)), version2+".txt")
	stop(t, srv)
	logUpstreams(t, upstreams[1:])
}

func TestFolderOfVersion2OpensWhole(t *testing.T) {
	if *rewriteVersion2 {
		writeVersion2(t)
	}
	c := openCopyOf(t, version2)
	if got, want := describe(c)+describeNewRecords(c), string(readFile(t, version2+".txt")); got != want {
		t.Fatalf("got\n%swant\n%s", got, want)
	}
	checkLeases(t, c)
	for _, p := range []string{"snapshot:", "log:"} {
		c.Check(":1", "Q.RESUME", p+"paused")
		c.Check(":1", "Q.CANCEL", p+"named", "once")
	}
	checkUpstreams(t)
}

func checkUpstreams(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(version2)); err != nil {
		t.Fatal(err)
	}
	tx := shard.New(shard.Options{Shards: 1, Databases: shard.MaxDatabases}).NewTx()
	tx.HoldAll(nil)
	defer tx.Release()
	var got []shard.Upstream
	folder := raftlog.Reader{Replayer: raftlog.Replayer{Apply: func(records []byte) error {
		err := tx.Replay(records)
		got = append(got, tx.Upstream())
		return err
	}}}
	if _, err := journal.Check(dir, folder.Read); err != nil || !slices.Equal(slices.Compact(got), upstreams) {
		t.Errorf("got %+v, %v", got, err)
	}
}
