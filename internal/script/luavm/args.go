package luavm

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// The functions in this file read argument n of a built-in function, with the
// coercions and error messages of Lua 5.1.

// ArgError raises an error about argument n. It does not return.
func ArgError(L *lua.LState, n int, problem string) {
	kind, name, named := strings.Cut(siteAt(L, 1).operand(calleeOperand), " ")
	if !named {
		name = "'?'"
	}
	if kind == "method" {
		if n--; n == 0 {
			Errorf(L, "calling %s on bad self (%s)", name, problem)
		}
	}
	Errorf(L, "bad argument #%d to %s (%s)", n, name, problem)
}

func typeError(L *lua.LState, n int, want string) {
	got := "no value"
	if n <= L.GetTop() {
		got = L.Get(n).Type().String()
	}
	ArgError(L, n, want+" expected, got "+got)
}

func anyArg(L *lua.LState, n int) lua.LValue {
	if n > L.GetTop() {
		ArgError(L, n, "value expected")
	}
	return L.Get(n)
}

// StringArg returns an argument that is a string or a number.
func StringArg(L *lua.LState, n int) string {
	s, ok := ToString(L.Get(n))
	if !ok {
		typeError(L, n, "string")
	}
	return s
}

// NumberArg returns an argument that is a number or spells one.
func NumberArg(L *lua.LState, n int) float64 {
	f, ok := ToNumber(L.Get(n))
	if !ok {
		typeError(L, n, "number")
	}
	return f
}

// IntArg returns a truncated NumberArg, so bounded that sums cannot overflow.
func IntArg(L *lua.LState, n int) int {
	const bound = 1 << 61
	return int(min(max(Truncate(NumberArg(L, n)), -bound), bound))
}

// OptionalInt is IntArg, or fallback if the argument is nil or absent.
func OptionalInt(L *lua.LState, n, fallback int) int {
	if L.Get(n) == lua.LNil {
		return fallback
	}
	return IntArg(L, n)
}

func tableArg(L *lua.LState, n int) *lua.LTable {
	t, ok := L.Get(n).(*lua.LTable)
	if !ok {
		typeError(L, n, "table")
	}
	return t
}

func functionArg(L *lua.LState, n int) *lua.LFunction {
	fn, ok := L.Get(n).(*lua.LFunction)
	if !ok {
		typeError(L, n, "function")
	}
	return fn
}

// Return pushes the results of a built-in function and returns their number.
func Return(L *lua.LState, results ...lua.LValue) int {
	for _, v := range results {
		L.Push(v)
	}
	return len(results)
}

// ReturnString is Return for one string.
func ReturnString(L *lua.LState, s string) int { return Return(L, lua.LString(s)) }
