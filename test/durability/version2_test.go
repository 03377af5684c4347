package durability

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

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

func writeVersion2(t *testing.T) {
	if err := os.RemoveAll(version2); err != nil {
		t.Fatal(err)
	}
	srv := harness.Start(t, "--appendonly", "yes", "--dir", version2, "--shards", "4", "--pops-in-doubt", "return")
	c := srv.Dial(t)
	writeEveryRecord(t, c, "snapshot:")
	writeNewRecords(t, c, "snapshot:")
	run(t, c, "SAVE")
	writeEveryRecord(t, c, "log:")
	writeNewRecords(t, c, "log:")
	writeFile(t, []byte(describe(c)+describeNewRecords(c)), version2+".txt")
	stop(t, srv)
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
}
