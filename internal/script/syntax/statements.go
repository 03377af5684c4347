package syntax

func (p *parser) block() Block {
	outer := len(p.scope.locals)
	block := p.statements()
	p.hide(outer)
	return block
}

func (p *parser) atBlockEnd() bool {
	switch p.token {
	case "else", "elseif", "end", "until", endOfSource:
		return true
	}
	return false
}

// statements parses a block, and leaves its locals visible.
func (p *parser) statements() (block Block) {
	p.descend()
	for last := false; !last && !p.atBlockEnd(); p.accept(";") {
		last = p.token == "return" || p.token == "break"
		block = Append(block, p.statement())
	}
	p.levels--
	return block
}

func (p *parser) statement() Stmt {
	switch line := p.line; {
	case p.token == nameToken:
	case p.accept("local"):
		return p.declaration()
	case p.accept("if"):
		return p.conditional(line)
	case p.accept("for"):
		return p.forLoop(line)
	case p.accept("function"):
		return p.definition(line)
	case p.accept("do"):
		block := p.block()
		p.expectClosing("end", "do", line)
		return block
	case p.accept("while"):
		loop := &While{Condition: p.expr(), Line: line}
		p.expect("do")
		loop.Body = p.loopBody()
		p.expectClosing("end", "while", line)
		return loop
	case p.accept("repeat"):
		return p.repeatLoop(line)
	case p.accept("return"):
		if p.atBlockEnd() || p.token == ";" {
			return &Return{}
		}
		return &Return{p.exprList()}
	case p.accept("break"):
		if p.scope.loops == 0 {
			p.fail("no loop to break")
		}
		return &Break{}
	}
	first := p.suffixed()
	if call, ok := first.(*Call); ok {
		return call
	}
	return p.assignment(first)
}

func (p *parser) declaration() Stmt {
	if p.accept("function") {
		v := p.newVariable(p.expectText(nameToken), 0)
		p.reveal(v)
		return &DeclareFunction{v, p.function(p.line, false)}
	}
	d := &Declare{}
	for more := true; more; more = p.accept(",") {
		d.Variables = append(d.Variables, p.newVariable(p.expectText(nameToken), len(d.Variables)))
	}
	if p.accept("=") {
		d.Values = p.exprList()
	}
	d.Line = p.lastLine
	p.reveal(d.Variables...)
	return d
}

// target checks that e can be assigned to, and notes that it is.
func (p *parser) target(e Expr) Expr {
	switch e := e.(type) {
	case *Local:
		e.Assigned = true
	case *Global, *Index:
	default:
		p.fail("syntax error")
	}
	return e
}

func (p *parser) assignment(first Expr) Stmt {
	targets := []Expr{p.target(first)}
	for p.accept(",") {
		next := p.suffixed()
		p.checkLimit(p.scope, len(targets), maxLevels-p.levels, "variables in assignment")
		targets = append(targets, p.target(next))
	}
	p.expect("=")
	values := p.exprList()
	return &Assign{targets, values, p.lastLine}
}

// definition parses "function a.b:c() end", which is an assignment.
func (p *parser) definition(line int) Stmt {
	target := p.name()
	for p.accept(".") {
		target = p.field(target)
	}
	isMethod := p.accept(":")
	if isMethod {
		target = p.field(target)
	}
	return &Assign{[]Expr{p.target(target)}, []Expr{p.function(line, isMethod)}, line}
}

func (p *parser) conditional(line int) Stmt {
	s := &If{}
	for more := true; more; more = p.accept("elseif") {
		s.Conditions = Append(s.Conditions, p.expr())
		p.expect("then")
		s.Bodies = Append(s.Bodies, p.block())
	}
	if p.accept("else") {
		s.Else = p.block()
	}
	p.expectClosing("end", "if", line)
	return s
}

// loopBody parses a block in which variables are visible.
func (p *parser) loopBody(variables ...*Variable) Block {
	outer := len(p.scope.locals)
	p.reveal(variables...)
	p.scope.loops++
	body := p.statements()
	p.scope.loops--
	p.hide(outer)
	return body
}

func (p *parser) repeatLoop(line int) Stmt {
	outer := len(p.scope.locals)
	p.scope.loops++
	body := p.statements()
	p.scope.loops--
	p.expectClosing("until", "repeat", line)
	loop := &Repeat{body, p.expr(), line}
	p.hide(outer)
	return loop
}

func (p *parser) forLoop(line int) (loop Stmt) {
	outer := len(p.scope.locals)
	first := p.newVariable(p.expectText(nameToken), LoopState)
	for range LoopState {
		p.reveal(&Variable{}) // It counts towards the limit.
	}
	switch {
	case p.accept("="):
		loop = p.numericFor(first)
	case p.token == "," || p.token == "in":
		loop = p.genericFor(first)
	default:
		p.fail("'=' or 'in' expected")
	}
	p.hide(outer)
	p.expectClosing("end", "for", line)
	return loop
}

func (p *parser) numericFor(v *Variable) Stmt {
	loop := &NumericFor{Variable: v, First: p.expr(), Step: &Literal{1.0}}
	p.expect(",")
	if loop.Limit = p.expr(); p.accept(",") {
		loop.Step = p.expr()
	}
	p.expect("do")
	loop.Line = p.lastLine
	loop.Body = p.loopBody(v)
	return loop
}

func (p *parser) genericFor(first *Variable) Stmt {
	loop := &GenericFor{Variables: []*Variable{first}}
	for p.accept(",") {
		loop.Variables = append(loop.Variables, p.newVariable(p.expectText(nameToken), len(loop.Variables)))
	}
	p.expect("in")
	loop.Line = p.line
	loop.Values = p.exprList()
	p.expect("do")
	loop.Body = p.loopBody(loop.Variables...)
	return loop
}
