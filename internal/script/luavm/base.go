package luavm

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

func (vm *VM) openBase() {
	next, nextIndex := vm.root.NewFunction(vm.next), vm.root.NewFunction(nextIndex)
	vm.fill(vm.globals, Functions{
		"assert":         assert,
		"collectgarbage": collectgarbage,
		"error":          raise,
		"gcinfo":         func(L *lua.LState) int { return Return(L, Int(0)) },
		"getmetatable":   vm.getmetatable,
		"ipairs":         func(L *lua.LState) int { return Return(L, nextIndex, tableArg(L, 1), Int(0)) },
		"load":           vm.load,
		"loadstring":     vm.loadstring,
		"pairs":          func(L *lua.LState) int { return Return(L, next, tableArg(L, 1), lua.LNil) },
		"pcall":          vm.pcall,
		"rawequal":       func(L *lua.LState) int { return Return(L, lua.LBool(anyArg(L, 1) == anyArg(L, 2))) },
		"rawget":         func(L *lua.LState) int { return Return(L, vm.readable(L).RawGet(anyArg(L, 2))) },
		"rawset":         vm.rawset,
		"select":         selectArgs,
		"setmetatable":   vm.setmetatable,
		"tonumber":       tonumber,
		"tostring":       vm.tostring,
		"type":           func(L *lua.LState) int { return Return(L, typeNames[anyArg(L, 1).Type()]) },
		"unpack":         unpack,
		"xpcall":         vm.xpcall,
	}, Constants{"_VERSION": lua.LString("Lua 5.1"), "next": next})
}

var typeNames = func() (names [lua.LTChannel]lua.LValue) {
	for t := range names {
		names[t] = lua.LString(lua.LValueType(t).String())
	}
	return names
}()

func assert(L *lua.LState) int {
	if lua.LVAsBool(anyArg(L, 1)) {
		return L.GetTop()
	}
	if L.Get(2) == lua.LNil {
		Errorf(L, "assertion failed!")
	}
	Errorf(L, "%s", StringArg(L, 2))
	return 0
}

// collectgarbage only checks its option: Go's collector is not a script's to steer.
func collectgarbage(L *lua.LState) int {
	if L.Get(1) == lua.LNil {
		return Return(L, Int(0))
	}
	switch option := StringArg(L, 1); option {
	case "step":
		return Return(L, lua.LTrue)
	case "collect", "count", "restart", "setpause", "setstepmul", "stop":
	default:
		ArgError(L, 1, "invalid option '"+option+"'")
	}
	return Return(L, Int(0))
}

func raise(L *lua.LState) int {
	v, level := L.Get(1), OptionalInt(L, 2, 1)
	if message, ok := ToString(v); ok && level > 0 {
		CheckLength(L, len(message))
		v = lua.LString(siteAt(L, level).prefix() + message)
	}
	Throw(L, v)
	return 0
}

// try calls the bottom n values of L's stack, a function and its arguments.
// On success it pushes true and the results.
func (vm *VM) try(L *lua.LState, n int) (results int, failure *Failure) {
	vm.nest(L)
	inner := vm.enterLevel()
	if n >= inner.Options.RegistryMaxSize {
		Errorf(L, "stack overflow")
	}
	for i := 1; i <= n; i++ {
		inner.Push(L.Get(i))
	}
	failure = vm.leaveLevel(inner)
	vm.nesting--
	if failure != nil {
		vm.rethrowFatal(L, failure)
		return 0, failure
	}
	results = inner.GetTop()
	L.Push(lua.LTrue)
	inner.XMoveTo(L, results)
	return 1 + results, nil
}

// rethrowFatal keeps a script from catching an interrupt or a Go panic.
func (vm *VM) rethrowFatal(L *lua.LState, failure *Failure) {
	if vm.Interrupted() || failure.Internal {
		L.Error(failure, 0)
	}
}

func (vm *VM) pcall(L *lua.LState) int {
	anyArg(L, 1)
	results, failure := vm.try(L, L.GetTop())
	if failure == nil {
		return results
	}
	// Redis raises error replies as tables, and its pcall returns their text.
	if t, ok := failure.Value.(*lua.LTable); ok {
		if text := t.RawGetString("err"); lua.LVCanConvToString(text) {
			return Return(L, lua.LFalse, text)
		}
	}
	return Return(L, lua.LFalse, failure.Value)
}

