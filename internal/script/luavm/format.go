package luavm

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// A directive is one conversion of string.format, with the meaning it has in C.
type directive struct {
	flags     string
	width     int
	precision int // -1 if there is none
	verb      byte
}

func format(L *lua.LState) int {
	template := StringArg(L, 1)
	var buf []byte
	for arg := 1; ; {
		literal, rest, found := strings.Cut(template, "%")
		CheckLength(L, len(buf)+len(literal))
		if buf = append(buf, literal...); !found {
			return ReturnString(L, string(buf))
		}
		if strings.HasPrefix(rest, "%") {
			buf, template = append(buf, '%'), rest[1:]
			continue
		}
		if arg++; arg > L.GetTop() {
			ArgError(L, arg, "no value")
		}
		var d directive
		d, template = parseDirective(L, rest)
		buf = d.append(L, buf, arg)
	}
}

func parseDirective(L *lua.LState, s string) (d directive, rest string) {
	const flags = "-+ #0"
	rest = strings.TrimLeft(s, flags)
	if d.flags = s[:len(s)-len(rest)]; len(d.flags) > len(flags) {
		Errorf(L, "invalid format (repeated flags)")
	}
	number := func() (n int) {
		for digits := 0; rest != "" && isDigit(rest[0]); digits++ {
			if digits == 2 {
				Errorf(L, "invalid format (width or precision too long)")
			}
			n, rest = n*10+int(rest[0]-'0'), rest[1:]
		}
		return n
	}
	d.width, d.precision = number(), -1
	if strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		d.precision = number()
	}
	if rest == "" {
		Errorf(L, "invalid option '%%' to 'format'")
	}
	d.verb = rest[0]
	return d, rest[1:]
}

func (d directive) has(flag byte) bool { return strings.IndexByte(d.flags, flag) >= 0 }

func (d directive) append(L *lua.LState, dst []byte, arg int) []byte {
	switch d.verb {
	case 'd', 'i':
		n := Truncate(NumberArg(L, arg))
		return d.appendInteger(dst, d.sign(n < 0), strings.TrimPrefix(strconv.FormatInt(n, 10), "-"))
	case 'o', 'u', 'x', 'X':
		return d.appendUnsigned(dst, NumberArg(L, arg))
	case 'e', 'E', 'f', 'g', 'G':
		return d.appendFloat(dst, NumberArg(L, arg))
	case 'c':
		// Lua 5.1 takes the result for a C string, which a zero ends.
		text, _, _ := strings.Cut(string(d.pad(nil, "", string([]byte{byte(IntArg(L, arg))}), false)), "\x00")
		return append(dst, text...)
	case 'q':
		return append(append(append(dst, '"'), quoter.Replace(StringArg(L, arg))...), '"')
	case 's':
		s := StringArg(L, arg)
		if d.precision >= 0 || len(s) < 100 { // Then it is a C string too.
			s, _, _ = strings.Cut(s, "\x00")
		}
		if d.precision >= 0 {
			s = s[:min(len(s), d.precision)]
		}
		return d.pad(dst, "", s, false)
	}
	Errorf(L, "invalid option '%%%s' to 'format'", []byte{d.verb})
	return nil
}

var quoter = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", "\\\n", "\r", `\r`, "\x00", `\000`)

func (d directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has('+'):
		return "+"
	case d.has(' '):
		return " "
	}
	return ""
}

func (d directive) appendUnsigned(dst []byte, f float64) []byte {
	n := uint64(Truncate(f))
	if f >= 1<<64 {
		n = 0
	} else if f >= 1<<63 {
		n = uint64(f)
	}
	prefix, digits := "", strconv.FormatUint(n, 10)
	switch d.verb {
	case 'o':
		if digits = strconv.FormatUint(n, 8); d.has('#') && n != 0 {
			digits = "0" + digits
		} else if d.has('#') && d.precision == 0 {
			d.precision = 1 // The leading zero is shown even if it is the only digit.
		}
	case 'x', 'X':
		if digits = strconv.FormatUint(n, 16); d.has('#') && n != 0 {
			prefix = "0x"
		}
	}
	if d.verb == 'X' {
		prefix, digits = strings.ToUpper(prefix), strings.ToUpper(digits)
	}
	return d.appendInteger(dst, prefix, digits)
}

func (d directive) appendInteger(dst []byte, prefix, digits string) []byte {
	if d.precision == 0 && digits == "0" {
		digits = ""
	}
	digits = strings.Repeat("0", max(d.precision-len(digits), 0)) + digits
	return d.pad(dst, prefix, digits, d.precision < 0)
}

func (d directive) appendFloat(dst []byte, f float64) []byte {
	sign, magnitude := d.sign(math.Signbit(f)), math.Abs(f)
	if math.IsNaN(f) || math.IsInf(f, 0) {
		name := string(AppendNumber(nil, magnitude, 0))
		if d.verb == 'E' || d.verb == 'G' {
			name = strings.ToUpper(name)
		}
		return d.pad(dst, sign, name, false)
	}
	if d.precision < 0 {
		d.precision = 6
	}
	if d.has('#') {
		return d.pad(dst, sign, fmt.Sprintf("%#.*"+string(d.verb), d.precision, magnitude), true)
	}
	return d.pad(dst, sign, strconv.FormatFloat(magnitude, d.verb, d.precision, 64), true)
}

// pad appends prefix and body, filled out to the width.
func (d directive) pad(dst []byte, prefix, body string, zerosAllowed bool) []byte {
	gap := max(d.width-len(prefix)-len(body), 0)
	switch {
	case d.has('-'):
		return append(dst, prefix+body+strings.Repeat(" ", gap)...)
	case d.has('0') && zerosAllowed:
		return append(dst, prefix+strings.Repeat("0", gap)+body...)
	}
	return append(dst, strings.Repeat(" ", gap)+prefix+body...)
}
