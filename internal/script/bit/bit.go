// Package bit is the library of that name, which works on 32-bit integers.
package bit

import (
	"fmt"
	"math"
	"math/bits"

	"sluice/internal/script/lua"
)

// Open defines the library.
func Open(vm *lua.VM) {
	vm.Define("bit", lua.Natives{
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
func bitsArg(vm *lua.VM, n int) uint32 {
	return uint32(math.Float64bits(vm.NumberArg(n) + (1<<52 + 1<<51)))
}

func returnBits(vm *lua.VM, x uint32) int { return vm.Return(lua.Int(int(int32(x)))) }

func bitMap(f func(uint32) uint32) lua.Native {
	return func(vm *lua.VM) int { return returnBits(vm, f(bitsArg(vm, 1))) }
}

func bitFold(f func(x, y uint32) uint32) lua.Native {
	return func(vm *lua.VM) int {
		x := bitsArg(vm, 1)
		for i := 2; i <= vm.ArgCount(); i++ {
			x = f(x, bitsArg(vm, i))
		}
		return returnBits(vm, x)
	}
}

func bitShift(f func(x uint32, n int) uint32) lua.Native {
	return func(vm *lua.VM) int { return returnBits(vm, f(bitsArg(vm, 1), int(bitsArg(vm, 2)%32))) }
}

func toHex(vm *lua.VM) int {
	x, digits, format := bitsArg(vm, 1), 8, "%08x"
	if vm.ArgCount() > 1 {
		digits = int(int32(bitsArg(vm, 2)))
	}
	if digits < 0 {
		digits, format = -digits, "%08X"
	}
	return vm.Return(vm.NewString(fmt.Sprintf(format, x)[8-min(digits, 8):]))
}
