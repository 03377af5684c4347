package compile

import (
	"math"

	"sluice/internal/script/bytecode"
	"sluice/internal/script/syntax"
)

// push evaluates e into a register that it reserves.
func (g *generator) push(e syntax.Expr) register {
	g.touch(1)
	g.evaluate(e, g.free)
	return g.reserve(1)
}

// own returns the variable that e names, if it belongs to this function.
func (g *generator) own(e syntax.Expr) *syntax.Variable {
	if local, ok := bare(e).(*syntax.Local); ok && local.Owner == g.tree {
		return local.Variable
	}
	return nil
}

// operand returns a register with the value of e: a local's own, or a new one.
func (g *generator) operand(e syntax.Expr) register { return g.read(g.hold(e)) }

// A held operand waits while later ones are evaluated. As in Lua, a local is
// read only when the operation runs, and so shows what they assigned to it.
type held struct {
	register register
	cell     *syntax.Variable // to read into the register
}

func (g *generator) hold(e syntax.Expr) held {
	switch v := g.own(e); {
	case v == nil:
		return held{register: g.push(e)}
	case inCell(v):
		return held{g.reserve(1), v}
	default:
		return held{register: v.Register}
	}
}

func (g *generator) read(h held) register {
	if h.cell != nil {
		g.variable(h.cell, h.register)
	}
	return h.register
}

func (g *generator) operands(left, right syntax.Expr) (register, register) {
	waiting := g.hold(left)
	second := g.operand(right)
	return g.read(waiting), second
}

// evaluate puts the value of e in dst, which is g.free or a local's register. A
// local is written last, since e may read it.
func (g *generator) evaluate(e syntax.Expr, dst register) {
	g.descend()
	free := g.free
	switch e := bare(e).(type) {
	case *syntax.Literal:
		g.emit(instruction{Op: bytecode.Load, A: dst, K: g.constant(e.Value)})
	case *syntax.Varargs:
		g.emit(instruction{Op: bytecode.Varargs, A: dst, C: 1})
	case *syntax.Local:
		g.variable(e.Variable, dst)
	case *syntax.Global:
		g.emitAt(e.Line, instruction{Op: bytecode.GetGlobal, A: dst, K: g.constant(e.Name)})
	case *syntax.Index:
		g.access(g.holdSlot(e, g.hold), dst, bytecode.GetField, bytecode.GetIndex, e.Line)
	case *syntax.Call:
		g.call(e, bytecode.Call, 1)
		g.move(dst, free)
	case *syntax.Table:
		g.move(dst, g.table(e))
	case *syntax.Function:
		g.closure(e, dst)
	case *syntax.Unary:
		g.unary(e, dst)
	case *syntax.Binary:
		g.binary(e, dst)
	}
	g.free = free
	g.depth--
}

func (g *generator) move(dst, src register) {
	if dst != src {
		g.emit(instruction{Op: bytecode.Move, A: dst, B: src})
	}
}

func (g *generator) variable(v *syntax.Variable, dst register) {
	switch index, inRegister := g.locate(v); {
	case inRegister && inCell(v):
		g.emit(instruction{Op: bytecode.GetCell, A: dst, B: index})
	case inRegister:
		g.move(dst, index)
	case inCell(v):
		g.emit(instruction{Op: bytecode.GetUpCell, A: dst, B: index})
	default:
		g.emit(instruction{Op: bytecode.GetUpvalue, A: dst, B: index})
	}
}

// A slot is a table and a key that have been evaluated. A key that is a literal
// string needs no register.
type slot struct {
	*syntax.Index
	object, key held
}

func (g *generator) holdSlot(e *syntax.Index, hold func(syntax.Expr) held) slot {
	s := slot{Index: e, object: hold(e.Object)}
	if _, named := literal[string](e.Key); !named {
		s.key = hold(e.Key)
	}
	return s
}

// access reads a slot into value, or writes it from there.
func (g *generator) access(s slot, value register, byName, byValue bytecode.Op, line int) {
	in := instruction{Op: byValue, A: value, B: g.read(s.object), C: g.read(s.key)}
	if name, ok := literal[string](s.Key); ok {
		in.Op, in.K = byName, g.constant(name)
	}
	g.describe(in.B, s.Object)
	g.emitAt(line, in)
}

