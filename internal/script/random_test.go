package script

import (
	"flag"
	"math/rand/v2"
	"strings"
	"testing"
)

var programs = flag.Int("programs", 300, "how many random programs to compare with redis-server")

// A grammar maps each upper-case symbol to its expansions. The first must not
// lead to recursion.
type grammar map[string][]string

// languageGrammar exercises the compiler's handling of registers and jumps.
var languageGrammar = grammar{
	"START": {"local a,b,c,t,fs=1,false,'3',{},{} local function id(...) return ... end " +
		"local function f(p,q,...) local r=7 BLOCK do return p,q,r, EXPR end end " +
		"local s='' local function show(...) for i=1,select('#',...) do s=s..' '..tostring((select(i,...))) end end " +
		"show(f(2,nil,5,6)) show(a,b,c,t.x,t[1]) for _,g in ipairs(fs) do show(g()) end return s"},
	"BLOCK": {"STMT ; STMT ; STMT ;"},
	"VAR":   {"a", "b", "c", "p", "q", "r", "t.x", "t[1]"},
	"NAME":  {"a", "p", "q", "r"},
	"STMT": {"VAR = EXPR", "VAR = EXPR", "VAR , VAR = EXPR , EXPR", "VAR , VAR , VAR = EXPR , EXPR", "VAR = EXPR , EXPR",
		"local NAME = EXPR", "local NAME , NAME = EXPR", "if EXPR then BLOCK else BLOCK end",
		"if EXPR then STMT ; elseif EXPR then STMT ; end", "do BLOCK end",
		"for i=1,2 do BLOCK if EXPR then local r=i fs[#fs+1]=function() return r end break end end",
		"for NAME in next,{1,2} do BLOCK end", "do local n=0 while EXPR do BLOCK n=n+1 if n>1 then break end end end",
		"do local n=0 repeat n=n+1 ; BLOCK until n>1 or EXPR end", "fs[#fs+1]=function() return VAR end",
		"pcall(function(...) BLOCK error() end)"},
	"ATOM": {"VAR", "VAR", "VAR", "VAR", "nil", "true", "false", "4", "'s'", "...", "(...)"},
	"NUM":  {"(tonumber( VAR ) or 2)", "3", "( NUM + NUM )", "( NUM % 5)", "(- NUM +9)", "#tostring(( EXPR ))"},
	"EXPR": {"ATOM", "ATOM", "EXPR and EXPR", "EXPR or EXPR", "( EXPR and EXPR )", "( EXPR or EXPR )", "not EXPR", "not ( EXPR )",
		"( EXPR == EXPR )", "( NUM < NUM )", "NUM", "( NUM .. 'x')", "id( EXPR , EXPR )", "(id( EXPR , EXPR ))",
		"({ EXPR , EXPR })[2]", "({1,k= EXPR })[2]", "({k= EXPR }).k", "select('#', EXPR , EXPR )"},
}

// patternGrammar exercises the matcher.
var patternGrammar = grammar{
	"START": {"local s,p=' TEXT ',' PATTERN ' s,p=s:gsub(' ',''),p:gsub(' ','') " +
		"local all={} for m in s:gmatch(p) do all[#all+1]=m end " +
		"return {all,{s:find(p)},{s:match(p,2)},{s:gsub(p,'<%1>')}}"},
	"TEXT":    {"CHAR CHAR CHAR", "TEXT TEXT", "TEXT TEXT"},
	"CHAR":    {"a", "a", "b", "1", "(", ")", "-", "B"},
	"PATTERN": {"PIECE", "PIECE", "^ PIECE", "PIECE $"},
	"PIECE":   {"ITEM", "ITEM *", "ITEM +", "ITEM -", "ITEM ?", "PIECE PIECE", "PIECE PIECE", "( PIECE )", "()", "%b()", "%f[%a]", "(.)%1"},
	"ITEM":    {"a", "b", ".", "%a", "%D", "%p", "[ab]", "[^a]", "[a-z1]", "[%u-]", "%("},
}

func (g grammar) expand(rng *rand.Rand, symbol string, depth int) string {
	choices, ok := g[symbol]
	if !ok {
		return symbol
	}
	choice := choices[0]
	if depth > 0 || symbol == "VAR" || symbol == "ATOM" || symbol == "CHAR" {
		choice = choices[rng.IntN(len(choices))]
	}
	words := strings.Fields(choice)
	for i, word := range words {
		words[i] = g.expand(rng, word, depth-1)
	}
	return strings.Join(words, " ")
}

func TestRandomProgramsAnswerAsRedisDoes(t *testing.T) {
	redis := startReference(t)
	for name, g := range map[string]grammar{"language": languageGrammar, "patterns": patternGrammar} {
		rng, e, errors := rand.New(rand.NewPCG(1, 2)), newEngine(), 0
		for range *programs {
			source := g.expand(rng, "START", 3+rng.IntN(4))
			got, want := eval(e, source, fixtureHost, false), redis.eval(source, false)
			if want[0] == '-' {
				errors++
			}
			if got != want && (want[0] != '-' || got[0] != '-') {
				t.Fatalf("%s\n got %q\nwant %q", source, got, want)
			}
			e.Flush()
		}
		if errors > *programs/4 {
			t.Errorf("%s: %d of %d programs only raised errors", name, errors, *programs)
		}
	}
}
