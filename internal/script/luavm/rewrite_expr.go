package luavm

import (
	"fmt"
	"slices"
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

func (r *rewriter) exprs(list []ast.Expr) {
	for i, e := range list {
		list[i] = r.expr(e)
	}
}

func (r *rewriter) expr(e ast.Expr) ast.Expr {
	r.enter(e)
	defer func() { r.depth-- }()
	switch e := e.(type) {
	case *ast.NumberExpr:
		f, ok := ParseNumber(e.Value)
		if !ok {
			panic(syntaxError{e.Line(), fmt.Sprintf("malformed number near '%.80s'", e.Value)})
		}
		e.Value = strconv.FormatFloat(f, 'e', -1, 64) // Never taken for octal.
	case *ast.AttrGetExpr:
		r.mark(e, r.names(e.Object))
		e.Object, e.Key = r.expr(e.Object), r.expr(e.Key)
	case *ast.FuncCallExpr:
		r.call(e)
	case *ast.FunctionExpr:
		r.function(e)
	case *ast.TableExpr:
		return r.table(e)
	case *ast.LogicalOpExpr:
		e.Lhs, e.Rhs = r.expr(e.Lhs), r.expr(e.Rhs)
	case *ast.RelationalOpExpr:
		e.Lhs, e.Rhs = r.expr(e.Lhs), r.expr(e.Rhs)
	case *ast.ArithmeticOpExpr:
		if e.Operator == "%" {
			return r.operator(e, r.vm.support.modulo, e.Lhs, e.Rhs)
		}
		r.mark(e, r.names(e.Lhs, e.Rhs))
		e.Lhs, e.Rhs = r.expr(e.Lhs), r.expr(e.Rhs)
	case *ast.StringConcatOpExpr:
		return r.operator(e, r.vm.support.concat, concatOperands(e)...)
	case *ast.UnaryLenOpExpr:
		return r.operator(e, r.vm.support.length, e.Expr)
	case *ast.UnaryMinusOpExpr:
		r.mark(e, r.names(e.Expr))
		e.Expr = r.expr(e.Expr)
	case *ast.UnaryNotOpExpr:
		e.Expr = r.expr(e.Expr)
	}
	return e
}

func concatOperands(e ast.Expr) (operands []ast.Expr) {
	for {
		pair, ok := e.(*ast.StringConcatOpExpr)
		if !ok {
			return append(operands, e)
		}
		operands, e = append(operands, pair.Lhs), pair.Rhs
	}
}

// operator replaces e with a call of the Go function that implements it.
func (r *rewriter) operator(e ast.Expr, fn *lua.LFunction, operands ...ast.Expr) ast.Expr {
	names := r.names(operands...)
	r.exprs(operands)
	single(operands[len(operands)-1])
	call := r.callGo(e, fn, operands...)
	r.mark(call, names)
	return call
}

func (r *rewriter) call(e *ast.FuncCallExpr) {
	if e.Func == nil {
		r.mark(e, []string{r.name(e.Receiver), "method '" + e.Method + "'"})
		e.Receiver = r.expr(e.Receiver)
	} else {
		r.mark(e, []string{calleeOperand: r.name(e.Func)})
		if fn, ok := r.resolve(e.Func).(*lua.LFunction); ok {
			e.Func = r.constant(e, fn)
		} else {
			e.Func = r.expr(e.Func)
		}
	}
	r.exprs(e.Args)
}

// resolve returns the value of a global or of a library's field, or else nil.
// Built-in functions never change, so calls need not look them up.
func (r *rewriter) resolve(e ast.Expr) lua.LValue {
	switch e := e.(type) {
	case *ast.IdentExpr:
		if r.isGlobal(e) {
			return r.vm.globals.RawGetString(e.Value)
		}
	case *ast.AttrGetExpr:
		object, _ := e.Object.(*ast.IdentExpr)
		key, _ := e.Key.(*ast.StringExpr)
		if object == nil || key == nil {
			break
		}
		if view, ok := r.resolve(object).(*lua.LTable); ok && r.vm.views[view] != nil {
			return r.vm.views[view].RawGetString(key.Value)
		}
	}
	return lua.LNil
}

func (r *rewriter) function(e *ast.FunctionExpr) {
	r.closures++
	r.functions++
	locals := e.ParList.Names
	if e.ParList.HasVargs {
		locals = append(slices.Clip(locals), "arg")
	}
	e.Stmts = r.polled(e, r.block(e.Stmts, locals...))
	r.functions--
}

// table keeps a constructor within one batch of positional items, as the
// compiler stores later batches in the wrong places. The rest get keys.
func (r *rewriter) table(e *ast.TableExpr) ast.Expr {
	items := 0
	for i, field := range e.Fields {
		if field.Key != nil {
			// Or a call in last place would be stored as an item too.
			field.Key, field.Value = r.expr(field.Key), single(r.expr(field.Value))
			continue
		}
		field.Value = r.expr(field.Value)
		if items++; items < lua.FieldsPerFlush {
			continue
		}
		if i == len(e.Fields)-1 && isMultiple(field.Value) {
			e.Fields = e.Fields[:i]
			return r.callGo(e, r.vm.support.appendAll, e, integer(e, items-1), field.Value)
		}
		field.Key, field.Value = integer(e, items), single(field.Value)
	}
	return e
}

func integer(where ast.Expr, n int) ast.Expr {
	return at(where, &ast.NumberExpr{Value: strconv.Itoa(n)})
}

// callGo returns a call of fn that yields one value.
func (r *rewriter) callGo(where ast.PositionHolder, fn *lua.LFunction, args ...ast.Expr) ast.Expr {
	return at(where, &ast.FuncCallExpr{Func: r.constant(where, fn), Args: args, AdjustRet: true})
}

// constant returns an expression for fn that is only valid as a callee.
func (r *rewriter) constant(where ast.PositionHolder, fn *lua.LFunction) ast.Expr {
	placeholder := r.salt + fn.String()
	r.linked[lua.LString(placeholder)] = fn
	return at(where, &ast.StringExpr{Value: placeholder})
}

// truncation returns the flag that limits e to one value, if it can have more.
func truncation(e ast.Expr) *bool {
	switch e := e.(type) {
	case *ast.FuncCallExpr:
		return &e.AdjustRet
	case *ast.Comma3Expr:
		return &e.AdjustRet
	}
	return nil
}

func isMultiple(e ast.Expr) bool {
	flag := truncation(e)
	return flag != nil && !*flag
}

// single puts e in parentheses.
func single(e ast.Expr) ast.Expr {
	if flag := truncation(e); flag != nil {
		*flag = true
	}
	return e
}

// spread takes e out of its parentheses.
func spread(e ast.Expr) ast.Expr {
	if flag := truncation(e); flag != nil {
		*flag = false
	}
	return e
}

func (r *rewriter) isGlobal(e *ast.IdentExpr) bool { return len(r.scopes[e.Value]) == 0 }

// mark records what errors in e are to call its operands. See site.
func (r *rewriter) mark(e ast.Expr, operands []string) {
	e.SetLine(e.Line() | len(r.info.operations)<<lineBits)
	r.info.operations = append(r.info.operations, operation{operands: operands})
}

func (r *rewriter) names(operands ...ast.Expr) []string {
	names := make([]string, len(operands))
	for i, e := range operands {
		names[i] = r.name(e)
	}
	return names
}

func (r *rewriter) name(e ast.Expr) string {
	switch e := e.(type) {
	case *ast.IdentExpr:
		depths := r.scopes[e.Value]
		switch {
		case len(depths) == 0:
			return "global '" + e.Value + "'"
		case depths[len(depths)-1] == r.functions:
			return "local '" + e.Value + "'"
		}
		return "upvalue '" + e.Value + "'"
	case *ast.AttrGetExpr:
		if key, ok := e.Key.(*ast.StringExpr); ok {
			return "field '" + key.Value + "'"
		}
		return "field '?'"
	}
	return ""
}
