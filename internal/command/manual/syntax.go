package manual

import (
	"regexp"
	"slices"
	"strings"
)

// An Argument is a part of a command's syntax, as COMMAND DOCS gives it.
type Argument struct {
	Name  string
	Type  string // "pure-token", "oneof", "block", or that of a value
	Token string // the word that comes first, if any
	Parts []Argument

	Optional bool
	Multiple bool // it may be repeated
	// MultipleToken says that Token is repeated with it.
	MultipleToken bool
}

var symbols = regexp.MustCompile(`\.\.\.|[\[\]()|]|[^\[\]()|. ]+`)

// Arguments returns the syntax as a tree.
func (p Page) Arguments() []Argument {
	rest := parser(symbols.FindAllString(p.Syntax, -1))
	return rest.sequence()
}

// A parser is the symbols that are left.
type parser []string

func (p *parser) next() (symbol string) {
	if len(*p) > 0 {
		symbol, *p = (*p)[0], (*p)[1:]
	}
	return symbol
}

func (p *parser) at(symbols ...string) bool { return len(*p) > 0 && slices.Contains(symbols, (*p)[0]) }

// sequence reads arguments up to the end of an alternative. A word joins the
// value or the choice that follows it.
func (p *parser) sequence() (args []Argument) {
	for len(*p) > 0 && !p.at("|", ")", "]") {
		arg := p.argument()
		if last := len(args) - 1; last >= 0 && args[last].isWord() && arg.Token == "" && !arg.Optional {
			arg.Token, args = args[last].Token, args[:last]
		}
		args = append(args, arg)
	}
	return args
}

func (a Argument) isWord() bool { return a.Type == "pure-token" && !a.Optional }

func (p *parser) argument() (arg Argument) {
	switch symbol := p.next(); {
	case symbol == "(" || symbol == "[":
		arg = p.choice()
		arg.Optional = symbol == "["
	case symbol == strings.ToUpper(symbol):
		arg = Argument{Name: strings.ToLower(symbol), Type: "pure-token", Token: symbol}
	default:
		arg = Argument{Name: symbol, Type: typeOf(symbol)}
	}
	if p.at("...") {
		p.next()
		arg.Multiple, arg.MultipleToken = true, arg.Token != ""
	}
	return arg
}

// choice reads alternatives, and the bracket that closes them.
func (p *parser) choice() Argument {
	var alternatives []Argument
	for more := true; more; more = p.next() == "|" {
		alternatives = append(alternatives, join("block", "-", p.sequence()))
	}
	return join("oneof", "-or-", alternatives)
}

// join makes one argument of several.
func join(kind, separator string, parts []Argument) Argument {
	if len(parts) == 1 {
		return parts[0]
	}
	var names []string
	for _, part := range parts {
		names = append(names, part.Name)
	}
	return Argument{Name: strings.Join(names, separator), Type: kind, Parts: parts}
}

func typeOf(name string) string {
	switch name {
	case "key", "source", "destination":
		return "key"
	case "pattern":
		return "pattern"
	case "unix-seconds", "unix-milliseconds":
		return "unix-time"
	case "timeout", "score", "amount", "weight":
		return "double"
	case "count", "numkeys", "index", "start", "stop", "rank", "length", "limit", "offset", "seconds", "milliseconds",
		"idle-milliseconds", "attempts", "increment", "decrement", "bit", "bits", "cursor", "database", "client-id",
		"protocol", "port", "replicas", "frequency":
		return "integer"
	}
	return "string"
}
