// Package cmsgpack is the library of that name, which reads and writes MessagePack.
package cmsgpack

import (
	"math"

	"sluice/internal/script/lua"
	"sluice/internal/script/number"
)

// MessagePack's type bytes. The wider forms of a type follow its first.
const (
	mpFixMap   = 0x80
	mpFixArray = 0x90
	mpFixStr   = 0xa0
	mpNil      = 0xc0
	mpFalse    = 0xc2
	mpTrue     = 0xc3
	mpFloat32  = 0xca
	mpFloat64  = 0xcb
	mpUint8    = 0xcc
	mpInt8     = 0xd0
	mpStr8     = 0xd9
	mpStr16    = 0xda
	mpArray16  = 0xdc
	mpMap16    = 0xde
	mpNegative = 0xe0
)

// maxDepth is how deeply tables may nest.
const maxDepth = 1000

// Open defines the library.
func Open(vm *lua.VM) {
	vm.Define("cmsgpack", lua.Natives{
		"pack":         pack,
		"unpack":       unpackAll,
		"unpack_one":   func(vm *lua.VM) int { return unpackSome(vm, 1, vm.OptionalInt(2, 0)) },
		"unpack_limit": func(vm *lua.VM) int { return unpackSome(vm, vm.IntArg(2), vm.OptionalInt(3, 0)) },
	}, lua.Constants{"_NAME": lua.Constant("cmsgpack"), "_VERSION": lua.Constant("lua-cmsgpack 0.4.0")})
}

type packer struct {
	vm  *lua.VM
	out lua.Builder
}

func pack(vm *lua.VM) int {
	if vm.ArgCount() == 0 {
		vm.ArgError(0, "MessagePack pack needs input.")
	}
	p := packer{vm, vm.NewBuilder()}
	for _, v := range vm.Args() {
		p.value(v, 0)
	}
	return vm.Return(p.out.Finish())
}

// put appends a type byte and the low bytes of x, most significant first.
func (p *packer) put(kind byte, x uint64, size int) {
	p.out.AddByte(kind)
	for i := size - 1; i >= 0; i-- {
		p.out.AddByte(byte(x >> (8 * i)))
	}
}

// header appends a length in the shortest of a type's three forms.
func (p *packer) header(n int, fixed byte, fixedLimit int, wide byte) {
	switch {
	case n < fixedLimit:
		p.put(fixed|byte(n), 0, 0)
	case n <= math.MaxUint16:
		p.put(wide, uint64(n), 2)
	default:
		p.put(wide+1, uint64(n), 4)
	}
}

func (p *packer) value(v lua.Value, depth int) {
	if s, ok := v.AsString(); ok {
		p.string(s)
	} else if f, ok := v.AsNumber(); ok {
		p.number(f)
	} else if t := v.AsTable(); t != nil {
		p.table(t, depth+1)
	} else if v.Kind() != lua.KindBool {
		p.out.AddByte(mpNil)
	} else if v.IsTrue() {
		p.out.AddByte(mpTrue)
	} else {
		p.out.AddByte(mpFalse)
	}
}

func (p *packer) string(s string) {
	if len(s) >= 32 && len(s) <= math.MaxUint8 {
		p.put(mpStr8, uint64(len(s)), 1)
	} else {
		p.header(len(s), mpFixStr, 32, mpStr16)
	}
	p.out.Add(s)
}

func (p *packer) number(f float64) {
	switch n := number.Truncate(f); {
	case float64(n) == f:
		p.integer(n)
	case float64(float32(f)) == f:
		p.put(mpFloat32, uint64(math.Float32bits(float32(f))), 4)
	default:
		p.put(mpFloat64, math.Float64bits(f), 8)
	}
}

func (p *packer) integer(n int64) {
	if n >= -32 && n <= math.MaxInt8 {
		p.put(byte(n), 0, 0)
		return
	}
	kind, magnitude := byte(mpUint8), uint64(n)
	if n < 0 {
		kind, magnitude = mpInt8, ^uint64(n)<<1
	}
	size := 1
	for ; magnitude>>(8*size) != 0; size *= 2 {
		kind++
	}
	p.put(kind, uint64(n), size)
}

