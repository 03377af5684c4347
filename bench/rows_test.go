package main

import (
	"strings"
	"testing"
)

func TestEveryRowCanBeSelectedAloneAndRun(t *testing.T) {
	for _, r := range table() {
		if rows, err := selectRows([]string{r.name}); err != nil || len(rows) != 1 {
			t.Errorf("%s selects %d rows, error %v", r.name, len(rows), err)
		}
		if (r.load == nil) == (r.measure == nil) {
			t.Errorf("%s needs either a load or a measure", r.name)
		}
		if r.latency && (r.load == nil || r.versus == nobody) {
			t.Errorf("%s needs a load and a peer for its fixed rate", r.name)
		}
	}
}

func TestPatternsMatchWholeNamesAndGroups(t *testing.T) {
	rows, err := selectRows([]string{"quiet", "pushpop-1", "always-.*", "idle"})
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	if got := strings.Join(names, " "); err != nil || got != "pushpop-1 always-1 always-16 timeouts idle" {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := selectRows(defaultRows); err != nil {
		t.Error(err)
	}
	for _, pattern := range []string{"pushpop", "("} {
		if _, err := selectRows([]string{"main", pattern}); err == nil {
			t.Errorf("%q was accepted", pattern)
		}
	}
}

func TestLongestPauseIgnoresTheConcurrentPhase(t *testing.T) {
	const trace = "gc 1 @0.01s 1%: 0.02+55+0.31 ms clock, 0.02+0/9/0+0.31 ms cpu\n" +
		"gc 2 @0.05s 1%: 0.12+7.5+0.004 ms clock, 0.12+0/9/0+0.004 ms cpu\n"
	if got, ok := longestPause(trace); !ok || got != 0.31 {
		t.Errorf("got %v, %t", got, ok)
	}
	if _, ok := longestPause("Ready to accept connections"); ok {
		t.Error("found a pause in output that has no trace")
	}
}
