package test

import (
	"strconv"
	"testing"
	"time"

	"sluice/test/harness"
)

func TestResetStatStartsTheCountsAgain(t *testing.T) {
	srv := harness.Start(t)
	c := srv.Dial(t)
	c.Check("nil", "GET", "missing")
	c.Check("-ERR ...", "GET")
	fields := []string{"total_connections_received", "keyspace_misses", "total_error_replies"}
	for _, field := range fields {
		if srv.InfoInt(t, field) == 0 {
			t.Errorf("%s has counted nothing", field)
		}
	}
	c.Check("+OK", "CONFIG", "RESETSTAT")
	for _, field := range fields {
		srv.WaitInfo(t, field, 0)
	}
}

func TestAnElementFallingDueIsNotAKeyspaceMiss(t *testing.T) {
	srv := harness.Start(t, "--shards", "1", "--shard-inline", "no") // reads and timers share a goroutine
	c := srv.Dial(t)
	waiter := srv.Dial(t)
	waiter.Send("BLPOP", "q", 0)
	srv.WaitBlocked(t, 1)
	c.SendRaw("Q.PUSH q RIGHT DELAY 1 ELEMENTS a\r\nGET missing\r\n")
	c.Expect(":1")
	c.Expect("nil")
	waiter.Expect(`["q" "a"]`)
	if misses := srv.InfoInt(t, "keyspace_misses"); misses != 1 {
		t.Errorf("%d misses, want only that of GET", misses)
	}
}

func TestLastSaveIsNoEarlierThanTheLatestSave(t *testing.T) {
	c := harness.Start(t, "--appendonly", "yes").Dial(t)
	before := time.Now().Unix()
	c.Check("+OK", "SAVE")
	if at, err := strconv.ParseInt(c.Do("LASTSAVE").Text, 10, 64); err != nil || at < before || at > time.Now().Unix() {
		t.Errorf("LASTSAVE is %d (%v) for a save at %d", at, err, before)
	}
}

func TestCommandNamesWhatThereIs(t *testing.T) {
	c := harness.Start(t).Dial(t)
	c.Check(`["q.ack"]`, "COMMAND", "LIST", "FILTERBY", "PATTERN", "Q.A*")
	c.Check(`["blpop" ["summary" ...`, "COMMAND", "DOCS", "BLPOP", "nothing")
	if count, all := c.Do("COMMAND", "COUNT").Text, c.Do("COMMAND").Elems; count != strconv.Itoa(len(all)) {
		t.Errorf("COMMAND COUNT is %s, but COMMAND lists %d", count, len(all))
	}
}
