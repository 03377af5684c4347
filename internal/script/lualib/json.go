package lualib

import (
	"fmt"
	"math"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/script/luavm"
)

// JSON is an instance of the cjson library.
type JSON struct {
	vm   *luavm.VM
	null lua.LValue
	jsonSettings
}

// jsonSettings are what a script can configure. The switches are indexes into
// switchNames.
type jsonSettings struct {
	sparseConvert, sparseRatio, sparseSafe int
	encodeDepth, decodeDepth               int
	precision                              int
	encodeInvalid, decodeInvalid           int
	keepBuffer                             int
}

const (
	off = iota
	on
	asNull
)

var switchNames = []string{off: "off", on: "on", asNull: "null"}

// OpenJSON defines the cjson library.
func OpenJSON(vm *luavm.VM) *JSON {
	j := &JSON{vm: vm, null: vm.NewNull()}
	j.Reset()
	vm.Define("cjson", j.functions(), j.constants())
	return j
}

// Reset restores the settings, so that one script's do not reach the next.
func (j *JSON) Reset() {
	j.jsonSettings = jsonSettings{
		sparseRatio: 2, sparseSafe: 10, encodeDepth: maxDepth, decodeDepth: maxDepth,
		precision: 14, decodeInvalid: on, keepBuffer: on,
	}
}

func (j *JSON) constants() luavm.Constants {
	return luavm.Constants{"null": j.null, "_NAME": lua.LString("cjson"), "_VERSION": lua.LString("2.1.0")}
}

func (j *JSON) functions() luavm.Functions {
	return luavm.Functions{
		"encode": j.encode,
		"decode": j.decode,
		"new":    j.newInstance,

		"encode_max_depth":        configure(integer(&j.encodeDepth, 1, math.MaxInt32)),
		"decode_max_depth":        configure(integer(&j.decodeDepth, 1, math.MaxInt32)),
		"encode_number_precision": configure(integer(&j.precision, 1, 14)),
		"encode_keep_buffer":      configure(toggle(&j.keepBuffer, on)),
		"encode_invalid_numbers":  configure(toggle(&j.encodeInvalid, asNull)),
		"decode_invalid_numbers":  configure(toggle(&j.decodeInvalid, on)),
		"encode_sparse_array": configure(toggle(&j.sparseConvert, on),
			integer(&j.sparseRatio, 0, math.MaxInt32), integer(&j.sparseSafe, 0, math.MaxInt32)),
	}
}

func (j *JSON) newInstance(L *lua.LState) int {
	fresh := &JSON{vm: j.vm, null: j.null}
	fresh.Reset()
	return luavm.Return(L, j.vm.NewLibrary(fresh.functions(), fresh.constants()))
}

// An option takes its new value from argument n, unless that is nil, and
// returns its value.
type option func(L *lua.LState, n int) lua.LValue

func configure(options ...option) lua.LGFunction {
	return func(L *lua.LState) int {
		if L.GetTop() > len(options) {
			luavm.ArgError(L, len(options)+1, "found too many arguments")
		}
		L.SetTop(len(options))
		for i, apply := range options {
			L.Push(apply(L, i+1))
		}
		return len(options)
	}
}

func integer(setting *int, least, most int) option {
	return func(L *lua.LState, n int) lua.LValue {
		value := luavm.OptionalInt(L, n, *setting)
		if value < least || value > most {
			luavm.ArgError(L, n, fmt.Sprintf("expected integer between %d and %d", least, most))
		}
		*setting = value
		return luavm.Int(value)
	}
}

func toggle(setting *int, most int) option {
	return func(L *lua.LState, n int) lua.LValue {
		switch L.Get(n) {
		case lua.LNil:
		case lua.LTrue:
			*setting = on
		case lua.LFalse:
			*setting = off
		default:
			*setting = switchArg(L, n, most)
		}
		if *setting == asNull {
			return lua.LString(switchNames[asNull])
		}
		return lua.LBool(*setting == on)
	}
}

func switchArg(L *lua.LState, n, most int) int {
	name := luavm.StringArg(L, n)
	for value := range most + 1 {
		if switchNames[value] == name {
			return value
		}
	}
	luavm.ArgError(L, n, "invalid option '"+name+"'")
	return off
}
