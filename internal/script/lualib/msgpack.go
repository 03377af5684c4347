package lualib

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/script/luavm"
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

// OpenMsgpack defines the cmsgpack library.
func OpenMsgpack(vm *luavm.VM) {
	vm.Define("cmsgpack", luavm.Functions{
		"pack":   func(L *lua.LState) int { return pack(vm, L) },
		"unpack": func(L *lua.LState) int { return unpackAll(vm, L) },
		"unpack_one": func(L *lua.LState) int {
			return unpackSome(vm, L, 1, luavm.OptionalInt(L, 2, 0))
		},
		"unpack_limit": func(L *lua.LState) int {
			return unpackSome(vm, L, luavm.IntArg(L, 2), luavm.OptionalInt(L, 3, 0))
		},
	}, luavm.Constants{"_NAME": lua.LString("cmsgpack"), "_VERSION": lua.LString("lua-cmsgpack 0.4.0")})
}

type packer struct {
	vm  *luavm.VM
	L   *lua.LState
	buf []byte
}

func pack(vm *luavm.VM, L *lua.LState) int {
	if L.GetTop() == 0 {
		luavm.ArgError(L, 0, "MessagePack pack needs input.")
	}
	p := packer{vm: vm, L: L}
	for i := 1; i <= L.GetTop(); i++ {
		p.value(L.Get(i), 0)
	}
	return luavm.ReturnString(L, string(p.buf))
}

// put appends a type byte and the low bytes of x, most significant first.
func (p *packer) put(kind byte, x uint64, size int) {
	p.buf = append(p.buf, kind)
	for i := size - 1; i >= 0; i-- {
		p.buf = append(p.buf, byte(x>>(8*i)))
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

func (p *packer) value(v lua.LValue, depth int) {
	switch v := v.(type) {
	case lua.LString:
		if len(v) >= 32 && len(v) <= math.MaxUint8 {
			p.put(mpStr8, uint64(len(v)), 1)
		} else {
			p.header(len(v), mpFixStr, 32, mpStr16)
		}
		luavm.CheckLength(p.L, len(p.buf)+len(v))
		p.buf = append(p.buf, v...)
	case lua.LNumber:
		p.number(float64(v))
	case lua.LBool:
		if v {
			p.put(mpTrue, 0, 0)
		} else {
			p.put(mpFalse, 0, 0)
		}
	case *lua.LTable:
		p.table(p.vm.Contents(v), depth+1)
	default:
		p.put(mpNil, 0, 0)
	}
	luavm.CheckLength(p.L, len(p.buf))
}

func (p *packer) number(f float64) {
	switch n := luavm.Truncate(f); {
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

func (p *packer) table(t *lua.LTable, depth int) {
	if depth > maxDepth {
		luavm.Errorf(p.L, "Cannot serialise, excessive nesting (%d)", depth)
	}
	p.vm.Poll(p.L)
	if count, highest := indexes(t); count == highest {
		p.header(count, mpFixArray, 16, mpArray16)
		for i := range count {
			p.value(luavm.At(t, i+1), depth)
		}
		return
	}
	count := 0
	t.ForEach(func(_, _ lua.LValue) { count++ })
	p.header(count, mpFixMap, 16, mpMap16)
	for key, value := t.Next(lua.LNil); key != lua.LNil; key, value = t.Next(key) {
		p.value(key, depth)
		p.value(value, depth)
	}
}

type unpacker struct {
	vm   *luavm.VM
	L    *lua.LState
	rest string
}

func unpackAll(vm *luavm.VM, L *lua.LState) int {
	u := unpacker{vm, L, luavm.StringArg(L, 1)}
	return u.push(math.MaxInt)
}

// unpackSome returns the offset to go on from, or -1, and up to limit values.
func unpackSome(vm *luavm.VM, L *lua.LState, limit, offset int) int {
	data := luavm.StringArg(L, 1)
	switch {
	case offset < 0 || limit < 0:
		luavm.Errorf(L, "Invalid request to unpack with offset of %d and limit of %d.", offset, limit)
	case offset > len(data):
		luavm.Errorf(L, "Start offset %d greater than input length %d.", offset, len(data))
	case offset == 0 && limit == 0:
		return unpackAll(vm, L)
	}
	L.SetTop(0)
	L.Push(luavm.Int(-1))
	u := unpacker{vm, L, data[offset:]}
	n := u.push(limit)
	if u.rest != "" {
		L.Replace(1, luavm.Int(len(data)-len(u.rest)))
	}
	return 1 + n
}

func (u *unpacker) push(limit int) (n int) {
	for ; u.rest != "" && n < limit; n++ {
		u.L.Push(u.value(0))
	}
	return n
}

func (u *unpacker) need(n int) {
	if n > len(u.rest) {
		luavm.Errorf(u.L, "Missing bytes in input.")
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

func (u *unpacker) value(depth int) lua.LValue {
	switch kind := int(u.take(1)[0]); {
	case kind < mpFixMap || kind >= mpNegative:
		return luavm.Int(int(int8(kind)))
	case kind < mpFixArray:
		return u.table(kind-mpFixMap, true, depth)
	case kind < mpFixStr:
		return u.table(kind-mpFixArray, false, depth)
	case kind < mpNil:
		return lua.LString(u.take(kind - mpFixStr))
	case kind == mpNil:
		return lua.LNil
	case kind == mpFalse || kind == mpTrue:
		return lua.LBool(kind == mpTrue)
	case kind == mpFloat32:
		return lua.LNumber(math.Float32frombits(uint32(u.uint(4))))
	case kind == mpFloat64:
		return lua.LNumber(math.Float64frombits(u.uint(8)))
	case kind >= mpMap16:
		return u.table(int(u.uint(2<<(kind-mpMap16))), true, depth)
	case kind >= mpArray16:
		return u.table(int(u.uint(2<<(kind-mpArray16))), false, depth)
	case kind >= mpStr8:
		return lua.LString(u.take(int(u.uint(1 << (kind - mpStr8)))))
	case kind >= mpUint8 && kind < mpInt8:
		return luavm.Int(int(u.uint(1 << (kind - mpUint8)))) // As in Redis, 2^63 and up wrap.
	case kind >= mpInt8 && kind < mpInt8+4:
		size := 1 << (kind - mpInt8)
		return luavm.Int(int(signExtend(u.uint(size), size)))
	}
	luavm.Errorf(u.L, "Bad data format in input.")
	return nil
}

func signExtend(x uint64, size int) int64 {
	unused := 64 - 8*min(size, 8)
	return int64(x<<unused) >> unused
}

func (u *unpacker) table(n int, isMap bool, depth int) lua.LValue {
	if depth++; depth > maxDepth {
		luavm.Errorf(u.L, "Found too many nested data structures (%d)", depth)
	}
	u.vm.Poll(u.L)
	room := min(n, 64) // The input may overstate n.
	if !isMap {
		t := luavm.NewTable(room, 0)
		for i := range n {
			t.RawSetInt(i+1, u.value(depth))
		}
		return t
	}
	t := luavm.NewTable(0, room)
	for range n {
		key := u.value(depth)
		u.L.RawSet(t, key, u.value(depth))
	}
	return t
}
