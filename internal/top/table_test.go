package top

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/client"
)

func TestWidthIsCountedInCells(t *testing.T) {
	for s, want := range map[string]int{"abc": 3, "邮件": 4, "e\u0301": 1, "🚀": 2, "Ａ": 2, "\u1112\u1161\u11ab": 2} {
		if got := cells(s); got != want {
			t.Errorf("%+q takes %d cells, want %d", s, got, want)
		}
	}
}

func TestAgesUseTheirTwoLargestUnits(t *testing.T) {
	for ms, want := range map[int64]string{59_999: "59s", 60_000: "1m00s", 3_720_000: "1h02m", 90_000_000: "1d01h"} {
		if got := formatOldest(queue{Stat: client.Stat{Ready: 1, OldestMs: ms}}); got != want {
			t.Errorf("%d ms: got %s, want %s", ms, got, want)
		}
	}
}

func TestOnlyAnEmptyQueueGetsTheLowestBar(t *testing.T) {
	if got := sparkline([]int64{0, 1, math.MaxInt64 / 2, math.MaxInt64}); got != "▁▂▅█" {
		t.Errorf("got %s", got)
	}
}

var (
	sampleOptions = &options{Target: client.Target{Address: "localhost:6379"}, match: "*", interval: time.Second}
	sampleFrame   = frame{queues: []queue{
		{name: "billing:invoices:europe:retry", Stat: stats{Ready: 1234567, Leased: 2, OldestMs: 5000}, rates: &rates{123456, 2.5}, history: []int64{0, 5, 10}},
		{name: "邮件邮件邮件邮件邮件邮件", Stat: stats{Waiters: 4, Paused: true}, history: []int64{0}},
		{name: strings.Repeat("\xff", maxShownLength+1)},
	}}
)

func TestTheLiveTableOnAStandardTerminal(t *testing.T) {
	want := []string{
		"sluice top  localhost:6379  db 0  every 1s  (q quits)",
		"3 queues (2 shown): 1234567 ready, 2 leased, 0 delayed, 4 waiting",
		"QUEUE            READY   LEASED  DELAYED  WAITERS   OLDEST   IN/S  OUT/S  DEPTH",
		"billin…:retry  1234567        2        0        0       5s   123k    2.5  ▁▅█",
		"|| 邮…件邮件         0        0        0        4        -      -      -  ▁",
	}
	if got := render(sampleFrame, sampleOptions, 80, 5); !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestTheLiveTableFitsAnyScreenWithoutCuttingAFigure(t *testing.T) {
	for cols := 1; cols <= 130; cols++ {
		for _, rows := range []int{1, firstRowLine, firstRowLine + 2, 24} {
			lines := render(sampleFrame, sampleOptions, cols, rows)
			if len(lines) > rows || slices.ContainsFunc(lines, func(s string) bool { return cells(s) > cols }) {
				t.Fatalf("%dx%d overflows: %q", cols, rows, lines)
			}
			if cols >= 12 && rows > firstRowLine && !strings.Contains(lines[firstRowLine], "1234567") {
				t.Fatalf("%dx%d cuts the depth: %q", cols, rows, lines)
			}
		}
	}
}
