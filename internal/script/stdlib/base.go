package stdlib

import (
	"strings"

	"sluice/internal/script/compile"
	"sluice/internal/script/lua"
	"sluice/internal/script/number"
)

var (
	eventToString, eventMetatable = lua.Constant("__tostring"), lua.Constant("__metatable")
	errField                      = lua.Constant("err")
)

func openBase(vm *lua.VM) {
	next := lua.NewNext()
	base := vm.NewLibrary(lua.Natives{
		"assert":         assert,
		"collectgarbage": collectgarbage,
		"error":          raise,
		"gcinfo":         func(vm *lua.VM) int { return vm.Return(lua.Int(0)) },
		"getmetatable":   getmetatable,
		"ipairs":         iterate(lua.NewNextElement(), lua.Int(0)),
		"load":           load,
		"loadstring":     loadstring,
		"pairs":          iterate(next, lua.Nil),
		"pcall":          pcall,
		"rawequal":       func(vm *lua.VM) int { return vm.Return(lua.Bool(vm.AnyArg(1).Same(vm.AnyArg(2)))) },
		"rawget":         func(vm *lua.VM) int { return vm.Return(vm.TableArg(1).Get(vm.AnyArg(2))) },
		"rawset":         rawset,
		"select":         selectArgs,
		"setmetatable":   setmetatable,
		"tonumber":       tonumber,
		"tostring":       tostring,
		"type":           func(vm *lua.VM) int { return vm.Return(kindNames[vm.AnyArg(1).Kind()]) },
		"unpack":         unpack,
		"xpcall":         xpcall,
	}, lua.Constants{"_G": vm.Globals().Value(), "_VERSION": lua.Constant("Lua 5.1"), "next": next})
	for name, v := range base.All {
		vm.SetGlobal(name, v)
	}
	vm.SetGlobalsMetatable(vm.NewLibrary(lua.Natives{"__index": refuseGlobal}, nil).Freeze())
}

func refuseGlobal(vm *lua.VM) int {
	name, ok := vm.Arg(2).ToString()
	if !ok {
		vm.Errorf("Second argument to luaProtectedTableError must be a string or number")
	}
	vm.Errorf("Script attempted to access nonexistent global variable '%s'", name)
	return 0
}

var kindNames = func() (names [lua.KindNull + 1]lua.Value) {
	for kind := range names {
		names[kind] = lua.Constant(lua.Kind(kind).String())
	}
	return names
}()

// iterate returns a function that starts a for loop over a table.
func iterate(iterator, start lua.Value) lua.Native {
	return func(vm *lua.VM) int {
		t := vm.TableArg(1)
		return vm.Return(iterator) + vm.Return(t.Value()) + vm.Return(start)
	}
}

func assert(vm *lua.VM) int {
	if !vm.AnyArg(1).IsTrue() {
		vm.ThrowFrom(1, vm.OptionalString(2, "assertion failed!"))
	}
	return vm.ArgCount()
}

// collectgarbage only checks its option: Go's collector is not a script's to steer.
func collectgarbage(vm *lua.VM) int {
	switch option := vm.OptionalString(1, "collect"); option {
	case "step":
		return vm.Return(lua.Bool(true))
	case "collect", "count", "restart", "setpause", "setstepmul", "stop":
	default:
		vm.ArgError(1, "invalid option '"+option+"'")
	}
	return vm.Return(lua.Int(0))
}

func raise(vm *lua.VM) int {
	if level := vm.OptionalInt(2, 1); level > 0 && vm.Arg(1).IsText() {
		vm.ThrowFrom(level, vm.StringArg(1))
	}
	vm.Throw(vm.Arg(1))
	return 0
}

// try calls the first of some values with the others. On success it has pushed
// true and the results.
func try(vm *lua.VM, call ...lua.Value) (pushed int, failure *lua.Failure) {
	vm.Push(lua.Bool(true))
	pushAll(vm, call)
	results, failure := vm.TryPushed(len(call) - 1)
	return 1 + results, failure
}

func pushAll(vm *lua.VM, values []lua.Value) int {
	for _, v := range values {
		vm.Push(v)
	}
	return len(values)
}

// refuse returns the usual results of a call that failed.
func refuse(vm *lua.VM, first, problem lua.Value) int { return vm.Return(first) + vm.Return(problem) }

func pcall(vm *lua.VM) int {
	vm.AnyArg(1)
	results, failure := try(vm, vm.Args()...)
	if failure == nil {
		return results
	}
	// Redis raises error replies as tables, and its pcall returns their text.
	if t := failure.Value.AsTable(); t != nil && t.Get(errField).IsText() {
		return refuse(vm, lua.Bool(false), t.Get(errField))
	}
	return refuse(vm, lua.Bool(false), failure.Value)
}

