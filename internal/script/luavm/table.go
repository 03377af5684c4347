package luavm

import lua "github.com/yuin/gopher-lua"

// maxDense is the first integer key that a table hashes. Storing under a lower
// one fills an array up to it, which at the library's default costs a gigabyte.
const maxDense = 1 << 16

func init() { lua.MaxArrayIndex = maxDense }

// NewTable returns a table with room for some elements and some fields.
func NewTable(elements, fields int) *lua.LTable {
	return tableMaker.CreateTable(elements, fields)
}

// tableMaker is only a receiver: creating a table touches no state.
var tableMaker lua.LState

// At returns t[i] without metamethods.
func At(t *lua.LTable, i int) lua.LValue {
	if i < 1 || i >= maxDense {
		return t.RawGetH(lua.LNumber(i))
	}
	return t.RawGetInt(i)
}

// Len returns #t: an n such that t[n] is not nil and t[n+1] is, or 0.
func Len(t *lua.LTable) int {
	present := t.Len()
	if present < maxDense-1 {
		// t.Len scans the nils at the array's end. Dropping one each time
		// keeps a loop of "t[#t] = nil" linear.
		t.Remove(present + 1)
		return present
	}
	absent := present + 1
	for absent < 1<<52 && At(t, absent) != lua.LNil {
		present, absent = absent, absent*2
	}
	for absent-present > 1 {
		if middle := (present + absent) / 2; At(t, middle) != lua.LNil {
			present = middle
		} else {
			absent = middle
		}
	}
	return present
}

// entryAfter is t.Next for a traversal between whose steps Lua code runs. That
// can shrink the array to below the key, where t.Next would lose its place.
func entryAfter(t *lua.LTable, key lua.LValue) (next, value lua.LValue) {
	if n, ok := key.(lua.LNumber); ok && n >= 1 && n < maxDense && n == lua.LNumber(int(n)) && At(t, int(n)) == lua.LNil {
		if last := t.Len(); last == 0 {
			key = lua.LNil
		} else if last < int(n) {
			key = Int(last)
		}
	}
	return t.Next(key)
}

func (vm *VM) openTable() {
	vm.Define("table", Functions{
		"concat":   vm.tableConcat,
		"foreach":  vm.foreach,
		"foreachi": vm.foreachi,
		"getn":     func(L *lua.LState) int { return Return(L, Int(Len(tableArg(L, 1)))) },
		"insert":   vm.insert,
		"maxn":     maxn,
		"remove":   vm.remove,
		"setn":     func(L *lua.LState) int { Errorf(L, "'setn' is obsolete"); return 0 },
		"sort":     vm.sort,
	}, nil)
}

func (vm *VM) tableConcat(L *lua.LState) int {
	separator := ""
	if L.Get(2) != lua.LNil {
		separator = StringArg(L, 2)
	}
	t := tableArg(L, 1)
	var buf []byte
	for i, last := OptionalInt(L, 3, 1), OptionalInt(L, 4, Len(t)); i <= last; i++ {
		v := At(t, i)
		if !lua.LVCanConvToString(v) {
			Errorf(L, "invalid value (%s) at index %d in table for 'concat'", v.Type(), i)
		}
		if buf = appendText(L, buf, v); i < last {
			buf = append(buf, separator...)
		}
	}
	return ReturnString(L, string(buf))
}

func (vm *VM) foreach(L *lua.LState) int {
	t, fn := vm.readable(L), functionArg(L, 2)
	for key, value := t.Next(lua.LNil); key != lua.LNil; key, value = entryAfter(t, key) {
		if result := vm.call(L, fn, key, value); result != lua.LNil {
			return Return(L, result)
		}
	}
	return 0
}

func (vm *VM) foreachi(L *lua.LState) int {
	t, fn := tableArg(L, 1), functionArg(L, 2)
	for i := range Len(t) {
		if result := vm.call(L, fn, Int(i+1), At(t, i+1)); result != lua.LNil {
			return Return(L, result)
		}
	}
	return 0
}

