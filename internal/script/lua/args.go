package lua

import (
	"maps"
	"slices"

	"sluice/internal/script/bytecode"
	"sluice/internal/script/number"
)

// The methods in this file are for native functions. They read argument n,
// counted from 1, with the coercions and error messages of Lua 5.1.

// MaxResults bounds the results of a native function, as in Lua.
const MaxResults = 8000

// Natives maps names to native functions.
type Natives map[string]Native

// Constants maps names to values.
type Constants map[string]Value

// NewLibrary returns a table of functions and then constants, each in the order
// of their names.
func (vm *VM) NewLibrary(natives Natives, constants Constants) *Table {
	t := vm.NewTable(0, len(natives)+len(constants))
	for _, name := range slices.Sorted(maps.Keys(natives)) {
		vm.Set(t, Constant(name), vm.NewNative(natives[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(constants)) {
		vm.Set(t, Constant(name), constants[name])
	}
	return t
}

// Define adds a read-only library to the globals, and returns it.
func (vm *VM) Define(name string, natives Natives, constants Constants) *Table {
	library := vm.NewLibrary(natives, constants).Freeze()
	vm.SetGlobal(Constant(name), library.Value())
	return library
}

// ArgCount returns the number of arguments.
func (vm *VM) ArgCount() int { return vm.argCount }

// Args returns the arguments, which the caller must not change.
func (vm *VM) Args() []Value { return vm.stack[vm.firstArg : vm.firstArg+vm.argCount] }

// Arg returns an argument, or nil if there are too few.
func (vm *VM) Arg(n int) Value {
	if n > vm.argCount {
		return Value{}
	}
	return vm.stack[vm.firstArg+n-1]
}

// ArgError raises an error about an argument. It does not return.
func (vm *VM) ArgError(n int, problem string) {
	callee := vm.calledAs()
	if callee.Kind == bytecode.Method {
		if n--; n == 0 {
			vm.Errorf("calling '%s' on bad self (%s)", callee.Name, problem)
		}
	}
	vm.Errorf("bad argument #%d to '%s' (%s)", n, callee.Name, problem)
}

func (vm *VM) wrongKind(n int, want Kind) {
	got := "no value"
	if n <= vm.argCount {
		got = vm.Arg(n).Kind().String()
	}
	vm.ArgError(n, want.String()+" expected, got "+got)
}

// AnyArg returns an argument that is present.
func (vm *VM) AnyArg(n int) Value {
	if n > vm.argCount {
		vm.ArgError(n, "value expected")
	}
	return vm.Arg(n)
}

// StringArg returns an argument that is a string or a number.
func (vm *VM) StringArg(n int) string {
	v := vm.Arg(n)
	if v.IsNumber() {
		v = vm.NumberString(v.float())
	} else if !v.IsString() {
		vm.wrongKind(n, KindString)
	}
	return v.text()
}

// OptionalString is StringArg, or fallback if the argument is nil or absent.
func (vm *VM) OptionalString(n int, fallback string) string {
	if vm.Arg(n).IsNil() {
		return fallback
	}
	return vm.StringArg(n)
}

// NumberArg returns an argument that is a number or spells one.
func (vm *VM) NumberArg(n int) float64 {
	v := vm.Arg(n)
	if v.IsNumber() {
		return v.float()
	}
	f, ok := v.ToNumber()
	if !ok {
		vm.wrongKind(n, KindNumber)
	}
	return f
}

// IntArg returns a truncated NumberArg, so bounded that sums cannot overflow.
func (vm *VM) IntArg(n int) int {
	const bound = 1 << 61
	return int(min(max(number.Truncate(vm.NumberArg(n)), -bound), bound))
}

// OptionalInt is IntArg, or fallback if the argument is nil or absent.
func (vm *VM) OptionalInt(n, fallback int) int {
	if vm.Arg(n).IsNil() {
		return fallback
	}
	return vm.IntArg(n)
}

// TableArg returns an argument that is a table.
func (vm *VM) TableArg(n int) *Table {
	v := vm.Arg(n)
	if !v.is(KindTable) {
		vm.wrongKind(n, KindTable)
	}
	return v.table()
}

// FunctionArg returns an argument that is a function.
func (vm *VM) FunctionArg(n int) Value {
	v := vm.Arg(n)
	if !v.is(KindFunction) {
		vm.wrongKind(n, KindFunction)
	}
	return v
}
