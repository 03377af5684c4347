// Package number converts between doubles, integers and text as C does for Lua.
package number

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

const spaces = " \t\n\v\f\r"

// Truncate converts as C does on x86-64, whatever the processor: what does
// not fit becomes the lowest integer.
func Truncate(f float64) int64 {
	if f >= -(1<<63) && f < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

// Parse accepts what C's strtod does, between optional spaces.
func Parse(s string) (float64, bool) {
	if n, ok := parseDigits(s); ok {
		return n, true
	}
	s = strings.Trim(s, spaces)
	unsigned := s
	if s != "" && (s[0] == '-' || s[0] == '+') {
		unsigned = s[1:]
	}
	switch {
	case strings.Contains(s, "_"):
		return 0, false
	case strings.EqualFold(unsigned, "nan"):
		if s[0] == '-' {
			return math.Copysign(math.NaN(), -1), true
		}
		return math.NaN(), true
	case hasHexPrefix(unsigned) && !strings.ContainsAny(s, "pP"):
		s += "p0" // Go insists on an exponent.
	}
	f, err := strconv.ParseFloat(s, 64)
	return f, err == nil || errors.Is(err, strconv.ErrRange)
}

// parseDigits reads the common case: a run of digits that is exact as a double.
func parseDigits(s string) (float64, bool) {
	if s == "" || len(s) > 15 {
		return 0, false
	}
	n := 0
	for i := range len(s) {
		if !isDigit(s[i]) {
			return 0, false
		}
		n = n*10 + int(s[i]-'0')
	}
	return float64(n), true
}

// ParseUnsigned accepts what C's strtoul does, between optional spaces. Like
// that, it saturates, and negates without a sign.
func ParseUnsigned(s string, base int) (uint64, bool) {
	s, negative := strings.CutPrefix(strings.Trim(s, spaces), "-")
	if !negative {
		s = strings.TrimPrefix(s, "+")
	}
	if base == 16 && hasHexPrefix(s) {
		s = s[2:]
	}
	n, err := strconv.ParseUint(s, base, 64)
	if errors.Is(err, strconv.ErrRange) {
		// ParseUint stopped at the overflow, and has not checked the rest.
		digits := "0123456789abcdefghijklmnopqrstuvwxyz"[:base]
		return n, strings.Trim(s, digits+strings.ToUpper(digits)) == ""
	}
	if negative {
		n = -n
	}
	return n, err == nil
}

func hasHexPrefix(s string) bool { return len(s) > 2 && strings.EqualFold(s[:2], "0x") }

func isDigit(c byte) bool { return c-'0' < 10 }

const (
	// Precision is how many digits Lua prints.
	Precision = 14
	// MaxLength bounds what Append appends.
	MaxLength = 24
)

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17}

// Append appends f as C's "%.*g" does, for a precision up to 17.
func Append(dst []byte, f float64, precision int) []byte {
	switch {
	case f != 0 && f == float64(int64(f)) && math.Abs(f) < powersOfTen[precision]:
		return strconv.AppendInt(dst, int64(f), 10)
	case math.IsNaN(f) || math.IsInf(f, 0):
		if math.Signbit(f) {
			dst = append(dst, '-')
		}
		if math.IsNaN(f) {
			return append(dst, "nan"...)
		}
		return append(dst, "inf"...)
	}
	return strconv.AppendFloat(dst, f, 'g', precision, 64)
}

// Modulo is Lua's "%". The conversion keeps the compiler from fusing two
// roundings into one.
func Modulo(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }

// SignExtend returns the low bytes of x as a signed integer.
func SignExtend(x uint64, size int) int64 {
	unused := 64 - 8*min(size, 8)
	return int64(x<<unused) >> unused
}
