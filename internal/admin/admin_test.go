package admin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"unicode"
	"unicode/utf8"

	"sluice/internal/latency"
)

// A fake is a Source with fixed answers.
type fake struct {
	snapshot Snapshot
	err      error
}

func (f fake) Snapshot(context.Context) (Snapshot, error) { return f.snapshot, f.err }
func (f fake) Health() error                              { return f.err }
func (f fake) Group() *Group                              { return f.snapshot.Group }

func get(h http.Handler, path string) (status int, body string) {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w.Code, w.Body.String()
}

func scrape(t *testing.T, s Snapshot) string {
	t.Helper()
	status, body := get(Handler(fake{snapshot: s}), "/metrics")
	if status != http.StatusOK {
		t.Fatalf("status %d: %s", status, body)
	}
	return body
}

func counts(durations ...time.Duration) latency.Counts {
	var h latency.Histogram
	for _, d := range durations {
		h.Observe(d)
	}
	return h.Snapshot()
}

var sample = Snapshot{
	Version:     "1.2.3",
	Commands:    []Command{{"client|list", 10, 2, 1500 * time.Millisecond}},
	Connections: 3, ConnectionsAccepted: 4, ConnectionsRejected: 5, BlockedClients: 6,
	WaitTime:   counts(time.Millisecond, time.Second, time.Hour),
	Shards:     []Shard{{}, {7, 8, 9}},
	UsedMemory: 11, MaxMemory: 12,
	Log:    &Log{Bytes: 13, Compactions: 14, WriteTime: counts(1), FsyncTime: counts(1, 2)},
	Queues: []Queue{{2, "a\"\n\xff", 15, 16, 17, 18, 19 * time.Second, true, 20, 21, 22, 23, 24}},
}

func TestEveryFigureReachesItsSeries(t *testing.T) {
	body := scrape(t, sample)
	for line := range strings.Lines(`sluice_build_info{version="1.2.3"} 1
sluice_commands_total{command="client|list"} 10
sluice_command_failures_total{command="client|list"} 2
sluice_command_seconds_total{command="client|list"} 1.5
sluice_connections 3
sluice_connections_accepted_total 4
sluice_connections_rejected_total 5
sluice_blocked_clients 6
sluice_wait_seconds_bucket{le="0.0005"} 0
sluice_wait_seconds_bucket{le="0.001"} 1
sluice_wait_seconds_bucket{le="60"} 2
sluice_wait_seconds_bucket{le="+Inf"} 3
sluice_wait_seconds_sum 3601.001
sluice_shard_keys{shard="1"} 7
sluice_shard_bytes{shard="1"} 8
sluice_shard_work_units_total{shard="1"} 9
sluice_memory_used_bytes 11
sluice_memory_max_bytes 12
sluice_log_enabled 1
sluice_log_healthy 0
sluice_log_bytes 13
sluice_log_compactions_total 14
sluice_log_write_seconds_count 1
sluice_log_fsync_seconds_count 2
sluice_queue_ready{db="2",queue="a\"\\n\\xff"} 15
sluice_queue_leased{db="2",queue="a\"\\n\\xff"} 16
sluice_queue_delayed{db="2",queue="a\"\\n\\xff"} 17
sluice_queue_waiters{db="2",queue="a\"\\n\\xff"} 18
sluice_queue_oldest_seconds{db="2",queue="a\"\\n\\xff"} 19
sluice_queue_paused{db="2",queue="a\"\\n\\xff"} 1
sluice_queue_pushed_total{db="2",queue="a\"\\n\\xff"} 20
sluice_queue_taken_total{db="2",queue="a\"\\n\\xff"} 21
sluice_queue_acked_total{db="2",queue="a\"\\n\\xff"} 22
sluice_queue_returned_total{db="2",queue="a\"\\n\\xff"} 23
sluice_queue_dead_total{db="2",queue="a\"\\n\\xff"} 24
# TYPE go_goroutines gauge
`) {
		if !strings.Contains(body, "\n"+line) {
			t.Errorf("missing %s", line)
		}
	}
}

func TestAServerWithoutALogDoesNotLookUnhealthy(t *testing.T) {
	body := scrape(t, Snapshot{})
	if !strings.Contains(body, "\nsluice_log_enabled 0\n") || strings.Contains(body, "sluice_log_healthy") {
		t.Errorf("got %s", body)
	}
}

