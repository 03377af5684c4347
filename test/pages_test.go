package test

import (
	"cmp"
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"sluice/test/harness"
)

var onRedis = flag.Bool("redis", false, "check the values that some tests expect against redis-server")

// startOrRedis starts a server for a test whose every expected value is Redis's.
func startOrRedis(t *testing.T, args ...string) *harness.Server {
	t.Helper()
	if *onRedis {
		return harness.SpawnRedis(t).Server
	}
	return harness.Start(t, args...)
}

func TestACursorSurvivesBeingANumber(t *testing.T) {
	const (
		names  = 3000
		script = `local cursor, found, highest = 0, 0, 0
			for call = 1, 10000 do
				ARGV[#ARGV] = call % 2 == 0 and cursor or tostring(cursor)
				local page = redis.call(unpack(ARGV))
				cursor, found = tonumber(page[1]), found + #page[2]
				highest = math.max(highest, cursor)
				if cursor == 0 then return {found, highest < 2^31} end
			end`
	)
	c := startOrRedis(t, "--shards", "64").Dial(t)
	for _, s := range scannables {
		c.Check("+OK", "FLUSHALL")
		if _, err := pipeline(c, forNames(s.add, "name", 0, names)...); err != nil {
			t.Fatal(err)
		}
		c.Check(fmt.Sprintf("[:%d :1]", names*s.stride), "EVAL", script, 0, s.scan, "cursor")
	}
}

func TestAValueIsPagedOnceItHasPassedRedissThresholds(t *testing.T) {
	const count = 20
	set, hash, sortedSet := scannables[1], scannables[2], scannables[3]
	long := strings.Repeat("x", 65)
	c := startOrRedis(t).Dial(t)
	for _, tc := range []struct {
		scannable
		prefix string
		n      int
		after  []string
		whole  bool
	}{
		{set, "m", 65, nil, false},
		{set, "", 512, nil, true},
		{set, "", 513, nil, false},
		{set, "0", 100, nil, false},
		{set, "", 100, []string{"SADD k 9223372036854775808", "SREM k 9223372036854775808"}, false},
		{set, "", 100, []string{"SADD k -9223372036854775808", "SREM k -9223372036854775808"}, true},
		{hash, "f", 512, nil, true},
		{hash, "f", 513, nil, false},
		{hash, long, 72, nil, false},
		{hash, "f", 72, []string{"HSET k f0 " + long[1:]}, true},
		{hash, "f", 72, []string{"HSET k f0 " + long, "HSET k f0 v", "COPY k c", "RENAME c k"}, false},
		{sortedSet, "m", 128, nil, true},
		{sortedSet, "m", 129, nil, false},
		{sortedSet, long[3:], 72, nil, true},
		{sortedSet, long[2:], 72, nil, false},
	} {
		c.Check("+OK", "FLUSHALL")
		commands := forNames(tc.add, tc.prefix, 0, tc.n)
		for _, command := range tc.after {
			commands = append(commands, strings.Fields(command))
		}
		if _, err := pipeline(c, commands...); err != nil {
			t.Fatal(err)
		}
		var pages []int
		found := 0
		for cursor := ""; cursor != "0" && len(pages) <= tc.n; {
			page := c.Do(tc.scan, cmp.Or(cursor, "0"), "COUNT", count)
			size := len(page.Elems[1].Elems) / tc.stride
			cursor, pages, found = page.Elems[0].Text, append(pages, size), found+size
		}
		if found != tc.n || pages[0] < count || (len(pages) == 1) != tc.whole {
			t.Errorf("%s of %d names like %q after %q came in pages of %v", tc.scan[0], tc.n, tc.prefix+"0", tc.after, pages)
		}
	}
}

func TestZSCANSpellsAScoreAsRedisStoresIt(t *testing.T) {
	c := startOrRedis(t).Dial(t)
	c.Check(":5", "ZADD", "z", "-4611686018427387904", "a", "0.1", "b", "1e17", "c", "4611686018427388928", "d", "inf", "e")
	c.Check(`["0" ["a" "-4611686018427387904" "b" "0.10000000000000001" "c" "100000000000000000" "d" "4.6116860184273889e+18" "e" "inf"]]`,
		"ZSCAN", "z", 0)
	c.Check(`"1e+17"`, "ZSCORE", "z", "c")
	c.Check(":1", "ZADD", "z", 0, strings.Repeat("x", 65))
	c.Check(`["0" ["c" "1e+17"]]`, "ZSCAN", "z", 0, "MATCH", "c", "COUNT", 100)
}

func TestApproximateTrimsKeepWhatRedisKeeps(t *testing.T) {
	c := startOrRedis(t).Dial(t)
	for name, tc := range map[string]struct {
		fields func(i int) []string
		peak   int
	}{
		"tiny":      {func(int) []string { return []string{"f", "v"} }, 109},
		"100 bytes": {func(int) []string { return []string{"f", strings.Repeat("x", 100)} }, 45},
		"4 kB":      {func(int) []string { return []string{"f", strings.Repeat("x", 4096)} }, 10},
		"numbers": {func(i int) []string {
			return []string{"a", strconv.Itoa(i << 40), "b", strconv.Itoa(-i << 20), "c", strconv.Itoa(i << 10), "event", "completed and done"}
		}, 91},
		"changing names": {func(i int) []string { return []string{strings.Repeat("n", 50+i%3), "v"} }, 92},
	} {
		peak := 0
		for i := range 250 {
			c.Do("XADD", name, "MAXLEN", "~", 10, fmt.Sprintf("%d-%d", 1+i/3*50, i%3), tc.fields(i))
			peak = max(peak, c.Do("XLEN", name).Int())
		}
		if peak != tc.peak {
			t.Errorf("%s: the stream peaked at %d entries, want %d", name, peak, tc.peak)
		}
	}
}
