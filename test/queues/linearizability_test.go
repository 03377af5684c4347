package queues

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"sluice/test/harness"
)

// The concurrent clients use these lists. Leases take from the left and are
// dead-lettered into the last list; pushes and moves add on the right.
var lists = [...]string{"a", "b", "c", "dead"}

const (
	deadList    = len(lists) - 1
	maxLen      = 2
	maxAttempts = 2
	// brief is the timeout of every wait. One that runs out has seen, at that
	// instant, nothing to take or no room.
	brief = 0.002
)

type request struct {
	name    string
	sources []int
	key     int    // the destination, or a lease's list
	text    string // an element or an id
}

func (r request) args() []any {
	var sources []string
	for _, i := range r.sources {
		sources = append(sources, lists[i])
	}
	switch r.name {
	case "Q.LEASE":
		return []any{r.name, brief, len(sources), sources, "LEFT", "FOR", farOff, "MAXATTEMPTS", maxAttempts, "DEAD", lists[deadList]}
	case "Q.MOVE":
		return []any{r.name, brief, len(sources), sources, lists[r.key], "LEFT", "RIGHT"}
	case "Q.PUSH":
		return []any{r.name, lists[r.key], "RIGHT", "MAXLEN", maxLen, "BLOCK", brief, "ELEMENTS", r.text}
	}
	return []any{r.name, lists[r.key], r.text}
}

type loan struct {
	element
	id  string
	key int
}

// A state's slices are shared with earlier states, and never written to.
type state struct {
	lists [len(lists)][]element
	loans []loan // by id
}

func (s *state) add(key int, e element) { s.lists[key] = append(slices.Clip(s.lists[key]), e) }

// apply runs a request, and reports whether got is its reply.
func (s *state) apply(r request, got harness.Reply) bool {
	switch r.name {
	case "Q.PUSH":
		if len(s.lists[r.key]) >= maxLen {
			return got.Matches("nil")
		}
		s.add(r.key, element{text: r.text})
		return got.Matches(":1")
	case "Q.ACK", "Q.NACK":
		return got.Matches(flag(s.endLoan(r)).text)
	}
	i := slices.IndexFunc(r.sources, func(key int) bool { return len(s.lists[key]) > 0 })
	if i < 0 || got.Null {
		return i < 0 && got.Matches("nil-array")
	}
	key := r.sources[i]
	e := s.lists[key][0]
	s.lists[key] = s.lists[key][1:]
	if r.name == "Q.MOVE" {
		s.add(r.key, element{text: e.text})
		return got.Matches(fmt.Sprintf("[%q %q]", lists[key], e.text))
	}
	e.attempts++
	id := grantedID(got)
	at, reused := slices.BinarySearchFunc(s.loans, id, compareLoan)
	s.loans = slices.Insert(slices.Clone(s.loans), at, loan{e, id, key})
	return !reused && got.Matches(fmt.Sprintf("[%q [[%q %q :%d]]]", lists[key], id, e.text, e.attempts))
}

func compareLoan(l loan, id string) int { return strings.Compare(l.id, id) }

func grantedID(lease harness.Reply) string { return lease.Elems[1].Elems[0].Elems[0].Text }

func (s *state) endLoan(r request) bool {
	at, live := slices.BinarySearchFunc(s.loans, r.text, compareLoan)
	if !live {
		return false
	}
	l := s.loans[at]
	s.loans = slices.Delete(slices.Clone(s.loans), at, at+1)
	switch {
	case r.name == "Q.ACK":
	case l.attempts >= maxAttempts:
		s.add(deadList, element{text: l.text})
	default:
		s.lists[l.key] = slices.Concat([]element{l.element}, s.lists[l.key])
	}
	return true
}

var sequential = porcupine.Model{
	Init: func() any { return state{} },
	Step: func(before, input, output any) (bool, any) {
		s := before.(state)
		ok := s.apply(input.(request), output.(harness.Reply))
		return ok, s
	},
	Equal: func(a, b any) bool {
		x, y := a.(state), b.(state)
		return slices.Equal(x.loans, y.loans) && slices.EqualFunc(x.lists[:], y.lists[:], slices.Equal)
	},
}

func TestConcurrentQueueCommandsAreLinearizable(t *testing.T) {
	const rounds, clients, requests = 6, 4, 50
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		for round := range rounds {
			srv.Dial(t).Check("+OK", "FLUSHALL")
			h := history{start: time.Now()}
			var wg sync.WaitGroup
			for i := range clients {
				c, random := srv.Dial(t), rand.New(rand.NewPCG(uint64(round), uint64(i)))
				wg.Go(func() {
					for n := range requests {
						if err := h.record(c, h.draw(random, fmt.Sprint(i, "/", n))); err != nil {
							t.Error(err)
							return
						}
					}
				})
			}
			wg.Wait()
			if result := porcupine.CheckOperationsTimeout(sequential, h.operations, harness.Patience); result != porcupine.Ok {
				t.Fatalf("round %d is %s: %v", round, result, h.operations)
			}
		}
	})
}

type history struct {
	start time.Time

	mu         sync.Mutex
	operations []porcupine.Operation
	loans      []loan // shared, so that clients race to end them
}

func (h *history) draw(random *rand.Rand, text string) request {
	order := random.Perm(len(lists))
	r := request{sources: order[1 : 2+random.IntN(3)], key: order[0], text: text}
	r.name = []string{"Q.PUSH", "Q.PUSH", "Q.LEASE", "Q.LEASE", "Q.LEASE", "Q.MOVE", "Q.ACK", "Q.NACK", "Q.NACK"}[random.IntN(9)]
	back := 1 + random.IntN(2)
	h.mu.Lock()
	defer h.mu.Unlock()
	if (r.name == "Q.ACK" || r.name == "Q.NACK") && len(h.loans) >= back {
		l := h.loans[len(h.loans)-back]
		r.key, r.text = l.key, l.id
	}
	return r
}

func (h *history) record(c *harness.Client, r request) error {
	called := time.Since(h.start)
	got, err := c.Try(r.args()...)
	returned := time.Since(h.start)
	if err != nil || got.IsError() {
		return fmt.Errorf("%v: %s %w", r.args(), got, err)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations = append(h.operations, porcupine.Operation{Input: r, Call: int64(called), Output: got, Return: int64(returned)})
	if r.name == "Q.LEASE" && !got.Null {
		h.loans = append(h.loans, loan{id: grantedID(got), key: slices.Index(lists[:], got.Elems[0].Text)})
	}
	return nil
}
