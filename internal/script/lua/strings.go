package lua

import "sluice/internal/script/number"

// A string never shares the bytes of a longer one, which it would keep alive
// without being charged for them.

// MakeString returns a string of n bytes, which the caller must fill in at once.
func (vm *VM) MakeString(n int) (Value, []byte) {
	const longestInArena = keptText / 8
	var bytes []byte
	if used := len(vm.arena); n <= min(cap(vm.arena)-used, longestInArena) {
		vm.arena = vm.arena[:used+n]
		bytes = vm.arena[used:]
	} else {
		vm.chargeString(n)
		bytes = make([]byte, n)
	}
	return stringOver(bytes), bytes
}

func (vm *VM) chargeString(n int) {
	if n > maxString {
		vm.OutOfMemory()
	}
	vm.Charge(n)
}

// NewString returns a copy of s.
func (vm *VM) NewString(s string) Value {
	v, bytes := vm.MakeString(len(s))
	copy(bytes, s)
	return v
}

// NewStringFromBytes returns a copy of b.
func (vm *VM) NewStringFromBytes(b []byte) Value { return vm.NewString(stringOver(b).text()) }

// NumberString returns a number as a string.
func (vm *VM) NumberString(f float64) Value {
	b := vm.NewBuilder()
	b.AddNumber(f, number.Precision)
	return b.Finish()
}

// A Builder makes a string from pieces. Builders share a buffer, so one that is
// begun later must be finished sooner; an error abandons them.
type Builder struct {
	vm    *VM
	start int // in vm.text
}

// NewBuilder begins a string.
func (vm *VM) NewBuilder() Builder { return Builder{vm, len(vm.text)} }

// Len returns the length so far.
func (b Builder) Len() int { return len(b.vm.text) - b.start }

// room returns the buffer, able to take n more bytes.
func (b Builder) room(n int) []byte {
	if n > cap(b.vm.text)-len(b.vm.text) {
		b.vm.growText(n)
	}
	return b.vm.text
}

// Add appends s.
func (b Builder) Add(s string) {
	copy(b.Extend(len(s)), s)
}

// Extend appends n bytes, which the caller must fill in at once.
func (b Builder) Extend(n int) []byte {
	start := len(b.room(n))
	b.vm.text = b.vm.text[:start+n]
	return b.vm.text[start : start+n : start+n]
}

// AddBytes appends bytes.
func (b Builder) AddBytes(bytes ...byte) {
	b.vm.text = append(b.room(len(bytes)), bytes...)
}

// AddByte appends c.
func (b Builder) AddByte(c byte) {
	if len(b.vm.text) == cap(b.vm.text) {
		b.vm.growText(1)
	}
	b.vm.text = append(b.vm.text, c)
}

// AddNumber appends f with so many significant digits.
func (b Builder) AddNumber(f float64, precision int) {
	b.vm.text = number.Append(b.room(number.MaxLength), f, precision)
}

// AddText appends a value that IsText.
func (b Builder) AddText(v Value) {
	if v.IsNumber() {
		b.AddNumber(v.float(), number.Precision)
	} else if v.IsString() {
		b.Add(v.text())
	}
}

// Bytes returns what has been added, valid until more is or b ends.
func (b Builder) Bytes() []byte { return b.vm.text[b.start:] }

// Finish ends b and returns its string.
func (b Builder) Finish() Value {
	v := b.vm.NewStringFromBytes(b.Bytes())
	b.Discard()
	return v
}

// Discard ends b.
func (b Builder) Discard() {
	if b.vm.text = b.vm.text[:b.start]; b.start == 0 && cap(b.vm.text) > instalment {
		b.vm.text = nil
	}
}

func (vm *VM) growText(extra int) {
	const least = 256
	capacity := max(len(vm.text)+extra+least, cap(vm.text)+cap(vm.text)/2)
	vm.chargeString(capacity)
	vm.text = append(make([]byte, 0, capacity), vm.text...)
}

// join concatenates values that are all text, copying each string only once.
func (vm *VM) join(parts []Value) Value {
	numbers, size := vm.NewBuilder(), 0 // each after its length
	for _, part := range parts {
		if !part.IsNumber() {
			size += len(part.text())
			continue
		}
		at := numbers.Len()
		numbers.AddByte(0)
		numbers.AddNumber(part.float(), number.Precision)
		n := numbers.Len() - at - 1
		numbers.Bytes()[at], size = byte(n), size+n
	}
	joined, rest := vm.MakeString(size)
	digits := numbers.Bytes()
	for _, part := range parts {
		if part.IsNumber() {
			n := copy(rest, digits[1:1+digits[0]])
			rest, digits = rest[n:], digits[1+n:]
		} else {
			rest = rest[copy(rest, part.text()):]
		}
	}
	numbers.Discard()
	return joined
}
