package lua

import (
	"fmt"
	"math"

	"sluice/internal/script/bytecode"
	"sluice/internal/script/number"
)

// The names of the metamethods.
var (
	eventIndex, eventNewIndex, eventCall = Constant("__index"), Constant("__newindex"), Constant("__call")
	eventEqual, eventLess, eventAtMost   = Constant("__eq"), Constant("__lt"), Constant("__le")
	eventConcat, eventNegate             = Constant("__concat"), Constant("__unm")
)

type operator struct {
	event Value
	apply func(a, b float64) float64
}

// operators are in the order of their instructions, from bytecode.Add on.
var operators = [...]operator{
	{Constant("__add"), func(a, b float64) float64 { return a + b }},
	{Constant("__sub"), func(a, b float64) float64 { return a - b }},
	{Constant("__mul"), func(a, b float64) float64 { return a * b }},
	{Constant("__div"), func(a, b float64) float64 { return a / b }},
	{Constant("__mod"), number.Modulo},
	{Constant("__pow"), math.Pow},
}

// maxChain bounds the tables that __index or __newindex may lead through.
const maxChain = 100

// An operand is a value and its register, by which an error can name it.
type operand struct {
	Value
	register int
}

// generalCase runs an instruction with all of Lua's coercions, metamethods and
// errors. Those that only loop come here to be interrupted.
func (vm *VM) generalCase(in *bytecode.Instruction) {
	vm.Poll()
	f := vm.frame()
	base, r, k := f.base, vm.registers(f.base), f.function.program.constants
	vm.top = base + f.function.code.Registers
	b, c := operand{r[in.B], int(in.B)}, operand{r[in.C], int(in.C)}
	var result Value
	switch op := in.Op; op {
	case bytecode.GetGlobal:
		result = vm.Index(vm.globals.Value(), k[in.K])
	case bytecode.GetField:
		result = vm.index(b, k[in.K])
	case bytecode.GetIndex:
		result = vm.index(b, c.Value)
	case bytecode.GetMethod:
		r[in.A+1] = b.Value
		result = vm.index(b, k[in.K])
	case bytecode.Add, bytecode.Sub, bytecode.Mul, bytecode.Div, bytecode.Mod, bytecode.Pow:
		result = vm.arithmetic(operators[op-bytecode.Add], b, c)
	case bytecode.AddK, bytecode.SubK, bytecode.MulK, bytecode.DivK, bytecode.ModK, bytecode.PowK:
		if c = (operand{k[in.K], nameless}); in.C != 0 {
			b, c = c, b
		}
		result = vm.arithmetic(operators[op-bytecode.AddK], b, c)
	case bytecode.Negate:
		result = vm.arithmetic(operator{eventNegate, func(a, _ float64) float64 { return -a }}, b, b)
	case bytecode.Length:
		vm.misuse("get length of", b.Value, b.register)
	case bytecode.Concat:
		result = vm.concat(base, b.register, c.register)
	case bytecode.ArgTable:
		result = vm.argTable(vm.stack[base-f.varargs : base])

	case bytecode.SetGlobal:
		vm.assign(operand{vm.globals.Value(), nameless}, k[in.K], r[in.A])
		return
	case bytecode.SetField:
		vm.assign(b, k[in.K], r[in.A])
		return
	case bytecode.SetIndex:
		vm.assign(b, c.Value, r[in.A])
		return
	case bytecode.Loop, bytecode.ForStep:
		f.pc-- // The interrupt has been cleared again.
		return
	default:
		outcome := vm.test(in, r[in.A], b.Value, k)
		vm.frame().pc = branch(in, vm.frame().pc, outcome)
		return
	}
	vm.stack[base+int(in.A)] = result
}

func (vm *VM) test(in *bytecode.Instruction, a, b Value, k []Value) bool {
	switch in.Op {
	case bytecode.IfEqual:
		return vm.equal(a, b)
	case bytecode.IfLess:
		return vm.Less(a, b)
	case bytecode.IfAtMost:
		return vm.atMost(a, b)
	case bytecode.IfLessK:
		return vm.Less(a, k[in.K])
	case bytecode.IfAtMostK:
		return vm.atMost(a, k[in.K])
	case bytecode.IfGreaterK:
		return vm.Less(k[in.K], a)
	case bytecode.IfAtLeastK:
		return vm.atMost(k[in.K], a)
	}
	panic(fmt.Sprint("unknown operation ", in.Op))
}

func (vm *VM) argTable(values []Value) Value {
	t := vm.NewTable(len(values), 1)
	vm.setRange(t, 0, values...)
	vm.Set(t, Constant("n"), Int(len(values)))
	return t.Value()
}

// Metatable returns the metatable of v, or nil.
func (vm *VM) Metatable(v Value) *Table {
	switch {
	case v.is(KindTable):
		return v.table().meta
	case v.IsString():
		return vm.stringMeta
	}
	return nil
}

