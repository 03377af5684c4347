package group

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"

	"sluice/test/harness"
)

// A history is what some clients asked of a few lists, and what they were told.
type history struct {
	prefix string // of the lists' names
	// repeatable says that a blocking pop may be delivered twice, which no single
	// server does. Pops then do not block.
	repeatable bool
	clock      atomic.Int64 // orders calls and replies as real time does

	mu         sync.Mutex
	operations []porcupine.Operation
	doubts     int
	leases     []action // shared, so that clients race to end them
}

func newHistory(prefix string) *history { return &history{prefix: prefix} }

func (h *history) now() int64 { return h.clock.Add(1) }

func (h *history) key(list int) string { return h.prefix + strconv.Itoa(list) }

func (h *history) command(a action) []any {
	const brief, farOff = 0.005, 3_600_000
	key := h.key(a.list)
	switch a.name {
	case "RPUSH":
		return []any{a.name, key, a.tag}
	case "BLPOP":
		return []any{a.name, key, brief}
	case "BLMOVE":
		return []any{a.name, key, h.key(a.to), "LEFT", "RIGHT", brief}
	case "LRANGE":
		return []any{a.name, key, 0, -1}
	case "Q.LEASE":
		return []any{a.name, brief, 1, key, "LEFT", "FOR", farOff}
	case "LPOP", "Q.STAT":
		return []any{a.name, key}
	}
	return []any{a.name, key, a.lease.id}
}

// outcome words a reply as the model does.
func (h *history) outcome(a action, reply harness.Reply) string {
	switch {
	case reply.Null:
		return "nil"
	case a.name == "BLPOP":
		return reply.Elems[1].Text
	case a.name == "LRANGE":
		return fmt.Sprint(reply.Strings())
	case a.name == "Q.STAT":
		return fields(reply)["leased"]
	case a.name == "Q.LEASE":
		granted := reply.Elems[1].Elems[0].Elems
		a.lease = loan{granted[0].Text, a.tag}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.leases = append(h.leases, a)
		return fmt.Sprint(granted[1].Text, "#", granted[2].Int())
	}
	return reply.Text
}

// draw makes up a call. tag tells its actions from all others.
func (h *history) draw(random *rand.Rand, tag string) (c call) {
	// The reads show early what became of a call in doubt, which keeps the checker's search short.
	names := []string{"RPUSH", "RPUSH", "RPUSH", "BLPOP", "BLPOP", "BLMOVE", "Q.LEASE", "Q.LEASE", "Q.ACK", "Q.NACK", "LRANGE", "Q.STAT", "Q.STAT"}
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range []int{1, 1, 1, 2, 3}[random.IntN(5)] {
		lists := random.Perm(modelLists)
		a := action{name: names[random.IntN(len(names))], list: lists[0], to: lists[1], tag: fmt.Sprint(tag, ".", i)}
		if a.name == "BLPOP" && h.repeatable {
			a.name = "LPOP"
		}
		if back := 1 + random.IntN(2); a.name == "Q.ACK" || a.name == "Q.NACK" {
			if len(h.leases) < back {
				a.name = "Q.STAT"
			} else {
				held := h.leases[len(h.leases)-back]
				a.list, a.lease = held.list, held.lease
			}
		}
		c.actions = append(c.actions, a)
	}
	return c
}

// perform makes a call and records it, unless it is refused: the model then
// holds the server to its word that nothing happened.
func (h *history) perform(client *client, c call) error {
	var commands [][]any
	for _, a := range c.actions {
		commands = append(commands, h.command(a))
	}
	if len(commands) > 1 {
		commands = transaction(commands...)
	}
	called := h.now()
	replies, err := client.do(commands...)
	if errors.Is(err, errInDoubt) {
		h.add(c, called, inDoubt)
	}
	if err != nil {
		return err
	}
	if len(commands) > 1 {
		replies = replies[len(replies)-1].Elems
	}
	var outcomes []string
	for i, a := range c.actions {
		outcomes = append(outcomes, h.outcome(a, replies[i]))
	}
	h.add(c, called, fmt.Sprint(outcomes))
	return nil
}

func (h *history) add(c call, called int64, outcome string) {
	op := porcupine.Operation{Input: c, Output: outcome, Call: called, Return: h.now()}
	h.mu.Lock()
	defer h.mu.Unlock()
	if outcome == inDoubt {
		op.Return = math.MaxInt64
		if h.doubts++; len(c.actions) == 1 && c.actions[0].name == "BLPOP" {
			c.doubt, op.Input = h.doubts, call{doubt: h.doubts}
			h.operations = append(h.operations, op)
			op.Input = c
		}
	}
	h.operations = append(h.operations, op)
}

// check reads what is left, and holds the history against the model.
func (h *history) check(t *testing.T, client *client) {
	t.Helper()
	var last call
	for list := range modelLists {
		last.actions = append(last.actions, action{name: "LRANGE", list: list}, action{name: "Q.STAT", list: list})
	}
	harness.Eventually(t, func() error { return h.perform(client, last) })
	if result := porcupine.CheckOperationsTimeout(oneServer, h.operations, 5*harness.Patience); result != porcupine.Ok {
		t.Fatalf("the check's result is %s for\n%s", result, h)
	}
}

func (h *history) String() string {
	slices.SortFunc(h.operations, func(a, b porcupine.Operation) int { return int(a.Call - b.Call) })
	var text strings.Builder
	for _, op := range h.operations {
		fmt.Fprintf(&text, "%d..%d:", op.Call, op.Return)
		for _, a := range op.Input.(call).actions {
			fmt.Fprint(&text, " ", h.command(a), a.tag)
		}
		fmt.Fprintln(&text, ":", op.Output)
	}
	return text.String()
}