func maxn(L *lua.LState) int {
	var highest lua.LNumber
	tableArg(L, 1).ForEach(func(key, _ lua.LValue) {
		if n, ok := key.(lua.LNumber); ok {
			highest = max(highest, n)
		}
	})
	return Return(L, highest)
}

func (vm *VM) insert(L *lua.LState) int {
	t := vm.writable(L)
	end := Len(t) + 1
	position := end
	switch L.GetTop() {
	case 2:
	case 3:
		position = IntArg(L, 2)
	default:
		Errorf(L, "wrong number of arguments to 'insert'")
	}
	for i := end; i > position; i-- {
		vm.Poll(L) // The position may be far below 1.
		t.RawSetInt(i, At(t, i-1))
	}
	t.RawSetInt(position, L.Get(-1))
	return 0
}

func (vm *VM) remove(L *lua.LState) int {
	t := vm.writable(L)
	last := Len(t)
	position := OptionalInt(L, 2, last)
	if position < 1 || position > last {
		return 0
	}
	if last < maxDense {
		return Return(L, t.Remove(position))
	}
	removed := At(t, position)
	for i := position; i < last; i++ {
		vm.Poll(L)
		t.RawSetInt(i, At(t, i+1))
	}
	t.RawSetInt(last, lua.LNil)
	return Return(L, removed)
}

func (vm *VM) sort(L *lua.LState) int {
	s := sorter{vm: vm, L: L, t: vm.writable(L)}
	if L.Get(2) != lua.LNil {
		s.order = functionArg(L, 2)
	}
	s.sort(1, Len(s.t))
	return 0
}

// A sorter is a median-of-three quicksort. It makes the same exchanges as Lua
// 5.1, so that elements that compare equal end up in the same order.
type sorter struct {
	vm    *VM
	L     *lua.LState
	t     *lua.LTable
	order *lua.LFunction // nil for "<"
}

func (s *sorter) less(a, b lua.LValue) bool {
	if s.order != nil {
		return lua.LVAsBool(s.vm.call(s.L, s.order, a, b))
	}
	s.vm.Poll(s.L)
	return s.L.LessThan(a, b)
}

func (s *sorter) swap(i, j int) {
	a, b := At(s.t, i), At(s.t, j)
	s.t.RawSetInt(i, b)
	s.t.RawSetInt(j, a)
}

// arrange exchanges elements i and j if they are out of order.
func (s *sorter) arrange(i, j int) (exchanged bool) {
	if exchanged = s.less(At(s.t, j), At(s.t, i)); exchanged {
		s.swap(i, j)
	}
	return exchanged
}

func (s *sorter) sort(low, high int) {
	for low < high {
		if s.arrange(low, high); high-low == 1 {
			return
		}
		middle := (low + high) / 2
		if !s.arrange(low, middle) {
			s.arrange(middle, high)
		}
		if high-low == 2 {
			return
		}
		// Recursing into the smaller part bounds the depth.
		if split := s.partition(low, middle, high); split-low < high-split {
			s.sort(low, split-1)
			low = split + 1
		} else {
			s.sort(split+1, high)
			high = split - 1
		}
	}
}

// partition splits around the middle element, and returns where that ends up.
func (s *sorter) partition(low, middle, high int) int {
	pivot := At(s.t, middle)
	s.swap(middle, high-1)
	for i, j := low+1, high-2; ; i, j = i+1, j-1 {
		for ; s.less(At(s.t, i), pivot); i++ {
			s.require(i <= high)
		}
		for ; s.less(pivot, At(s.t, j)); j-- {
			s.require(j >= low)
		}
		if j < i {
			s.swap(high-1, i)
			return i
		}
		s.swap(i, j)
	}
}

func (s *sorter) require(inRange bool) {
	if !inRange {
		Errorf(s.L, "invalid order function for sorting")
	}
}
