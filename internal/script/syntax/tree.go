// Package syntax parses Lua 5.1 into a tree whose names are resolved.
//
// Parsing takes time and memory in proportion to the source, and its errors are
// worded as Lua's. Names and strings are copies, which do not keep the source alive.
package syntax

// An Error is why a chunk does not compile.
type Error struct {
	Line    int
	Message string
}

func (e *Error) Error() string { return e.Message }

// A Variable is one declaration of a local name.
type Variable struct {
	Name     string
	Owner    *Function
	Used     bool
	Captured bool  // an inner function uses it
	Assigned bool  // after its declaration
	Register uint8 // in its owner's frame; for the compiler to fill in

	shadowed *Variable // what the name meant before
}

// An Expr is an expression: one of the types from Literal to Function, by pointer.
// The Line of each is where Lua would report its failure.
type Expr interface{ isExpr() }

type (
	// A Literal holds nil, a bool, a float64 or a string.
	Literal struct{ Value any }
	// Varargs is "...".
	Varargs struct{}
	// A Local names a variable of this function or of one around it.
	Local struct{ *Variable }
	// A Global is any other name.
	Global struct {
		Name string
		Line int
	}
	// An Index is Object[Key].
	Index struct {
		Object, Key Expr
		Line        int
	}
	// A Call is Callee(Args), or Callee:Method(Args) if there is a Method.
	Call struct {
		Callee Expr
		Method string
		Args   []Expr
		Line   int
	}
	// A Paren is an expression in parentheses, which has exactly one value.
	Paren struct{ Inner Expr }
	// A Unary applies Minus, Not or Length.
	Unary struct {
		Op      Token
		Operand Expr
		Line    int
	}
	// A Binary applies any other operator.
	Binary struct {
		Op          Token
		Left, Right Expr
		Line        int
	}
	// A Table is a constructor.
	Table struct{ Fields []Field }
	// A Function is a function's definition, or a whole chunk.
	Function struct {
		Params   []*Variable
		Variadic bool
		// Arg is the local "arg" of a variadic function other than a chunk. It
		// holds the extra arguments, unless the function UsesVarargs.
		Arg         *Variable
		UsesVarargs bool
		Upvalues    []*Variable // the variables of outer functions that it needs
		Body        Block
		Line        int // 0 for a chunk
	}
)

// A Field is an item of a constructor. A positional one has no Key.
type Field struct {
	Key, Value Expr
	Line       int
}

// A Block is the statements of one scope.
type Block []Stmt

// A Stmt is a statement: a Block, a *Call or one of the types below, by pointer.
type Stmt interface{ isStmt() }

type (
	// Declare is "local Variables = Values".
	Declare struct {
		Variables []*Variable
		Values    []Expr
		Line      int
	}
	// DeclareFunction is "local function".
	DeclareFunction struct {
		Variable *Variable
		Function *Function
	}
	// Assign is "Targets = Values". A target is a Local, a Global or an Index.
	Assign struct {
		Targets, Values []Expr
		Line            int
	}
	// If runs the first of Bodies whose condition holds, or else Else.
	If struct {
		Conditions []Expr
		Bodies     []Block
		Else       Block
	}
	// While is a loop that tests first.
	While struct {
		Condition Expr
		Body      Block
		Line      int
	}
	// Repeat is a loop that tests last, in the scope of its Body.
	Repeat struct {
		Body  Block
		Until Expr
		Line  int
	}
	// NumericFor is "for Variable = First, Limit, Step".
	NumericFor struct {
		Variable           *Variable
		First, Limit, Step Expr
		Body               Block
		Line               int
	}
	// GenericFor is "for Variables in Values".
	GenericFor struct {
		Variables []*Variable
		Values    []Expr
		Body      Block
		Line      int
	}
	// Return ends a function.
	Return struct{ Values []Expr }
	// Break ends the innermost loop.
	Break struct{}
)

func (*Literal) isExpr()  {}
func (*Varargs) isExpr()  {}
func (*Local) isExpr()    {}
func (*Global) isExpr()   {}
func (*Index) isExpr()    {}
func (*Call) isExpr()     {}
func (*Paren) isExpr()    {}
func (*Unary) isExpr()    {}
func (*Binary) isExpr()   {}
func (*Table) isExpr()    {}
func (*Function) isExpr() {}

func (Block) isStmt()            {}
func (*Call) isStmt()            {}
func (*Declare) isStmt()         {}
func (*DeclareFunction) isStmt() {}
func (*Assign) isStmt()          {}
func (*If) isStmt()              {}
func (*While) isStmt()           {}
func (*Repeat) isStmt()          {}
func (*NumericFor) isStmt()      {}
func (*GenericFor) isStmt()      {}
func (*Return) isStmt()          {}
func (*Break) isStmt()           {}
