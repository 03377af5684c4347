//go:build interop

package interop

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// grammar is testdata/grammar.txt, which explains its own notation.
type grammar struct {
	rules    map[string]term
	families map[string][]*production
	topics   []string // the families that ordinary clients draw from
}

// production is one line of a family.
type production struct {
	line    string
	term    term
	compare string // the word after "->"
}

// term appends one random expansion of itself to words.
type term func(g *generator, words []string) []string

var tokenPattern = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\S+`)

func loadGrammar(t *testing.T) *grammar {
	text, err := os.ReadFile("testdata/grammar.txt")
	if err != nil {
		t.Fatal(err)
	}
	g := &grammar{rules: builtInRules(), families: map[string][]*production{}}
	family := ""
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		source, compare, _ := strings.Cut(line, " -> ")
		p := parser{t: t, line: line, tokens: tokenPattern.FindAllString(source, -1)}
		switch {
		case line == "" || line[0] == '#':
		case p.tokens[0] == "==":
			if family = line[len("== "):]; family != "subscribing" {
				g.topics = append(g.topics, family)
			}
		case line[0] == '$':
			name := p.tokens[0]
			p.tokens = p.tokens[2:]
			g.rules[name] = p.choice("")
		default:
			g.families[family] = append(g.families[family], &production{line, p.choice(""), compare})
		}
	}
	return g
}

func builtInRules() map[string]term {
	word := func(f func(g *generator) string) term {
		return func(g *generator, words []string) []string { return append(words, f(g)) }
	}
	seconds := func(g *generator) int { return 10_000 + g.rng.IntN(100_000_000) }
	return map[string]term{
		"$seconds": word(func(g *generator) string { return strconv.Itoa(seconds(g)) }),
		"$millis":  word(func(g *generator) string { return strconv.Itoa(1000 * seconds(g)) }),
		"$id": word(func(g *generator) string {
			return fmt.Sprint(max(0, g.streamClock+1-g.rng.IntN(8)), pick(g.rng, "", "-0", "-1"))
		}),
		// Unlike a bare number, it cannot pass for a short time in a damaged request.
		"$whole": word(func(g *generator) string {
			return fmt.Sprint(max(0, g.streamClock+1-g.rng.IntN(8)), pick(g.rng, "-0", "-1"))
		}),
		"$next": word(func(g *generator) string {
			g.streamClock += g.rng.IntN(2)
			return fmt.Sprint(g.streamClock, pick(g.rng, "-*", "-*", "-1", ""))
		}),
	}
}

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

type parser struct {
	t      *testing.T
	line   string
	tokens []string
}

// choice parses alternatives up to the closing token, or to the end if that is "".
func (p *parser) choice(closing string) term {
	alternatives := [][]term{nil}
	for {
		token := ""
		if len(p.tokens) > 0 {
			token, p.tokens = p.tokens[0], p.tokens[1:]
		}
		switch token {
		case closing:
			return func(g *generator, words []string) []string {
				for _, part := range pick(g.rng, alternatives...) {
					words = part(g, words)
				}
				return words
			}
		case "", ")", "]", "}":
			p.t.Fatalf("unbalanced brackets in %s", p.line)
		case "|":
			alternatives = append(alternatives, nil)
		default:
			last := &alternatives[len(alternatives)-1]
			*last = append(*last, p.single(token))
		}
	}
}

func (p *parser) single(token string) term {
	switch {
	case token == "(":
		return p.choice(")")
	case token == "[":
		return repeat(p.choice("]"), 0, 1)
	case token == "{":
		return repeat(p.choice("}"), 1, 3)
	case token[0] == '$':
		typed := slices.Contains([]string{"$list", "$string", "$set", "$hash", "$zset", "$stream"}, token)
		return func(g *generator, words []string) []string {
			if typed && g.oneIn(40) { // a key that probably holds another type
				return g.rules["$key"](g, words)
			}
			rule, ok := g.rules[token]
			if !ok {
				panic("the grammar has no rule " + token)
			}
			return rule(g, words)
		}
	case token[0] == '"':
		var err error
		if token, err = strconv.Unquote(token); err != nil {
			p.t.Fatalf("bad quoting in %s", p.line)
		}
	}
	return func(_ *generator, words []string) []string { return append(words, token) }
}

func repeat(inner term, least, most int) term {
	return func(g *generator, words []string) []string {
		for range least + g.rng.IntN(most-least+1) {
			words = inner(g, words)
		}
		return words
	}
}
