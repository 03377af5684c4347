//go:build interop

package interop

import (
	"math/rand/v2"
	"slices"
	"strings"
)

// move is one step of a conversation. Without args, the client hangs up.
type move struct {
	client  string
	args    []string
	compare string      // as in the grammar
	source  *production // nil unless args are just what the grammar gave
}

// mentions reports whether m is one of some commands, or passes one to a script.
func (m move) mentions(commands ...string) bool {
	return slices.ContainsFunc(m.args, func(arg string) bool { return slices.Contains(commands, strings.ToUpper(arg)) })
}

// Clients S and T subscribe. P never blocks, so a conversation always gets on.
func isSubscriber(client string) bool { return client == "S" || client == "T" }

// generator makes a conversation from a seed alone, without asking any server, so
// that any part of it can be replayed.
type generator struct {
	*grammar
	rng         *rand.Rand
	focus       []string
	streamClock int
	inMulti     map[string]bool
}

func (g *generator) oneIn(n int) bool { return g.rng.IntN(n) == 0 }

// conversation dwells on a few families, so that their keys gain some history.
// Consecutive seeds take the families in turn.
func (gr *grammar) conversation(seed uint64, length int) []move {
	g := &generator{grammar: gr, rng: rand.New(rand.NewPCG(seed, 0)), streamClock: 1, inMulti: map[string]bool{}}
	main := gr.topics[seed%uint64(len(gr.topics))]
	g.focus = []string{main, main, main, main, pick(g.rng, gr.topics...), pick(g.rng, gr.topics...), "blocking", "keys"}
	var moves []move
	for range length {
		moves = append(moves, g.next())
	}
	return append(moves, inspection()...)
}

func (g *generator) next() move {
	client := pick(g.rng, "A", "B", "C", "P", "P")
	subscribing := g.oneIn(40) || slices.Contains(g.focus, "publishing") && g.oneIn(6)
	if subscribing {
		client = pick(g.rng, "S", "T")
	}
	switch {
	case g.oneIn(40):
		g.inMulti[client] = false
		return move{client: client}
	case subscribing:
		return g.draw(client, pick(g.rng, g.families["subscribing"]...))
	case g.inMulti[client] && g.oneIn(4):
		g.inMulti[client] = false
		return move{client: client, args: []string{pick(g.rng, "EXEC", "EXEC", "EXEC", "EXEC", "EXEC", "DISCARD")}}
	case g.oneIn(20):
		g.inMulti[client] = true
		return move{client: client, args: []string{"MULTI"}}
	case g.oneIn(40):
		return move{client: client, args: g.rules["$key"](g, []string{"WATCH"})}
	}
	p := pick(g.rng, g.families[pick(g.rng, g.focus...)]...)
	for client == "P" && p.compare == "blocks" {
		p = pick(g.rng, g.families[pick(g.rng, g.focus...)]...)
	}
	m := g.draw(client, p)
	switch {
	case g.oneIn(10):
		m.args, m.source = g.damage(m.args), nil
	case g.oneIn(10) && scriptable(m):
		m.args, m.source = append([]string{"EVAL", "return redis.pcall(unpack(ARGV))", "0"}, m.args...), nil
	case g.oneIn(10):
		m.args[0] = strings.ToLower(m.args[0])
	}
	return m
}

func (g *generator) draw(client string, p *production) move {
	return move{client: client, args: p.term(g, nil), compare: p.compare, source: p}
}

func scriptable(m move) bool {
	return !slices.Contains([]string{"blocks", "scan", "popped"}, m.compare) && !strings.HasPrefix(m.args[0], "EVAL")
}

// damage drops, adds or replaces an argument. None of the junk is a short time,
// which would make the replies depend on the clock.
func (g *generator) damage(args []string) []string {
	junk := pick(g.rng, "", "junk", "-1", "0", "10000.5", "nan", " 1", "18446744073709551616")
	first := 1
	switch args[0] {
	case "EVAL", "EVAL_RO", "SCRIPT": // the text of a compile error is the compiler's own
		first = 3
	case "CLIENT": // an error would echo the id, which is each server's own
		first = 2
	case "ZADD":
		if args[1] == "names" { // its scores must stay equal
			return args[:len(args)-1]
		}
	}
	if len(args) <= first || g.oneIn(4) {
		return append(args, junk)
	}
	at := first + g.rng.IntN(len(args)-first)
	switch g.rng.IntN(3) {
	case 0:
		return args[:at]
	case 1:
		return slices.Delete(args, at, at+1)
	}
	args[at] = junk
	return args
}

const allKeys = "l1 l2 l3 l4 k1 k2 k3 b1 b2 s1 s2 s3 h1 h2 z1 z2 z3 x1 x2 names"

// inspection reads back everything that a conversation may have left.
func inspection() []move {
	var moves []move
	add := func(compare, command string) {
		moves = append(moves, move{client: "Z", args: strings.Fields(command), compare: compare})
	}
	for _, db := range []string{"0", "1"} {
		add("", "SELECT "+db)
		add("unordered", "KEYS *")
		for key := range strings.FieldsSeq(allKeys) {
			add("time", "PEXPIRETIME "+key)
			moves = append(moves, move{client: "Z", args: []string{"EVAL", readAnyType, "1", key}})
		}
	}
	return moves
}

const readAnyType = `local t = redis.call('TYPE', KEYS[1]).ok ` +
	`local how = ({list={'LRANGE',0,-1}, zset={'ZRANGE',0,-1,'WITHSCORES'}, stream={'XRANGE','-','+'}, set={'SMEMBERS'}, hash={'HKEYS'}})[t] or {'GET'} ` +
	`local v = redis.call(how[1], KEYS[1], unpack(how, 2)) ` +
	`if t == 'set' or t == 'hash' then for i, m in ipairs(v) do v[i] = redis.sha1hex(m .. '=' .. (t == 'hash' and redis.call('HGET', KEYS[1], m) or '')) end table.sort(v) end ` +
	`return {t, v}`