// Metamethod returns the field of v's metatable that a Constant names, or nil.
func (vm *VM) Metamethod(v, event Value) Value {
	if meta := vm.Metatable(v); meta != nil {
		return meta.lookUp(event)
	}
	return Value{}
}

// Index returns object[key], through metamethods.
func (vm *VM) Index(object, key Value) Value { return vm.index(operand{object, nameless}, key) }

func (vm *VM) index(object operand, key Value) Value {
	for range maxChain {
		t := object.AsTable()
		if t != nil {
			if v := t.Get(key); !v.IsNil() {
				return v
			}
		}
		switch handler := vm.Metamethod(object.Value, eventIndex); {
		case handler.is(KindFunction):
			return vm.Call(handler, object.Value, key)
		case !handler.IsNil():
			object = operand{handler, nameless}
		case t == nil:
			vm.misuse("index", object.Value, object.register)
		default:
			return Value{}
		}
	}
	vm.fault("loop in gettable")
	return Value{}
}

func (vm *VM) assign(object operand, key, value Value) {
	for range maxChain {
		t, handler := object.AsTable(), vm.Metamethod(object.Value, eventNewIndex)
		switch {
		case t != nil && (handler.IsNil() || !t.Get(key).IsNil()):
			vm.Set(t, key, value)
			return
		case handler.is(KindFunction):
			vm.Call(handler, object.Value, key, value)
			return
		case handler.IsNil():
			vm.misuse("index", object.Value, object.register)
		}
		object = operand{handler, nameless}
	}
	vm.fault("loop in settable")
}

// eitherMetamethod returns the metamethod of a, or else that of b.
func (vm *VM) eitherMetamethod(a, b, event Value) Value {
	if handler := vm.Metamethod(a, event); !handler.IsNil() {
		return handler
	}
	return vm.Metamethod(b, event)
}

func (vm *VM) arithmetic(op operator, left, right operand) Value {
	a, leftOK := left.ToNumber()
	b, rightOK := right.ToNumber()
	if leftOK && rightOK {
		return Number(op.apply(a, b))
	}
	handler := vm.eitherMetamethod(left.Value, right.Value, op.event)
	if handler.IsNil() {
		if leftOK {
			left = right
		}
		vm.misuse("perform arithmetic on", left.Value, left.register)
	}
	return vm.Call(handler, left.Value, right.Value)
}

// concat joins a range of registers, from the right as the operator associates.
func (vm *VM) concat(base, first, last int) Value {
	for last > first {
		r := vm.registers(base)
		from := last + 1
		for from > first && r[from-1].IsText() {
			from--
		}
		if from < last {
			r[from], last = vm.join(r[from:last+1]), from
			continue
		}
		handler := vm.eitherMetamethod(r[last-1], r[last], eventConcat)
		if handler.IsNil() {
			if !r[last-1].IsText() {
				last--
			}
			vm.misuse("concatenate", r[last], last)
		}
		joined := vm.Call(handler, r[last-1], r[last])
		last--
		vm.stack[base+last] = joined
	}
	return vm.stack[base+first]
}

// compare asks the metamethod that a and b share, if there is one.
func (vm *VM) compare(a, b, event Value) (outcome, ok bool) {
	handler := vm.Metamethod(a, event)
	if handler.IsNil() || a.Kind() != b.Kind() || !handler.Same(vm.Metamethod(b, event)) {
		return false, false
	}
	return vm.Call(handler, a, b).IsTrue(), true
}

func (vm *VM) equal(a, b Value) bool {
	if a.Same(b) {
		return true
	}
	outcome, _ := vm.compare(a, b, eventEqual)
	return outcome
}

// Less returns a < b.
func (vm *VM) Less(a, b Value) bool {
	switch {
	case a.IsNumber() && b.IsNumber():
		return a.float() < b.float()
	case a.IsString() && b.IsString():
		return a.text() < b.text()
	}
	outcome, ok := vm.compare(a, b, eventLess)
	if !ok {
		vm.unordered(a, b)
	}
	return outcome
}

// atMost returns a <= b, where they are not both numbers.
func (vm *VM) atMost(a, b Value) bool {
	if a.IsString() && b.IsString() {
		return a.text() <= b.text()
	}
	if outcome, ok := vm.compare(a, b, eventAtMost); ok {
		return outcome
	}
	outcome, ok := vm.compare(b, a, eventLess)
	if !ok {
		vm.unordered(a, b)
	}
	return !outcome
}

func (vm *VM) unordered(a, b Value) {
	if a.Kind() == b.Kind() {
		vm.fault(fmt.Sprintf("attempt to compare two %s values", a.Kind()))
	}
	vm.fault(fmt.Sprintf("attempt to compare %s with %s", a.Kind(), b.Kind()))
}
