package luavm

import (
	"iter"

	lua "github.com/yuin/gopher-lua"
)

// maxCoroutines bounds those that are unfinished at one time.
const maxCoroutines = 1000

// A coroutine is a protected call that runs as an iterator, so that yielding
// needs nothing from gopher-lua, whose own resume misplaces values. Control
// passes back and forth: only one goroutine is ever running.
type coroutine struct {
	L     *lua.LState
	next  func() (struct{}, bool)
	stop  func()
	yield func(struct{}) bool

	active  bool         // running, or waiting for one that it resumed
	nesting int          // VM.nesting when it was last resumed
	values  []lua.LValue // in transit, either way
	failure *Failure
}

func (vm *VM) openCoroutine() {
	vm.Define("coroutine", Functions{
		"create":  func(L *lua.LState) int { return Return(L, vm.newCoroutine(L)) },
		"resume":  vm.coResume,
		"running": vm.coRunning,
		"status":  vm.coStatus,
		"wrap":    vm.coWrap,
		"yield":   vm.coYield,
	}, nil)
}

func (vm *VM) newCoroutine(L *lua.LState) *lua.LState {
	body, ok := L.Get(1).(*lua.LFunction)
	if !ok || body.IsG {
		ArgError(L, 1, "Lua function expected")
	}
	if len(vm.coroutines) >= maxCoroutines {
		Errorf(L, "too many coroutines")
	}
	co := &coroutine{L: vm.newState(smallStack)}
	co.next, co.stop = iter.Pull(func(yield func(struct{}) bool) {
		co.yield = yield
		Return(co.L, vm.trampoline, body)
		Return(co.L, co.values...)
		co.failure = protect(co.L)
		co.values = valuesFrom(co.L, 1)
	})
	vm.coroutines[co.L] = co
	return co.L
}

func valuesFrom(L *lua.LState, first int) (values []lua.LValue) {
	for i := first; i <= L.GetTop(); i++ {
		values = append(values, L.Get(i))
	}
	return values
}

// resume runs a thread until it yields, returns or fails with problem.
func (vm *VM) resume(L, thread *lua.LState, args []lua.LValue) (results []lua.LValue, problem lua.LValue) {
	co := vm.coroutines[thread]
	if co == nil || co.active {
		return nil, lua.LString("cannot resume " + vm.status(thread) + " coroutine")
	}
	if len(args) > maxValues {
		Errorf(L, "too many arguments to resume")
	}
	resumer, nesting := vm.running, vm.nesting
	vm.nest(L)
	vm.running, co.active, co.nesting, co.values = co, true, vm.nesting, args
	_, suspended := co.next()
	vm.running, co.active, vm.nesting = resumer, false, nesting
	if !suspended {
		delete(vm.coroutines, thread)
	}
	if co.failure != nil {
		vm.rethrowFatal(L, co.failure)
		return nil, co.failure.Value
	}
	return co.values, nil
}

func threadArg(L *lua.LState) *lua.LState {
	thread, ok := L.Get(1).(*lua.LState)
	if !ok {
		ArgError(L, 1, "coroutine expected")
	}
	return thread
}

func (vm *VM) coResume(L *lua.LState) int {
	results, problem := vm.resume(L, threadArg(L), valuesFrom(L, 2))
	if problem != nil {
		return Return(L, lua.LFalse, problem)
	}
	return Return(L, lua.LTrue) + Return(L, results...)
}

func (vm *VM) coWrap(L *lua.LState) int {
	thread := vm.newCoroutine(L)
	return Return(L, L.NewFunction(func(L *lua.LState) int {
		results, problem := vm.resume(L, thread, valuesFrom(L, 1))
		if problem == nil {
			return Return(L, results...)
		}
		if message, ok := ToString(problem); ok {
			Errorf(L, "%s", message)
		}
		Throw(L, problem)
		return 0
	}))
}

func (vm *VM) coYield(L *lua.LState) int {
	co := vm.running
	if co == nil || co.nesting != vm.nesting {
		Throw(L, lua.LString("attempt to yield across metamethod/C-call boundary"))
	}
	co.values = valuesFrom(L, 1)
	if !co.yield(struct{}{}) {
		// Nothing can catch this: no yield happens inside a protected call.
		Throw(L, lua.LString("the script has ended"))
	}
	return Return(L, co.values...)
}

func (vm *VM) coRunning(L *lua.LState) int {
	if vm.running == nil {
		return Return(L, lua.LNil)
	}
	return Return(L, vm.running.L)
}

func (vm *VM) coStatus(L *lua.LState) int { return ReturnString(L, vm.status(threadArg(L))) }

func (vm *VM) status(thread *lua.LState) string {
	switch co := vm.coroutines[thread]; {
	case co == nil:
		return "dead"
	case co == vm.running:
		return "running"
	case co.active:
		return "normal"
	}
	return "suspended"
}

// stopCoroutines ends the goroutines of those that a run left suspended.
func (vm *VM) stopCoroutines() {
	vm.running = nil
	if len(vm.coroutines) == 0 {
		return
	}
	for _, co := range vm.coroutines {
		co.stop()
	}
	clear(vm.coroutines)
}
