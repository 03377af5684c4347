package test

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sluice/test/harness"
)

func TestErrorsAreCountedOnceByTheirCode(t *testing.T) {
	srv := startOrRedis(t)
	c, waiter := srv.Dial(t), srv.Dial(t)
	id := waiter.Do("CLIENT", "ID").Int()
	c.Check("+OK", "SET", "text", "v")
	for _, tc := range []struct {
		want     string // as INFO errorstats has it
		commands [][]string
	}{
		{"", [][]string{{"PING"}}},
		{"ERR:count=2", [][]string{{"NOSUCH"}, {"GET"}}},
		{"ERR:count=1 EXECABORT:count=1", [][]string{{"MULTI"}, {"GET"}, {"EXEC"}}},
		{"WRONGTYPE:count=1", [][]string{{"MULTI"}, {"LPOP", "text"}, {"EXEC"}}},
		{"NOSCRIPT:count=1", [][]string{{"EVALSHA", "x", "0"}}},
		{"WRONGTYPE:count=1", [][]string{{"EVAL", "redis.call('LPOP', 'text')", "0"}}},
		{"WRONGTYPE:count=1", [][]string{{"EVAL", "return redis.pcall('LPOP', 'text')", "0"}}},
		{"MINE:count=1 WRONGTYPE:count=1", [][]string{{"EVAL", "redis.pcall('LPOP', 'text') return {err='MINE x'}", "0"}}},
		{"ERR:count=3", [][]string{{"EVAL", "error('x')", "0"}, {"EVAL", "redis.call('NOSUCH')", "0"}, {"EVAL", "return {err='word'}", "0"}}},
		{"UNBLOCKED:count=1", [][]string{{"CLIENT", "UNBLOCK", strconv.Itoa(id), "ERROR"}}},
	} {
		c.Check("+OK", "CONFIG", "RESETSTAT")
		unblocks := tc.commands[0][0] == "CLIENT"
		if unblocks {
			waiter.Send("BLPOP", "q", 100)
			srv.WaitInfo(t, "clients_in_timeout_table", 1)
		}
		for _, command := range tc.commands {
			c.Do(command)
		}
		if unblocks {
			waiter.Expect("-UNBLOCKED...")
			srv.WaitInfo(t, "clients_in_timeout_table", 0)
		}
		got := strings.Fields(strings.ReplaceAll(c.Do("INFO", "errorstats").Text, "errorstat_", ""))[2:]
		if strings.Join(got, " ") != tc.want {
			t.Errorf("%q: got %q, want %s", tc.commands, got, tc.want)
		}
	}
}

func TestAScriptCannotFillINFOWithErrorCodes(t *testing.T) {
	srv := harness.Start(t, "--shards", "1", "--event-loops", "1")
	c := srv.Dial(t)
	c.Do("EVAL", "return {err='A:count=9,B x'}", 0)
	for i := range 600 {
		c.Do("EVAL", "return {err='E' .. ARGV[1] .. ' x'}", 0, i)
	}
	text := c.Do("INFO", "errorstats").Text
	if n := strings.Count(text, "errorstat_"); n > 400 || strings.Contains(text, ",") || srv.InfoInt(t, "total_error_replies") != 601 {
		t.Errorf("%d codes, beginning %.200q", n, text)
	}
}