// xpcall runs its handler after the stack is unwound, which a script without
// the debug library cannot tell.
func xpcall(vm *lua.VM) int {
	handler := vm.AnyArg(2)
	results, failure := try(vm, vm.Arg(1))
	if failure == nil {
		return results
	}
	var handled lua.Value
	if results, failure = try(vm, handler, failure.Value); failure != nil {
		handled = lua.Constant("error in error handling")
	} else if results > 1 {
		handled = vm.Pushed(results)[1]
	}
	return refuse(vm, lua.Bool(false), handled)
}

func loadstring(vm *lua.VM) int {
	source := vm.StringArg(1)
	return loadChunk(vm, source, vm.OptionalString(2, source))
}

func load(vm *lua.VM) int {
	name, reader := vm.OptionalString(2, "=(load)"), vm.FunctionArg(1)
	for source := vm.NewBuilder(); ; {
		switch piece := vm.Call(reader); {
		case piece.IsNil() || piece.Same(lua.Constant("")):
			return loadChunk(vm, source.Finish().String(), name)
		case !piece.IsText():
			source.Discard()
			return refuse(vm, lua.Nil, lua.Constant("reader function must return a string"))
		default:
			source.AddText(piece)
		}
	}
}

func loadChunk(vm *lua.VM, source, name string) int {
	vm.Charge(compile.Workspace(source))
	chunk, err := compile.Source(source, name)
	if err != nil {
		return refuse(vm, lua.Nil, vm.NewString(err.Error()))
	}
	vm.Charge(chunk.Size)
	return vm.Return(vm.Load(lua.NewProgram(chunk)))
}

func getmetatable(vm *lua.VM) int {
	v := vm.AnyArg(1)
	meta, disguise := vm.Metatable(v), vm.Metamethod(v, eventMetatable)
	if meta == nil || !disguise.IsNil() {
		return vm.Return(disguise)
	}
	return vm.Return(meta.Value())
}

func setmetatable(vm *lua.VM) int {
	t, meta := vm.TableArg(1), vm.Arg(2)
	if vm.ArgCount() < 2 || !meta.IsNil() && meta.AsTable() == nil {
		vm.ArgError(2, "nil or table expected")
	}
	if !vm.Metamethod(t.Value(), eventMetatable).IsNil() {
		vm.Errorf("cannot change a protected metatable")
	}
	vm.SetMetatable(t, meta.AsTable())
	return vm.Return(t.Value())
}

func rawset(vm *lua.VM) int {
	vm.Set(vm.TableArg(1), vm.AnyArg(2), vm.AnyArg(3))
	return vm.Return(vm.Arg(1))
}

func selectArgs(vm *lua.VM) int {
	count := vm.ArgCount() - 1
	if s, _ := vm.Arg(1).AsString(); strings.HasPrefix(s, "#") {
		return vm.Return(lua.Int(count))
	}
	n := vm.IntArg(1)
	if n < 0 {
		n += count + 1
	}
	if n < 1 {
		vm.ArgError(1, "index out of range")
	}
	return max(count-n+1, 0)
}

func tonumber(vm *lua.VM) int {
	base := vm.OptionalInt(2, 10)
	if base == 10 {
		if f, ok := vm.AnyArg(1).ToNumber(); ok {
			return vm.Return(lua.Number(f))
		}
		return vm.Return(lua.Nil)
	}
	digits := vm.StringArg(1)
	if base < 2 || base > 36 {
		vm.ArgError(2, "base out of range")
	}
	if n, ok := number.ParseUnsigned(digits, base); ok {
		return vm.Return(lua.Number(float64(n)))
	}
	return vm.Return(lua.Nil)
}

func tostring(vm *lua.VM) int {
	v := vm.AnyArg(1)
	if v.IsString() {
		return vm.Return(v)
	}
	if f, ok := v.AsNumber(); ok {
		return vm.Return(vm.NumberString(f))
	}
	if handler := vm.Metamethod(v, eventToString); !handler.IsNil() {
		return vm.Return(vm.Call(handler, v))
	}
	return vm.Return(vm.NewString(v.String()))
}

func unpack(vm *lua.VM) int {
	t := vm.TableArg(1)
	first, last := vm.OptionalInt(2, 1), vm.OptionalInt(3, t.Len())
	n := max(last-first+1, 0)
	if n+vm.ArgCount() > lua.MaxResults {
		vm.Errorf("too many results to unpack")
	}
	for i := range n {
		vm.Push(t.At(first + i))
	}
	return n
}
