// Package compile translates Lua 5.1 into bytecode, in time proportional to the
// source. It has no state, so any number of goroutines may compile at once.
package compile

import (
	"errors"
	"fmt"
	"slices"

	"sluice/internal/script/bytecode"
	"sluice/internal/script/syntax"
)

// maxDepth bounds the recursion over chains such as a+b+c and a.b.c, which the
// parser reads in a loop.
const maxDepth = 20_000

// Source compiles a chunk. Errors start with its name and a line.
func Source(source, name string) (*bytecode.Chunk, error) {
	chunk, err := translate(source, name)
	if fault, ok := errors.AsType[*syntax.Error](err); ok {
		const width = 80
		return nil, fmt.Errorf("%s:%d: %w", bytecode.Title(name, width), fault.Line, fault)
	}
	return chunk, err
}

// Workspace returns roughly how many bytes it may take to compile a source.
func Workspace(source string) int {
	const perToken = 100
	return 2*len(source) + perToken*min(len(source), syntax.MaxTokens)
}

func translate(source, name string) (chunk *bytecode.Chunk, err error) {
	tree, err := syntax.Parse(source)
	if err != nil {
		return nil, err
	}
	defer syntax.Catch(&err)
	u := &unit{chunk: &bytecode.Chunk{Name: name, Size: len(name)}, line: 1, constants: syntax.Memo[any, int32]{}}
	u.chunk.Main = u.function(tree)
	return u.chunk, nil
}

type (
	register    = uint8
	instruction = bytecode.Instruction
)

// A unit is a chunk that is being compiled.
type unit struct {
	chunk     *bytecode.Chunk
	constants syntax.Memo[any, int32]
	line      int // of the next instruction
	depth     int
}

// A generator writes the code of one function. It uses registers as a stack:
// the visible locals, and above them the operands that are waiting.
type generator struct {
	*unit
	tree *syntax.Function
	out  *bytecode.Function
	free register // the lowest that is not in use
	exit *label   // of the innermost loop
}

func (u *unit) function(tree *syntax.Function) *bytecode.Function {
	f := &bytecode.Function{Params: len(tree.Params), Variadic: tree.Variadic}
	g := generator{unit: u, tree: tree, out: f}
	g.bind(g.reserve(len(tree.Params)), tree.Params...)
	if tree.Arg != nil && tree.Arg.Used {
		if tree.UsesVarargs {
			g.emit(instruction{Op: bytecode.LoadNils, A: g.free, B: 1})
		} else {
			g.emit(instruction{Op: bytecode.ArgTable, A: g.free})
		}
		g.bind(g.reserve(1), tree.Arg)
	}
	g.block(tree.Body)
	g.emit(instruction{Op: bytecode.Return})

	const perFunction, perInstruction, perOrigin = 200, 16, 24
	f.Code, f.Lines, f.Origins = slices.Clone(f.Code), slices.Clone(f.Lines), slices.Clone(f.Origins)
	u.chunk.Size += perFunction + perInstruction*len(f.Code) + perOrigin*len(f.Origins)
	return f
}

func (u *unit) fail(message string) { panic(&syntax.Error{Line: u.line, Message: message}) }

func (u *unit) descend() {
	if u.depth++; u.depth > maxDepth {
		u.fail("chunk has too many syntax levels")
	}
}

func (u *unit) constant(value any) int32 {
	k, ok := u.constants[value]
	if !ok {
		const perConstant = 48
		k = int32(len(u.chunk.Constants))
		u.constants.Put(value, k)
		u.chunk.Constants = syntax.Append(u.chunk.Constants, value)
		text, _ := value.(string)
		u.chunk.Size += perConstant + len(text)
	}
	return k
}

// reserve takes n registers and returns the first.
func (g *generator) reserve(n int) register {
	g.touch(n)
	g.free += register(n)
	return g.free - register(n)
}

// touch makes room in the frame for n registers above those in use.
func (g *generator) touch(n int) {
	if int(g.free)+n > bytecode.MaxRegisters {
		g.fail("function or expression too complex")
	}
	g.out.Registers = max(g.out.Registers, int(g.free)+n)
}

// inCell reports whether closures must share v, and not merely copy it.
func inCell(v *syntax.Variable) bool { return v.Captured && v.Assigned }

// bind makes variables of the values in the registers from first on.
func (g *generator) bind(first register, variables ...*syntax.Variable) {
	for i, v := range variables {
		if v.Register = first + register(i); inCell(v) {
			g.emit(instruction{Op: bytecode.Box, A: first + register(i)})
		}
	}
}

// locate returns the register of a variable of this function, or else its index
// among the upvalues.
func (g *generator) locate(v *syntax.Variable) (index uint8, inRegister bool) {
	if v.Owner == g.tree {
		return v.Register, true
	}
	return uint8(slices.Index(g.tree.Upvalues, v)), false
}

func (g *generator) here() int32 { return int32(len(g.out.Code)) }

func (g *generator) emit(in instruction) {
	g.out.Code, g.out.Lines = syntax.Append(g.out.Code, in), syntax.Append(g.out.Lines, int32(g.line))
}

// emitAt emits an instruction that can fail, and so needs its own line.
func (g *generator) emitAt(line int, in instruction) {
	g.line = line
	g.emit(in)
}

// A label is a place further on, and the jumps that wait to learn where it is.
type label []int32

func (g *generator) emitJump(in instruction, to *label) {
	*to = append(*to, g.here())
	g.emit(in)
}

func (g *generator) place(l label) {
	for _, pc := range l {
		g.out.Code[pc].Target = g.here()
	}
}

// describe notes, for the next instruction's errors, that r has the value of e.
func (g *generator) describe(r register, e syntax.Expr) {
	switch e := bare(e).(type) {
	case *syntax.Local:
		if e.Owner == g.tree {
			g.name(r, bytecode.Local, e.Name)
		} else {
			g.name(r, bytecode.Upvalue, e.Name)
		}
	case *syntax.Global:
		g.name(r, bytecode.Global, e.Name)
	case *syntax.Index:
		name, ok := literal[string](e.Key)
		if !ok {
			name = "?"
		}
		g.name(r, bytecode.Field, name)
	}
}

func (g *generator) name(r register, kind bytecode.OriginKind, name string) {
	g.out.Origins = syntax.Append(g.out.Origins, bytecode.Origin{PC: g.here(), Register: r, Kind: kind, Name: name})
}

// bare strips parentheses, for where only one value is wanted anyway.
func bare(e syntax.Expr) syntax.Expr {
	for {
		paren, ok := e.(*syntax.Paren)
		if !ok {
			return e
		}
		e = paren.Inner
	}
}

// literal returns the value of e if it is a literal of type T.
func literal[T string | float64](e syntax.Expr) (value T, ok bool) {
	if l, isLiteral := bare(e).(*syntax.Literal); isLiteral {
		value, ok = l.Value.(T)
	}
	return value, ok
}

func flag(b bool) uint8 {
	if b {
		return 1
	}
	return 0
}
