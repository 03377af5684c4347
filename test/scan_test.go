package test

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sluice/test/harness"
)

// scannable is something with names to scan: the keyspace or one value.
type scannable struct {
	scan        []string
	stride      int // reply elements for each name
	add, remove func(name string) []string
}

var scannables = []scannable{
	{[]string{"SCAN"}, 1, between("SET", "v"), between("DEL", "")},
	{[]string{"SSCAN", "k"}, 1, between("SADD k", ""), between("SREM k", "")},
	{[]string{"HSCAN", "k"}, 2, between("HSET k", "v"), between("HDEL k", "")},
	{[]string{"ZSCAN", "k"}, 2, between("ZADD k 1", ""), between("ZREM k", "")},
}

func between(before, after string) func(name string) []string {
	return func(name string) []string { return strings.Fields(before + " " + name + " " + after) }
}

func forNames(command func(string) []string, prefix string, from, to int) [][]string {
	var commands [][]string
	for i := from; i < to; i++ {
		commands = append(commands, command(prefix+strconv.Itoa(i)))
	}
	return commands
}

// While each call of a scan runs, another client adds or removes a batch, so that
// the table grows to several times its size and shrinks again under the cursor.
func TestScanReturnsWhatStayedThroughout(t *testing.T) {
	const stable, batch, batches = 600, 250, 10
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		scanner, writer := srv.Dial(t), srv.Dial(t)
		for _, s := range scannables {
			writer.Check("+OK", "FLUSHALL")
			if _, err := pipeline(writer, slices.Concat(
				forNames(s.add, "stable", 0, stable), forNames(s.add, "gone", 0, 50), forNames(s.remove, "gone", 0, 50),
			)...); err != nil {
				t.Fatal(err)
			}
			seen := map[string]bool{}
			for call, cursor := 0, ""; cursor != "0"; call++ {
				if call > 100*stable {
					t.Fatalf("%s does not end", s.scan[0])
				}
				var churn [][]string
				if call < 2*batches {
					change, from := s.add, call%batches*batch
					if call >= batches {
						change = s.remove
					}
					churn = forNames(change, "churn", from, from+batch)
				}
				together(t, func() error {
					_, err := pipeline(writer, churn...)
					return err
				}, func() error {
					page, err := scanner.Try(s.scan, cmp.Or(cursor, "0"), "COUNT", 20)
					if err != nil {
						return err
					}
					if len(page.Elems) != 2 {
						return fmt.Errorf("%s answered %s", s.scan[0], page)
					}
					cursor = page.Elems[0].Text
					for entry := range slices.Chunk(page.Elems[1].Strings(), s.stride) {
						seen[entry[0]] = true
					}
					return nil
				})
			}
			for i := range stable {
				if !seen["stable"+strconv.Itoa(i)] {
					t.Errorf("%s missed stable%d", s.scan[0], i)
				}
			}
			for name := range seen {
				if !strings.HasPrefix(name, "stable") && !strings.HasPrefix(name, "churn") {
					t.Errorf("%s returned %q, which was never there during the scan", s.scan[0], name)
				}
			}
		}
	})
}

func TestScanCallStaysSmallInALargeKeyspace(t *testing.T) {
	const keys = 5000
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c := srv.Dial(t)
		c.Check("+OK", "MSET", slices.Concat(forNames(between("", "v"), "key", 0, keys)...))
		page := c.Do("SCAN", 0, "COUNT", 10)
		if len(page.Elems) != 2 || page.Elems[0].Text == "0" || len(page.Elems[1].Elems) > keys/20 {
			t.Fatalf("asked for 10 keys of %d and got %.200s", keys, page)
		}
	})
}
