package lua

import "sluice/internal/script/bytecode"

// A Function is a closure of Lua code, or a native function.
type Function struct {
	code     *bytecode.Function
	program  *Program
	upvalues []Value
	native   Native
	mark     mark
	// cursor is how a for loop can walk a table without calling the function, or 0.
	cursor Kind
}

// A cell holds a variable that closures share.
type cell struct {
	content Value
	mark    mark
}

const (
	functionSize = 64
	cellSize     = 24
	// nativeStateSize is an allowance for what a native function closes over.
	nativeStateSize = 128
)

// A Native is a function written in Go. It reads its arguments from the VM,
// pushes its results and returns their number.
type Native func(vm *VM) int

// NewNative returns a function. The values that it closes over must be listed,
// so that they are charged to the run.
func (vm *VM) NewNative(native Native, closedOver ...Value) Value {
	vm.Charge(functionSize + nativeStateSize)
	return (&Function{native: native, upvalues: closedOver}).Value()
}

// IsNative reports whether f is written in Go.
func (f *Function) IsNative() bool { return f.native != nil }

// Load returns a program's main function.
func (vm *VM) Load(p *Program) Value { return vm.newClosure(p, p.chunk.Main).Value() }

func (vm *VM) newClosure(p *Program, code *bytecode.Function) *Function {
	f := vm.functions.reuse()
	if f == nil {
		vm.Charge(functionSize)
		f = vm.functions.add()
	}
	if n := len(code.Captures); n > cap(f.upvalues) {
		vm.Charge(n * valueSize)
		f.upvalues = make([]Value, 0, n)
	}
	f.code, f.program = code, p
	return f
}

// makeClosure runs a Closure instruction of outer.
func (vm *VM) makeClosure(outer *Function, r *registers, in *bytecode.Instruction) {
	f := vm.newClosure(outer.program, outer.code.Inner[in.K])
	r[in.A] = f.Value()
	for _, c := range f.code.Captures {
		if c.InRegister {
			f.upvalues = append(f.upvalues, r[c.Index])
		} else {
			f.upvalues = append(f.upvalues, outer.upvalues[c.Index])
		}
	}
}

func (vm *VM) newCell(content Value) Value {
	c := vm.cells.reuse()
	if c == nil {
		vm.Charge(cellSize)
		c = vm.cells.add()
	}
	c.content = content
	return c.value()
}

// NewNext returns Lua's next, which is also the iterator of pairs.
func NewNext() Value {
	return (&Function{cursor: kindEntryCursor, native: func(vm *VM) int {
		t := vm.TableArg(1)
		place, ok := t.After(vm.Arg(2))
		if !ok {
			vm.fault("invalid key to 'next'")
		}
		key, value, _ := t.Next(place)
		if key.IsNil() {
			return vm.Return(key)
		}
		return vm.Return(key) + vm.Return(value)
	}}).Value()
}

// NewNextElement returns the iterator of ipairs.
func NewNextElement() Value {
	return (&Function{cursor: kindElementCursor, native: func(vm *VM) int {
		i := vm.IntArg(2) + 1
		value := vm.TableArg(1).At(i)
		if value.IsNil() {
			return 0
		}
		return vm.Return(Int(i)) + vm.Return(value)
	}}).Value()
}

// startCursor returns a cursor that does the work of a for loop's iterator, if
// that is one of the two above and is at its start, or else the iterator.
func startCursor(iterator, state, control Value) Value {
	f, t := iterator.AsFunction(), state.AsTable()
	if f != nil && t != nil &&
		(f.cursor == kindEntryCursor && control.IsNil() || f.cursor == kindElementCursor && control == Int(0)) {
		return t.cursor(f.cursor, 0)
	}
	return iterator
}