func (g *generator) closure(tree *syntax.Function, dst register) {
	inner := g.function(tree)
	for _, v := range tree.Upvalues {
		index, inRegister := g.locate(v)
		inner.Captures = append(inner.Captures, bytecode.Capture{InRegister: inRegister, Index: index})
	}
	g.emitAt(tree.Line, instruction{Op: bytecode.Closure, A: dst, K: int32(len(g.out.Inner))})
	g.out.Inner = append(g.out.Inner, inner)
}

// spread puts count values of e, or Many, in the registers from g.free on. It
// does nothing and reports false unless e is a call or "...".
func (g *generator) spread(e syntax.Expr, count uint8) bool {
	switch e := e.(type) {
	case *syntax.Call:
		g.call(e, bytecode.Call, count)
	case *syntax.Varargs:
		g.touch(1)
		g.emit(instruction{Op: bytecode.Varargs, A: g.free, C: count})
	default:
		return false
	}
	return true
}

// pushAll pushes every value of a list, and returns their number or Many.
func (g *generator) pushAll(list []syntax.Expr) uint8 {
	for i, e := range list {
		if i == len(list)-1 && g.spread(e, bytecode.Many) {
			return bytecode.Many
		}
		g.push(e)
	}
	return uint8(len(list))
}

// pushExactly evaluates a list, keeps n values, and returns where they start.
func (g *generator) pushExactly(list []syntax.Expr, n int) register {
	first, missing := g.free, n
	g.touch(n)
	for i, e := range list {
		if i == len(list)-1 && missing > 1 && g.spread(e, uint8(missing)) {
			missing = 0
		} else {
			g.push(e)
			missing--
		}
	}
	if missing > 0 {
		g.emit(instruction{Op: bytecode.LoadNils, A: g.free, B: uint8(missing)})
	}
	g.free = first
	return g.reserve(n)
}

// call leaves results in the registers from g.free on, without reserving them.
func (g *generator) call(e *syntax.Call, op bytecode.Op, results uint8) {
	callee := g.free
	if e.Method == "" {
		g.push(e.Callee)
	} else {
		object := g.operand(e.Callee)
		g.free = callee
		g.describe(object, e.Callee)
		g.emitAt(e.Line, instruction{Op: bytecode.GetMethod, A: g.reserve(2), B: object, K: g.constant(e.Method)})
	}
	args := g.pushAll(e.Args)
	if args != bytecode.Many {
		args = g.free - callee - 1
	}
	if e.Method == "" {
		g.describe(callee, e.Callee)
	} else {
		g.name(callee, bytecode.Method, e.Method)
	}
	g.emitAt(e.Line, instruction{Op: op, A: callee, B: args, C: results})
	g.free = callee
}

// table builds a table in a register that it reserves.
func (g *generator) table(e *syntax.Table) register {
	const batch = 50 // positional values wait in registers until there are so many
	t, creation := g.reserve(1), g.here()
	g.emit(instruction{Op: bytecode.NewTable, A: t})
	var stored, keyed int32
	var waiting uint8
	flush := func(count uint8) {
		g.emit(instruction{Op: bytecode.SetList, A: t, B: count, K: stored})
		stored, waiting, g.free = stored+int32(waiting), 0, t+1
	}
	for i, field := range e.Fields {
		if waiting == batch {
			flush(waiting)
		}
		switch {
		case field.Key != nil:
			g.keyedField(t, field)
			keyed++
		case i == len(e.Fields)-1 && g.spread(field.Value, bytecode.Many):
			flush(bytecode.Many)
		default:
			g.push(field.Value)
			waiting++
		}
	}
	if waiting > 0 {
		flush(waiting)
	}
	g.out.Code[creation].K, g.out.Code[creation].B = stored, uint8(min(keyed, math.MaxUint8))
	return t
}

func (g *generator) keyedField(t register, field syntax.Field) {
	free := g.free
	in := instruction{Op: bytecode.SetIndex, B: t}
	if name, ok := literal[string](field.Key); ok {
		in.Op, in.K, in.A = bytecode.SetField, g.constant(name), g.operand(field.Value)
	} else {
		in.C, in.A = g.operands(field.Key, field.Value)
	}
	g.emitAt(field.Line, in)
	g.free = free
}
