package durability

import (
	"os"
	"testing"

	"sluice/test/harness"
)

// Every release must open the folder in testdata/v1. If a change makes this test
// fail, it is the change that is wrong.
const version1 = "testdata/v1"

const (
	year3000  = "32503680000000"
	millennia = "90000000000000"
)

// writeEveryRecord makes, in keys that start with p, a record of every op of version 1.
func writeEveryRecord(t *testing.T, c *harness.Client, p string) {
	run(t, c,
		"SELECT 2", "SET flushed v", "FLUSHDB", "SELECT 0",
		"SET "+p+"gone v", "DEL "+p+"gone",
		"SET "+p+"string hello PXAT "+year3000, "SETRANGE "+p+"string 7 world",
		"SET "+p+"old v PXAT "+year3000, "PERSIST "+p+"old", "RENAME "+p+"old "+p+"renamed",
		"RPUSH "+p+"list a b c b d e", "LPUSH "+p+"list z y", "LPOP "+p+"list", "RPOP "+p+"list",
		"LSET "+p+"list 1 A", "LINSERT "+p+"list BEFORE c C", "LREM "+p+"list -1 b", "COPY "+p+"list "+p+"copy DB 1",
		"SADD "+p+"set 1 2 x", "SREM "+p+"set 2",
		"HSET "+p+"hash f 1 g 2 h 3", "HDEL "+p+"hash g",
		"ZADD "+p+"zset 1.5 a -inf b 3 c", "ZREM "+p+"zset c",
		"XADD "+p+"stream 1-1 f a", "XADD "+p+"stream 2-0 f b g c", "XADD "+p+"stream 3-0 f d", "XADD "+p+"stream 4-0 f e",
		"XDEL "+p+"stream 3-0", "XTRIM "+p+"stream MAXLEN 2", "XSETID "+p+"stream 9-9",
		"Q.PUSH "+p+"dropped RIGHT AT "+year3000+" ELEMENTS x", "DEL "+p+"dropped",
		"Q.PUSH "+p+"delayed RIGHT AT "+year3000+" ELEMENTS x y",
		"RPUSH "+p+"work acked retried doomed ready")
	c.Check("+OK", "SET", p+"\x00\xff\r\n", "")
	lease := func(options ...string) string {
		return c.Do("Q.LEASE", 0, 1, p+"work", "LEFT", "FOR", millennia, options).Elems[1].Elems[0].Elems[0].Text
	}
	run(t, c, "Q.ACK "+p+"work "+lease())
	run(t, c, "MSET "+p+"retried "+lease()+" "+p+"doomed "+lease("MAXATTEMPTS", "1", "DEAD", p+"dead"))
}

func openCopyOf(t *testing.T, fixture string) *harness.Client {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(fixture)); err != nil {
		t.Fatal(err)
	}
	return harness.Start(t, "--appendonly", "yes", "--dir", dir, "--shards", "3").Dial(t)
}

func TestFolderOfVersion1OpensWhole(t *testing.T) {
	c := openCopyOf(t, version1)
	if got, want := describe(c), string(readFile(t, version1+".txt")); got != want {
		t.Fatalf("got\n%swant\n%s", got, want)
	}
	c.Check("+OK", "SELECT", 2)
	c.Check(":0", "DBSIZE")
	c.Check("+OK", "SELECT", 0)
	checkLeases(t, c)
}

// checkLeases sees that the leases have kept their ids, their attempts and their
// dead-letter list.
func checkLeases(t *testing.T, c *harness.Client) {
	for _, p := range []string{"snapshot:", "log:"} {
		c.Check(":1", "Q.NACK", p+"work", c.Do("GET", p+"doomed").Text)
		c.Check(`["doomed"]`, "LRANGE", p+"dead", 0, -1)
		c.Check(":1", "Q.NACK", p+"work", c.Do("GET", p+"retried").Text)
		wantText(t, c.Do("Q.LEASE", 0, 1, p+"work", "LEFT", "FOR", 1000).String(), `"retried" :2]`)
	}
}
