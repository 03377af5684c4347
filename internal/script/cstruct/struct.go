// Package cstruct is the library "struct", which packs values as the fields of a
// C struct, with the sizes of a 64-bit little-endian compiler.
package cstruct

import (
	"math"
	"strings"

	"sluice/internal/script/lua"
	"sluice/internal/script/number"
)

// Open defines the library.
func Open(vm *lua.VM) {
	vm.Define("struct", lua.Natives{"pack": pack, "size": size, "unpack": unpack}, nil)
}

// A layout walks the fields of a format.
type layout struct {
	vm        *lua.VM
	format    string // what is still unread
	bigEndian bool
	alignment int

	// The current field.
	code byte
	size int
}

func newLayout(vm *lua.VM) *layout {
	return &layout{vm: vm, format: vm.StringArg(1), alignment: 1}
}

var fieldSizes = [256]int{'b': 1, 'B': 1, 'x': 1, 'h': 2, 'H': 2, 'f': 4, 'l': 8, 'L': 8, 'T': 8, 'd': 8}

// next moves to the next field, if there is one.
func (l *layout) next() bool {
	const maxIntegerSize = 32
	for l.format != "" {
		l.code, l.format = l.format[0], l.format[1:]
		switch l.code {
		case ' ':
		case '<', '>':
			l.bigEndian = l.code == '>'
		case '!':
			if l.alignment = l.count(8); l.alignment == 0 || l.alignment&(l.alignment-1) != 0 {
				l.vm.Errorf("alignment %d is not a power of 2", l.alignment)
			}
		case 'c':
			l.size = l.count(1)
			return true
		case 'i', 'I':
			if l.size = l.count(4); l.size > maxIntegerSize {
				l.vm.Errorf("integral size %d is larger than limit of %d", l.size, maxIntegerSize)
			}
			return true
		default:
			if l.size = fieldSizes[l.code]; l.size == 0 && l.code != 's' {
				l.vm.ArgError(1, "invalid format option '"+string([]byte{l.code})+"'")
			}
			return true
		}
	}
	return false
}

func (l *layout) count(fallback int) int {
	n, digits := 0, 0
	for ; digits < len(l.format) && l.format[digits]-'0' < 10; digits++ {
		if n = n*10 + int(l.format[digits]-'0'); n > math.MaxInt32 {
			l.vm.Errorf("integral size overflow")
		}
	}
	if digits == 0 {
		return fallback
	}
	l.format = l.format[digits:]
	return n
}

// padding returns how many bytes precede the field if it comes at offset.
func (l *layout) padding(offset int) int {
	if l.size == 0 || l.code == 'c' {
		return 0
	}
	unit := min(l.size, l.alignment)
	return (unit - offset&(unit-1)) & (unit - 1)
}

// shift returns the weight, in bits, of the field's byte i.
func (l *layout) shift(i int) int {
	if l.bigEndian {
		return 8 * (l.size - 1 - i)
	}
	return 8 * i
}

func (l *layout) addNumber(b lua.Builder, f float64) {
	x := uint64(number.Truncate(f))
	switch {
	case l.code == 'f':
		x = uint64(math.Float32bits(float32(f)))
	case l.code == 'd':
		x = math.Float64bits(f)
	case f >= 1<<63 && f < 1<<64:
		x = uint64(f)
	}
	for i := range l.size {
		b.AddByte(byte(x >> l.shift(i)))
	}
}

func (l *layout) readNumber(data string) float64 {
	var x uint64
	for i := range l.size {
		x |= uint64(data[i]) << l.shift(i)
	}
	switch l.code {
	case 'f':
		return float64(math.Float32frombits(uint32(x)))
	case 'd':
		return math.Float64frombits(x)
	case 'b', 'h', 'i', 'l':
		return float64(number.SignExtend(x, l.size))
	}
	return float64(x)
}

func pack(vm *lua.VM) int {
	b := vm.NewBuilder()
	for l, arg := newLayout(vm), 1; l.next(); {
		for range l.padding(b.Len()) {
			b.AddByte(0)
		}
		if l.code == 'x' {
			b.AddByte(0)
			continue
		}
		switch arg++; l.code {
		case 's':
			b.Add(vm.StringArg(arg))
			b.AddByte(0)
		case 'c':
			s := vm.StringArg(arg)
			if len(s) < l.size {
				vm.ArgError(arg+1, "string too short") // Redis is off by one too.
			}
			if l.size > 0 {
				s = s[:l.size]
			}
			b.Add(s)
		default:
			l.addNumber(b, vm.NumberArg(arg))
		}
	}
	return vm.Return(b.Finish())
}

func unpack(vm *lua.VM) int {
	l, data, offset := newLayout(vm), vm.StringArg(2), vm.OptionalInt(3, 1)-1
	if offset < 0 {
		vm.ArgError(3, "offset must be 1 or greater")
	}
	results := 0
	for l.next() {
		offset += l.padding(offset)
		if l.code == 'c' && l.size == 0 {
			size, ok := vm.Pop().ToNumber()
			if results--; !ok || results < 0 {
				vm.Errorf("format 'c0' needs a previous size")
			}
			l.size = int(number.Truncate(size))
		}
		if l.size < 0 || l.size > len(data)-offset {
			vm.ArgError(2, "data string too short")
		}
		switch rest := data[offset:]; l.code {
		case 'x':
		case 'c':
			results += vm.Return(vm.NewString(rest[:l.size]))
		case 's':
			s, _, terminated := strings.Cut(rest, "\x00")
			if !terminated {
				vm.Errorf("unfinished string in data")
			}
			results += vm.Return(vm.NewString(s))
			l.size = len(s) + 1
		default:
			results += vm.Return(lua.Number(l.readNumber(rest)))
		}
		offset += l.size
	}
	return results + vm.Return(lua.Int(offset+1))
}

func size(vm *lua.VM) int {
	total := 0
	for l := newLayout(vm); l.next(); total += l.padding(total) + l.size {
		if l.code == 's' {
			vm.ArgError(1, "option 's' has no fixed size")
		}
		if l.code == 'c' && l.size == 0 {
			vm.ArgError(1, "option 'c0' has no fixed size")
		}
	}
	return vm.Return(lua.Int(total))
}
