package cjson

import (
	"math"

	"sluice/internal/script/lua"
)

type encoder struct {
	*Settings
	vm  *lua.VM
	out lua.Builder
}

func (j *Settings) encode(vm *lua.VM) int {
	if vm.ArgCount() != 1 {
		vm.ArgError(1, "expected 1 argument")
	}
	e := encoder{j, vm, vm.NewBuilder()}
	e.value(vm.Arg(1), 0)
	return vm.Return(e.out.Finish())
}

func (e *encoder) refuse(kind lua.Kind, reason string) {
	e.vm.Errorf("Cannot serialise %s: %s", kind, reason)
}

func (e *encoder) value(v lua.Value, depth int) {
	switch v.Kind() {
	case lua.KindString:
		s, _ := v.AsString()
		e.string(s)
	case lua.KindNumber:
		f, _ := v.AsNumber()
		e.number(f)
	case lua.KindBool:
		e.out.Add(v.String())
	case lua.KindTable:
		e.table(v.AsTable(), depth+1)
	case lua.KindNil, lua.KindNull:
		e.out.Add("null")
	default:
		e.refuse(v.Kind(), "type not supported")
	}
}

func (e *encoder) number(f float64) {
	switch {
	case !math.IsNaN(f) && !math.IsInf(f, 0):
	case e.encodeInvalid == off:
		e.refuse(lua.KindNumber, "must not be NaN or Inf")
	case e.encodeInvalid == asNull:
		e.out.Add("null")
		return
	case math.IsNaN(f):
		f = math.Abs(f)
	}
	e.out.AddNumber(f, e.precision)
}

// escapes has the spelling of each byte that does not stand for itself.
var escapes = func() [256]string {
	const hex = "0123456789abcdef"
	table := [256]string{
		'"': `\"`, '\\': `\\`, '/': `\/`, '\b': `\b`, '\f': `\f`, '\n': `\n`, '\r': `\r`, '\t': `\t`, 0x7f: `\u007f`,
	}
	for c := range ' ' {
		if table[c] == "" {
			table[c] = `\u00` + string(hex[c>>4]) + string(hex[c&15])
		}
	}
	return table
}()

func (e *encoder) string(s string) {
	n := plainPrefix(s)
	if n == len(s) {
		quoted := e.out.Extend(n + 2)
		quoted[0], quoted[n+1] = '"', '"'
		copy(quoted[1:], s)
		return
	}
	e.out.AddByte('"')
	for ; n < len(s); n = plainPrefix(s) {
		e.out.Add(s[:n])
		e.out.Add(escapes[s[n]])
		s = s[n+1:]
	}
	e.out.Add(s)
	e.out.AddByte('"')
}

func (e *encoder) table(t *lua.Table, depth int) {
	if depth > min(e.encodeDepth, maxDepth) {
		e.vm.Errorf("Cannot serialise, excessive nesting (%d)", depth)
	}
	e.vm.Poll()
	if n := e.arrayLength(t); n > 0 {
		separator := byte('[')
		for i := range n {
			e.out.AddByte(separator)
			separator = ','
			e.value(t.At(i+1), depth)
		}
		e.out.AddByte(']')
		return
	}
	e.out.AddByte('{')
	first := true
	for key, value := range t.All {
		if !first {
			e.out.AddByte(',')
		}
		first = false
		e.key(key)
		e.value(value, depth)
	}
	e.out.AddByte('}')
}

func (e *encoder) key(key lua.Value) {
	if s, ok := key.AsString(); ok {
		e.string(s)
	} else if f, ok := key.AsNumber(); ok {
		e.out.AddByte('"')
		e.number(f)
		e.out.AddByte('"')
	} else {
		e.refuse(key.Kind(), "table key must be a number or string")
	}
	e.out.AddByte(':')
}

// arrayLength returns 0 if t is to be an object.
func (e *encoder) arrayLength(t *lua.Table) int {
	count, highest, _ := t.Indexes()
	if e.sparseRatio > 0 && highest > count*e.sparseRatio && highest > e.sparseSafe {
		if e.sparseConvert == off {
			e.refuse(lua.KindTable, "excessively sparse array")
		}
		return 0
	}
	return highest
}
