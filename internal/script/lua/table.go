package lua

import "math"

// A Table keeps the keys from 1 up in an array, and all others as entries in the
// order they were added. A few entries are searched in turn, and more through a
// hash index.
//
// The array may have holes, but its last element is not nil and the key after
// that is never among the entries. So its length is the table's.
type Table struct {
	array   []Value
	entries []entry  // one whose value is nil has been removed, but keeps its place
	index   []uint32 // by open addressing: 0, or 1 + a place in entries
	meta    *Table
	// room is how many entries there may be before the table is reorganised. Unlike
	// their capacity, it does not depend on what an earlier run left behind.
	room   int32
	mark   mark
	sparse bool // an entry's key may be an index
	frozen bool
}

type entry struct{ key, value Value }

const (
	tableSize = 96
	entrySize = 2 * valueSize
	slotSize  = 4

	leastRoom = 4
	// maxUnindexed is the most entries that are searched in turn.
	maxUnindexed = 8
	// firstEntry is the place of entries[0] in a traversal, beyond any array.
	firstEntry = 1 << 32
)

// NewTable returns a table with room for some elements and some other fields.
func (vm *VM) NewTable(elements, fields int) *Table {
	t := vm.tables.reuse()
	if t == nil {
		vm.Charge(tableSize)
		t = vm.tables.add()
	}
	if elements > cap(t.array) {
		vm.resizeArray(t, elements)
	}
	if fields > 0 {
		vm.resizeEntries(t, fields)
	}
	return t
}

// Freeze makes t read-only.
func (t *Table) Freeze() *Table {
	t.frozen = true
	return t
}

// Metatable returns t's metatable, or nil.
func (t *Table) Metatable() *Table { return t.meta }

// SetMetatable gives t a metatable, or none.
func (vm *VM) SetMetatable(t, meta *Table) {
	vm.CheckWritable(t)
	t.meta = meta
}

// CheckWritable raises an error if t is read-only.
func (vm *VM) CheckWritable(t *Table) {
	if t.frozen {
		vm.fault("Attempt to modify a readonly table")
	}
}

// Len returns #t.
func (t *Table) Len() int { return len(t.array) }

// HasFields reports whether t may have any key outside its Elements.
func (t *Table) HasFields() bool { return len(t.entries) > 0 }

// Elements returns t[1] to t[#t], valid until t is next set. The caller may
// rearrange them, but must not leave the last one nil.
func (t *Table) Elements() []Value { return t.array }

// At returns t[i]. Like all of a table's methods, it ignores metatables.
func (t *Table) At(i int) Value {
	if uint(i-1) < uint(len(t.array)) {
		return t.array[i-1]
	}
	return t.lookUp(Int(i))
}

// Get returns t[key].
func (t *Table) Get(key Value) Value {
	if i, ok := key.AsIndex(); ok && i <= len(t.array) {
		return t.array[i-1]
	}
	return t.lookUp(key.asKey())
}

// lookUp is Get for the result of asKey, if that is not in the array.
func (t *Table) lookUp(key Value) Value {
	if i := t.find(key); i >= 0 {
		return t.entries[i].value
	}
	return Value{}
}

// find returns the place in entries of the result of asKey, or -1.
func (t *Table) find(key Value) int {
	if len(t.index) == 0 {
		for i := range t.entries {
			if k := &t.entries[i].key; k.n == key.n && (k.p == key.p || k.sameText(key)) {
				return i
			}
		}
		return -1
	}
	for slot := key.hash(); ; slot++ {
		i := int(t.index[slot&uint32(len(t.index)-1)]) - 1
		if i < 0 {
			return -1
		}
		if k := &t.entries[i].key; k.n == key.n && (k.p == key.p || k.sameText(key)) {
			return i
		}
	}
}

// Next returns the first field at or after a place, and the place after it. A
// traversal starts at 0, and ends when the key is nil.
func (t *Table) Next(place int) (key, value Value, next int) {
	for ; place < len(t.array); place++ {
		if v := t.array[place]; !v.IsNil() {
			return Int(place + 1), v, place + 1
		}
	}
	for i := max(place-firstEntry, 0); i < len(t.entries); i++ {
		if e := &t.entries[i]; !e.value.IsNil() {
			return e.key, e.value, firstEntry + i + 1
		}
	}
	return Value{}, Value{}, 0
}

// All yields every field. The loop may clear fields, but not add any.
func (t *Table) All(yield func(key, value Value) bool) {
	for key, value, place := t.Next(0); !key.IsNil() && yield(key, value); {
		key, value, place = t.Next(place)
	}
}

// Count returns the number of fields.
func (t *Table) Count() (n int) {
	for range t.All {
		n++
	}
	return n
}

// Indexes returns the number of t's keys and the highest, if all are indexes.
func (t *Table) Indexes() (count, highest int, ok bool) {
	for key := range t.All {
		i, ok := key.AsIndex()
		if !ok {
			return 0, 0, false
		}
		count, highest = count+1, max(highest, i)
	}
	return count, highest, true
}

// After returns the place that follows a key in a traversal.
func (t *Table) After(key Value) (place int, ok bool) {
	if key.IsNil() {
		return 0, true
	}
	index, isIndex := key.AsIndex()
	if !isIndex || index > len(t.array) {
		if i := t.find(key.asKey()); i >= 0 {
			return firstEntry + i + 1, true
		}
	}
	return index, isIndex // The array may have shrunk since it had the key.
}

// Set assigns t[key].
func (vm *VM) Set(t *Table, key, value Value) {
	if i, ok := key.AsIndex(); ok {
		vm.SetAt(t, i, value)
		return
	}
	switch {
	case key.IsNil():
		vm.fault("table index is nil")
	case key.IsNumber() && math.IsNaN(key.float()):
		vm.fault("table index is NaN")
	}
	vm.setEntry(t, key.asKey(), value)
}

// SetAt assigns t[i].
func (vm *VM) SetAt(t *Table, i int, value Value) {
	vm.CheckWritable(t)
	switch n := len(t.array); {
	case uint(i-1) < uint(n):
		t.array[i-1] = value
		t.trim()
	case value.IsNil() || i != n+1 && !t.nearlyNext(i):
		vm.setEntry(t, Int(i), value)
	case i > cap(t.array) && t.mostlyHoles():
		vm.scatter(t)
		vm.SetAt(t, i, value)
	case i == n+1 && i <= cap(t.array) && !t.sparse:
		t.array = append(t.array, value)
	default:
		vm.setRange(t, i-1, value)
	}
}

// nearlyNext reports whether i is a new key that the array should skip a few holes
// to take. Those are the cases in which Lua's # tends to look past the holes too.
func (t *Table) nearlyNext(i int) bool {
	const maxHoles = 2
	n := len(t.array)
	return n < i && i <= n+maxHoles+1 && n >= powerOfTwo(i)/2 && t.lookUp(Int(i)).IsNil()
}

// setEntry is Set for the result of asKey, if that does not belong in the array.
func (vm *VM) setEntry(t *Table, key, value Value) {
	vm.CheckWritable(t)
	switch i := t.find(key); {
	case i >= 0:
		t.entries[i].value = value
	case value.IsNil():
	case len(t.entries) == int(t.room):
		vm.reorganise(t)
		vm.Set(t, key, value)
	default:
		if _, isIndex := key.AsIndex(); isIndex {
			t.sparse = true
		}
		t.entries = append(t.entries, entry{key, value})
		if len(t.index) > 0 {
			t.link(len(t.entries) - 1)
		}
	}
}
