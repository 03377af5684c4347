// Package luavm makes gopher-lua behave as the sandboxed Lua 5.1 of Redis.
//
// The library's parser, compiler and instruction loop are used as they are.
// Everything that it gets wrong is corrected from outside: the syntax tree is
// rewritten before it is compiled, and every built-in function is our own.
//
// A VM promises that
//   - no run can change what a later one sees: globals and libraries are
//     read-only, and all else is reset;
//   - no run overflows the Go stack or builds a string longer than MaxString;
//   - Interrupt ends a run promptly, whatever it is doing.
//
// One goroutine uses a VM at a time. Only Interrupt may be called from others.
package luavm

import (
	"fmt"
	"sync/atomic"

	lua "github.com/yuin/gopher-lua"
)

const (
	// MaxString is the length of the longest string that a script may build.
	MaxString = 128 << 20

	// maxNesting bounds the calls from Go back into Lua that are in progress.
	maxNesting = 200
	// maxValues bounds the results of one built-in function.
	maxValues = 8000
	// roomyLevels is how many levels of protected calls get roomyStack.
	roomyLevels = 4
)

// A metamethod recurses on the Go stack, so the frames of all the states in
// use at once must fit in it. That is why deeper levels get less.
var (
	roomyStack = lua.Options{
		SkipOpenLibs: true, CallStackSize: 20000,
		RegistrySize: 4 << 10, RegistryGrowStep: 32 << 10, RegistryMaxSize: 1 << 20,
	}
	smallStack = lua.Options{
		SkipOpenLibs: true, CallStackSize: 500,
		RegistrySize: 128, RegistryGrowStep: 1 << 10, RegistryMaxSize: 32 << 10,
	}
)

// A VM compiles and runs Lua chunks.
type VM struct {
	root    *lua.LState // never runs: the template of the states that do
	globals *lua.LTable // scripts only ever get a read-only view of it
	views   map[*lua.LTable]*lua.LTable
	support support
	// The metatables that getmetatable admits to.
	stringMeta, globalsMeta, globalsView *lua.LTable
	primitiveMeta                        *lua.LTable

	interrupted atomic.Bool

	// levels[i] runs the protected calls that are nested i deep.
	levels     []*lua.LState
	level      int
	trampoline *lua.LFunction

	// The rest lasts for one run.
	nesting    int
	random     rand48
	coroutines map[*lua.LState]*coroutine // those that have not finished
	running    *coroutine                 // nil in the main thread
}

// New returns a VM with Lua's base, string, table, math and coroutine libraries.
func New() *VM {
	root := lua.NewState(smallStack)
	root.G.MainThread = root
	vm := &VM{
		root:       root,
		globals:    root.G.Global,
		views:      map[*lua.LTable]*lua.LTable{},
		coroutines: map[*lua.LState]*coroutine{},
		trampoline: root.NewFunction(trampoline),
	}
	vm.openGlobals()
	vm.openOperators()
	vm.openBase()
	vm.openString()
	vm.openTable()
	vm.openMath()
	vm.openCoroutine()
	return vm
}

// SetGlobal gives a global variable a value, or removes it if that is nil.
func (vm *VM) SetGlobal(name string, v lua.LValue) { vm.globals.RawSetString(name, v) }

// Run calls a compiled chunk and returns its first result.
func (vm *VM) Run(chunk *lua.LFunction) (result lua.LValue, failure *Failure) {
	vm.nesting, vm.level, vm.random = 0, 0, freshRandom()
	defer func() {
		if r := recover(); r != nil {
			vm.levels = nil
			result, failure = nil, internalFailure(r)
		}
		vm.stopCoroutines()
	}()
	L := vm.enterLevel()
	L.Push(chunk)
	if failure = vm.leaveLevel(L); failure != nil {
		return nil, failure
	}
	result = L.Get(1)
	L.SetTop(0)
	return result, nil
}

// Interrupt makes the current run fail, and later ones until ClearInterrupt.
func (vm *VM) Interrupt() { vm.interrupted.Store(true) }

// ClearInterrupt undoes Interrupt.
func (vm *VM) ClearInterrupt() { vm.interrupted.Store(false) }

// Interrupted reports whether an interrupt is in force.
func (vm *VM) Interrupted() bool { return vm.interrupted.Load() }

// Poll ends an interrupted run. Whatever can take long calls it now and then.
func (vm *VM) Poll(L *lua.LState) {
	if vm.interrupted.Load() {
		Throw(L, lua.LString("interrupted"))
	}
}

// enterLevel returns an empty state on which to push a function and its
// arguments for a protected call.
//
// On an error gopher-lua detaches the closures of every frame in the state
// from their variables, and not only of the frames that it unwinds. With a
// state for each protected call, those are the same frames.
func (vm *VM) enterLevel() *lua.LState {
	if vm.level == len(vm.levels) {
		vm.levels = append(vm.levels, nil)
	}
	if vm.levels[vm.level] == nil {
		options := smallStack
		if vm.level < roomyLevels {
			options = roomyStack
		}
		vm.levels[vm.level] = vm.newState(options)
	}
	L := vm.levels[vm.level]
	vm.level++
	L.SetTop(0)
	L.Push(vm.trampoline)
	return L
}

// leaveLevel makes the call prepared on L, and leaves its results there.
func (vm *VM) leaveLevel(L *lua.LState) *Failure {
	level, nesting := vm.level-1, vm.nesting
	failure := protect(L)
	vm.level, vm.nesting = level, nesting
	if failure != nil && failure.Internal {
		clear(vm.levels[level:]) // They may be in any state.
	}
	return failure
}

func (vm *VM) newState(options lua.Options) *lua.LState {
	vm.root.Options = options
	L, _ := vm.root.NewThread() // There is no context to cancel.
	return L
}

// protect calls the trampoline at the bottom of L's stack.
func protect(L *lua.LState) *Failure {
	err := L.PCall(L.GetTop()-1, lua.MultRet, nil)
	if err == nil {
		return nil
	}
	if api, ok := err.(*lua.ApiError); ok { //nolint:errorlint // PCall never wraps it.
		if failure, ok := api.Object.(*Failure); ok {
			return failure
		}
		return internalFailure(api.Object)
	}
	return internalFailure(err)
}

// trampoline calls its first argument with the others. It exists because
// PCall installs a Panic function, which can only be replaced from inside.
func trampoline(L *lua.LState) int {
	L.Panic = unwind
	L.Call(L.GetTop()-1, lua.MultRet)
	return L.GetTop()
}

func internalFailure(cause any) *Failure {
	return &Failure{Value: lua.LString(fmt.Sprint("internal error: ", cause)), Internal: true}
}

// nest counts one more call from Go into Lua.
func (vm *VM) nest(L *lua.LState) {
	vm.Poll(L)
	if vm.nesting >= maxNesting {
		Throw(L, lua.LString("C stack overflow"))
	}
	vm.nesting++
}

// call calls fn from a built-in function and returns its first result.
func (vm *VM) call(L *lua.LState, fn lua.LValue, args ...lua.LValue) lua.LValue {
	vm.nest(L)
	L.Push(fn)
	for _, arg := range args {
		L.Push(arg)
	}
	L.Call(len(args), 1)
	vm.nesting--
	result := L.Get(-1)
	L.Pop(1)
	return result
}
