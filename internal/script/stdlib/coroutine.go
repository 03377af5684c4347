package stdlib

import "sluice/internal/script/lua"

func openCoroutine(vm *lua.VM) {
	vm.Define("coroutine", lua.Natives{
		"create":  func(vm *lua.VM) int { return vm.Return(newCoroutine(vm).Value()) },
		"resume":  resume,
		"running": running,
		"status":  func(vm *lua.VM) int { return vm.Return(lua.Constant(vm.Status(coroutineArg(vm)))) },
		"wrap":    wrap,
		"yield":   lua.Yield,
	}, nil)
}

func newCoroutine(vm *lua.VM) *lua.Coroutine {
	body := vm.Arg(1).AsFunction()
	if body == nil || body.IsNative() {
		vm.ArgError(1, "Lua function expected")
	}
	return vm.NewCoroutine(body)
}

func coroutineArg(vm *lua.VM) *lua.Coroutine {
	co := vm.Arg(1).AsCoroutine()
	if co == nil {
		vm.ArgError(1, "coroutine expected")
	}
	return co
}

func resume(vm *lua.VM) int {
	results, failure := vm.Resume(coroutineArg(vm), vm.Args()[1:])
	if failure != nil {
		return refuse(vm, lua.Bool(false), failure.Value)
	}
	return vm.Return(lua.Bool(true)) + pushAll(vm, results)
}

func wrap(vm *lua.VM) int {
	co := newCoroutine(vm)
	return vm.Return(vm.NewNative(func(vm *lua.VM) int {
		results, failure := vm.Resume(co, vm.Args())
		if failure != nil {
			if message, ok := failure.Value.ToString(); ok {
				vm.ThrowFrom(1, message)
			}
			vm.Throw(failure.Value)
		}
		return pushAll(vm, results)
	}, co.Value()))
}

func running(vm *lua.VM) int {
	if co := vm.Running(); co != nil {
		return vm.Return(co.Value())
	}
	return vm.Return(lua.Nil)
}
