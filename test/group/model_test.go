package group

import (
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strconv"
	"testing"

	"github.com/anishathalye/porcupine"
)

const modelLists = 3

// An action is one command on the model's lists. Elements leave on the left
// and arrive on the right, and no two pushes use the same one.
type action struct {
	name     string // RPUSH, LPOP, BLPOP, BLMOVE, LRANGE, Q.LEASE, Q.ACK, Q.NACK or Q.STAT
	list, to int
	lease    loan   // for Q.ACK and Q.NACK
	tag      string // no other action has it; RPUSH pushes it
}

// A loan is a lease: the server's id for it, and the tag of the action that took
// it. Element and attempt would not do, since BLMOVE starts the attempts anew.
type loan struct{ id, tag string }

// A call is one action, or a transaction of several.
type call struct {
	actions []action
	// A pop in doubt has a number. A call with that number and no actions is the
	// server putting the element back, because it found the connection closed.
	doubt int
}

// inDoubt is the outcome of a call whose connection ended before its reply.
const inDoubt = "?"

type element struct {
	text           string
	list, attempts int
}

// A state is that of one single-threaded server. Its slices and maps are shared
// with earlier states, and never written to.
type state struct {
	lists  [modelLists][]element
	lent   map[string]element // by the tag of the loan
	unsent map[int]element    // by the number of the pop
}

func (s state) equal(o state) bool {
	return slices.EqualFunc(s.lists[:], o.lists[:], slices.Equal) &&
		maps.Equal(s.lent, o.lent) && maps.Equal(s.unsent, o.unsent)
}

var hashSeed = maphash.MakeSeed()

func (s state) hash() (sum uint64) {
	for _, list := range s.lists {
		for _, e := range list {
			sum = sum*31 + maphash.Comparable(hashSeed, e)
		}
	}
	for _, e := range s.lent {
		sum ^= maphash.Comparable(hashSeed, e)
	}
	return sum
}

func with[K comparable](m map[K]element, key K, e element) map[K]element {
	changed := map[K]element{key: e}
	maps.Copy(changed, m)
	return changed
}

func without[K comparable](m map[K]element, key K) map[K]element {
	m = maps.Clone(m)
	delete(m, key)
	return m
}

func (s *state) push(list int, text string) {
	s.lists[list] = append(slices.Clip(s.lists[list]), element{text: text, list: list})
}

func (s *state) putBack(e element) { s.lists[e.list] = slices.Concat([]element{e}, s.lists[e.list]) }

// apply runs an action and returns its reply, as [outcome] words it.
func (s *state) apply(a action, doubt int) string {
	switch a.name {
	case "RPUSH":
		s.push(a.list, a.tag)
		return strconv.Itoa(len(s.lists[a.list]))
	case "LRANGE":
		var texts []string
		for _, e := range s.lists[a.list] {
			texts = append(texts, e.text)
		}
		return fmt.Sprint(texts)
	case "Q.STAT":
		leased := 0
		for _, e := range s.lent {
			if e.list == a.list {
				leased++
			}
		}
		return strconv.Itoa(leased)
	case "Q.ACK", "Q.NACK":
		e, lent := s.lent[a.lease.tag]
		if !lent {
			return "0"
		}
		if s.lent = without(s.lent, a.lease.tag); a.name == "Q.NACK" {
			s.putBack(e)
		}
		return "1"
	}
	if len(s.lists[a.list]) == 0 {
		return "nil"
	}
	e := s.lists[a.list][0]
	s.lists[a.list] = s.lists[a.list][1:]
	switch {
	case a.name == "BLMOVE":
		s.push(a.to, e.text)
	case a.name == "Q.LEASE":
		e.attempts++
		s.lent = with(s.lent, a.tag, e)
		return fmt.Sprint(e.text, "#", e.attempts)
	case doubt != 0:
		s.unsent = with(s.unsent, doubt, e)
	}
	return e.text
}

// step returns the states that can follow a call with an outcome. After a call in
// doubt the checker keeps both, and need not go back when one turns out wrong.
func (s state) step(c call, outcome string) []any {
	next := s
	if e, popped := s.unsent[c.doubt]; popped && c.actions == nil {
		next.unsent = without(s.unsent, c.doubt)
		next.putBack(e)
	}
	var replies []string
	for _, a := range c.actions {
		replies = append(replies, next.apply(a, c.doubt))
	}
	switch outcome {
	case inDoubt:
		return []any{s, next}
	case fmt.Sprint(replies):
		return []any{next}
	}
	return nil
}

var oneServer = (&porcupine.NondeterministicModel{
	Init:  func() []any { return []any{state{}} },
	Step:  func(s, input, output any) []any { return s.(state).step(input.(call), output.(string)) },
	Equal: func(a, b any) bool { return a.(state).equal(b.(state)) },
	Hash:  func(s any) uint64 { return s.(state).hash() },
}).ToModel()

func TestModelTellsKeptPromisesFromBrokenOnes(t *testing.T) {
	type event struct {
		actions []action
		outcome string
	}
	push := func(element string) action { return action{name: "RPUSH", tag: element} }
	pushed := event{[]action{push("a")}, "[1]"}
	pop, lease := []action{{name: "BLPOP"}}, []action{{name: "Q.LEASE", tag: "first"}}
	ack := []action{{name: "Q.ACK", lease: loan{tag: "first"}}}
	leasedAnew := event{[]action{
		lease[0], {name: "Q.NACK", lease: ack[0].lease}, {name: "BLMOVE", to: 1}, {name: "BLMOVE", list: 1}, {name: "Q.LEASE", tag: "second"},
	}, "[a#1 1 a a a#1]"}
	for name, c := range map[string]struct {
		events []event
		left   string
		legal  bool
	}{
		"a push in doubt happened":      {[]event{{pushed.actions, inDoubt}}, "[a]", true},
		"a push in doubt did not":       {[]event{{pushed.actions, inDoubt}}, "[]", true},
		"a pop in doubt happened":       {[]event{pushed, {pop, inDoubt}}, "[]", true},
		"a pop in doubt was put back":   {[]event{pushed, {pop, inDoubt}, {pop, "[nil]"}}, "[a]", true},
		"an acknowledged push is lost":  {[]event{pushed}, "[]", false},
		"a push is applied twice":       {[]event{{pushed.actions, inDoubt}}, "[a a]", false},
		"an element is delivered twice": {[]event{pushed, {pop, "[a]"}, {pop, inDoubt}, {pop, "[a]"}}, "[]", false},
		"a stale leader says nil":       {[]event{pushed, {pop, "[nil]"}}, "[a]", false},
		"half a transaction is kept":    {[]event{{[]action{push("a"), push("b")}, inDoubt}}, "[a]", false},
		"a lease is forgotten":          {[]event{pushed, {lease, "[a#1]"}, {ack, "[0]"}}, "[]", false},
		"an old lease stays ended":      {[]event{pushed, leasedAnew, {ack, "[0]"}}, "[]", true},
		"an old lease ends a new one":   {[]event{pushed, leasedAnew, {ack, "[1]"}}, "[]", false},
	} {
		h := newHistory("")
		for _, e := range c.events {
			h.add(call{actions: e.actions}, h.now(), e.outcome)
		}
		h.add(call{actions: []action{{name: "LRANGE"}}}, h.now(), "["+c.left+"]")
		if legal := porcupine.CheckOperations(oneServer, h.operations); legal != c.legal {
			t.Errorf("%s: legal is %t", name, legal)
		}
	}
}
