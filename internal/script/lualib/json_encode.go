package lualib

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/script/luavm"
)

type jsonEncoder struct {
	*JSON
	L   *lua.LState
	buf []byte
}

func (j *JSON) encode(L *lua.LState) int {
	if L.GetTop() != 1 {
		luavm.ArgError(L, 1, "expected 1 argument")
	}
	e := jsonEncoder{JSON: j, L: L, buf: make([]byte, 0, 128)}
	e.value(L.Get(1), 0)
	return luavm.ReturnString(L, string(e.buf))
}

func (e *jsonEncoder) refuse(v lua.LValue, reason string) {
	luavm.Errorf(e.L, "Cannot serialise %s: %s", v.Type(), reason)
}

func (e *jsonEncoder) value(v lua.LValue, depth int) {
	switch v := v.(type) {
	case lua.LString:
		e.string(string(v))
	case lua.LNumber:
		e.number(v)
	case lua.LBool:
		e.buf = append(e.buf, v.String()...)
	case *lua.LTable:
		e.table(e.vm.Contents(v), depth+1)
	default:
		if v != lua.LNil && v != e.null {
			e.refuse(v, "type not supported")
		}
		e.buf = append(e.buf, "null"...)
	}
	luavm.CheckLength(e.L, len(e.buf))
}

func (e *jsonEncoder) number(n lua.LNumber) {
	f := float64(n)
	switch {
	case !math.IsNaN(f) && !math.IsInf(f, 0):
	case e.encodeInvalid == off:
		e.refuse(n, "must not be NaN or Inf")
	case e.encodeInvalid == asNull:
		e.buf = append(e.buf, "null"...)
		return
	case math.IsNaN(f):
		f = math.Abs(f)
	}
	e.buf = luavm.AppendNumber(e.buf, f, e.precision)
}

// jsonEscapes has the spelling of each byte that does not stand for itself.
var jsonEscapes = func() [256]string {
	const hex = "0123456789abcdef"
	escapes := [256]string{
		'"': `\"`, '\\': `\\`, '/': `\/`, '\b': `\b`, '\f': `\f`, '\n': `\n`, '\r': `\r`, '\t': `\t`, 0x7f: `\u007f`,
	}
	for c := range ' ' {
		if escapes[c] == "" {
			escapes[c] = `\u00` + string(hex[c>>4]) + string(hex[c&15])
		}
	}
	return escapes
}()

func (e *jsonEncoder) string(s string) {
	e.buf = append(e.buf, '"')
	copied := 0
	for i := range len(s) {
		if escape := jsonEscapes[s[i]]; escape != "" {
			e.buf = append(append(e.buf, s[copied:i]...), escape...)
			copied = i + 1
			luavm.CheckLength(e.L, len(e.buf))
		}
	}
	e.buf = append(append(e.buf, s[copied:]...), '"')
}

func (e *jsonEncoder) table(t *lua.LTable, depth int) {
	if depth > min(e.encodeDepth, maxDepth) {
		luavm.Errorf(e.L, "Cannot serialise, excessive nesting (%d)", depth)
	}
	e.vm.Poll(e.L)
	if n := e.arrayLength(t); n > 0 {
		e.buf = append(e.buf, '[')
		for i := range n {
			e.value(luavm.At(t, i+1), depth)
			e.buf = append(e.buf, ',')
		}
		e.buf[len(e.buf)-1] = ']'
		return
	}
	e.buf = append(e.buf, '{')
	separator := ""
	for key, value := t.Next(lua.LNil); key != lua.LNil; key, value = t.Next(key) {
		e.buf = append(e.buf, separator...)
		separator = ","
		e.key(key)
		e.value(value, depth)
	}
	e.buf = append(e.buf, '}')
}

func (e *jsonEncoder) key(key lua.LValue) {
	switch key := key.(type) {
	case lua.LString:
		e.string(string(key))
	case lua.LNumber:
		e.buf = append(e.buf, '"')
		e.number(key)
		e.buf = append(e.buf, '"')
	default:
		e.refuse(key, "table key must be a number or string")
	}
	e.buf = append(e.buf, ':')
}

// arrayLength returns 0 if t is to be an object.
func (e *jsonEncoder) arrayLength(t *lua.LTable) int {
	count, highest := indexes(t)
	if e.sparseRatio > 0 && highest > count*e.sparseRatio && highest > e.sparseSafe {
		if e.sparseConvert == off {
			e.refuse(t, "excessively sparse array")
		}
		return 0
	}
	return highest
}

// indexes returns the number of t's keys and the highest, or -1 and 0 unless
// all of them are positive integers.
func indexes(t *lua.LTable) (count, highest int) {
	for key, _ := t.Next(lua.LNil); key != lua.LNil; key, _ = t.Next(key) {
		n, ok := key.(lua.LNumber)
		if !ok || n < 1 || n > math.MaxInt32 || n != lua.LNumber(int(n)) {
			return -1, 0
		}
		count, highest = count+1, max(highest, int(n))
	}
	return count, highest
}
