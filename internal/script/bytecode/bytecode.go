// Package bytecode is what the compiler makes and the interpreter runs: code
// for a machine in which each call has up to 255 registers.
//
// A closure gets a copy of each outer variable that it uses. A variable that is
// both captured and assigned to lives in a cell, and it is the cell that its
// register holds and closures copy. So nothing ever points into the stack.
package bytecode

import (
	"cmp"
	"slices"
	"strings"
)

// An Op is an operation. Below, A, B and C stand for the registers that those
// fields name, K for the constant, and a, b, c and k for the fields themselves.
type Op uint8

// The operations.
const (
	Move     Op = iota // A = B
	Load               // A = K
	LoadNils           // b registers from A = nil

	Box        // A = a new cell that holds A
	GetCell    // A = what the cell B holds
	SetCell    // the cell B holds A
	GetUpvalue // A = upvalue b
	GetUpCell  // A = what the cell in upvalue b holds
	SetUpCell  // the cell in upvalue b holds A
	GetGlobal  // A = the global named K
	SetGlobal  // the global named K = A

	GetField  // A = B[K], where K is a string
	GetIndex  // A = B[C]
	GetMethod // A, A+1 = B[K], B
	SetField  // B[K] = A, where K is a string
	SetIndex  // B[C] = A
	NewTable  // A = a table with room for k elements and b fields
	SetList   // A[k+1], A[k+2]... = the b registers after A

	Add // A = B + C
	Sub
	Mul
	Div
	Mod
	Pow
	AddK // A = B + K, where K is a number; K + B if c is 1
	SubK
	MulK
	DivK
	ModK
	PowK
	Negate // A = -B
	Not    // A = not B
	Length // A = #B
	Concat // A = B .. B+1 .. and so on up to C

	Jump // go to Target
	Loop // the same, backwards

	// These go to Target if their test's outcome is c, with 1 for true.
	IfTrue     // A
	IfEqual    // A == B
	IfLess     // A < B
	IfAtMost   // A <= B
	IfEqualK   // A == K
	IfLessK    // A < K, where K is a number, as in the next three
	IfAtMostK  // A <= K
	IfGreaterK // A > K
	IfAtLeastK // A >= K

	// A for loop keeps its state in A to A+2, and its variables after that.
	ForPrepare  // check the first value, limit and step, and go to ForStep at Target
	ForStep     // advance, and go to Target unless past the limit
	IterPrepare // go to IterCall at Target
	IterCall    // set c variables from the iterator; IterTest follows, and has the same Target
	IterTest    // go to Target unless the first variable is nil

	Closure  // A = a closure of inner function k
	Varargs  // c registers from A = ...
	ArgTable // A = {n = select('#', ...), ...}
	Call     // c registers from A = A(the b registers after A)
	TailCall // return A(the b registers after A); a Return of Many follows
	Return   // return b registers from A
)

const (
	// MaxRegisters is how many a function may use.
	MaxRegisters = 254
	// Many is a count of values that is known only when running. An instruction
	// that yields Many is followed directly by the one that takes them.
	Many = 255
)

// An Instruction is an operation and its operands.
type Instruction struct {
	Op      Op
	A, B, C uint8
	K       int32
	Target  int32
}

// A Chunk is compiled source. Nothing changes it.
type Chunk struct {
	Name      string // as given to the compiler
	Main      *Function
	Constants []any // each nil, a bool, a float64 or a string
	Size      int   // roughly, in bytes
}

// A Function is the code of one function.
type Function struct {
	Code      []Instruction
	Params    int
	Registers int
	Variadic  bool
	Captures  []Capture
	Inner     []*Function

	// For error messages.
	Lines   []int32  // of each instruction
	Origins []Origin // in the order of the instructions
}

// A Capture says where a new closure finds an upvalue: in a register of the
// function that makes it, or among that function's own upvalues.
type Capture struct {
	InRegister bool
	Index      uint8
}

// An Origin says where the value in a register came from, at one instruction.
type Origin struct {
	PC       int32
	Register uint8
	Kind     OriginKind
	Name     string
}

// An OriginKind is a kind of name.
type OriginKind uint8

// The kinds of name.
const (
	Local OriginKind = iota
	Upvalue
	Global
	Field
	Method
)

func (k OriginKind) String() string {
	return [...]string{"local", "upvalue", "global", "field", "method"}[k]
}

// Origin returns what is known of a register that instruction pc reads.
func (f *Function) Origin(pc, register int) (Origin, bool) {
	i, _ := slices.BinarySearchFunc(f.Origins, pc, func(o Origin, pc int) int { return cmp.Compare(int(o.PC), pc) })
	for ; i < len(f.Origins) && int(f.Origins[i].PC) == pc; i++ {
		if int(f.Origins[i].Register) == register {
			return f.Origins[i], true
		}
	}
	return Origin{}, false
}

// Title is how a message of limited width refers to a chunk. As in Lua, a name
// that starts with "@" or "=" is shown without that, and any other is quoted.
func Title(name string, width int) string {
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		return name[1:min(len(name), width)]
	}
	const decoration = 17
	line := name[:min(len(name), width-decoration)]
	if end := strings.IndexAny(line, "\r\n"); end >= 0 {
		line = line[:end]
	}
	if line != name {
		line += "..."
	}
	return `[string "` + line + `"]`
}
