package console

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/client"
	"sluice/proto"
)

// simulate observes a queue once a second. It starts with a backlog and has steady rates.
func simulate(seconds, backlog, in, out int64) *track {
	t, s, start := &track{shownAt: time.Now()}, client.Stat{Ready: backlog, Pushed: backlog}, time.Now()
	for i := range seconds {
		taken := min(out, s.Ready+in)
		s.Pushed, s.Taken, s.Ready = s.Pushed+in, s.Taken+taken, s.Ready+in-taken
		s.OldestMs = min(s.Ready, 1) * 1000 * i
		t.observe(s, start.Add(time.Duration(i)*time.Second))
	}
	return t
}

func TestConditionsFollowTheTraffic(t *testing.T) {
	for name, c := range map[string]struct {
		backlog, in, out int64
		want             condition
	}{
		"keeping up": {0, 100, 200, flowing}, "losing ground": {0, 100, 80, behind}, "catching up": {9000, 100, 120, flowing},
		"holding level": {9000, 100, 100, flowing}, "nobody takes": {0, 5, 0, unserved}, "abandoned": {1, 0, 0, unserved}, "empty": {0, 0, 0, idle},
	} {
		track := simulate(30, c.backlog, c.in, c.out)
		if got := track.condition(); got != c.want || math.Abs(track.in-float64(c.in)) > 0.01 {
			t.Errorf("%s: %s with %v in, want %s", name, conditionNames[got], track.in, conditionNames[c.want])
		}
	}
}

func TestAWorkerThatStopsIsMissedAfterAWhile(t *testing.T) {
	track := simulate(30, 9000, 0, 10)
	stopped := track.at
	if track.observe(track.Stat, stopped.Add(unservedAfter/2)); track.condition() == unserved {
		t.Error("a slow job counts as no worker")
	}
	if track.observe(track.Stat, stopped.Add(2*unservedAfter)); track.condition() != unserved || track.out != 0 {
		t.Errorf("%s, with %v out", conditionNames[track.condition()], track.out)
	}
	if track.Leased = 1; track.condition() == unserved {
		t.Error("a lease does not count as a worker")
	}
}

func TestHistoryIsBounded(t *testing.T) {
	if got, want := len(simulate(2000, 0, 1, 1).history), int(historySpan/time.Second)+1; got != want {
		t.Errorf("%d samples, want %d", got, want)
	}
	s := newSurvey()
	for i := range 3 * maxFollowed {
		s.follow(s.observe(fmt.Sprint(i), client.Stat{Ready: 1}, time.Now()))
	}
	if len(s.followed) > maxFollowed || s.followed[fmt.Sprint(3*maxFollowed-1)] == nil {
		t.Errorf("%d are followed, or not the last", len(s.followed))
	}
}

func TestUrgentQueuesComeFirst(t *testing.T) {
	stopped := simulate(30, 1e9, 0, 0)
	stopped.Paused = true
	order := []*track{simulate(30, 0, 100, 80), simulate(30, 500, 0, 0), simulate(30, 5, 0, 0), stopped, simulate(30, 1e9, 100, 120)}
	for i := range order[1:] {
		if urgency(order[i]) <= urgency(order[i+1]) {
			t.Errorf("queue %d is no more urgent than the next", i)
		}
	}
}

func TestEveryPageIsThatOfAFullSort(t *testing.T) {
	s, rng := newSurvey(), rand.New(rand.NewPCG(1, 2))
	var want []*track
	for i := range 1020 {
		if track := s.observe(fmt.Sprint("Q", i), client.Stat{Ready: 1 + rng.Int64N(40)}, time.Now()); strings.Contains(track.name, "Q1") {
			want = append(want, track)
		}
	}
	slices.SortFunc(want, func(a, b *track) int { return cmp.Or(cmp.Compare(b.Ready, a.Ready), cmp.Compare(a.name, b.name)) })
	for _, reverse := range []bool{false, true} {
		for offset := 0; offset < len(want)+2*queuesPerPage; offset += queuesPerPage {
			l, got := s.choose(query{search: "q1", measure: measures["ready"], reverse: reverse, offset: offset})
			from := min(offset, 100)
			if !slices.Equal(got, want[from:min(from+queuesPerPage, len(want))]) || l.Matches != len(want) || l.Totals.Queues != 1020 {
				t.Errorf("offset %d, reverse %v: %d rows of %+v", offset, reverse, len(got), l)
			}
		}
		slices.Reverse(want)
	}
}

func TestElementsAreShownSafely(t *testing.T) {
	deep := strings.Repeat("[", 5000) + strings.Repeat("]", 5000)
	for data, want := range map[string]string{
		`{"b":12345678901234567890,"a":"[\"["}`: "json {\n  \"b\": 12345678901234567890,\n  \"a\": \"[\\\"[\"\n}",
		`{"cut":`:                               `text {"cut":`,
		"42":                                    "text 42",
		"a\u202eb\x1b\n":                        `text a\u202eb\x1b` + "\n",
		"\xff<":                                 "binary 00000000  ff 3c                                             |.<|\n",
		deep:                                    "text " + deep,
	} {
		if e := elementOf(proto.Token{Text: []byte(data), Int: int64(len(data))}); e.Format+" "+e.Text != want {
			t.Errorf("%.40q: got %s %.100q, want %.100q", data, e.Format, e.Text, want)
		}
	}
	if e := elementOf(proto.Token{Text: []byte("[1]邮"[:5]), Int: 1 << 20}); e != (element{Format: "text", Text: "[1]", Size: 1 << 20, Shown: 3}) {
		t.Errorf("a cut element is %+v", e)
	}
}

func TestUnusedValuesExpireOrMakeRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newExpiring[string, int](2, time.Hour)
		has := func(key string) bool { _, ok := m.get(key); return ok }
		for _, key := range []string{"used", "stale", "used", "new"} {
			m.obtain(key, func() int { return 0 })
			time.Sleep(20 * time.Minute)
		}
		if has("stale") || !has("used") {
			t.Error("the wrong one made room")
		}
		if time.Sleep(50 * time.Minute); has("new") || !has("used") {
			t.Error("the wrong one expired")
		}
	})
}
