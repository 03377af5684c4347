package compile

import (
	"slices"

	"sluice/internal/script/bytecode"
	"sluice/internal/script/syntax"
)

func (g *generator) block(b syntax.Block) {
	free := g.free
	g.statements(b)
	g.free = free
}

// statements compiles a block, and leaves its locals in their registers.
func (g *generator) statements(b syntax.Block) {
	for _, s := range b {
		switch s := s.(type) {
		case *syntax.Declare:
			g.line = s.Line
			g.bind(g.pushExactly(s.Values, len(s.Variables)), s.Variables...)
		case *syntax.DeclareFunction:
			g.declareFunction(s)
		default:
			free := g.free
			g.statement(s)
			g.free = free
		}
	}
}

func (g *generator) statement(s syntax.Stmt) {
	switch s := s.(type) {
	case syntax.Block:
		g.statements(s)
	case *syntax.Call:
		g.call(s, bytecode.Call, 0)
	case *syntax.Assign:
		g.assign(s)
	case *syntax.If:
		g.conditional(s)
	case *syntax.While:
		g.loop(func() {
			top := g.here()
			g.branch(s.Condition, false, g.exit)
			g.statements(s.Body)
			g.emitAt(s.Line, instruction{Op: bytecode.Loop, Target: top})
		})
	case *syntax.Repeat:
		g.loop(func() {
			top := g.here()
			g.statements(s.Body)
			g.branch(s.Until, true, g.exit)
			g.emitAt(s.Line, instruction{Op: bytecode.Loop, Target: top})
		})
	case *syntax.NumericFor:
		g.loop(func() { g.numericFor(s) })
	case *syntax.GenericFor:
		g.loop(func() { g.genericFor(s) })
	case *syntax.Return:
		g.leave(s.Values)
	case *syntax.Break:
		g.emitJump(instruction{Op: bytecode.Jump}, g.exit)
	}
}

func (g *generator) declareFunction(s *syntax.DeclareFunction) {
	// Closure fills its register before it captures, so a function can copy itself.
	r := g.reserve(1)
	if !inCell(s.Variable) {
		g.bind(r, s.Variable)
		g.closure(s.Function, r)
		return
	}
	g.emit(instruction{Op: bytecode.LoadNils, A: r, B: 1})
	g.bind(r, s.Variable)
	g.emit(instruction{Op: bytecode.SetCell, A: g.push(s.Function), B: r})
	g.free--
}

// assign evaluates the targets' tables and keys, then the values, and only then
// stores, from the right.
func (g *generator) assign(s *syntax.Assign) {
	single := len(s.Targets) == 1 && len(s.Values) == 1
	if v := g.own(s.Targets[0]); single && v != nil && !inCell(v) {
		g.evaluate(s.Values[0], v.Register)
		return
	}
	hold := func(e syntax.Expr) held {
		v := g.own(e)
		if v != nil && slices.ContainsFunc(s.Targets, func(target syntax.Expr) bool { return g.own(target) == v }) {
			return held{register: g.push(e)} // It may be overwritten before its turn.
		}
		return g.hold(e)
	}
	slots := make([]slot, len(s.Targets))
	for i, target := range s.Targets {
		if index, ok := target.(*syntax.Index); ok {
			slots[i] = g.holdSlot(index, hold)
		}
	}
	var first register
	if single {
		first = g.operand(s.Values[0])
	} else {
		first = g.pushExactly(s.Values, len(s.Targets))
	}
	for i, target := range slices.Backward(s.Targets) {
		switch value := first + register(i); target := target.(type) {
		case *syntax.Local:
			g.setVariable(target.Variable, value)
		case *syntax.Global:
			g.emitAt(s.Line, instruction{Op: bytecode.SetGlobal, A: value, K: g.constant(target.Name)})
		case *syntax.Index:
			g.access(slots[i], value, bytecode.SetField, bytecode.SetIndex, s.Line)
		}
	}
}

func (g *generator) setVariable(v *syntax.Variable, value register) {
	switch index, inRegister := g.locate(v); {
	case !inRegister:
		g.emit(instruction{Op: bytecode.SetUpCell, A: value, B: index})
	case inCell(v):
		g.emit(instruction{Op: bytecode.SetCell, A: value, B: index})
	default:
		g.move(index, value)
	}
}

func (g *generator) conditional(s *syntax.If) {
	var end label
	for i, condition := range s.Conditions {
		var next label
		g.branch(condition, false, &next)
		g.block(s.Bodies[i])
		if i < len(s.Conditions)-1 || len(s.Else) > 0 {
			g.emitJump(instruction{Op: bytecode.Jump}, &end)
		}
		g.place(next)
	}
	g.block(s.Else)
	g.place(end)
}

// loop gives the code that generate writes an exit of its own.
func (g *generator) loop(generate func()) {
	outer := g.exit
	g.exit = new(label)
	generate()
	g.place(*g.exit)
	g.exit = outer
}

func (g *generator) numericFor(s *syntax.NumericFor) {
	state := g.push(s.First)
	g.push(s.Limit)
	g.push(s.Step)
	g.line = s.Line
	top := g.forBody(instruction{Op: bytecode.ForPrepare, A: state}, s.Body, s.Variable)
	g.emitAt(s.Line, instruction{Op: bytecode.ForStep, A: state, Target: top})
}

func (g *generator) genericFor(s *syntax.GenericFor) {
	state, count := g.pushExactly(s.Values, syntax.LoopState), uint8(len(s.Variables))
	g.touch(syntax.LoopState) // The iterator is called on a copy of the state.
	top := g.forBody(instruction{Op: bytecode.IterPrepare, A: state, C: count}, s.Body, s.Variables...)
	g.name(state, bytecode.Local, "(for generator)")
	g.emitAt(s.Line, instruction{Op: bytecode.IterCall, A: state, C: count, Target: top})
	g.emit(instruction{Op: bytecode.IterTest, A: state, Target: top})
}

// forBody emits prepare, which jumps past the body, and returns where that starts.
func (g *generator) forBody(prepare instruction, body syntax.Block, variables ...*syntax.Variable) int32 {
	var step label
	g.emitJump(prepare, &step)
	top := g.here()
	g.bind(g.reserve(len(variables)), variables...)
	g.statements(body)
	g.place(step)
	return top
}

func (g *generator) leave(values []syntax.Expr) {
	in := instruction{Op: bytecode.Return, A: g.free}
	if len(values) != 1 {
		in.B = g.pushAll(values)
	} else if call, ok := values[0].(*syntax.Call); ok {
		g.call(call, bytecode.TailCall, bytecode.Many)
		in.B = bytecode.Many
	} else if g.spread(values[0], bytecode.Many) {
		in.B = bytecode.Many
	} else {
		in.A, in.B = g.operand(values[0]), 1
	}
	g.emit(in)
}
