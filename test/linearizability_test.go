package test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"sluice/test/harness"
)

const modelKeys = 4

// lists is the state of the single-threaded model.
type lists struct {
	elements [modelKeys]string // one letter an element, head first
	// filled marks the lists that the latest unit of work took from empty to not
	// empty. A client that was waiting may be served from any of them.
	filled [modelKeys]bool
}

// action is one list command.
type action struct {
	name    string // RPUSH, LRANGE, LMPOP, LMOVE, BLPOP or BLMOVE
	keys    []int  // a move's are its source and destination
	element string
}

// unit is one action, or a transaction of several.
type unit []action

func keyName(key int) string { return "queue" + strconv.Itoa(key) }

func (a action) command() []string {
	var keys []string
	for _, key := range a.keys {
		keys = append(keys, keyName(key))
	}
	const timeout = "0.002"
	switch a.name {
	case "RPUSH":
		return []string{a.name, keys[0], a.element}
	case "LRANGE":
		return []string{a.name, keys[0], "0", "-1"}
	case "LMPOP":
		return slices.Concat([]string{a.name, strconv.Itoa(len(keys))}, keys, []string{"LEFT"})
	case "BLPOP":
		return slices.Concat([]string{a.name}, keys, []string{timeout})
	case "LMOVE":
		return []string{a.name, keys[0], keys[1], "LEFT", "RIGHT"}
	}
	return []string{a.name, keys[0], keys[1], "LEFT", "RIGHT", timeout}
}

func (u unit) commands() [][]string {
	if len(u) == 1 {
		return [][]string{u[0].command()}
	}
	commands := [][]string{{"MULTI"}}
	for _, a := range u {
		commands = append(commands, a.command())
	}
	return append(commands, []string{"EXEC"})
}

func (l *lists) pop(key int) string {
	head := l.elements[key][:1]
	l.elements[key] = l.elements[key][1:]
	return head
}

// apply runs an action without waiting and returns its reply.
func (l *lists) apply(a action) string {
	first := a.keys[0]
	switch a.name {
	case "RPUSH":
		l.elements[first] += a.element
		return ":" + strconv.Itoa(len(l.elements[first]))
	case "LRANGE":
		return fmt.Sprintf("%q", strings.Split(l.elements[first], ""))
	case "LMOVE", "BLMOVE":
		if l.elements[first] == "" {
			return "nil"
		}
		element := l.pop(first)
		l.elements[a.keys[1]] += element
		return strconv.Quote(element)
	}
	for _, key := range a.keys {
		switch {
		case l.elements[key] == "":
		case a.name == "BLPOP":
			return fmt.Sprintf("[%q %q]", keyName(key), l.pop(key))
		default:
			return fmt.Sprintf("[%q [%q]]", keyName(key), l.pop(key))
		}
	}
	return "nil-array"
}

// step reports whether a unit could give the reply in this state, and the state
// that follows.
func (l lists) step(u unit, reply string) (bool, lists) {
	if len(u) == 1 && u[0].name == "BLPOP" {
		return l.stepBlockingPop(u[0], reply)
	}
	next := l
	replies := make([]string, len(u))
	for i, a := range u {
		replies[i] = next.apply(a)
	}
	want := replies[0]
	switch {
	case len(u) > 1:
		want, next.filled = fmt.Sprint(replies), [modelKeys]bool{}
	case u[0].name != "BLMOVE": // a served move belongs to the unit that woke it
		next.filled = [modelKeys]bool{}
	case want == "nil":
		want = "nil-array"
	}
	for key := range modelKeys {
		next.filled[key] = next.elements[key] != "" && (next.filled[key] || l.elements[key] == "")
	}
	return reply == want, next
}

// stepBlockingPop takes from the leftmost list, unless the client may have been
// waiting: then the order in which its lists were filled decides.
func (l lists) stepBlockingPop(a action, reply string) (bool, lists) {
	if next := l; next.apply(a) == reply {
		return true, next
	}
	if slices.ContainsFunc(a.keys, func(key int) bool { return l.elements[key] != "" && !l.filled[key] }) {
		return false, l
	}
	for _, key := range a.keys {
		if next := l; l.elements[key] != "" && next.apply(action{name: a.name, keys: []int{key}}) == reply {
			return true, next
		}
	}
	return false, l
}

var listModel = porcupine.Model{
	Init: func() any { return lists{} },
	Step: func(state, input, output any) (bool, any) {
		return state.(lists).step(input.(unit), output.(string))
	},
}

