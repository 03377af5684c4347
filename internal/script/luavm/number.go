package luavm

import (
	"errors"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const spaces = " \t\n\v\f\r"

// smallInts spares the commonest numbers the allocation of becoming an LValue.
var smallInts = func() (boxed [1024]lua.LValue) {
	for i := range boxed {
		boxed[i] = lua.LNumber(i)
	}
	return boxed
}()

// Int returns n as a Lua number.
func Int(n int) lua.LValue {
	if uint(n) < uint(len(smallInts)) {
		return smallInts[n]
	}
	return lua.LNumber(n)
}

// Truncate converts as C does on x86-64, whatever the processor: what does
// not fit becomes the lowest integer.
func Truncate(f float64) int64 {
	if f >= -(1<<63) && f < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

// ToNumber returns the value of a number, or of a string that spells one.
func ToNumber(v lua.LValue) (float64, bool) {
	switch v := v.(type) {
	case lua.LNumber:
		return float64(v), true
	case lua.LString:
		return ParseNumber(string(v))
	}
	return 0, false
}

// ParseNumber accepts what C's strtod does, between optional spaces.
func ParseNumber(s string) (float64, bool) {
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

// parseUnsigned accepts what C's strtoul does, between optional spaces. Like
// that, it saturates, and negates without a sign.
func parseUnsigned(s string, base int) (uint64, bool) {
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

// numberPrecision is how many digits Lua prints.
const numberPrecision = 14

// AppendNumber appends f as C's "%.*g" does.
func AppendNumber(dst []byte, f float64, precision int) []byte {
	switch {
	case precision >= numberPrecision && f != 0 && math.Abs(f) < 1e14 && f == math.Trunc(f):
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

// ToString returns the text of a string or a number.
func ToString(v lua.LValue) (string, bool) {
	switch v := v.(type) {
	case lua.LString:
		return string(v), true
	case lua.LNumber:
		var buf [32]byte
		return string(AppendNumber(buf[:0], float64(v), numberPrecision)), true
	}
	return "", false
}

// Describe is Lua's tostring without the metamethod.
func Describe(v lua.LValue) string {
	if s, ok := ToString(v); ok {
		return s
	}
	if v.Type() == lua.LTUserData {
		return "userdata: (nil)" // NewNull makes the only ones.
	}
	return v.String()
}