func TestOnlyTheLargestQueuesGetSeries(t *testing.T) {
	var s Snapshot
	for i := range 100 {
		s.Queues = append(s.Queues, Queue{Name: fmt.Sprint("q", i), Delayed: i})
	}
	body := scrape(t, s)
	for i, q := range s.Queues {
		if got, want := strings.Contains(body, `queue="`+q.Name+`"`), i >= 100-MaxQueues; got != want {
			t.Errorf("%s reported: %v", q.Name, got)
		}
	}
}

func TestLookalikeNamesGetSeriesOfTheirOwn(t *testing.T) {
	long := strings.Repeat("é", 200)
	var s Snapshot
	for _, name := range []string{"", "\xff", "\xfe", `\xff`, "\ufffd", long + "a", long + "b", queueLabel(long + "a")} {
		s.Queues = append(s.Queues, Queue{Name: name})
	}
	if got := strings.Count(scrape(t, s), "\nsluice_queue_ready{"); got != len(s.Queues) {
		t.Errorf("%d series for %d queues", got, len(s.Queues))
	}
}

func FuzzLabelsArePrintableBoundedAndDistinct(f *testing.F) {
	f.Add("\n\u202e", `\n\u202e`)
	f.Add(strings.Repeat("\x00", 32), strings.Repeat("\x00", 33))
	f.Add(strings.Repeat("邮", 43), strings.Repeat("邮", 44))
	f.Fuzz(func(t *testing.T, a, b string) {
		label := queueLabel(a)
		if len(label) > maxLabelLen || !utf8.ValidString(label) || strings.ContainsFunc(label, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Errorf("%q became %q", a, label)
		}
		if a != b && label == queueLabel(b) {
			t.Errorf("%q and %q both became %q", a, b, label)
		}
	})
}

func TestRoutes(t *testing.T) {
	well, ill := Handler(fake{}), Handler(fake{err: errors.New("disk full")})
	for _, c := range []struct {
		h      http.Handler
		path   string
		status int
		body   string
	}{
		{well, "/healthz", http.StatusOK, "ok\n"},
		{ill, "/healthz", http.StatusServiceUnavailable, "disk full\n"},
		{ill, "/metrics", http.StatusServiceUnavailable, "disk full\n"},
		{well, "/other", http.StatusNotFound, "not found"},
		{well, "/debug/pprof/", http.StatusOK, "heap"},
		{well, "/debug/pprof/goroutine?debug=1", http.StatusOK, "goroutine profile"},
		{well, "/debug/pprof/cmdline", http.StatusForbidden, "withheld"},
	} {
		if status, body := get(c.h, c.path); status != c.status || !strings.Contains(body, c.body) {
			t.Errorf("%s: got %d %q, want %d %q", c.path, status, body, c.status, c.body)
		}
	}
}

// stuck is a Source whose snapshots never finish.
type stuck struct {
	fake
	calls atomic.Int32
}

func (s *stuck) Snapshot(ctx context.Context) (Snapshot, error) {
	s.calls.Add(1)
	<-ctx.Done()
	return Snapshot{}, ctx.Err()
}

func TestScrapesOfAStuckServerAreBoundedAndEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		src := new(stuck)
		h := Handler(src)
		var wg sync.WaitGroup
		for range 3 * maxScrapes {
			wg.Go(func() {
				if status, _ := get(h, "/metrics"); status != http.StatusServiceUnavailable {
					t.Errorf("status %d", status)
				}
			})
		}
		synctest.Wait()
		if n := src.calls.Load(); n != maxScrapes {
			t.Errorf("%d snapshots at once, want %d", n, maxScrapes)
		}
		wg.Wait()
	})
}

func TestTheMonitoringPageListsExactlyTheMetrics(t *testing.T) {
	page, err := os.ReadFile("../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := regexp.MustCompile("(?m)^\\| `(sluice_\\w+)` \\| (\\w+) \\|").FindAllStringSubmatch(string(page), -1)
	node := sample
	node.Group = &Group{Role: "leader", Members: []Member{{Name: "a", Lag: new(uint64)}}}
	body := scrape(t, node)
	for _, row := range rows {
		if !strings.Contains(body, fmt.Sprintf("# TYPE %s %s\n", row[1], row[2])) {
			t.Errorf("there is no %s named %s", row[2], row[1])
		}
	}
	if n := strings.Count(body, "# TYPE sluice_"); n != len(rows) {
		t.Errorf("the page lists %d metrics of %d", len(rows), n)
	}
}
