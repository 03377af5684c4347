package luavm

import (
	"maps"
	"slices"

	lua "github.com/yuin/gopher-lua"
)

// Whatever outlives a run is reachable only through a view: an empty table
// whose metatable forwards reads and refuses writes. The built-in functions
// that bypass metatables use Contents to read and writable to write.

// Functions maps names to built-in functions.
type Functions map[string]lua.LGFunction

// Constants maps names to values that no script can modify.
type Constants map[string]lua.LValue

// NewLibrary returns an ordinary table of functions and constants.
func (vm *VM) NewLibrary(functions Functions, constants Constants) *lua.LTable {
	t := NewTable(0, len(functions)+len(constants))
	vm.fill(t, functions, constants)
	return t
}

// Define adds a read-only library to the globals. It must precede Compile.
func (vm *VM) Define(name string, functions Functions, constants Constants) {
	vm.SetGlobal(name, vm.newView(vm.NewLibrary(functions, constants)))
}

// NewNull returns a value that is true and equal only to itself.
func (vm *VM) NewNull() lua.LValue { return &lua.LUserData{Metatable: vm.primitiveMeta} }

// fill adds in the order of the names, so that pairs is repeatable.
func (vm *VM) fill(t *lua.LTable, functions Functions, constants Constants) {
	for _, name := range slices.Sorted(maps.Keys(functions)) {
		t.RawSetString(name, vm.root.NewFunction(functions[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(constants)) {
		t.RawSetString(name, constants[name])
	}
}

func (vm *VM) newView(contents *lua.LTable) *lua.LTable {
	view := NewTable(0, 0)
	view.Metatable = vm.NewLibrary(Functions{"__newindex": refuseWrite}, Constants{"__index": contents})
	vm.views[view] = contents
	return view
}

const readOnly = "Attempt to modify a readonly table"

func refuseWrite(L *lua.LState) int {
	Errorf(L, readOnly)
	return 0
}

// Contents returns the table that holds t's fields, which is t unless it is a
// view. The result must not be modified or handed to a script.
func (vm *VM) Contents(t *lua.LTable) *lua.LTable {
	if _, ok := t.Metatable.(*lua.LTable); ok {
		if contents := vm.views[t]; contents != nil {
			return contents
		}
	}
	return t
}

// readable returns the contents of the table that is the first argument.
func (vm *VM) readable(L *lua.LState) *lua.LTable { return vm.Contents(tableArg(L, 1)) }

// writable returns the table that is the first argument, unless it is a view.
func (vm *VM) writable(L *lua.LState) *lua.LTable {
	t := tableArg(L, 1)
	if vm.Contents(t) != t {
		Throw(L, lua.LString(readOnly))
	}
	return t
}

// openGlobals protects the globals. Chunks read the real table, and the
// rewriter sends their assignments to the view.
func (vm *VM) openGlobals() {
	meta := vm.NewLibrary(Functions{"__index": func(L *lua.LState) int {
		name, ok := ToString(L.Get(2))
		if !ok {
			Errorf(L, "Second argument to luaProtectedTableError must be a string or number")
		}
		Errorf(L, "Script attempted to access nonexistent global variable '%s'", name)
		return 0
	}}, nil)
	vm.globals.Metatable = meta
	vm.globalsMeta = vm.newView(meta)
	vm.globalsView = vm.newView(vm.globals)
	vm.SetGlobal("_G", vm.globalsView)
}

// getmetatable hides the metatables that only implement the VM.
func (vm *VM) getmetatable(L *lua.LState) int {
	switch v := anyArg(L, 1).(type) {
	case lua.LString:
		return Return(L, vm.stringMeta)
	case *lua.LTable:
		if v == vm.globalsView {
			return Return(L, vm.globalsMeta)
		}
		if vm.Contents(v) == v {
			return Return(L, L.GetMetatable(v))
		}
	}
	return Return(L, lua.LNil)
}

func (vm *VM) setmetatable(L *lua.LState) int {
	t, meta := vm.writable(L), L.Get(2)
	if L.GetTop() < 2 || meta != lua.LNil && meta.Type() != lua.LTTable {
		ArgError(L, 2, "nil or table expected")
	}
	if metamethod(t, "__metatable") != lua.LNil {
		Errorf(L, "cannot change a protected metatable")
	}
	t.Metatable = meta
	return Return(L, t)
}

// metamethod returns a field of a table's metatable, or nil. Scripts can give
// metatables to nothing else.
func metamethod(v lua.LValue, event string) lua.LValue {
	if t, ok := v.(*lua.LTable); ok {
		if meta, ok := t.Metatable.(*lua.LTable); ok {
			return meta.RawGetString(event)
		}
	}
	return lua.LNil
}
