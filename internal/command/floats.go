package command

import (
	"bytes"
	"math"
	"math/big"
	"strconv"
	"strings"

	"sluice/proto"
)

// ParseFloat reads a number as C's strtod does, but refuses NaN and anything
// too large or too small for a double.
func ParseFloat(arg []byte) (float64, error) {
	if n, ok := proto.ParseInt(arg); ok {
		return float64(n), nil
	}
	f, err := strconv.ParseFloat(string(arg), 64)
	if err == nil && f != 0 && !math.IsNaN(f) && bytes.IndexByte(arg, '_') < 0 {
		return f, nil
	}
	wide, ok := ParseWideFloat(arg) // tells zero from underflow, and reads hexadecimal as C does
	if !ok {
		return 0, ErrNotFloat
	}
	if f, _ = wide.Float64(); math.IsInf(f, 0) != wide.IsInf() || (f == 0) != (wide.Sign() == 0) {
		return 0, ErrNotFloat
	}
	return f, nil
}

// Redis adds floats as x86 long doubles, and its results show it.
const (
	widePrecision   = 64
	wideMaxExponent = 16384
	wideMinExponent = -16444
	wideMaxText     = 5 * 1024
)

// ParseWideFloat reads a long double that is not NaN.
func ParseWideFloat(arg []byte) (*big.Float, bool) {
	if len(arg) >= wideMaxText || bytes.IndexByte(arg, '_') >= 0 {
		return nil, false
	}
	text, base := strings.ToLower(string(arg)), 10
	switch unsigned := strings.TrimLeft(text, "+-"); {
	case unsigned == "infinity":
		text = strings.TrimSuffix(text, "inity")
	case strings.HasPrefix(unsigned, "0x"):
		base = 0
	case strings.Contains(unsigned, "p"):
		return nil, false
	}
	f, _, err := big.ParseFloat(text, base, widePrecision, big.ToNearestEven)
	if err != nil || f.IsInf() && !strings.HasSuffix(text, "inf") {
		return nil, false
	}
	exponent := f.MantExp(nil)
	return f, wideMinExponent <= exponent && exponent <= wideMaxExponent
}

// AddWideFloats returns the sum in the form that INCRBYFLOAT stores.
func AddWideFloats(a, b *big.Float) ([]byte, error) {
	const errInfinite Error = "ERR increment would produce NaN or Infinity"
	if a.IsInf() || b.IsInf() {
		return nil, errInfinite
	}
	sum := new(big.Float).SetPrec(widePrecision).Add(a, b)
	if sum.MantExp(nil) > wideMaxExponent {
		return nil, errInfinite
	}
	text := bytes.TrimSuffix(bytes.TrimRight(sum.Append(nil, 'f', 17), "0"), []byte("."))
	if string(text) == "-0" {
		return text[1:], nil
	}
	return text, nil
}
