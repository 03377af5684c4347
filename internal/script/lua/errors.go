package lua

import (
	"fmt"

	"sluice/internal/script/bytecode"
)

// A Failure is a Lua error on its way up.
type Failure struct {
	Value Value // what pcall would return
	Cause Cause
	// Chunk and Line say where it was raised: Chunk is a name that was given to the
	// compiler. Line is 0 if no Lua code was running.
	Chunk string
	Line  int
}

// A Cause is why a Failure happened. A script can catch only Raised.
type Cause uint8

// The causes.
const (
	Raised Cause = iota
	Interrupted
	OutOfMemory
	Panicked // a fault in Go code, and not in the script
)

// Try calls body, and if that fails unwinds the calls that it began.
func (vm *VM) Try(body func()) (failure *Failure) {
	frames, top, firstArg, argCount := len(vm.frames), vm.top, vm.firstArg, vm.argCount
	nesting, text := vm.nesting, len(vm.text)
	defer func() {
		switch r := recover().(type) {
		case nil:
			return
		case *Failure:
			failure = r
		default:
			failure = &Failure{Value: Constant(fmt.Sprint("internal error: ", r)), Cause: Panicked}
		}
		vm.frames, vm.top, vm.firstArg, vm.argCount = vm.frames[:frames], top, firstArg, argCount
		vm.nesting, vm.text = nesting, vm.text[:text]
	}()
	body()
	return nil
}

func (f *frame) line() int { return int(f.function.code.Lines[max(f.pc-1, 0)]) }

func (vm *VM) failure(v Value, cause Cause) *Failure {
	failure := &Failure{Value: v, Cause: cause}
	for i := len(vm.frames) - 1; i >= 0 && failure.Line == 0; i-- {
		if f := &vm.frames[i]; f.function.native == nil {
			failure.Chunk, failure.Line = f.function.program.chunk.Name, f.line()
		}
	}
	return failure
}

// Throw raises v as an error. It does not return.
func (vm *VM) Throw(v Value) { panic(vm.failure(v, Raised)) }

// ThrowFrom raises a message after the position of a call: 0 is the running
// function, 1 its caller, and so on. It does not return.
func (vm *VM) ThrowFrom(level int, message string) {
	const width = 60
	position := ""
	if f := vm.luaFrame(level); f != nil {
		position = fmt.Sprintf("%s:%d: ", bytecode.Title(f.function.program.chunk.Name, width), f.line())
	}
	vm.Throw(vm.join([]Value{stringOf(position), stringOf(message)}))
}

// Errorf raises a native function's message, after the position of its caller.
func (vm *VM) Errorf(format string, args ...any) { vm.ThrowFrom(1, fmt.Sprintf(format, args...)) }

// fault raises a message of the interpreter's own.
//
//go:noinline
func (vm *VM) fault(message string) { vm.ThrowFrom(0, message) }

// luaFrame returns the call at a level, or nil unless it is Lua code that still
// has a frame.
func (vm *VM) luaFrame(level int) *frame {
	i := len(vm.frames) - 1
	for ; i >= 0 && level > 0; i-- {
		level -= 1 + vm.frames[i].tailCalls
	}
	if i < 0 || level < 0 || vm.frames[i].function.native != nil {
		return nil
	}
	return &vm.frames[i]
}

// nameless stands for the register of a value that is in none.
const nameless = -1

// misuse raises the error for an action that v, in a register, does not allow.
func (vm *VM) misuse(action string, v Value, register int) {
	if f := vm.luaFrame(0); f != nil {
		if origin, ok := f.function.code.Origin(f.pc-1, register); ok {
			vm.fault(fmt.Sprintf("attempt to %s %s '%s' (a %s value)", action, origin.Kind, origin.Name, v.Kind()))
		}
	}
	vm.fault(fmt.Sprintf("attempt to %s a %s value", action, v.Kind()))
}

// calledAs returns the name by which the running function was called.
func (vm *VM) calledAs() bytecode.Origin {
	if f := vm.luaFrame(1); f != nil {
		switch code := f.function.code; code.Code[f.pc-1].Op {
		case bytecode.Call, bytecode.TailCall, bytecode.IterCall:
			if origin, ok := code.Origin(f.pc-1, int(code.Code[f.pc-1].A)); ok {
				return origin
			}
		}
	}
	return bytecode.Origin{Name: "?"}
}
