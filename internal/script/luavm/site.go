package luavm

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"
)

// A site is a place in a chunk where an operation can fail.
//
// All that gopher-lua reveals about an instruction is its line. So the
// rewriter puts an index into chunkInfo.operations in a line's upper bits.
type site struct {
	chunk string
	line  int // 0 in a Go function
	operation
}

// An operation is what the rewriter knew about an expression.
type operation struct {
	operands  []string // such as "local 'x'"; empty where one has no name
	statement bool     // a call whose results are dropped
}

const (
	lineBits = 32
	// calleeOperand is the function of a call. Operand 0 is the receiver.
	calleeOperand = 1
)

// chunkInfo is the value of the last constant of each function in a chunk.
type chunkInfo struct {
	name       string
	operations []operation
}

// siteAt returns what the function level frames up the stack is executing.
func siteAt(L *lua.LState, level int) site {
	frame, ok := L.GetStack(level)
	if !ok {
		return site{}
	}
	v, err := L.GetInfo("fl", frame, nil)
	fn, ok := v.(*lua.LFunction)
	if err != nil || !ok || fn.IsG {
		return site{}
	}
	constants := fn.Proto.Constants
	info := constants[len(constants)-1].(*lua.LUserData).Value.(*chunkInfo)
	return site{info.name, frame.CurrentLine & (1<<lineBits - 1), info.operations[frame.CurrentLine>>lineBits]}
}

// ResultsDropped reports whether the running built-in function was called as
// a statement, so that it need not build its results.
func ResultsDropped(L *lua.LState) bool { return siteAt(L, 1).statement }

func (s site) prefix() string {
	if s.line == 0 {
		return ""
	}
	return fmt.Sprintf("%s:%d: ", displayName(s.chunk), s.line)
}

func (s site) operand(i int) string {
	if i < len(s.operands) {
		return s.operands[i]
	}
	return ""
}

// misuse says that operand i is of a kind that does not allow an action.
func (s site) misuse(action string, i int, kind string) string {
	if name := s.operand(i); name != "" {
		return fmt.Sprintf("attempt to %s %s (a %s value)", action, name, kind)
	}
	return fmt.Sprintf("attempt to %s a %s value", action, kind)
}
