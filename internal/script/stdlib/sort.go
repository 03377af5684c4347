package stdlib

import "sluice/internal/script/lua"

func sort(vm *lua.VM) int {
	s := sorter{vm: vm, t: vm.TableArg(1)}
	if !vm.Arg(2).IsNil() {
		s.order = vm.FunctionArg(2)
	}
	s.sort(1, s.t.Len())
	return 0
}

// A sorter is a median-of-three quicksort. It makes the same exchanges as Lua
// 5.1, so that elements that compare equal end up in the same order.
type sorter struct {
	vm    *lua.VM
	t     *lua.Table
	order lua.Value // nil for "<"
}

func (s *sorter) less(a, b lua.Value) bool {
	if !s.order.IsNil() {
		return s.vm.Call(s.order, a, b).IsTrue()
	}
	s.vm.Poll()
	return s.vm.Less(a, b)
}

func (s *sorter) swap(i, j int) {
	a, b := s.t.At(i), s.t.At(j)
	s.vm.SetAt(s.t, i, b)
	s.vm.SetAt(s.t, j, a)
}

// arrange exchanges elements i and j if they are out of order.
func (s *sorter) arrange(i, j int) (exchanged bool) {
	if exchanged = s.less(s.t.At(j), s.t.At(i)); exchanged {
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
	pivot := s.t.At(middle)
	s.swap(middle, high-1)
	for i, j := low+1, high-2; ; i, j = i+1, j-1 {
		for ; s.less(s.t.At(i), pivot); i++ {
			s.require(i <= high)
		}
		for ; s.less(pivot, s.t.At(j)); j-- {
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
		s.vm.Errorf("invalid order function for sorting")
	}
}
