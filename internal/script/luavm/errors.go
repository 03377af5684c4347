package luavm

import (
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// A Failure is a Lua error on its way up.
type Failure struct {
	Value lua.LValue // what pcall would return
	// Chunk and Line say where it was raised: Chunk is a name that was given
	// to Compile. Line is 0 if the place is unknown.
	Chunk string
	Line  int
	// Internal marks a Go panic, which is a fault in us and not in the script.
	Internal bool
}

// String implements lua.LValue, so that a Failure can travel on a Lua stack.
func (f *Failure) String() string { return Describe(f.Value) }

// Type implements lua.LValue.
func (f *Failure) Type() lua.LValueType { return lua.LTUserData }

// Throw raises v as an error. It does not return.
func Throw(L *lua.LState, v lua.LValue) { L.Error(&Failure{Value: v}, 0) }

// Errorf raises a message from a built-in function, after the position of
// its caller. It does not return.
func Errorf(L *lua.LState, format string, args ...any) {
	Throw(L, lua.LString(siteAt(L, 1).prefix()+fmt.Sprintf(format, args...)))
}

// CheckLength raises an error if a string of n bytes may not be built.
func CheckLength(L *lua.LState, n int) {
	if n > MaxString {
		Errorf(L, "string length overflow")
	}
}

// unwind is every state's Panic function. The error is on top of the stack:
// a Failure if we raised it, and a string if the instruction loop did.
func unwind(L *lua.LState) {
	at := siteAt(L, 0)
	if at.line == 0 {
		at = siteAt(L, 1)
	}
	failure, ours := L.Get(-1).(*Failure)
	if !ours {
		failure = &Failure{Value: lua.LString(reword(L.Get(-1).String(), siteAt(L, 0)))}
	}
	if failure.Line == 0 {
		failure.Chunk, failure.Line = at.chunk, at.line
	}
	// Given no trace PCall builds one, in time quadratic in the stack's depth.
	panic(&lua.ApiError{Type: lua.ApiErrorRun, Object: failure, StackTrace: "none"})
}

// reword turns a message of gopher-lua's into that of Lua 5.1.
func reword(message string, at site) string {
	message = strings.TrimPrefix(message, " ")
	if position, rest, ok := strings.Cut(message, ": "); ok && strings.HasPrefix(position, compiledName+":") {
		message = rest
	}
	words := strings.Fields(message)
	switch {
	case strings.HasPrefix(message, "attempt to index a non-table object("):
		kind, _, _ := strings.Cut(strings.TrimPrefix(words[5], "object("), ")")
		message = at.misuse("index", 0, kind)
	case message == "attempt to call a non-function object":
		// The other types have a metamethod that reports the error.
		message = at.misuse("call", calleeOperand, "table")
	case message == "__unm undefined":
		message = at.misuse(arithmetic, 0, "table")
	case strings.HasPrefix(message, "cannot perform ") && len(words) == 8:
		if left, right := words[5], words[7]; left == "number" {
			message = at.misuse(arithmetic, 1, right)
		} else {
			message = at.misuse(arithmetic, 0, left)
		}
	case strings.HasPrefix(message, "attempt to compare ") && len(words) == 6 && words[3] == words[5]:
		message = "attempt to compare two " + words[3] + " values"
	case strings.HasPrefix(message, "too many recursions in "):
		message = "loop in " + words[4]
	case message == "registry overflow":
		message = "stack overflow"
	}
	return at.prefix() + message
}

const arithmetic = "perform arithmetic on"

// misuseError raises site.misuse for the caller of a Go function.
func misuseError(L *lua.LState, action string, i int, v lua.LValue) {
	Errorf(L, "%s", siteAt(L, 1).misuse(action, i, v.Type().String()))
}
