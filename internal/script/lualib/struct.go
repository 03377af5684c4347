package lualib

import (
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/script/luavm"
)

// OpenStruct defines the struct library, with the sizes of a 64-bit
// little-endian C compiler.
func OpenStruct(vm *luavm.VM) {
	vm.Define("struct", luavm.Functions{"pack": structPack, "size": structSize, "unpack": structUnpack}, nil)
}

// A layout walks the fields of a format.
type layout struct {
	L         *lua.LState
	format    string // what is still unread
	bigEndian bool
	alignment int

	// The current field.
	code byte
	size int
}

func newLayout(L *lua.LState) *layout {
	return &layout{L: L, format: luavm.StringArg(L, 1), alignment: 1}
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
			if l.alignment = l.number(8); l.alignment == 0 || l.alignment&(l.alignment-1) != 0 {
				luavm.Errorf(l.L, "alignment %d is not a power of 2", l.alignment)
			}
		case 'c':
			l.size = l.number(1)
			return true
		case 'i', 'I':
			if l.size = l.number(4); l.size > maxIntegerSize {
				luavm.Errorf(l.L, "integral size %d is larger than limit of %d", l.size, maxIntegerSize)
			}
			return true
		default:
			if l.size = fieldSizes[l.code]; l.size == 0 && l.code != 's' {
				luavm.ArgError(l.L, 1, "invalid format option '"+string([]byte{l.code})+"'")
			}
			return true
		}
	}
	return false
}

func (l *layout) number(fallback int) int {
	n, digits := 0, 0
	for ; digits < len(l.format) && l.format[digits]-'0' < 10; digits++ {
		if n = n*10 + int(l.format[digits]-'0'); n > math.MaxInt32 {
			luavm.Errorf(l.L, "integral size overflow")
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

func (l *layout) appendNumber(dst []byte, f float64) []byte {
	x := uint64(luavm.Truncate(f))
	switch {
	case l.code == 'f':
		x = uint64(math.Float32bits(float32(f)))
	case l.code == 'd':
		x = math.Float64bits(f)
	case f >= 1<<63 && f < 1<<64:
		x = uint64(f)
	}
	for i := range l.size {
		dst = append(dst, byte(x>>l.shift(i)))
	}
	return dst
}

func (l *layout) readNumber(data string) lua.LNumber {
	var x uint64
	for i := range l.size {
		x |= uint64(data[i]) << l.shift(i)
	}
	switch l.code {
	case 'f':
		return lua.LNumber(math.Float32frombits(uint32(x)))
	case 'd':
		return lua.LNumber(math.Float64frombits(x))
	case 'b', 'h', 'i', 'l':
		return lua.LNumber(signExtend(x, l.size))
	}
	return lua.LNumber(x)
}

func structPack(L *lua.LState) int {
	var buf []byte
	for l, arg := newLayout(L), 1; l.next(); luavm.CheckLength(L, len(buf)) {
		buf = append(buf, make([]byte, l.padding(len(buf)))...)
		if l.code == 'x' {
			buf = append(buf, 0)
			continue
		}
		switch arg++; l.code {
		case 's':
			buf = append(append(buf, luavm.StringArg(L, arg)...), 0)
		case 'c':
			s := luavm.StringArg(L, arg)
			if len(s) < l.size {
				luavm.ArgError(L, arg+1, "string too short") // Redis is off by one too.
			}
			if l.size > 0 {
				s = s[:l.size]
			}
			buf = append(buf, s...)
		default:
			buf = l.appendNumber(buf, luavm.NumberArg(L, arg))
		}
	}
	return luavm.ReturnString(L, string(buf))
}

func structUnpack(L *lua.LState) int {
	l, data, offset := newLayout(L), luavm.StringArg(L, 2), luavm.OptionalInt(L, 3, 1)-1
	if offset < 0 {
		luavm.ArgError(L, 3, "offset must be 1 or greater")
	}
	L.SetTop(0)
	for l.next() {
		offset += l.padding(offset)
		if l.code == 'c' && l.size == 0 {
			size, ok := luavm.ToNumber(L.Get(-1))
			if !ok {
				luavm.Errorf(L, "format 'c0' needs a previous size")
			}
			L.Pop(1)
			l.size = int(luavm.Truncate(size))
		}
		if l.size < 0 || l.size > len(data)-offset {
			luavm.ArgError(L, 2, "data string too short")
		}
		switch rest := data[offset:]; l.code {
		case 'x':
		case 'c':
			L.Push(lua.LString(rest[:l.size]))
		case 's':
			s, _, terminated := strings.Cut(rest, "\x00")
			if !terminated {
				luavm.Errorf(L, "unfinished string in data")
			}
			L.Push(lua.LString(s))
			l.size = len(s) + 1
		default:
			L.Push(l.readNumber(rest))
		}
		offset += l.size
	}
	L.Push(luavm.Int(offset + 1))
	return L.GetTop()
}

func structSize(L *lua.LState) int {
	total := 0
	for l := newLayout(L); l.next(); total += l.padding(total) + l.size {
		if l.code == 's' {
			luavm.ArgError(L, 1, "option 's' has no fixed size")
		}
		if l.code == 'c' && l.size == 0 {
			luavm.ArgError(L, 1, "option 'c0' has no fixed size")
		}
	}
	return luavm.Return(L, luavm.Int(total))
}
