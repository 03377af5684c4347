package top

import (
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"sluice/internal/client"
	"sluice/internal/config"
)

func run(t *testing.T, args ...string) (stdout, stderr string, err error) {
	var out, errOut strings.Builder
	err = Run(t.Context(), args, &out, &errOut)
	return out.String(), errOut.String(), err
}

func wantQueue(t *testing.T, name string, args ...string) {
	t.Helper()
	if out, _, err := run(t, args...); err != nil || !strings.Contains(out, "\n"+name+" ") {
		t.Errorf("top %q: got %q, %v; want a row for %s", args, out, err, name)
	}
}

func wantError(t *testing.T, want string, args ...string) {
	t.Helper()
	out, _, err := run(t, args...)
	if err == nil || !strings.Contains(err.Error(), want) || strings.ContainsAny(err.Error(), "\n\x1b") || out != "" {
		t.Errorf("top %q: got %q, %q; want only a one-line error with %q", args, out, err, want)
	}
}

func oneQueue() map[string]stats { return map[string]stats{"jobs": {Ready: 3}} }

func manyQueues(n int) map[string]stats {
	queues := make(map[string]stats, n)
	for i := range n {
		queues[fmt.Sprintf("q%05d", i)] = stats{Ready: int64(i + 1)}
	}
	return queues
}

func TestAPipeGetsOnePlainTable(t *testing.T) {
	m := startMock(t, map[string]stats{
		"mail":      {Ready: 1200, Leased: 30, Delayed: 4, OldestMs: 61_500},
		"邮件":        {Ready: 7, OldestMs: 999, Paused: true},
		"idle":      {Waiters: 12},
		"\x1b[2J\n": {Delayed: 9},
		"gone":      {Pushed: 1, Taken: 1},
	})
	const want = `QUEUE          READY   LEASED  DELAYED  WAITERS   OLDEST
mail            1200       30        4        0    1m01s
"\x1b[2J\n"        0        0        9        0        -
邮件               7        0        0        0       0s  paused
idle               0        0        0       12        -
`
	if got, _, err := run(t, m.args()...); got != want || err != nil {
		t.Errorf("got %v and\n%s\nwant\n%s", err, got, want)
	}
}

func TestThePlainTableHasEveryQueueOnce(t *testing.T) {
	out, _, err := run(t, startMock(t, manyQueues(1200)).args()...)
	if rows := strings.Count(out, "\n") - 1; rows != 1200 || err != nil {
		t.Errorf("got %d rows, %v", rows, err)
	}
}

func TestDatabaseAndPatternChooseTheQueues(t *testing.T) {
	m := startMock(t, oneQueue())
	m.with(func() { m.db = "3" })
	wantQueue(t, "jobs", m.args("--db", "3", "--match", "j*")...)
	for want, args := range map[string][]string{
		"No queues in database 0.\n":          nil,
		"No queues match x* in database 3.\n": {"-n", "3", "--match", "x*"},
	} {
		if _, got, err := run(t, m.args(args...)...); got != want || err != nil {
			t.Errorf("top %q: got %q, %v; want %q", args, got, err, want)
		}
	}
}

func TestThePasswordComesFromTheEnvironment(t *testing.T) {
	m := startMock(t, oneQueue())
	m.with(func() { m.password = "right" })
	wantError(t, "a password is required", m.args()...)
	t.Setenv("REDISCLI_AUTH", "right")
	wantQueue(t, "jobs", m.args()...)
	t.Setenv(config.PasswordEnv, "other")
	wantError(t, "wrong password", m.args()...)
}

func TestItConnectsOverAUnixSocket(t *testing.T) {
	t.Chdir(t.TempDir()) // a socket's path must be short
	serveMock(t, listen(t, "unix", "sock"), oneQueue())
	wantQueue(t, "jobs", "--socket", "sock")
}

func TestTLSChecksTheServersCertificate(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // for its certificate
	donor.Close()
	ca := t.TempDir() + "/ca.pem"
	if err := os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	m := serveMock(t, tls.NewListener(listen(t, "tcp", "127.0.0.1:0"), donor.TLS), oneQueue())
	wantQueue(t, "jobs", m.args("--cacert", ca)...)
	wantError(t, "certificate", m.args("--tls")...)
	wantError(t, "not other.test", m.args("--cacert", ca, "--sni", "other.test")...)
}

func TestOtherServersGetAClearError(t *testing.T) {
	m := startMock(t, nil)
	for reply, want := range map[string]string{
		"-ERR unknown command 'Q.SCAN'\r\n": "is this a Sluice server?",
		"HTTP/1.1 400 Bad Request\r\n":      "is this a Sluice server?",
		":1\r\n":                            "is this a Sluice server?",
		"-LOADING \x1b[2J\r\n":              `LOADING \x1b[2J`,
	} {
		m.with(func() { m.canned = reply })
		wantError(t, want, m.args()...)
	}
}

