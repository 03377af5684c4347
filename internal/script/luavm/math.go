package luavm

import (
	"math"
	"math/rand/v2"

	lua "github.com/yuin/gopher-lua"
)

func (vm *VM) openMath() {
	const radiansPerDegree = math.Pi / 180
	vm.Define("math", Functions{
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
		"random": vm.mathRandom, "randomseed": vm.mathRandomseed,
	}, Constants{"pi": lua.LNumber(math.Pi), "huge": lua.LNumber(math.Inf(1))})
}

func unary(f func(float64) float64) lua.LGFunction {
	return func(L *lua.LState) int { return Return(L, lua.LNumber(f(NumberArg(L, 1)))) }
}

func binary(f func(x, y float64) float64) lua.LGFunction {
	return func(L *lua.LState) int { return Return(L, lua.LNumber(f(NumberArg(L, 1), NumberArg(L, 2)))) }
}

func extreme(beats func(x, best float64) bool) lua.LGFunction {
	return func(L *lua.LState) int {
		best := NumberArg(L, 1)
		for i := 2; i <= L.GetTop(); i++ {
			if x := NumberArg(L, i); beats(x, best) {
				best = x
			}
		}
		return Return(L, lua.LNumber(best))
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

func frexp(L *lua.LState) int {
	fraction, exponent := math.Frexp(NumberArg(L, 1))
	return Return(L, lua.LNumber(fraction), Int(exponent))
}

func ldexp(L *lua.LState) int {
	return Return(L, lua.LNumber(math.Ldexp(NumberArg(L, 1), IntArg(L, 2))))
}

func modf(L *lua.LState) int {
	whole, fraction := math.Modf(NumberArg(L, 1))
	if math.IsInf(whole, 0) {
		fraction = math.Copysign(0, whole)
	}
	return Return(L, lua.LNumber(whole), lua.LNumber(fraction))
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

func (vm *VM) mathRandom(L *lua.LState) int {
	fraction := vm.random.next()
	var low, high int
	switch L.GetTop() {
	case 0:
		return Return(L, lua.LNumber(fraction))
	case 1:
		low, high = 1, IntArg(L, 1)
	case 2:
		low, high = IntArg(L, 1), IntArg(L, 2)
	default:
		Errorf(L, "wrong number of arguments")
	}
	if low > high {
		ArgError(L, L.GetTop(), "interval is empty")
	}
	return Return(L, Int(low+int(fraction*float64(high-low+1))))
}

func (vm *VM) mathRandomseed(L *lua.LState) int {
	vm.random = rand48(uint32(IntArg(L, 1)))<<16 | 0x330E
	return 0
}