// xpcall runs its handler after the stack is unwound, which a script without
// the debug library cannot tell.
func (vm *VM) xpcall(L *lua.LState) int {
	handler := anyArg(L, 2)
	results, failure := vm.try(L, 1)
	if failure == nil {
		return results
	}
	L.SetTop(0)
	Return(L, handler, failure.Value)
	if _, failure = vm.try(L, 2); failure != nil {
		return Return(L, lua.LFalse, lua.LString("error in error handling"))
	}
	return Return(L, lua.LFalse, L.Get(4))
}

func (vm *VM) loadstring(L *lua.LState) int {
	source := StringArg(L, 1)
	return vm.loadChunk(L, source, source)
}

func (vm *VM) load(L *lua.LState) int {
	reader := functionArg(L, 1)
	var source []byte
	for {
		piece := vm.call(L, reader)
		if piece == lua.LNil || piece == lua.LString("") {
			return vm.loadChunk(L, string(source), "=(load)")
		}
		if !lua.LVCanConvToString(piece) {
			return Return(L, lua.LNil, lua.LString("reader function must return a string"))
		}
		source = appendText(L, source, piece)
	}
}

func (vm *VM) loadChunk(L *lua.LState, source, name string) int {
	// Parsing cannot be interrupted, and takes many times the source's size.
	const maxSource = 1 << 20
	if len(source) > maxSource {
		return Return(L, lua.LNil, lua.LString("chunk is too long"))
	}
	if L.Get(2) != lua.LNil {
		name = StringArg(L, 2)
	}
	chunk, err := vm.Compile(source, name)
	if err != nil {
		return Return(L, lua.LNil, lua.LString(err.Error()))
	}
	return Return(L, chunk)
}

func (vm *VM) next(L *lua.LState) int {
	key, value := entryAfter(vm.readable(L), L.Get(2))
	if key == lua.LNil {
		return Return(L, key)
	}
	return Return(L, key, value)
}

func nextIndex(L *lua.LState) int {
	i := IntArg(L, 2) + 1
	value := At(tableArg(L, 1), i)
	if value == lua.LNil {
		return 0
	}
	return Return(L, Int(i), value)
}

func (vm *VM) rawset(L *lua.LState) int {
	t := vm.writable(L)
	L.RawSet(t, anyArg(L, 2), anyArg(L, 3))
	return Return(L, t)
}

func selectArgs(L *lua.LState) int {
	count := L.GetTop() - 1
	if s, ok := L.Get(1).(lua.LString); ok && strings.HasPrefix(string(s), "#") {
		return Return(L, Int(count))
	}
	n := IntArg(L, 1)
	if n < 0 {
		n += count + 1
	}
	if n < 1 {
		ArgError(L, 1, "index out of range")
	}
	return max(count-n+1, 0)
}

func tonumber(L *lua.LState) int {
	base := OptionalInt(L, 2, 10)
	if base == 10 {
		if f, ok := ToNumber(anyArg(L, 1)); ok {
			return Return(L, lua.LNumber(f))
		}
		return Return(L, lua.LNil)
	}
	digits := StringArg(L, 1)
	if base < 2 || base > 36 {
		ArgError(L, 2, "base out of range")
	}
	if n, ok := parseUnsigned(digits, base); ok {
		return Return(L, lua.LNumber(n))
	}
	return Return(L, lua.LNil)
}

func (vm *VM) tostring(L *lua.LState) int {
	v := anyArg(L, 1)
	if v.Type() == lua.LTString {
		return Return(L, v)
	}
	if handler := metamethod(v, "__tostring"); handler != lua.LNil {
		return Return(L, vm.call(L, handler, v))
	}
	return ReturnString(L, Describe(v))
}

func unpack(L *lua.LState) int {
	t := tableArg(L, 1)
	first, last := OptionalInt(L, 2, 1), OptionalInt(L, 3, Len(t))
	n := max(last-first+1, 0)
	if n+L.GetTop() > maxValues {
		Errorf(L, "too many results to unpack")
	}
	for i := range n {
		L.Push(At(t, first+i))
	}
	return n
}
