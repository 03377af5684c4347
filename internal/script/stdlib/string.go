package stdlib

import (
	"slices"

	"sluice/internal/script/lua"
)

func openString(vm *lua.VM) {
	library := vm.Define("string", lua.Natives{
		"byte":    stringByte,
		"char":    stringChar,
		"dump":    func(vm *lua.VM) int { vm.Errorf("unable to dump given function"); return 0 },
		"find":    find,
		"format":  format,
		"gfind":   gmatch,
		"gmatch":  gmatch,
		"gsub":    gsub,
		"len":     func(vm *lua.VM) int { return vm.Return(lua.Int(len(vm.StringArg(1)))) },
		"lower":   changeCase('A', 'a'),
		"match":   match,
		"rep":     stringRep,
		"reverse": stringReverse,
		"sub":     stringSub,
		"upper":   changeCase('a', 'A'),
	}, nil)
	vm.SetStringMetatable(vm.NewLibrary(nil, lua.Constants{"__index": library.Value()}).Freeze())
}

// absolute resolves a position that may count from the end of s.
func absolute(s string, position int) int {
	if position < 0 {
		return max(position+len(s)+1, 0)
	}
	return position
}

// substring returns s from first to last, inclusive and counted from 1.
func substring(s string, first, last int) string {
	first, last = max(absolute(s, first), 1), min(absolute(s, last), len(s))
	if first > last {
		return ""
	}
	return s[first-1 : last]
}

func stringSub(vm *lua.VM) int {
	return vm.Return(vm.NewString(substring(vm.StringArg(1), vm.IntArg(2), vm.OptionalInt(3, -1))))
}

func stringByte(vm *lua.VM) int {
	s, first := vm.StringArg(1), vm.OptionalInt(2, 1)
	s = substring(s, first, vm.OptionalInt(3, first))
	if len(s)+vm.ArgCount() > lua.MaxResults {
		vm.Errorf("stack overflow (string slice too long)")
	}
	for i := range len(s) {
		vm.Push(lua.Int(int(s[i])))
	}
	return len(s)
}

func stringChar(vm *lua.VM) int {
	result, buf := vm.MakeString(vm.ArgCount())
	for i := range buf {
		c := vm.IntArg(i + 1)
		if c < 0 || c > 255 {
			vm.ArgError(i+1, "invalid value")
		}
		buf[i] = byte(c)
	}
	return vm.Return(result)
}

// copyOfArg returns a copy of the first argument, for the caller to change.
func copyOfArg(vm *lua.VM) (lua.Value, []byte) {
	s := vm.StringArg(1)
	result, buf := vm.MakeString(len(s))
	copy(buf, s)
	return result, buf
}

// changeCase maps the 26 letters that start at from, and no other byte.
func changeCase(from, to byte) lua.Native {
	return func(vm *lua.VM) int {
		result, buf := copyOfArg(vm)
		for i, c := range buf {
			if c-from < 26 {
				buf[i] = c - from + to
			}
		}
		return vm.Return(result)
	}
}

func stringRep(vm *lua.VM) int {
	const tooMany = 1 << 31 // for any string, and too few to overflow
	s, n := vm.StringArg(1), min(max(vm.IntArg(2), 0), tooMany)
	result, buf := vm.MakeString(len(s) * n)
	for filled := copy(buf, s); filled < len(buf); {
		filled += copy(buf[filled:], buf[:filled])
	}
	return vm.Return(result)
}

func stringReverse(vm *lua.VM) int {
	result, buf := copyOfArg(vm)
	slices.Reverse(buf)
	return vm.Return(result)
}
