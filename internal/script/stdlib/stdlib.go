// Package stdlib has Lua 5.1's base, string, table, math and coroutine
// libraries, as Redis offers them: read-only, and with no way out of the VM.
package stdlib

import "sluice/internal/script/lua"

// Libraries is what the libraries of one VM remember during a run.
type Libraries struct{ random rand48 }

// Open defines the libraries.
func Open(vm *lua.VM) *Libraries {
	l := &Libraries{}
	openBase(vm)
	openString(vm)
	openTable(vm)
	openMath(vm, &l.random)
	openCoroutine(vm)
	return l
}

// Reset forgets the last run.
func (l *Libraries) Reset() { l.random = freshRandom() }