func (p *packer) table(t *lua.Table, depth int) {
	if depth > maxDepth {
		p.vm.Errorf("Cannot serialise, excessive nesting (%d)", depth)
	}
	p.vm.Poll()
	if count, highest, ok := t.Indexes(); ok && count == highest {
		p.header(count, mpFixArray, 16, mpArray16)
		for i := range count {
			p.value(t.At(i+1), depth)
		}
		return
	}
	p.header(t.Count(), mpFixMap, 16, mpMap16)
	for key, value := range t.All {
		p.value(key, depth)
		p.value(value, depth)
	}
}

// An unpacker keeps unfinished tables on the stack, where they count as in use.
type unpacker struct {
	vm   *lua.VM
	rest string
}

func unpackAll(vm *lua.VM) int {
	u := unpacker{vm, vm.StringArg(1)}
	return u.push(math.MaxInt)
}

// unpackSome returns the offset to go on from, or -1, and up to limit values.
func unpackSome(vm *lua.VM, limit, offset int) int {
	data := vm.StringArg(1)
	switch {
	case offset < 0 || limit < 0:
		vm.Errorf("Invalid request to unpack with offset of %d and limit of %d.", offset, limit)
	case offset > len(data):
		vm.Errorf("Start offset %d greater than input length %d.", offset, len(data))
	case offset == 0 && limit == 0:
		return unpackAll(vm)
	}
	vm.Push(lua.Int(-1))
	u := unpacker{vm, data[offset:]}
	n := 1 + u.push(limit)
	if u.rest != "" {
		vm.Pushed(n)[0] = lua.Int(len(data) - len(u.rest))
	}
	return n
}

func (u *unpacker) push(limit int) (n int) {
	for ; u.rest != "" && n < limit; n++ {
		u.vm.Push(u.value(0))
	}
	return n
}

func (u *unpacker) need(n int) {
	if n > len(u.rest) {
		u.vm.Errorf("Missing bytes in input.")
	}
}

func (u *unpacker) take(n int) string {
	u.need(n)
	taken := u.rest[:n]
	u.rest = u.rest[n:]
	return taken
}

func (u *unpacker) uint(size int) (x uint64) {
	for _, b := range []byte(u.take(size)) {
		x = x<<8 | uint64(b)
	}
	return x
}

func (u *unpacker) value(depth int) lua.Value {
	switch kind := int(u.take(1)[0]); {
	case kind < mpFixMap || kind >= mpNegative:
		return lua.Int(int(int8(kind)))
	case kind < mpFixArray:
		return u.table(kind-mpFixMap, true, depth)
	case kind < mpFixStr:
		return u.table(kind-mpFixArray, false, depth)
	case kind < mpNil:
		return u.vm.NewString(u.take(kind - mpFixStr))
	case kind == mpNil:
		return lua.Nil
	case kind == mpFalse || kind == mpTrue:
		return lua.Bool(kind == mpTrue)
	case kind == mpFloat32:
		return lua.Number(float64(math.Float32frombits(uint32(u.uint(4)))))
	case kind == mpFloat64:
		return lua.Number(math.Float64frombits(u.uint(8)))
	case kind >= mpMap16:
		return u.table(int(u.uint(2<<(kind-mpMap16))), true, depth)
	case kind >= mpArray16:
		return u.table(int(u.uint(2<<(kind-mpArray16))), false, depth)
	case kind >= mpStr8:
		return u.vm.NewString(u.take(int(u.uint(1 << (kind - mpStr8)))))
	case kind >= mpUint8 && kind < mpInt8:
		return lua.Int(int(u.uint(1 << (kind - mpUint8)))) // As in Redis, 2^63 and up wrap.
	case kind >= mpInt8 && kind < mpInt8+4:
		size := 1 << (kind - mpInt8)
		return lua.Int(int(number.SignExtend(u.uint(size), size)))
	}
	u.vm.Errorf("Bad data format in input.")
	return lua.Nil
}

func (u *unpacker) table(n int, isMap bool, depth int) lua.Value {
	if depth++; depth > maxDepth {
		u.vm.Errorf("Found too many nested data structures (%d)", depth)
	}
	u.vm.Poll()
	room := min(n, 64) // The input may overstate n.
	if !isMap {
		t := u.vm.NewTable(room, 0)
		u.vm.Push(t.Value())
		for i := range n {
			u.vm.SetAt(t, i+1, u.value(depth))
		}
		return u.vm.Pop()
	}
	t := u.vm.NewTable(0, room)
	u.vm.Push(t.Value())
	for range n {
		u.vm.Push(u.value(depth))
		value := u.value(depth)
		u.vm.Set(t, u.vm.Pop(), value)
	}
	return u.vm.Pop()
}
