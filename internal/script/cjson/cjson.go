// Package cjson is the library of that name, which reads and writes JSON.
package cjson

import (
	"fmt"
	"math"

	"sluice/internal/script/lua"
)

// maxDepth is how deeply tables may nest, whatever the settings.
const maxDepth = 1000

// Settings are what a script can configure in one instance of the library. The
// switches are indexes into switchNames.
type Settings struct {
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

// Open defines the library.
func Open(vm *lua.VM) *Settings {
	j := new(Settings)
	j.Reset()
	vm.Define("cjson", j.functions(), constants())
	return j
}

// Reset restores the settings, so that one script's do not reach the next.
func (j *Settings) Reset() {
	*j = Settings{
		sparseRatio: 2, sparseSafe: 10, encodeDepth: maxDepth, decodeDepth: maxDepth,
		precision: 14, decodeInvalid: on, keepBuffer: on,
	}
}

func constants() lua.Constants {
	return lua.Constants{"null": lua.Null, "_NAME": lua.Constant("cjson"), "_VERSION": lua.Constant("2.1.0")}
}

func (j *Settings) functions() lua.Natives {
	return lua.Natives{
		"encode": j.encode,
		"decode": j.decode,
		"new":    newInstance,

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

func newInstance(vm *lua.VM) int {
	fresh := new(Settings)
	fresh.Reset()
	return vm.Return(vm.NewLibrary(fresh.functions(), constants()).Value())
}

// An option takes its new value from argument n, unless that is nil, and
// returns its value.
type option func(vm *lua.VM, n int) lua.Value

func configure(options ...option) lua.Native {
	return func(vm *lua.VM) int {
		if vm.ArgCount() > len(options) {
			vm.ArgError(len(options)+1, "found too many arguments")
		}
		for i, apply := range options {
			vm.Push(apply(vm, i+1))
		}
		return len(options)
	}
}

func integer(setting *int, least, most int) option {
	return func(vm *lua.VM, n int) lua.Value {
		value := vm.OptionalInt(n, *setting)
		if value < least || value > most {
			vm.ArgError(n, fmt.Sprintf("expected integer between %d and %d", least, most))
		}
		*setting = value
		return lua.Int(value)
	}
}

func toggle(setting *int, most int) option {
	return func(vm *lua.VM, n int) lua.Value {
		switch v := vm.Arg(n); {
		case v.IsNil():
		case !v.IsTrue():
			*setting = off
		case v.Kind() == lua.KindBool:
			*setting = on
		default:
			*setting = switchArg(vm, n, most)
		}
		if *setting == asNull {
			return lua.Constant(switchNames[asNull])
		}
		return lua.Bool(*setting == on)
	}
}

func switchArg(vm *lua.VM, n, most int) int {
	name := vm.StringArg(n)
	for value := range most + 1 {
		if switchNames[value] == name {
			return value
		}
	}
	vm.ArgError(n, "invalid option '"+name+"'")
	return off
}
