package config

import (
	"errors"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

func pairsOf(words ...string) (pairs []Pair) {
	for pair := range slices.Chunk(words, 2) {
		pairs = append(pairs, Pair{pair[0], pair[1]})
	}
	return pairs
}

func TestGetAnswersWhatToolsAsk(t *testing.T) {
	l := NewLive(mustLoad(t))
	for patterns, want := range map[string][]Pair{
		"save appendonly":            pairsOf("appendonly", "yes", "save", "3600 1 300 100 60 10000"),
		"MAXMEM* maxmemory-p?licy":   pairsOf("maxmemory", "0", "maxmemory-policy", "noeviction", "maxmemory-script", "536870912", "maxmemory-clients", "0"),
		"cluster-enabled rename-*":   pairsOf("cluster-enabled", "no"),
		"Databases":                  pairsOf("Databases", "16"),
		"lua-time-limit":             pairsOf("lua-time-limit", "5000"),
		"client-output-buffer-limit": pairsOf("client-output-buffer-limit", "normal 0 0 0 slave 0 0 0 pubsub 33554432 8388608 60"),
		"dir":                        pairsOf("dir", resolved(t, "sluice-data")),
		"nothing":                    nil,
	} {
		if got := l.Get(strings.Fields(patterns)...); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", patterns, got, want)
		}
	}
}

func TestWhatGetReportsCanBeSetAgain(t *testing.T) {
	s := mustLoad(t, "testdata/sample.conf", "--unixsocketperm", "770", "--tls-protocols", "tlsv1.3")
	again := Default()
	again.File, again.Ignored, again.DirGiven, again.AppendOnlyGiven = s.File, s.Ignored, true, true
	for _, p := range NewLive(s).Get("*") {
		if def, ok := lookup(p.Name); ok && p.Name != "requirepass-file" {
			if err := def.set(again, []string{p.Value}); err != nil {
				t.Errorf("%s %q: %v", p.Name, p.Value, err)
			}
		}
	}
	if !reflect.DeepEqual(again, s) {
		t.Errorf("got  %+v\nwant %+v", again, s)
	}
}

func TestSetLeavesEarlierSnapshotsAlone(t *testing.T) {
	l := NewLive(Default())
	before := l.Current()
	err := l.Set(pairsOf("MaxMemory", "1kb", "lua-time-limit", "9223372036854775807", "requirepass", "a b",
		"client-output-buffer-limit", "pubsub 2 1 5", "appendonly", "YES", "hz", "100"))
	want := Default()
	want.MaxMemory, want.BusyReplyThreshold, want.RequirePass = 1024, maxDuration, "a b"
	want.PubSubOutputLimit, want.Ignored = OutputLimit{2, 1, 5 * time.Second}, []string{"hz"}
	if err != nil || !reflect.DeepEqual(l.Current(), want) {
		t.Errorf("got %v, %+v", err, l.Current())
	}
	if !reflect.DeepEqual(before, Default()) {
		t.Errorf("the earlier snapshot became %+v", before)
	}
}

func TestAFailedSetChangesNothing(t *testing.T) {
	failed := func(name, why string) string {
		return "ERR CONFIG SET failed (possibly related to argument '" + name + "') - " + why
	}
	const unknown = "ERR Unknown option or number of arguments for CONFIG SET - "
	for bad, want := range map[Pair]string{
		{"no\r\npe", "1"}:             unknown + "'no  pe'",
		{"include", "x"}:              unknown + "'include'",
		{"Databases", "16"}:           failed("Databases", "can't set immutable config"),
		{"requirepass-file", "x"}:     failed("requirepass-file", "can't set immutable config"),
		{"appendonly", "no"}:          failed("appendonly", "can't set immutable config"),
		{"save", ""}:                  failed("save", "can't set immutable config"),
		{"TIMEOUT", "1"}:              failed("TIMEOUT", "duplicate parameter"),
		{"maxclients", "x"}:           failed("maxclients", "argument couldn't be parsed into an integer"),
		{"MaxClients", "0"}:           failed("maxclients", "argument must be between 1 and 4294967295 inclusive"),
		{"proto-max-bulk-len", "2gb"}: failed("proto-max-bulk-len", "argument must be between 1048576 and 1073741824 inclusive"),
		{"maxmemory", "-1"}:           failed("maxmemory", "argument must be a memory value"),
		{"protected-mode", "1"}:       failed("protected-mode", "argument must be 'yes' or 'no'"),
		{"appendfsync", "x"}:          failed("appendfsync", "argument(s) must be one of the following: everysec, always, no"),
		{"cluster-enabled", "on"}:     failed("cluster-enabled", "not supported: Sluice has no cluster mode"),
	} {
		l := NewLive(Default())
		if err := l.Set([]Pair{{"timeout", "5"}, bad}); err == nil || err.Error() != want {
			t.Errorf("%q:\ngot  %v\nwant %s", bad, err, want)
		}
		if !reflect.DeepEqual(l.Current(), Default()) {
			t.Errorf("%q changed the settings", bad)
		}
	}
}

func TestAVetoUndoesTheHooksBeforeIt(t *testing.T) {
	l := NewLive(Default())
	var seen []int
	l.OnChange(func(next *Settings) error {
		seen = append(seen, next.MaxClients)
		return nil
	})
	errTooMany := errors.New("too many")
	l.OnChange(func(*Settings) error { return errTooMany })
	if err := l.Set(pairsOf("maxclients", "99999")); !errors.Is(err, errTooMany) {
		t.Errorf("got %v", err)
	}
	if !slices.Equal(seen, []int{99999, 10000}) || l.Current().MaxClients != 10000 {
		t.Errorf("the first hook saw %v, and maxclients is %d", seen, l.Current().MaxClients)
	}
}

func TestConcurrentSetsLoseNoChange(t *testing.T) {
	l := NewLive(Default())
	var wg sync.WaitGroup
	for _, name := range []string{"maxclients", "maxmemory", "timeout"} {
		wg.Go(func() {
			for i := range 200 {
				want := pairsOf(name, strconv.Itoa(i+1))
				if err := l.Set(want); err != nil || !slices.Equal(l.Get(name), want) {
					t.Errorf("set %v: got %v, %v", want, l.Get(name), err)
				}
			}
		})
	}
	wg.Wait()
}

func TestEachDirectiveIsReportedOnce(t *testing.T) {
	seen := map[string]bool{}
	for _, p := range NewLive(Default()).Get("*") {
		if seen[p.Name] || !slices.Contains(directiveNames(), p.Name) {
			t.Errorf("%s is reported twice, or is no directive", p.Name)
		}
		seen[p.Name] = true
	}
}