func TestDerivedFiguresAgreeWithTheirSources(t *testing.T) {
	srv := harness.Start(t)
	c := srv.Dial(t)
	c.Check("+OK", "SET", "big", strings.Repeat("x", 3<<20))
	c.Do("INFO")
	c.Check(":1", "DEL", "big")
	c.Check("+OK", "SELECT", 3)
	c.Check("+OK", "SET", "a", "v", "EX", 1000)
	c.Check("+OK", "SET", "b", "v", "EX", 3000)
	c.Check("+OK", "SET", "c", "v")
	for range 200 {
		c.Do("GET", "a")
	}
	text := srv.Dial(t).Do("INFO", "everything").Text
	number := func(before string) float64 {
		t.Helper()
		m := regexp.MustCompile(`\n` + before + `([\d.]+)`).FindStringSubmatch(text)
		if m == nil {
			t.Fatalf("%s is missing from:\n%s", before, text)
		}
		n, _ := strconv.ParseFloat(m[1], 64)
		return n
	}
	used := number("used_memory:")
	for field, want := range map[string]float64{
		"used_memory_peak_perc:":   100 * used / number("used_memory_peak:"),
		"mem_fragmentation_ratio:": number("used_memory_rss:") / used,
		"used_memory_overhead:":    used - number("used_memory_dataset:"),
	} {
		if got := number(field); math.Abs(got-want) > 0.01 {
			t.Errorf("%s %v, want %v", field, got, want)
		}
	}
	for field, bounds := range map[string][2]float64{
		"used_memory_peak_perc:":            {20, 30},
		"total_system_memory:":              {number("used_memory_rss:"), 1 << 50},
		"allocator_active:":                 {number("allocator_allocated:"), number("allocator_resident:")},
		"db3:keys=3,expires=2,avg_ttl=":     {1.7e6, 2e6 + 1},
		"total_writes_processed:":           {206, number("total_reads_processed:")},
		"latency_percentiles_usec_get:p50=": {0.001, number("latency_percentiles_usec_get:.*p99.9=")},
	} {
		if got := number(field); got < bounds[0] || got > bounds[1] {
			t.Errorf("%s %v, want it within %v", field, got, bounds)
		}
	}

	// Most of those calls were not timed, but all are accounted for.
	histogram := c.Do("LATENCY", "HISTOGRAM", "GET", "nosuch")
	if !histogram.Matches(`["get" ["calls" :200 "histogram_usec" [:...`) || !strings.HasSuffix(histogram.String(), " :200]]]") {
		t.Errorf("LATENCY HISTOGRAM GET answered %s", histogram)
	}
}

func TestClientListShowsWhatAClientHolds(t *testing.T) {
	srv := startOrRedis(t)
	c, observer := srv.Dial(t), srv.Dial(t)
	id := c.Do("CLIENT", "ID").Int()
	c.Check("+OK", "MULTI")
	c.Check("+QUEUED", "SET", "k", strings.Repeat("x", 5000))

	var names []string
	numbers := map[string]int{}
	for field := range strings.FieldsSeq(observer.Do("CLIENT", "LIST", "ID", id).Text) {
		name, value, _ := strings.Cut(field, "=")
		names = append(names, name)
		numbers[name], _ = strconv.Atoi(value)
	}
	want := strings.Fields(`id addr laddr fd name age idle flags db sub psub ssub multi qbuf qbuf-free argv-mem multi-mem
		rbs rbp obl oll omem tot-mem events cmd user redir resp`)
	if len(names) < len(want) || !slices.Equal(names[:len(want)], want) {
		t.Errorf("the fields are %q, want %q first", names, want)
	}
	if numbers["fd"] < 3 || numbers["multi-mem"] < 5000 || numbers["multi-mem"] > 6000 || numbers["tot-mem"] <= numbers["multi-mem"] {
		t.Errorf("with 5000 bytes queued: %v", numbers)
	}
}

func TestAClientThatHasItsRepliesShowsNoOutput(t *testing.T) {
	srv := harness.Start(t)
	idle, c := srv.Dial(t), srv.Dial(t)
	id := idle.Do("CLIENT", "ID").Text
	idle.Do("ECHO", strings.Repeat("x", 5000))
	harness.WaitUntil(t, "no output is shown", func() bool {
		line := c.Do("CLIENT", "LIST", "ID", id).Text
		return strings.Contains(line, " omem=0 ") && strings.Contains(line, " events=r cmd=echo ")
	})
}
