package lua

// A Coroutine is a thread of its own, with no goroutine. Lua 5.1 cannot yield
// through a native function, so to yield is only to return from execute.
type Coroutine struct {
	// thread is its own while it is suspended, and its resumer's while it is active.
	thread  thread
	resumer *Coroutine
	nesting int // VM.nesting when it was last resumed
	mark    mark
	active  bool // running, or waiting for one that it resumed
	dead    bool
}

const coroutineSize = 112

// NewCoroutine returns a coroutine that is to run a function of Lua code.
func (vm *VM) NewCoroutine(body *Function) *Coroutine {
	const slots = 16 + len(registers{})
	vm.Charge(coroutineSize + slots*valueSize)
	return &Coroutine{thread: thread{stack: append(make([]Value, 0, slots), body.Value()), top: 1}}
}

// Running returns the coroutine that is running, or nil in the main thread.
func (vm *VM) Running() *Coroutine { return vm.running }

// Status returns the state of co, as coroutine.status names it.
func (vm *VM) Status(co *Coroutine) string {
	switch {
	case co.dead:
		return "dead"
	case co == vm.running:
		return "running"
	case co.active:
		return "normal"
	}
	return "suspended"
}

// Resume runs co until it yields, returns or fails. The results are valid until
// it is next resumed.
func (vm *VM) Resume(co *Coroutine, args []Value) (results []Value, failure *Failure) {
	if co.dead || co.active {
		return nil, &Failure{Value: vm.NewString("cannot resume " + vm.Status(co) + " coroutine")}
	}
	vm.nest()
	co.resumer, co.nesting, co.active, vm.running = vm.running, vm.nesting, true, co
	vm.thread, co.thread = co.thread, vm.thread
	failure = vm.Try(func() { results = vm.proceed(args) })
	vm.thread, co.thread = co.thread, vm.thread
	vm.running, co.resumer, co.active = co.resumer, nil, false
	vm.nesting--
	if !vm.yielding {
		co.thread, co.dead = thread{}, true
	}
	vm.yielding = false
	if failure != nil && failure.Cause != Raised {
		panic(failure)
	}
	return results, failure
}

// proceed passes args to the running coroutine's body, or to its call of Yield.
func (vm *VM) proceed(args []Value) (results []Value) {
	for _, arg := range args {
		vm.Push(arg)
	}
	if len(vm.frames) == 0 {
		vm.enter(0, many)
	} else {
		vm.leave(vm.top-len(args), len(args))
	}
	if vm.execute(0); vm.yielding {
		return vm.Args()
	}
	return vm.stack[:vm.top]
}

// Yield is the native function that suspends the running coroutine.
func Yield(vm *VM) int {
	if vm.running == nil || vm.running.nesting != vm.nesting {
		vm.fault("attempt to yield across metamethod/C-call boundary")
	}
	vm.yielding = true
	return 0
}
