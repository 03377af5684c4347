package stdlib

import "sluice/internal/script/lua"

func openTable(vm *lua.VM) {
	vm.Define("table", lua.Natives{
		"concat":   concat,
		"foreach":  foreach,
		"foreachi": foreachi,
		"getn":     func(vm *lua.VM) int { return vm.Return(lua.Int(vm.TableArg(1).Len())) },
		"insert":   insert,
		"maxn":     maxn,
		"remove":   remove,
		"setn":     func(vm *lua.VM) int { vm.Errorf("'setn' is obsolete"); return 0 },
		"sort":     sort,
	}, nil)
}

func concat(vm *lua.VM) int {
	separator, t := vm.OptionalString(2, ""), vm.TableArg(1)
	first, last := vm.OptionalInt(3, 1), vm.OptionalInt(4, t.Len())
	b := vm.NewBuilder()
	for i := first; i <= last; i++ {
		v := t.At(i)
		if !v.IsText() {
			vm.Errorf("invalid value (%s) at index %d in table for 'concat'", v.Kind(), i)
		}
		if b.AddText(v); i < last {
			b.Add(separator)
		}
	}
	return vm.Return(b.Finish())
}

func foreach(vm *lua.VM) int {
	t, visit := vm.TableArg(1), vm.FunctionArg(2)
	for key, value := range t.All {
		if result := vm.Call(visit, key, value); !result.IsNil() {
			return vm.Return(result)
		}
	}
	return 0
}

func foreachi(vm *lua.VM) int {
	t, visit := vm.TableArg(1), vm.FunctionArg(2)
	for i := range t.Len() {
		if result := vm.Call(visit, lua.Int(i+1), t.At(i+1)); !result.IsNil() {
			return vm.Return(result)
		}
	}
	return 0
}

func maxn(vm *lua.VM) int {
	var highest float64
	for key := range vm.TableArg(1).All {
		if f, ok := key.AsNumber(); ok {
			highest = max(highest, f)
		}
	}
	return vm.Return(lua.Number(highest))
}

func insert(vm *lua.VM) int {
	t := vm.TableArg(1)
	end := t.Len() + 1
	position := end
	switch vm.ArgCount() {
	case 2:
	case 3:
		position = vm.IntArg(2)
	default:
		vm.Errorf("wrong number of arguments to 'insert'")
	}
	for i := end; i > position; i-- {
		vm.Poll() // The position may be far below 1.
		vm.SetAt(t, i, t.At(i-1))
		if elements := t.Elements(); position >= 1 && i <= len(elements) {
			copy(elements[position:i], elements[position-1:i-1]) // the rest at once
			break
		}
	}
	vm.SetAt(t, position, vm.Arg(vm.ArgCount()))
	return 0
}

func remove(vm *lua.VM) int {
	t := vm.TableArg(1)
	elements := t.Elements()
	position := vm.OptionalInt(2, len(elements))
	if position < 1 || position > len(elements) {
		return 0
	}
	vm.CheckWritable(t)
	removed := elements[position-1]
	copy(elements[position-1:], elements[position:])
	vm.SetAt(t, len(elements), lua.Nil)
	return vm.Return(removed)
}
