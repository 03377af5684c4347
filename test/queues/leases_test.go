package queues

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"sluice/test/harness"
)

func TestALeaseRepliesWithIDsElementsAndAttempts(t *testing.T) {
	srv := harness.Start(t)
	for _, version := range []int{2, 3} {
		c, key := srv.Dial(t), fmt.Sprint("resp", version)
		c.Do("HELLO", version)
		c.Check(":2", "RPUSH", key, "a", "b")
		c.Check(":1", "Q.NACK", key, grantedID(c.Do("Q.LEASE", 0, 1, key, "RIGHT", "FOR", farOff)))
		got := c.Do("Q.LEASE", 0, 1, key, "LEFT", "FOR", farOff, "COUNT", 3)
		first, second := grantedID(got), got.Elems[1].Elems[1].Elems[0].Text
		if want := fmt.Sprintf(`[%q [[%q "a" :1] [%q "b" :2]]]`, key, first, second); !got.Matches(want) {
			t.Fatalf("got %s, want %s", got, want)
		}
		c.Check(":0", "Q.ACK", key, first+"0", "0"+first, strings.ToUpper(first)+"!")
		c.Check(":2", "Q.ACK", key, first, second, first)
	}
}

// A client can work out the next id, and so end a lease in the transaction that
// takes it. The element must then reach the DEAD list on whatever shard that is.
func TestATransactionDeadLettersTheLeaseThatItTakes(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c := srv.Dial(t)
		for i := range 8 {
			key, dead := fmt.Sprint("jobs", i), fmt.Sprint("dead", i)
			lease := []any{"Q.LEASE", 0, 1, key, "LEFT", "FOR", farOff, "MAXATTEMPTS", 1, "DEAD", dead}
			c.Check(":3", "RPUSH", key, "a", "b", "c")
			first, second := grantedID(c.Do(lease...)), grantedID(c.Do(lease...))
			c.Check(":2", "Q.ACK", key, first, second)

			c.Check("+OK", "MULTI")
			c.Check("+QUEUED", lease...)
			c.Check("+QUEUED", "Q.NACK", key, nextID(t, first, second))
			c.Do("EXEC")
			c.Check(`["c"]`, "LRANGE", dead, 0, -1)
		}
	})
}

// nextID continues the series of two ids.
func nextID(t *testing.T, first, second string) string {
	var run string
	var sequences [2]uint64
	for i, id := range []string{first, second} {
		var digits string
		var err error
		run, digits, _ = strings.Cut(id, "-")
		if sequences[i], err = strconv.ParseUint(digits, 16, 64); err != nil {
			t.Fatal(err)
		}
	}
	return run + "-" + strconv.FormatUint(2*sequences[1]-sequences[0], 16)
}
