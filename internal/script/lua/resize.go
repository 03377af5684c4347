package lua

import "math/bits"

// This file moves a table's keys between its array and its entries, and sizes both.

func (t *Table) link(i int) {
	mask := uint32(len(t.index) - 1)
	slot := t.entries[i].key.hash() & mask
	for t.index[slot] != 0 {
		slot = (slot + 1) & mask
	}
	t.index[slot] = uint32(i + 1)
}

func (t *Table) trim() {
	for n := len(t.array); n > 0 && t.array[n-1].IsNil(); n-- {
		t.array = t.array[:n-1]
	}
}

// take removes index i from the entries, key and all, and returns its value.
func (t *Table) take(i int) (value Value) {
	if t.sparse {
		if at := t.find(Int(i)); at >= 0 {
			value, t.entries[at] = t.entries[at].value, entry{}
		}
	}
	return value
}

// extend lengthens the array to n, with what the entries had for the new keys.
func (vm *VM) extend(t *Table, n int) {
	if n > cap(t.array) {
		vm.resizeArray(t, max(leastRoom, powerOfTwo(n)))
	}
	for len(t.array) < n {
		t.array = append(t.array, t.take(len(t.array)+1))
	}
}

// setRange assigns t[offset+1] and those after it, in the array.
func (vm *VM) setRange(t *Table, offset int, values ...Value) {
	vm.extend(t, offset+len(values))
	copy(t.array[offset:], values)
	for t.sparse && !t.lookUp(Int(len(t.array)+1)).IsNil() {
		vm.extend(t, len(t.array)+1)
	}
	t.trim()
}

func powerOfTwo(atLeast int) int { return 1 << bits.Len(uint(atLeast-1)) }

func (vm *VM) resizeArray(t *Table, capacity int) {
	vm.Charge(capacity * valueSize)
	t.array = append(make([]Value, 0, capacity), t.array...)
}

// mostlyHoles reports whether a long array would be smaller as entries, as that
// of a queue becomes when its head moves on.
func (t *Table) mostlyHoles() bool {
	const long, sparseness = 1024, 8
	if len(t.array) < long {
		return false
	}
	present := 0
	for _, v := range t.array {
		if !v.IsNil() {
			present++
		}
	}
	return present < len(t.array)/sparseness
}

// scatter sets the array's elements anew, which makes entries of those past a hole.
func (vm *VM) scatter(t *Table) {
	elements := t.array
	t.array = nil
	for i, v := range elements {
		if !v.IsNil() {
			vm.SetAt(t, i+1, v)
		}
	}
}

// reorganise makes room for an entry. It drops those that were removed, and
// moves indexes to the array if they would fill half of what it gains.
func (vm *VM) reorganise(t *Table) {
	if t.sparse {
		count, highest := 0, 0
		for _, e := range t.entries {
			if i, ok := e.key.AsIndex(); ok && !e.value.IsNil() {
				count, highest = count+1, max(highest, i)
			}
		}
		if count >= leastRoom && highest-len(t.array) <= 2*count {
			vm.extend(t, highest)
			count = 0
		}
		t.sparse = count > 0
	}
	kept := t.entries[:0]
	for _, e := range t.entries {
		if !e.value.IsNil() {
			kept = append(kept, e)
		}
	}
	clear(t.entries[len(kept):])
	t.entries = kept
	vm.resizeEntries(t, max(leastRoom, powerOfTwo(len(kept)+len(kept)/2+1)))
}

func (vm *VM) resizeEntries(t *Table, room int) {
	if room > cap(t.entries) || cap(t.entries) > max(4*room, keptEntries) {
		vm.Charge(room * entrySize)
		t.entries, t.index = append(make([]entry, 0, room), t.entries...), nil
	}
	t.room, t.index = int32(room), t.index[:0]
	if room <= maxUnindexed {
		return
	}
	if slots := powerOfTwo(2 * room); slots > cap(t.index) {
		vm.Charge(slots * slotSize)
		t.index = make([]uint32, slots)
	} else {
		t.index = t.index[:slots]
		clear(t.index)
	}
	for i := range t.entries {
		t.link(i)
	}
}
