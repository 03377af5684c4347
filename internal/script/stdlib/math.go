package stdlib

import (
	"math"
	"math/rand/v2"

	"sluice/internal/script/lua"
)

func openMath(vm *lua.VM, random *rand48) {
	const radiansPerDegree = math.Pi / 180
	vm.Define("math", lua.Natives{
		"abs": unary(math.Abs), "ceil": unary(math.Ceil), "floor": unary(math.Floor),
		"sqrt": unary(math.Sqrt), "exp": unary(math.Exp), "log": unary(math.Log), "log10": unary(log10),
		"sin": unary(math.Sin), "cos": unary(math.Cos), "tan": unary(math.Tan),
		"asin": unary(math.Asin), "acos": unary(math.Acos), "atan": unary(math.Atan),
		"sinh": unary(math.Sinh), "cosh": unary(math.Cosh), "tanh": unary(math.Tanh),
		"atan2": binary(math.Atan2), "pow": binary(math.Pow), "fmod": binary(math.Mod), "mod": binary(math.Mod),

		"deg": unary(func(x float64) float64 { return x / radiansPerDegree }),
		"rad": unary(func(x float64) float64 { return x * radiansPerDegree }),
		"max": extreme(func(x, best float64) bool { return x > best }),
		"min": extreme(func(x, best float64) bool { return x < best }),

		"frexp": frexp, "ldexp": ldexp, "modf": modf,
		"random": random.draw, "randomseed": random.seed,
	}, lua.Constants{"pi": lua.Number(math.Pi), "huge": lua.Number(math.Inf(1))})
}

func unary(f func(float64) float64) lua.Native {
	return func(vm *lua.VM) int { return vm.Return(lua.Number(f(vm.NumberArg(1)))) }
}

func binary(f func(x, y float64) float64) lua.Native {
	return func(vm *lua.VM) int { return vm.Return(lua.Number(f(vm.NumberArg(1), vm.NumberArg(2)))) }
}

func extreme(beats func(x, best float64) bool) lua.Native {
	return func(vm *lua.VM) int {
		best := vm.NumberArg(1)
		for i := 2; i <= vm.ArgCount(); i++ {
			if x := vm.NumberArg(i); beats(x, best) {
				best = x
			}
		}
		return vm.Return(lua.Number(best))
	}
}

// log10 is exact at powers of ten, where Go's can fall just short.
func log10(x float64) float64 {
	y := math.Log10(x)
	if whole := math.Round(y); math.Abs(whole) < 308 && math.Pow10(int(whole)) == x {
		return whole
	}
	return y
}

func frexp(vm *lua.VM) int {
	fraction, exponent := math.Frexp(vm.NumberArg(1))
	return vm.Return(lua.Number(fraction)) + vm.Return(lua.Int(exponent))
}

func ldexp(vm *lua.VM) int {
	return vm.Return(lua.Number(math.Ldexp(vm.NumberArg(1), vm.IntArg(2))))
}

func modf(vm *lua.VM) int {
	whole, fraction := math.Modf(vm.NumberArg(1))
	if math.IsInf(whole, 0) {
		fraction = math.Copysign(0, whole)
	}
	return vm.Return(lua.Number(whole)) + vm.Return(lua.Number(fraction))
}

// rand48 is the state of POSIX's lrand48, the generator that Redis uses.
type rand48 uint64

// freshRandom seeds a run. Carrying on from the last one, as Redis does, would
// let a script choose the next script's numbers.
func freshRandom() rand48 { return rand48(rand.Uint64() >> 16) }

// next returns a number in [0, 1).
func (r *rand48) next() float64 {
	*r = (*r*0x5DEECE66D + 0xB) & (1<<48 - 1)
	return float64(*r>>17%math.MaxInt32) / math.MaxInt32
}

func (r *rand48) draw(vm *lua.VM) int {
	fraction := r.next()
	var low, high int
	switch vm.ArgCount() {
	case 0:
		return vm.Return(lua.Number(fraction))
	case 1:
		low, high = 1, vm.IntArg(1)
	case 2:
		low, high = vm.IntArg(1), vm.IntArg(2)
	default:
		vm.Errorf("wrong number of arguments")
	}
	if low > high {
		vm.ArgError(vm.ArgCount(), "interval is empty")
	}
	return vm.Return(lua.Int(low + int(fraction*float64(high-low+1))))
}

func (r *rand48) seed(vm *lua.VM) int {
	*r = rand48(uint32(vm.IntArg(1)))<<16 | 0x330E
	return 0
}
