// Package lualib has the libraries that Redis adds to Lua: bit, cjson,
// cmsgpack and struct.
//
// Whatever the input, they stay within a fixed depth of recursion, build no
// string longer than luavm.MaxString, and notice an interrupt.
package lualib

import (
	"fmt"
	"math"
	"math/bits"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/script/luavm"
)

// maxDepth is how deeply encoded tables may nest.
const maxDepth = 1000

// OpenBit defines the bit library, which works on 32-bit integers.
func OpenBit(vm *luavm.VM) {
	vm.Define("bit", luavm.Functions{
		"tobit": bitMap(func(x uint32) uint32 { return x }),
		"bnot":  bitMap(func(x uint32) uint32 { return ^x }),
		"bswap": bitMap(bits.ReverseBytes32),

		"band": bitFold(func(x, y uint32) uint32 { return x & y }),
		"bor":  bitFold(func(x, y uint32) uint32 { return x | y }),
		"bxor": bitFold(func(x, y uint32) uint32 { return x ^ y }),

		"lshift":  bitShift(func(x uint32, n int) uint32 { return x << n }),
		"rshift":  bitShift(func(x uint32, n int) uint32 { return x >> n }),
		"arshift": bitShift(func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
		"rol":     bitShift(bits.RotateLeft32),
		"ror":     bitShift(func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),

		"tohex": toHex,
	}, nil)
}

// bitsArg rounds an argument and reduces it modulo 2^32. The sum leaves the
// integer in the low bits of the mantissa.
func bitsArg(L *lua.LState, n int) uint32 {
	return uint32(math.Float64bits(luavm.NumberArg(L, n) + (1<<52 + 1<<51)))
}

func returnBits(L *lua.LState, x uint32) int { return luavm.Return(L, luavm.Int(int(int32(x)))) }

func bitMap(f func(uint32) uint32) lua.LGFunction {
	return func(L *lua.LState) int { return returnBits(L, f(bitsArg(L, 1))) }
}

func bitFold(f func(x, y uint32) uint32) lua.LGFunction {
	return func(L *lua.LState) int {
		x := bitsArg(L, 1)
		for i := 2; i <= L.GetTop(); i++ {
			x = f(x, bitsArg(L, i))
		}
		return returnBits(L, x)
	}
}

func bitShift(f func(x uint32, n int) uint32) lua.LGFunction {
	return func(L *lua.LState) int { return returnBits(L, f(bitsArg(L, 1), int(bitsArg(L, 2)%32))) }
}

func toHex(L *lua.LState) int {
	x, digits, format := bitsArg(L, 1), 8, "%08x"
	if L.GetTop() > 1 {
		digits = int(int32(bitsArg(L, 2)))
	}
	if digits < 0 {
		digits, format = -digits, "%08X"
	}
	return luavm.ReturnString(L, fmt.Sprintf(format, x)[8-min(digits, 8):])
}
