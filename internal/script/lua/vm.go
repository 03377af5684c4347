// Package lua is the values, tables and interpreter of Lua 5.1, with no library.
//
// A Program is immutable, and any number of VMs may run it at once. A VM belongs
// to one goroutine at a time, and promises that
//   - no value outlives the run that made it, given that the globals are frozen;
//   - a run keeps no more memory than its limit, and an eighth;
//   - no run overflows the Go stack;
//   - Interrupt ends a run promptly, provided that native functions Poll.
//
// A Lua error is a Go panic with a *Failure, which Try and Run recover.
package lua

import (
	"math"
	"sync/atomic"

	"sluice/internal/script/bytecode"
)

// A Program is a chunk that is ready to run.
type Program struct {
	chunk     *bytecode.Chunk
	constants []Value
}

// NewProgram prepares a chunk.
func NewProgram(chunk *bytecode.Chunk) *Program {
	p := &Program{chunk, make([]Value, len(chunk.Constants))}
	for i, constant := range chunk.Constants {
		switch constant := constant.(type) {
		case bool:
			p.constants[i] = Bool(constant)
		case float64:
			p.constants[i] = Number(constant)
		case string:
			p.constants[i] = Constant(constant)
		}
	}
	return p
}

// A VM runs programs, one at a time.
type VM struct {
	thread // the one that is running
	account
	spares

	globals    *Table
	stringMeta *Table
	text       []byte // of the Builders

	nesting     int        // the calls from Go into Lua that are in progress
	running     *Coroutine // nil in the main thread
	yielding    bool
	interrupted atomic.Bool
}

// unlimited is a limit that no run reaches, and that can still be added to.
const unlimited = math.MaxInt / 2

// New returns a VM with no globals. Whatever is made before its first run lasts
// as long as it does, and must be frozen if a script can reach it.
func New() *VM {
	vm := &VM{account: account{limit: unlimited, credit: unlimited}}
	vm.globals = vm.NewTable(0, 0).Freeze()
	return vm
}

// Globals returns the table of global variables, which is frozen.
func (vm *VM) Globals() *Table { return vm.globals }

// SetGlobal gives a global variable a value. One that a run made must be
// replaced before the next run starts.
func (vm *VM) SetGlobal(name, v Value) {
	vm.globals.frozen = false
	vm.Set(vm.globals, name, v)
	vm.globals.frozen = true
}

// SetGlobalsMetatable says what becomes of reading a global that is not defined.
func (vm *VM) SetGlobalsMetatable(meta *Table) { vm.globals.meta = meta }

// SetStringMetatable gives all strings a metatable.
func (vm *VM) SetStringMetatable(meta *Table) { vm.stringMeta = meta }

// Run calls body, which may make values and call functions, within a limit on
// memory in bytes, or none if that is 0. If body fails, Run calls failed. No
// value or string of the run may be used once Run has returned.
func (vm *VM) Run(limit int, body func(), failed func(*Failure)) {
	if vm.arena == nil {
		vm.releasePools() // What they hold so far is to last.
		vm.arena = make([]byte, 0, keptText)
	}
	if limit <= 0 || limit > unlimited {
		limit = unlimited
	}
	first := min(limit, instalment)
	vm.account = account{limit: limit, censusAt: limit, credit: first, granted: first, epoch: vm.epoch}
	if failure := vm.Try(body); failure != nil {
		failed(failure)
	}
	vm.recall()
	vm.thread = thread{stack: emptied(vm.stack, keptStack), frames: emptied(vm.frames[:vm.deepest], keptFrames)}
	if cap(vm.text) > keptText {
		vm.text = nil
	}
	vm.credit = unlimited
}

// Interrupt makes the current run fail, and later ones until ClearInterrupt.
// Unlike the other methods, it may be called from any goroutine.
func (vm *VM) Interrupt() { vm.interrupted.Store(true) }

// ClearInterrupt undoes Interrupt.
func (vm *VM) ClearInterrupt() { vm.interrupted.Store(false) }

// Poll ends an interrupted run. Whatever can take long calls it now and then.
func (vm *VM) Poll() {
	if vm.interrupted.Load() {
		vm.stop()
	}
}

//go:noinline
func (vm *VM) stop() { panic(vm.failure(Constant("interrupted"), Interrupted)) }
