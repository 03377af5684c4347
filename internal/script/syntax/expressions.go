package syntax

// The precedences of the operators, loosest first.
const (
	notBinary = iota
	disjunction
	conjunction
	comparison
	concatenation
	sum
	product
	prefix
	exponentiation
)

func precedence(t Token) int {
	switch t {
	case Or:
		return disjunction
	case And:
		return conjunction
	case Equal, NotEqual, Less, AtMost, Greater, AtLeast:
		return comparison
	case Concat:
		return concatenation
	case Plus, Minus:
		return sum
	case Times, Divide, Modulo:
		return product
	case Power:
		return exponentiation
	}
	return notBinary
}

func (p *parser) expr() Expr { return p.tighterThan(notBinary) }

func (p *parser) exprList() []Expr {
	list := []Expr{p.expr()}
	for p.accept(",") {
		list = append(list, p.expr())
	}
	return list
}

func (p *parser) operator() Token {
	op := p.token
	p.advance()
	return op
}

// tighterThan parses an expression up to the first operator that binds no
// tighter than floor.
func (p *parser) tighterThan(floor int) (e Expr) {
	p.descend()
	if p.token == Not || p.token == Minus || p.token == Length {
		e = p.unary()
	} else {
		e = p.operand()
	}
	for level := precedence(p.token); level > floor; level = precedence(p.token) {
		if level == concatenation || level == exponentiation {
			level-- // They associate to the right.
		}
		op, right := p.operator(), p.tighterThan(level)
		e = &Binary{op, e, right, p.lastLine}
	}
	p.levels--
	return e
}

func (p *parser) unary() Expr {
	op, operand := p.operator(), p.tighterThan(prefix)
	if literal, ok := operand.(*Literal); ok && op == Minus {
		// -0 is no literal, since as a constant it would pass for 0.
		if f, ok := literal.Value.(float64); ok && f != 0 {
			return &Literal{-f}
		}
	}
	return &Unary{op, operand, p.lastLine}
}

func (p *parser) operand() (e Expr) {
	switch p.token {
	case stringToken:
		return &Literal{p.expectText(stringToken)}
	case "{":
		return p.table()
	case "function":
		p.advance()
		return p.function(p.line, false)
	case numberToken:
		e = &Literal{p.number}
	case "nil":
		e = &Literal{}
	case "true", "false":
		e = &Literal{p.token == "true"}
	case "...":
		if !p.scope.Variadic {
			p.fail("cannot use '...' outside a vararg function")
		}
		e, p.scope.UsesVarargs = &Varargs{}, true
	default:
		return p.suffixed()
	}
	p.advance()
	return e
}

// suffixed parses a name or parentheses, and the indexes and calls that follow.
func (p *parser) suffixed() (e Expr) {
	switch line := p.line; {
	case p.token == nameToken:
		e = p.name()
	case p.accept("("):
		e = &Paren{p.expr()}
		p.expectClosing(")", "(", line)
	default:
		p.fail("unexpected symbol")
	}
	for {
		switch p.token {
		case ".":
			p.advance()
			e = p.field(e)
		case "[":
			key := p.subscript()
			e = &Index{e, key, p.lastLine}
		case ":":
			p.advance()
			e = p.call(e, p.expectText(nameToken))
		case "(", "{", stringToken:
			e = p.call(e, "")
		default:
			return e
		}
	}
}

func (p *parser) field(object Expr) Expr {
	key := &Literal{p.expectText(nameToken)}
	return &Index{object, key, p.lastLine}
}

func (p *parser) subscript() Expr {
	p.expect("[")
	key := p.expr()
	p.expect("]")
	return key
}

func (p *parser) call(callee Expr, method string) Expr {
	call := &Call{Callee: callee, Method: method, Line: p.line}
	switch p.token {
	case "{", stringToken:
		call.Args = []Expr{p.operand()}
	case "(":
		if p.line != p.lastLine {
			p.fail("ambiguous syntax (function call x new statement)")
		}
		if p.advance(); p.token != ")" {
			call.Args = p.exprList()
		}
		p.expectClosing(")", "(", call.Line)
	default:
		p.fail("function arguments expected")
	}
	return call
}

func (p *parser) table() Expr {
	t, line := &Table{}, p.line
	p.expect("{")
	for more := true; more && p.token != "}"; more = p.accept(",") || p.accept(";") {
		var key Expr
		if p.token == "[" {
			key = p.subscript()
		} else if p.token == nameToken && p.following() == "=" {
			key = &Literal{p.expectText(nameToken)}
		}
		if key != nil {
			p.expect("=")
		}
		value := p.expr()
		t.Fields = Append(t.Fields, Field{key, value, p.lastLine})
	}
	p.expectClosing("}", "{", line)
	return t
}

// following returns the token after the current one.
func (p *parser) following() Token {
	ahead := p.lexer
	ahead.advance()
	return ahead.token
}
