package syntax

import (
	"fmt"
	"slices"
	"strings"
)

// These limits are Lua's.
const (
	maxLevels   = 199 // of blocks and expressions inside one another
	maxLocals   = 200
	maxUpvalues = 60

	// LoopState is how many hidden locals a for loop has.
	LoopState = 3
)

// A parser descends recursively, and panics with an *Error to give up.
type parser struct {
	lexer
	levels  int
	scope   *scope
	visible map[string]*Variable
	strings Memo[string, string]
}

// A scope is a function that is being parsed.
type scope struct {
	*Function
	outer  *scope
	locals []*Variable // those visible, oldest first
	loops  int         // around the current statement
}

// Parse returns a chunk as a variadic function. An error is an *Error.
func Parse(source string) (chunk *Function, err error) {
	defer Catch(&err)
	chunk = &Function{Variadic: true}
	p := parser{
		lexer: lexer{source: source, line: 1}, scope: &scope{Function: chunk},
		visible: map[string]*Variable{}, strings: Memo[string, string]{},
	}
	p.advance()
	chunk.Body = p.block()
	p.require(endOfSource)
	return chunk, nil
}

// Catch turns a panic with an *Error into an error. It must be deferred.
func Catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case *Error:
		*err = r
	default:
		panic(r)
	}
}

func (p *parser) accept(t Token) bool {
	found := p.token == t
	if found {
		p.advance()
	}
	return found
}

func (p *parser) require(t Token) {
	if p.token != t {
		p.fail("'" + string(t) + "' expected")
	}
}

func (p *parser) expect(t Token) {
	p.require(t)
	p.advance()
}

// expectClosing expects the token that ends what opener began on a line.
func (p *parser) expectClosing(t, opener Token, line int) {
	if p.token != t && line != p.line {
		p.fail(fmt.Sprintf("'%s' expected (to close '%s' at line %d)", t, opener, line))
	}
	p.expect(t)
}

// expectText returns the text of a name or a string, detached from the source.
func (p *parser) expectText(t Token) string {
	p.require(t)
	text, ok := p.strings[p.text]
	if !ok {
		text = strings.Clone(p.text)
		p.strings.Put(text, text)
	}
	p.advance()
	return text
}

func (p *parser) descend() {
	if p.levels++; p.levels > maxLevels {
		panic(&Error{p.line, "chunk has too many syntax levels"})
	}
}

func (p *parser) checkLimit(s *scope, n, limit int, what string) {
	if n <= limit {
		return
	}
	function := "main function"
	if s.outer != nil {
		function = fmt.Sprint("function at line ", s.Line)
	}
	panic(&Error{p.line, fmt.Sprintf("%s has more than %d %s", function, limit, what)})
}

// newVariable returns a variable that is not yet visible, and has pending
// others waiting before it.
func (p *parser) newVariable(name string, pending int) *Variable {
	p.checkLimit(p.scope, len(p.scope.locals)+pending+1, maxLocals, "local variables")
	return &Variable{Name: name, Owner: p.scope.Function}
}

// reveal makes variables visible until hide.
func (p *parser) reveal(variables ...*Variable) {
	for _, v := range variables {
		v.shadowed, p.visible[v.Name] = p.visible[v.Name], v
	}
	p.scope.locals = append(p.scope.locals, variables...)
}

// hide ends the scope of all but the function's first keep locals.
func (p *parser) hide(keep int) {
	for _, v := range slices.Backward(p.scope.locals[keep:]) {
		if p.visible[v.Name] = v.shadowed; v.shadowed == nil {
			delete(p.visible, v.Name)
		}
	}
	p.scope.locals = p.scope.locals[:keep]
}

// name parses a name, and makes it an upvalue of each function that it crosses.
func (p *parser) name() Expr {
	name := p.expectText(nameToken)
	v := p.visible[name]
	if v == nil {
		return &Global{name, p.lastLine}
	}
	v.Used = true
	p.capture(p.scope, v)
	return &Local{v}
}

func (p *parser) capture(s *scope, v *Variable) {
	if s.Function == v.Owner || slices.Contains(s.Upvalues, v) {
		return
	}
	p.capture(s.outer, v)
	v.Captured, s.Upvalues = true, append(s.Upvalues, v)
	p.checkLimit(s, len(s.Upvalues), maxUpvalues, "upvalues")
}

// function parses parameters and a body.
func (p *parser) function(line int, isMethod bool) *Function {
	f := &Function{Line: line}
	p.scope = &scope{Function: f, outer: p.scope}
	p.expect("(")
	if isMethod {
		f.Params = append(f.Params, p.newVariable("self", 0))
	}
	for more := p.token != ")"; more; more = !f.Variadic && p.accept(",") {
		switch {
		case p.token == nameToken:
			f.Params = append(f.Params, p.newVariable(p.expectText(nameToken), len(f.Params)))
		case p.accept("..."):
			f.Variadic, f.Arg = true, p.newVariable("arg", len(f.Params))
		default:
			p.fail("<name> or '...' expected")
		}
	}
	if p.reveal(f.Params...); f.Variadic {
		p.reveal(f.Arg)
	}
	p.expect(")")
	f.Body = p.block()
	p.expectClosing("end", "function", line)
	p.hide(0)
	p.scope = p.scope.outer
	return f
}
