package load

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestTallyIsTheSameWhereverRepliesAreSplit(t *testing.T) {
	const replies = ":1\r\n+OK\r\n$4\r\n-\r\n:\r\n$-1\r\n*-1\r\n*0\r\n:12\r\n" +
		"*2\r\n$1\r\nq\r\n*1\r\n*3\r\n$2\r\nid\r\n$4\r\nlast\r\n:1\r\n"
	want := tally{scanned: len(replies), replies: 8, elements: 2, element: strings.Index(replies, "last"), ones: 2, sum: 14}
	for cut := range len(replies) {
		var got tally
		if err := got.scan([]byte(replies[:cut]), 4); err != nil || got.replies == want.replies {
			t.Fatalf("first %d bytes: %d replies, error %v", cut, got.replies, err)
		}
		if err := got.scan([]byte(replies), 4); err != nil || got != want {
			t.Fatalf("cut at %d: got %+v, %v; want %+v", cut, got, err, want)
		}
	}
}

func TestTallyRejectsErrorsAndGarbage(t *testing.T) {
	for input, isReply := range map[string]bool{
		":1\r\n-OOM full\r\n":     true,
		"*2\r\n:1\r\n-ERR no\r\n": true,
		"hello\r\n":               false,
		":1x\r\n":                 false,
		"$2\r\ntoo long\r\n":      false,
	} {
		err := new(tally).scan([]byte(input), 4)
		if err == nil || errors.Is(err, ErrReply) != isReply {
			t.Errorf("%q: got error %v", input, err)
		}
	}
}

func TestFixedRateKeepsItsDueTimesThroughAStall(t *testing.T) {
	s := schedule{rate: 16_000, length: time.Second}
	const stalledUntil = 5 * time.Second
	var steps time.Duration
	for ; !s.over(stalledUntil); steps++ {
		if got := s.due(stalledUntil); got != steps*time.Millisecond {
			t.Fatalf("step %d is due at %v", steps, got)
		}
		s.issued += 16
	}
	if steps != 1000 {
		t.Errorf("issued %d steps, want 1000", steps)
	}
}

func TestUnpacedRunEndsByTheClock(t *testing.T) {
	s := schedule{length: time.Second, issued: 1 << 30}
	if now := 999 * time.Millisecond; s.due(now) != now || s.over(now) || !s.over(time.Second) {
		t.Errorf("due at %v, over %t", s.due(now), s.over(now))
	}
}

func TestWorkersAcknowledgeTheLeasesTheyGot(t *testing.T) {
	lease := func(id string) string {
		return "*3\r\n$1\r\n" + id + "\r\n" + string(appendBulk(nil, Element(1, ElementSize))) + ":1\r\n"
	}
	const key = "*2\r\n$7\r\nqueue:0\r\n"
	for _, test := range []struct {
		batched bool
		replies string
		want    []byte
	}{
		{false, key + "*1\r\n" + lease("a") + key + "*1\r\n" + lease("b"),
			AppendCommand(AppendCommand(nil, "Q.ACK", "queue:0", "a"), "Q.ACK", "queue:0", "b")},
		{true, key + "*2\r\n" + lease("a") + lease("b"), AppendCommand(nil, "Q.ACK", "queue:0", "a", "b")},
	} {
		next := Jobs{InFlight: 2, Leases: true, Batched: test.batched}.Workload().drivers[0]
		replies := []byte(test.replies)
		round := func() step {
			next(nil, 0)
			next(nil, 0)
			return next(replies, 0)
		}
		if got := round(); string(got.request) != string(test.want) || got.acks != 2 {
			t.Errorf("batched %t: got %q, want %q", test.batched, got.request, test.want)
		}
		if n := testing.AllocsPerRun(10, func() { round() }); n != 0 {
			t.Errorf("batched %t: a round allocates %v times", test.batched, n)
		}
	}
}
