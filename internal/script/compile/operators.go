package compile

import (
	"sluice/internal/script/bytecode"
	"sluice/internal/script/syntax"
)

func (g *generator) unary(e *syntax.Unary, dst register) {
	in := instruction{Op: bytecode.Not, A: dst, B: g.operand(e.Operand)}
	switch e.Op {
	case syntax.Minus:
		in.Op = bytecode.Negate
	case syntax.Length:
		in.Op = bytecode.Length
	}
	g.describe(in.B, e.Operand)
	g.emitAt(e.Line, in)
}

func (g *generator) binary(e *syntax.Binary, dst register) {
	switch e.Op {
	case syntax.Plus:
		g.arithmetic(e, dst, bytecode.Add, bytecode.AddK)
	case syntax.Minus:
		g.arithmetic(e, dst, bytecode.Sub, bytecode.SubK)
	case syntax.Times:
		g.arithmetic(e, dst, bytecode.Mul, bytecode.MulK)
	case syntax.Divide:
		g.arithmetic(e, dst, bytecode.Div, bytecode.DivK)
	case syntax.Modulo:
		g.arithmetic(e, dst, bytecode.Mod, bytecode.ModK)
	case syntax.Power:
		g.arithmetic(e, dst, bytecode.Pow, bytecode.PowK)
	case syntax.Concat:
		g.concat(e, dst)
	case syntax.And, syntax.Or:
		g.move(dst, g.choice(e))
	default:
		var no, end label
		g.compare(e, false, &no)
		g.emit(instruction{Op: bytecode.Load, A: dst, K: g.constant(true)})
		g.emitJump(instruction{Op: bytecode.Jump}, &end)
		g.place(no)
		g.emit(instruction{Op: bytecode.Load, A: dst, K: g.constant(false)})
		g.place(end)
	}
}

func (g *generator) arithmetic(e *syntax.Binary, dst register, op, withConstant bytecode.Op) {
	in := instruction{Op: withConstant, A: dst}
	if k, ok := literal[float64](e.Right); ok {
		in.B, in.K = g.operand(e.Left), g.constant(k)
		g.describe(in.B, e.Left)
	} else if k, ok := literal[float64](e.Left); ok && (op == bytecode.Add || op == bytecode.Mul) {
		in.B, in.K, in.C = g.operand(e.Right), g.constant(k), 1
		g.describe(in.B, e.Right)
	} else {
		in.Op = op
		in.B, in.C = g.operands(e.Left, e.Right)
		g.describe(in.B, e.Left)
		g.describe(in.C, e.Right)
	}
	g.emitAt(e.Line, in)
}

// concat joins a whole chain at once.
func (g *generator) concat(e *syntax.Binary, dst register) {
	parts := []syntax.Expr{e.Left, e.Right}
	for {
		rest, ok := bare(parts[len(parts)-1]).(*syntax.Binary)
		if !ok || rest.Op != syntax.Concat {
			break
		}
		parts = append(parts[:len(parts)-1], rest.Left, rest.Right)
	}
	first := g.free
	for _, part := range parts {
		g.push(part)
	}
	for i, part := range parts {
		g.describe(first+register(i), part)
	}
	g.emitAt(e.Line, instruction{Op: bytecode.Concat, A: dst, B: first, C: g.free - 1})
}

// choice pushes the value of an "and" or an "or".
func (g *generator) choice(e *syntax.Binary) register {
	var second, end label
	first := e.Left
	if guard, ok := bare(first).(*syntax.Binary); ok && e.Op == syntax.Or && guard.Op == syntax.And {
		// In "a and b or c", the value of a is never the result.
		g.branch(guard.Left, false, &second)
		first = guard.Right
	}
	result := g.push(first)
	g.emitJump(instruction{Op: bytecode.IfTrue, A: result, C: flag(e.Op == syntax.Or)}, &end)
	g.place(second)
	g.free = result
	g.push(e.Right)
	g.place(end)
	return result
}

// branch jumps to a label if the truth of e is when, and otherwise goes on.
func (g *generator) branch(e syntax.Expr, when bool, to *label) {
	g.descend()
	free := g.free
	if !g.branchOnOperator(e, when, to) {
		g.emitJump(instruction{Op: bytecode.IfTrue, A: g.operand(e), C: flag(when)}, to)
	}
	g.free = free
	g.depth--
}

// branchOnOperator is branch for the expressions that need no value to decide.
func (g *generator) branchOnOperator(e syntax.Expr, when bool, to *label) (done bool) {
	switch e := bare(e).(type) {
	case *syntax.Literal:
		if truth := e.Value != nil && e.Value != false; truth == when {
			g.emitJump(instruction{Op: bytecode.Jump}, to)
		}
		return true
	case *syntax.Unary:
		if e.Op == syntax.Not {
			g.branch(e.Operand, !when, to)
			return true
		}
	case *syntax.Binary:
		switch e.Op {
		case syntax.And, syntax.Or:
			var past label
			if decisive := e.Op == syntax.Or; decisive == when {
				g.branch(e.Left, decisive, to)
			} else {
				g.branch(e.Left, decisive, &past)
			}
			g.branch(e.Right, when, to)
			g.place(past)
			return true
		case syntax.Equal, syntax.NotEqual, syntax.Less, syntax.AtMost, syntax.Greater, syntax.AtLeast:
			g.compare(e, when, to)
			return true
		}
	}
	return false
}

func (g *generator) compare(e *syntax.Binary, when bool, to *label) {
	in := instruction{C: flag(when != (e.Op == syntax.NotEqual))}
	op, withConstant, reversed := bytecode.IfEqual, bytecode.IfEqualK, false
	switch e.Op {
	case syntax.Less:
		op, withConstant = bytecode.IfLess, bytecode.IfLessK
	case syntax.AtMost:
		op, withConstant = bytecode.IfAtMost, bytecode.IfAtMostK
	case syntax.Greater:
		op, withConstant, reversed = bytecode.IfLess, bytecode.IfGreaterK, true
	case syntax.AtLeast:
		op, withConstant, reversed = bytecode.IfAtMost, bytecode.IfAtLeastK, true
	}
	k, isLiteral := bare(e.Right).(*syntax.Literal)
	if _, isNumber := literal[float64](e.Right); isNumber || isLiteral && op == bytecode.IfEqual {
		in.Op, in.A, in.K = withConstant, g.operand(e.Left), g.constant(k.Value)
	} else {
		in.Op = op
		if in.A, in.B = g.operands(e.Left, e.Right); reversed {
			in.A, in.B = in.B, in.A
		}
	}
	g.line = e.Line
	g.emitJump(in, to)
}
