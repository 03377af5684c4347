package luavm

import (
	"slices"
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// A rewriter turns a syntax tree into one that gopher-lua compiles and runs
// with the meaning that Lua 5.1 gives to the original. It also puts a poll in
// every loop and function, which is cheaper than a check per instruction.
type rewriter struct {
	vm   *VM
	info *chunkInfo

	// scopes has, for each name, the function depths of its visible locals.
	scopes    map[string][]int
	declared  []string // the visible locals, innermost last
	functions int      // how many functions enclose the current node
	closures  int      // how many functions have been seen so far

	depth, nodes int

	// A Go function is compiled as a string constant, which link replaces.
	// Those strings start with the source's hash, which it cannot contain.
	salt   string
	linked map[lua.LValue]*lua.LFunction
}

// enter counts a node. The caller decrements depth when it is done.
func (r *rewriter) enter(node ast.PositionHolder) {
	r.depth++
	r.nodes++
	if r.depth > maxDepth {
		panic(syntaxError{node.Line(), "chunk has too many syntax levels"})
	}
	if r.nodes > maxNodes {
		panic(syntaxError{node.Line(), "chunk is too long"})
	}
}

func (r *rewriter) declare(names ...string) {
	for _, name := range names {
		r.scopes[name] = append(r.scopes[name], r.functions)
	}
	r.declared = append(r.declared, names...)
}

// forget ends the scope of all but the first n visible locals.
func (r *rewriter) forget(n int) {
	for _, name := range r.declared[n:] {
		r.scopes[name] = r.scopes[name][:len(r.scopes[name])-1]
	}
	r.declared = r.declared[:n]
}

// block rewrites statements in a new scope that starts with the given locals.
func (r *rewriter) block(stmts []ast.Stmt, locals ...string) []ast.Stmt {
	defer r.forget(len(r.declared))
	r.declare(locals...)
	return r.stmts(stmts)
}

func (r *rewriter) stmts(stmts []ast.Stmt) []ast.Stmt {
	for i, s := range stmts {
		r.enter(s)
		stmts[i] = r.stmt(s)
		r.depth--
	}
	return stmts
}

func (r *rewriter) stmt(s ast.Stmt) ast.Stmt {
	switch s := s.(type) {
	case *ast.AssignStmt:
		return r.assign(s)
	case *ast.LocalAssignStmt:
		r.local(s)
	case *ast.FuncDefStmt:
		return r.assign(definition(s))
	case *ast.FuncCallStmt:
		s.Expr = r.expr(s.Expr)
		r.info.operations[s.Expr.Line()>>lineBits].statement = true
	case *ast.ReturnStmt:
		r.exprs(s.Exprs)
	case *ast.DoBlockStmt:
		s.Stmts = r.block(s.Stmts)
	case *ast.IfStmt:
		s.Condition, s.Then, s.Else = r.expr(s.Condition), r.block(s.Then), r.block(s.Else)
	case *ast.WhileStmt:
		// The poll goes first, as the compiler mistakes the target of a
		// backward jump if that is itself a jump.
		polled := at(s, &ast.UnaryNotOpExpr{Expr: r.callGo(s, r.vm.support.poll)})
		s.Condition = at(s, &ast.LogicalOpExpr{Operator: "and", Lhs: polled, Rhs: r.expr(s.Condition)})
		s.Stmts = r.loopBody(s, s.Stmts)
	case *ast.RepeatStmt:
		// The condition sees the body's locals.
		visible, closures := len(r.declared), r.closures
		body := r.stmts(s.Stmts)
		s.Condition = r.expr(s.Condition)
		s.Stmts = r.polled(s, r.closingOnBreak(s, body, closures))
		r.forget(visible)
	case *ast.NumberForStmt:
		s.Init, s.Limit = r.bound(s.Init, "initial value"), r.bound(s.Limit, "limit")
		if s.Step != nil {
			s.Step = r.bound(s.Step, "step")
		}
		s.Stmts = r.polled(s, r.loopBody(s, s.Stmts, s.Name))
	case *ast.GenericForStmt:
		// Only a lone call reliably sets all three of the loop's hidden variables.
		if r.exprs(s.Exprs); len(s.Exprs) > 1 || !isMultiple(s.Exprs[0]) {
			s.Exprs = []ast.Expr{spread(r.callGo(s, r.vm.support.identity, s.Exprs...))}
		}
		s.Stmts = r.polled(s, r.loopBody(s, s.Stmts, s.Names...))
	case *ast.GotoStmt, *ast.LabelStmt:
		panic(syntaxError{s.Line(), "Lua 5.1 has no goto or labels"})
	}
	return s
}

func (r *rewriter) polled(where ast.PositionHolder, body []ast.Stmt) []ast.Stmt {
	poll := at(where, &ast.FuncCallStmt{Expr: r.callGo(where, r.vm.support.poll)})
	return slices.Insert(body, 0, ast.Stmt(poll))
}

func (r *rewriter) loopBody(loop ast.Stmt, body []ast.Stmt, locals ...string) []ast.Stmt {
	closures := r.closures
	return r.closingOnBreak(loop, r.block(body, locals...), closures)
}

// closingOnBreak makes break detach closures from the variables that it
// leaves. The compiler does so only if it has already seen a closure capture
// one of the loop's outermost block, so a body with closures starts with one.
func (r *rewriter) closingOnBreak(loop ast.Stmt, body []ast.Stmt, closuresBefore int) []ast.Stmt {
	if r.closures == closuresBefore {
		return body
	}
	const name = "(captured)"
	use := at(loop, &ast.ReturnStmt{Exprs: []ast.Expr{at(loop, &ast.IdentExpr{Value: name})}})
	closure := at(loop, &ast.FunctionExpr{ParList: &ast.ParList{}, Stmts: []ast.Stmt{use}})
	capture := at(loop, &ast.LocalAssignStmt{Names: []string{name}, Exprs: []ast.Expr{closure}})
	return slices.Insert(body, 0, ast.Stmt(capture))
}

// bound lets an operand of a numeric for be a string that spells a number.
func (r *rewriter) bound(e ast.Expr, role string) ast.Expr {
	switch e.(type) {
	case *ast.NumberExpr, *ast.UnaryLenOpExpr:
		return r.expr(e)
	}
	return r.callGo(e, r.vm.support.loopBound, at(e, &ast.StringExpr{Value: role}), single(r.expr(e)))
}

func (r *rewriter) local(s *ast.LocalAssignStmt) {
	// The parser gives a last line to "local function f" and to no other form.
	if s.LastLine() != 0 {
		r.declare(s.Names...)
		r.exprs(s.Exprs)
		return
	}
	r.exprs(s.Exprs)
	r.declare(s.Names...)
	if len(s.Exprs) != 1 {
		return
	}
	// The compiler would take "local f = function" for that form, and let
	// the body see the new f.
	if _, ok := s.Exprs[0].(*ast.FunctionExpr); ok {
		s.Exprs = append(s.Exprs, at(s, &ast.NilExpr{}))
	}
}

// definition spells "function a.b:c() end" as the assignment that it is.
func definition(s *ast.FuncDefStmt) *ast.AssignStmt {
	target := s.Name.Func
	if target == nil {
		target = at(s, &ast.AttrGetExpr{Object: s.Name.Receiver, Key: at(s, &ast.StringExpr{Value: s.Name.Method})})
		s.Func.ParList.Names = slices.Insert(s.Func.ParList.Names, 0, "self")
	}
	return at(s, &ast.AssignStmt{Lhs: []ast.Expr{target}, Rhs: []ast.Expr{s.Func}})
}

// assign evaluates everything into temporaries before it stores anything,
// unless the assignment is simple. The compiler computes straight into a local
// that is assigned, even while its old value is still needed.
func (r *rewriter) assign(s *ast.AssignStmt) ast.Stmt {
	for i, target := range s.Lhs {
		if name, ok := target.(*ast.IdentExpr); ok && r.isGlobal(name) {
			key := at(name, &ast.StringExpr{Value: name.Value})
			s.Lhs[i] = at(name, &ast.AttrGetExpr{Object: r.callGo(name, r.vm.support.globals), Key: key})
		} else {
			s.Lhs[i] = r.expr(target)
		}
	}
	r.exprs(s.Rhs)
	if isSimple(s) {
		spread(s.Rhs[0]) // One value is taken anyway, and on a safer path.
		return s
	}

	var body []ast.Stmt
	temporaries := 0
	hold := func(n int, values ...ast.Expr) (held []ast.Expr) {
		local := at(s, &ast.LocalAssignStmt{Exprs: values})
		for range n {
			temporaries++
			name := "(temporary " + strconv.Itoa(temporaries) + ")"
			local.Names = append(local.Names, name)
			held = append(held, at(s, &ast.IdentExpr{Value: name}))
		}
		body = append(body, local)
		return held
	}
	for _, target := range s.Lhs {
		if field, ok := target.(*ast.AttrGetExpr); ok {
			held := hold(2, field.Object, field.Key)
			field.Object, field.Key = held[0], held[1]
		}
	}
	for i, value := range slices.Backward(hold(len(s.Lhs), s.Rhs...)) {
		body = append(body, at(s, &ast.AssignStmt{Lhs: s.Lhs[i : i+1], Rhs: []ast.Expr{value}}))
	}
	return at(s, &ast.DoBlockStmt{Stmts: body})
}

func isSimple(s *ast.AssignStmt) bool {
	if len(s.Lhs) > 1 || len(s.Rhs) > 1 {
		return false
	}
	if field, ok := s.Lhs[0].(*ast.AttrGetExpr); ok {
		// A store cannot address a constant, which these may turn out to be.
		switch field.Object.(type) {
		case ast.ConstExpr, *ast.ArithmeticOpExpr, *ast.UnaryMinusOpExpr:
			return false
		}
		return true
	}
	_, logical := s.Rhs[0].(*ast.LogicalOpExpr)
	return !logical
}

// at gives a new node the line of an existing one.
func at[N ast.PositionHolder](where ast.PositionHolder, node N) N {
	node.SetLine(where.Line() & (1<<lineBits - 1))
	return node
}