func TestBadFlagsGetOneLine(t *testing.T) {
	m := startMock(t, nil)
	for args, want := range map[string]string{
		"--prot 1":          "see sluice top --help",
		"--port 70000":      "between 1 and 65535",
		"--db -1":           "negative",
		"--interval 0":      "at least 10ms",
		"--interval NaN":    "at least 10ms",
		"jobs":              `unexpected argument "jobs"`,
		"--cert a.pem":      "go together",
		"--cacert none.pem": "no such file",
	} {
		wantError(t, want, m.args(strings.Fields(args)...)...)
	}
}

func TestHelpIsNotAnError(t *testing.T) {
	for _, flag := range []string{"-h", "--help"} {
		if out, _, err := run(t, flag); out != usage || err != nil {
			t.Errorf("%s: got %q, %v", flag, out, err)
		}
	}
}

func newMonitor(t *testing.T, opts *options) *monitor {
	mon := &monitor{opts: opts}
	t.Cleanup(mon.close)
	return mon
}

func TestBoundedRefreshesFindTheLargestQueues(t *testing.T) {
	m := startMock(t, manyQueues(4200))
	mon := newMonitor(t, m.options(t))
	var f frame
	for i := range 3 {
		if f = mon.refresh(t.Context()); f.err != nil || f.scanning != (i < 2) {
			t.Fatalf("refresh %d: error %v, scanning %v", i, f.err, f.scanning)
		}
		m.with(func() {
			if n := m.calls["Q.STAT"]; n > maxScanNames+client.BatchSize+maxTracked {
				t.Errorf("refresh %d sent Q.STAT %d times", i, n)
			}
			clear(m.calls)
		})
	}
	if len(f.queues) != maxTracked || !f.capped || f.queues[0].Ready != 4200 || f.queues[maxTracked-1].Ready != 4201-maxTracked {
		t.Errorf("tracking %d queues, from %v; capped %v", len(f.queues), f.queues[0], f.capped)
	}
}

func TestAScanThatFindsNothingIsBoundedToo(t *testing.T) {
	m := startMock(t, nil)
	m.with(func() { m.canned = "*2\r\n$1\r\n7\r\n*0\r\n" })
	f := newMonitor(t, m.options(t)).refresh(t.Context())
	m.with(func() {
		if n := m.calls["Q.SCAN"]; n != maxScanSteps || !f.scanning {
			t.Errorf("sent Q.SCAN %d times; scanning %v", n, f.scanning)
		}
	})
}

func TestADrainedQueueStaysUntilItsSparklineIsFlat(t *testing.T) {
	m := startMock(t, oneQueue())
	mon := newMonitor(t, m.options(t))
	mon.refresh(t.Context())
	m.with(func() { m.queues = nil })
	want := []int64{3}
	for range historyLen - 1 {
		want = append(want, 0)
		if f := mon.refresh(t.Context()); len(f.queues) != 1 || !slices.Equal(f.queues[0].history, want) {
			t.Fatalf("got %v, want history %v", f, want)
		}
	}
	if f := mon.refresh(t.Context()); len(f.queues) != 0 {
		t.Errorf("still showing %v", f.queues)
	}
}

func TestRatesComeFromTwoRefreshesAndKeepAnEmptyQueueListed(t *testing.T) {
	m := startMock(t, map[string]stats{"jobs": {Pushed: 1000, Taken: 900}})
	mon := newMonitor(t, m.options(t))
	before := mon.refresh(t.Context())
	if before.queues[0].rates != nil {
		t.Errorf("one measurement gave %v", before.queues[0].rates)
	}
	m.with(func() { m.queues["jobs"] = stats{Pushed: 1030, Taken: 910} })
	f := mon.refresh(t.Context())
	if q, s := f.queues[0], f.at.Sub(before.at).Seconds(); *q.rates != (rates{30 / s, 10 / s}) || q.idle != 0 {
		t.Errorf("got %v after %v s, idle %d", q.rates, s, q.idle)
	}
	m.with(func() { m.queues["jobs"] = stats{Pushed: 5} }) // a restart
	if got := *mon.refresh(t.Context()).queues[0].rates; got != (rates{}) {
		t.Errorf("counts that started again gave %v", got)
	}
}

func TestItOutlastsARestart(t *testing.T) {
	t.Chdir(t.TempDir())
	m := serveMock(t, listen(t, "unix", "sock"), oneQueue())
	mon := newMonitor(t, &options{Target: client.Target{Network: "unix", Address: "sock"}, match: "*"})
	mon.refresh(t.Context())

	m.hangUp()
	if f := mon.refresh(t.Context()); f.err != nil {
		t.Errorf("a closed idle connection shows as %v", f.err)
	}
	m.stop()
	if f := mon.refresh(t.Context()); len(f.queues) != 1 || !strings.HasPrefix(status(f, mon.opts, 1), "STALE") {
		t.Errorf("while down: %v", f)
	}
	serveMock(t, listen(t, "unix", "sock"), map[string]stats{"jobs": {Ready: 8}})
	if f := mon.refresh(t.Context()); f.err != nil || !slices.Equal(f.queues[0].history, []int64{3, 3, 8}) {
		t.Errorf("after the restart: %v", f)
	}
}
