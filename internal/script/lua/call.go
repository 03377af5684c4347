package lua

import "sluice/internal/script/bytecode"

const (
	maxFrames = 20_000
	maxStack  = 1 << 21
	// maxNesting bounds the calls from Go into Lua, which use the Go stack.
	maxNesting = 200

	frameSize = 56
	many      = bytecode.Many
)

// registers is a view of the stack that any byte can index unchecked.
type registers [256]Value

// A thread is a stack of calls. Each has on the stack its function, and above
// that its registers or its arguments. A variadic call has both.
type thread struct {
	// stack is as long as has been needed so far. Its capacity leaves room for a
	// view of registers at any place in it.
	stack []Value
	// top ends the values of a native function, of a call that is about to be made,
	// or of an instruction that yields many.
	top     int
	frames  []frame
	deepest int // the most frames so far

	// The arguments of the native function that is running.
	firstArg, argCount int
}

// A frame is a call in progress.
type frame struct {
	function  *Function
	pc        int // of the next instruction
	base      int // of register 0
	results   int // where they go, which is where the function is
	want      int // how many, or many
	varargs   int // how many lie below base
	tailCalls int // how many callers it has replaced
}

func (t *thread) frame() *frame { return &t.frames[len(t.frames)-1] }

func (t *thread) registers(base int) *registers {
	return (*registers)(t.stack[base : base+len(registers{})])
}

// need makes the stack at least n long. That may move it.
func (vm *VM) need(n int) {
	if n > len(vm.stack) {
		vm.growStack(n)
	}
}

func (vm *VM) growStack(n int) {
	if n > maxStack {
		vm.fault("stack overflow")
	}
	if n+len(registers{}) > cap(vm.stack) {
		capacity := 2*n + len(registers{})
		vm.Charge(capacity * valueSize)
		vm.stack = append(make([]Value, 0, capacity), vm.stack...)
	}
	vm.stack = vm.stack[:n]
}

// Push puts a value on the stack, as a result or to keep it charged to the run.
func (vm *VM) Push(v Value) {
	vm.need(vm.top + 1)
	vm.stack[vm.top] = v
	vm.top++
}

// Pop undoes Push.
func (vm *VM) Pop() Value {
	vm.top--
	return vm.stack[vm.top]
}

// Pushed returns the top n values, which the caller may change until it next pushes.
func (vm *VM) Pushed(n int) []Value { return vm.stack[vm.top-n : vm.top] }

// Return is Push, and returns 1 for a native function to count its results.
func (vm *VM) Return(v Value) int {
	vm.Push(v)
	return 1
}

func (vm *VM) pushFrame() *frame {
	n := len(vm.frames)
	if n == vm.deepest {
		vm.deepen()
	}
	vm.frames = vm.frames[:n+1]
	return &vm.frames[n]
}

func (vm *VM) deepen() {
	if vm.deepest == maxFrames {
		vm.fault("stack overflow")
	}
	if n := vm.deepest; n == cap(vm.frames) {
		vm.Charge((2*n + 4) * frameSize)
		vm.frames = append(make([]frame, 0, 2*n+4), vm.frames...)
	}
	vm.deepest++
}

// callable returns the function to call for the value at a place on the stack. If
// that takes a metamethod, the value becomes its first argument.
func (vm *VM) callable(at int) *Function {
	if v := vm.stack[at]; v.is(KindFunction) {
		return v.function()
	}
	return vm.insertCallHandler(at)
}

func (vm *VM) insertCallHandler(at int) *Function {
	handler := vm.Metamethod(vm.stack[at], eventCall)
	if !handler.is(KindFunction) {
		register := nameless
		if len(vm.frames) > 0 {
			register = at - vm.frame().base
		}
		vm.misuse("call", vm.stack[at], register)
	}
	vm.Push(Value{})
	copy(vm.stack[at+1:vm.top], vm.stack[at:])
	vm.stack[at] = handler
	return handler.function()
}

// enter calls the value at a place on the stack with those above it. A native
// function runs to its end, unless it yields. Lua code only gets a frame.
func (vm *VM) enter(at, want int) {
	vm.Poll()
	function := vm.callable(at)
	base, args := at+1, vm.top-at-1
	if function.native != nil {
		f := vm.pushFrame()
		f.function, f.base, f.results, f.want, f.tailCalls = function, base, at, want, 0
		vm.firstArg, vm.argCount = base, args
		if n := function.native(vm); !vm.yielding {
			vm.leave(vm.top-n, n)
		}
		return
	}
	code, varargs := function.code, 0
	if code.Variadic && args > code.Params {
		base, varargs = vm.top, args-code.Params
	}
	vm.need(base + code.Registers)
	f := vm.pushFrame()
	f.function, f.pc, f.base, f.results, f.want, f.varargs, f.tailCalls = function, 0, base, at, want, varargs, 0
	if varargs > 0 {
		copy(vm.stack[base:base+code.Params], vm.stack[at+1:])
	}
	for i := args; i < code.Params; i++ {
		vm.stack[base+i] = Value{}
	}
}

// enterTail is enter in the place of the current call. A native function keeps
// its caller, whose line its errors report.
func (vm *VM) enterTail(at int) {
	vm.Poll()
	if vm.callable(at).native != nil {
		vm.enter(at, many)
		return
	}
	caller := *vm.frame()
	vm.top = caller.results + copy(vm.stack[caller.results:], vm.stack[at:vm.top])
	vm.frames = vm.frames[:len(vm.frames)-1]
	vm.enter(caller.results, caller.want)
	vm.frame().tailCalls = caller.tailCalls + 1
}

// leave ends the current call with n results from a place on the stack.
func (vm *VM) leave(first, n int) {
	f, stack := vm.frame(), vm.stack
	count := f.want
	if count == many {
		count = n
	}
	for i := range count {
		if i < n {
			stack[f.results+i] = stack[first+i]
		} else {
			stack[f.results+i] = Value{}
		}
	}
	vm.top, vm.frames = f.results+count, vm.frames[:len(vm.frames)-1]
}

func (vm *VM) nest() {
	if vm.nesting == maxNesting {
		vm.fault("C stack overflow")
	}
	vm.nesting++
}

// call is enter for Go code: it returns when the function has.
func (vm *VM) call(at, want int) {
	vm.nest()
	firstArg, argCount, floor := vm.firstArg, vm.argCount, len(vm.frames)
	vm.enter(at, want)
	vm.execute(floor)
	vm.firstArg, vm.argCount = firstArg, argCount
	vm.nesting--
}

// Call calls a function and returns its first result.
func (vm *VM) Call(function Value, args ...Value) Value {
	vm.Push(function)
	for _, arg := range args {
		vm.Push(arg)
	}
	return vm.CallPushed(len(args))
}

// CallPushed is Call for a function and then so many arguments that were pushed.
func (vm *VM) CallPushed(args int) Value {
	vm.call(vm.top-args-1, 1)
	return vm.Pop()
}

// TryPushed is CallPushed, but leaves all the results on the stack and returns
// their number. It catches errors, except those that end the run.
func (vm *VM) TryPushed(args int) (results int, failure *Failure) {
	at := vm.top - args - 1
	if failure = vm.Try(func() { vm.call(at, many) }); failure != nil {
		if failure.Cause != Raised {
			panic(failure)
		}
		vm.top = at
	}
	return vm.top - at, failure
}
