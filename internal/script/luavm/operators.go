package luavm

import (
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// support holds the functions that rewritten code calls.
type support struct {
	poll, concat, modulo, length, loopBound, appendAll, identity, globals *lua.LFunction
}

func (vm *VM) openOperators() {
	fn := vm.root.NewFunction
	vm.support = support{
		poll:      fn(func(L *lua.LState) int { vm.Poll(L); return 0 }),
		concat:    fn(vm.concat),
		modulo:    fn(vm.operator("__mod", modulo)),
		length:    fn(length),
		loopBound: fn(loopBound),
		appendAll: fn(appendAll),
		identity:  fn((*lua.LState).GetTop),
		globals:   fn(func(L *lua.LState) int { return Return(L, vm.globalsView) }),
	}
	vm.primitiveMeta = vm.NewLibrary(Functions{"__call": refuseCall, "__unm": negate}, nil)
	for _, v := range []lua.LValue{lua.LNil, lua.LTrue, Int(0), vm.trampoline, vm.root} {
		vm.root.SetMetatable(v, vm.primitiveMeta)
	}
}

// stringOperators are the metamethods of strings. The instruction loop looks
// for one before it tries its own conversion to a number, so arithmetic on
// strings is ours while that on numbers stays native.
func (vm *VM) stringOperators() Functions {
	return Functions{
		"__add":  vm.operator("__add", func(a, b float64) float64 { return a + b }),
		"__sub":  vm.operator("__sub", func(a, b float64) float64 { return a - b }),
		"__mul":  vm.operator("__mul", func(a, b float64) float64 { return a * b }),
		"__div":  vm.operator("__div", func(a, b float64) float64 { return a / b }),
		"__pow":  vm.operator("__pow", math.Pow),
		"__unm":  negate,
		"__call": refuseCall,
	}
}

// modulo's conversion keeps the compiler from fusing two roundings into one.
func modulo(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }

func (vm *VM) operator(event string, apply func(a, b float64) float64) lua.LGFunction {
	return func(L *lua.LState) int {
		left, right := L.Get(1), L.Get(2)
		a, leftOK := ToNumber(left)
		b, rightOK := ToNumber(right)
		if leftOK && rightOK {
			return Return(L, lua.LNumber(apply(a, b)))
		}
		handler := binaryMetamethod(left, right, event)
		if handler == lua.LNil {
			if leftOK {
				misuseError(L, arithmetic, 1, right)
			}
			misuseError(L, arithmetic, 0, left)
		}
		return Return(L, vm.call(L, handler, left, right))
	}
}

func binaryMetamethod(left, right lua.LValue, event string) lua.LValue {
	if handler := metamethod(left, event); handler != lua.LNil {
		return handler
	}
	return metamethod(right, event)
}

func negate(L *lua.LState) int {
	f, ok := ToNumber(L.Get(1))
	if !ok {
		misuseError(L, arithmetic, 0, L.Get(1))
	}
	return Return(L, lua.LNumber(-f))
}

func refuseCall(L *lua.LState) int {
	misuseError(L, "call", calleeOperand, L.Get(1))
	return 0
}

func length(L *lua.LState) int {
	switch v := L.Get(1).(type) {
	case *lua.LTable:
		return Return(L, Int(Len(v)))
	case lua.LString:
		return Return(L, Int(len(v)))
	}
	misuseError(L, "get length of", 0, L.Get(1))
	return 0
}

// concat joins its arguments, from the right as the operator associates.
func (vm *VM) concat(L *lua.LState) int {
	for top := L.GetTop(); top > 1; top = L.GetTop() {
		first := top + 1
		for first > 1 && lua.LVCanConvToString(L.Get(first-1)) {
			first--
		}
		var joined lua.LValue
		if first < top {
			joined = join(L, first, top)
		} else {
			first = top - 1
			joined = vm.concatObjects(L, first)
		}
		L.SetTop(first)
		L.Replace(first, joined)
	}
	return 1
}

// join concatenates a range of arguments that are all strings or numbers.
func join(L *lua.LState, first, last int) lua.LValue {
	const usualNumber = 16
	size := 0
	for i := first; i <= last; i++ {
		if s, ok := L.Get(i).(lua.LString); ok {
			size += len(s)
		} else {
			size += usualNumber
		}
	}
	CheckLength(L, size)
	var joined strings.Builder
	joined.Grow(size)
	for i := first; i <= last; i++ {
		switch v := L.Get(i).(type) {
		case lua.LString:
			joined.WriteString(string(v))
		case lua.LNumber:
			var buf [32]byte
			joined.Write(AppendNumber(buf[:0], float64(v), numberPrecision))
		}
	}
	return lua.LString(joined.String())
}

// appendText appends a string or a number to a string that is being built.
func appendText(L *lua.LState, dst []byte, v lua.LValue) []byte {
	if s, ok := v.(lua.LString); ok {
		CheckLength(L, len(dst)+len(s))
		return append(dst, s...)
	}
	CheckLength(L, len(dst))
	return AppendNumber(dst, float64(v.(lua.LNumber)), numberPrecision)
}

// concatObjects joins arguments n and n+1 through a metamethod.
func (vm *VM) concatObjects(L *lua.LState, n int) lua.LValue {
	left, right := L.Get(n), L.Get(n+1)
	handler := binaryMetamethod(left, right, "__concat")
	if handler == lua.LNil {
		if lua.LVCanConvToString(left) {
			misuseError(L, "concatenate", n, right)
		}
		misuseError(L, "concatenate", n-1, left)
	}
	return vm.call(L, handler, left, right)
}

// loopBound(role, v) coerces an operand of a numeric for.
func loopBound(L *lua.LState) int {
	if L.Get(2).Type() == lua.LTNumber {
		return 1
	}
	f, ok := ToNumber(L.Get(2))
	if !ok {
		Errorf(L, "'for' %s must be a number", L.Get(1))
	}
	return Return(L, lua.LNumber(f))
}

// appendAll(t, n, ...) stores values after t's first n, and returns t.
func appendAll(L *lua.LState) int {
	t, n := tableArg(L, 1), IntArg(L, 2)
	for i := 3; i <= L.GetTop(); i++ {
		t.RawSetInt(n+i-2, L.Get(i))
	}
	return Return(L, t)
}