func randomUnit(rng *rand.Rand) unit {
	names := []string{"RPUSH", "RPUSH", "RPUSH", "LRANGE", "LMPOP", "LMOVE", "BLPOP", "BLPOP", "BLPOP", "BLMOVE"}
	u := make(unit, []int{1, 1, 1, 2, 3}[rng.IntN(5)])
	for i := range u {
		u[i] = action{
			name:    names[rng.IntN(len(names))],
			keys:    rng.Perm(modelKeys)[:2+rng.IntN(2)],
			element: string(rune('a' + rng.IntN(26))),
		}
	}
	return u
}

// recordHistory has each client run its units, all at once.
func recordHistory(t *testing.T, clients []*harness.Client, units func(client int) []unit) []porcupine.Operation {
	histories := make([][]porcupine.Operation, len(clients))
	var work []func() error
	for id, c := range clients {
		program := units(id)
		work = append(work, func() error {
			for _, u := range program {
				call := time.Since(epoch)
				replies, err := pipeline(c, u.commands()...)
				if err != nil {
					return err
				}
				histories[id] = append(histories[id], porcupine.Operation{
					ClientId: id, Input: u, Output: replies[len(replies)-1].String(),
					Call: int64(call), Return: int64(time.Since(epoch)),
				})
			}
			return nil
		})
	}
	together(t, work...)
	return slices.Concat(histories...)
}

// epoch puts every history on one monotonic clock.
var epoch = time.Now()

func TestConcurrentPopsMovesAndTransactionsAreLinearizable(t *testing.T) {
	const seeds, clientCount, unitsEach = 15, 5, 40
	var readAll unit
	for key := range modelKeys {
		readAll = append(readAll, action{name: "LRANGE", keys: []int{key}})
	}
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		var clients []*harness.Client
		for range clientCount {
			clients = append(clients, srv.Dial(t))
		}
		for seed := range uint64(seeds) {
			clients[0].Check("+OK", "FLUSHALL")
			rng := rand.New(rand.NewPCG(seed, 0))
			history := recordHistory(t, clients, func(int) []unit {
				program := make([]unit, unitsEach)
				for i := range program {
					program[i] = randomUnit(rng)
				}
				return program
			})
			history = append(history, recordHistory(t, clients[:1], func(int) []unit { return []unit{readAll} })...)
			if result := porcupine.CheckOperationsTimeout(listModel, history, harness.Patience); result != porcupine.Ok {
				t.Fatalf("seed %d: the check's result is %s for\n%s", seed, result, describe(history))
			}
		}
	})
}

func describe(history []porcupine.Operation) string {
	slices.SortFunc(history, func(a, b porcupine.Operation) int { return int(a.Call - b.Call) })
	var text strings.Builder
	for _, op := range history {
		fmt.Fprintf(&text, "%d..%d µs, client %d: %v: %s\n",
			op.Call/1000, op.Return/1000, op.ClientId, op.Input.(unit).commands(), op.Output)
	}
	return text.String()
}

func TestListModelRejectsBrokenPromises(t *testing.T) {
	push := func(key int, element string) action { return action{"RPUSH", []int{key}, element} }
	pop := unit{{name: "BLPOP", keys: []int{0, 1}}}
	type call struct {
		unit  unit
		reply string
	}
	for name, calls := range map[string][]call{
		"delivered twice":  {{unit{push(0, "a")}, ":1"}, {pop, `["queue0" "a"]`}, {pop, `["queue0" "a"]`}},
		"lost":             {{unit{push(0, "a")}, ":1"}, {pop, "nil-array"}},
		"not the leftmost": {{unit{push(0, "a")}, ":1"}, {unit{push(1, "b")}, ":1"}, {pop, `["queue1" "b"]`}},
		"not the head":     {{unit{push(0, "a"), push(0, "b")}, "[:1 :2]"}, {pop, `["queue0" "b"]`}},
	} {
		var history []porcupine.Operation
		for i, c := range calls {
			if !porcupine.CheckOperations(listModel, history) {
				t.Errorf("%s: rejected before the faulty call", name)
			}
			history = append(history, porcupine.Operation{Input: c.unit, Output: c.reply, Call: int64(2 * i), Return: int64(2*i + 1)})
		}
		if porcupine.CheckOperations(listModel, history) {
			t.Errorf("%s: accepted", name)
		}
	}
}
