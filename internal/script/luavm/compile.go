package luavm

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"
)

const (
	// compiledName is the name under which gopher-lua knows every chunk.
	compiledName = "chunk"

	// maxDepth keeps the recursive rewriter and compiler within the Go stack.
	maxDepth = 1000
	// maxNodes and maxInstructions keep labels and jumps within the 17 bits
	// that gopher-lua stores without checking.
	maxNodes        = 60000
	maxInstructions = 1<<17 - 1
	maxUpvalues     = 60
	// maxTokens bounds the parser's memory, which is hundreds of bytes a token.
	maxTokens = 200000
)

// A syntaxError is why a chunk does not compile.
type syntaxError struct {
	line    int
	message string
}

// Compile translates source into a function. As in Lua, errors show a name
// that starts with "@" or "=" without that, and quote any other.
func (vm *VM) Compile(source, name string) (chunk *lua.LFunction, err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case syntaxError:
			err = fmt.Errorf("%s:%d: %s", displayName(name), r.line&(1<<lineBits-1), r.message)
		default:
			err = fmt.Errorf("%s: internal error in the compiler: %v", displayName(name), r)
		}
	}()
	limitTokens(source)
	tree, err := parse.Parse(strings.NewReader(source), compiledName)
	if err != nil {
		panic(explain(err, source))
	}
	digest := sha256.Sum256([]byte(source))
	r := &rewriter{
		vm:     vm,
		info:   &chunkInfo{name: name, operations: []operation{{}}},
		scopes: map[string][]int{},
		salt:   string(digest[:]),
		linked: map[lua.LValue]*lua.LFunction{},
	}
	proto, err := lua.Compile(r.block(tree), compiledName)
	if err != nil {
		panic(explain(err, source))
	}
	proto.IsVarArg &^= lua.VarArgNeedsArg // A chunk has no "arg" table to build.
	r.link(proto, &lua.LUserData{Value: r.info})
	return vm.root.NewFunctionFromProto(proto), nil
}

func limitTokens(source string) {
	if len(source) <= maxTokens {
		return
	}
	scanner, lexer := parse.NewScanner(strings.NewReader(source), compiledName), &parse.Lexer{}
	for range maxTokens {
		if token, err := scanner.Scan(lexer); err != nil || token.Type == parse.EOF {
			return // The parser will meet the same error.
		}
	}
	panic(syntaxError{max(scanner.Pos.Line, 1), "chunk is too long"})
}

// displayName is how errors refer to a chunk that was loaded under name.
func displayName(name string) string {
	const width = 43
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		return name[1:min(len(name), 60)]
	}
	line, _, _ := strings.Cut(name[:min(len(name), width)], "\n")
	if line != name {
		line += "..."
	}
	return `[string "` + line + `"]`
}

func explain(err error, source string) syntaxError {
	if e, ok := errors.AsType[*lua.CompileError](err); ok {
		return syntaxError{max(e.Line, 1), e.Message}
	}
	e, ok := errors.AsType[*parse.Error](err)
	switch {
	case !ok:
		return syntaxError{1, err.Error()}
	case e.Pos.Line == parse.EOF:
		return syntaxError{strings.Count(source, "\n") + 1, e.Message + " near '<eof>'"}
	}
	return syntaxError{e.Pos.Line, fmt.Sprintf("%s near '%.80s'", e.Message, e.Token)}
}

// link finishes a compiled function and those inside it.
func (r *rewriter) link(proto *lua.FunctionProto, info lua.LValue) {
	if len(proto.Code) > maxInstructions {
		panic(syntaxError{max(proto.LineDefined, 1), "function is too long"})
	}
	if len(proto.DbgUpvalues) > maxUpvalues {
		panic(syntaxError{proto.LineDefined, fmt.Sprintf("function has more than %d upvalues", maxUpvalues)})
	}
	for i, constant := range proto.Constants {
		if fn := r.linked[constant]; fn != nil {
			proto.Constants[i] = fn
		}
	}
	proto.Constants = append(proto.Constants, info)

	// The compiler leaves kilobytes of spare capacity in every function.
	proto.Code = slices.Clone(proto.Code)
	proto.DbgSourcePositions = slices.Clone(proto.DbgSourcePositions)
	proto.DbgCalls, proto.DbgLocals = nil, nil

	for pc, instruction := range proto.Code {
		proto.Code[pc] = hintTableSize(instruction)
	}
	for _, inner := range proto.FunctionPrototypes {
		r.link(inner, info)
	}
}

// hintTableSize makes "{}" ask for a small table. Without a hint, the first
// store allocates room for 32 elements or 32 fields.
func hintTableSize(instruction uint32) uint32 {
	const (
		opcodeShift = 26
		bothHints   = 1<<18 - 1
		smallHints  = 1<<9 | 4 // one field, four elements
	)
	if int(instruction>>opcodeShift) == lua.OP_NEWTABLE && instruction&bothHints == 0 {
		return instruction | smallHints
	}
	return instruction
}
