package stdlib

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"sluice/internal/script/lua"
	"sluice/internal/script/number"
)

// A directive is one conversion of string.format, with the meaning it has in C.
type directive struct {
	flags     string
	width     int
	precision int // -1 if there is none
	verb      byte
	out       lua.Builder
}

func format(vm *lua.VM) int {
	template, b := vm.StringArg(1), vm.NewBuilder()
	for arg := 1; ; {
		literal, rest, found := strings.Cut(template, "%")
		if b.Add(literal); !found {
			return vm.Return(b.Finish())
		}
		if strings.HasPrefix(rest, "%") {
			b.AddByte('%')
			template = rest[1:]
			continue
		}
		if arg++; arg > vm.ArgCount() {
			vm.ArgError(arg, "no value")
		}
		d := directive{out: b}
		template = d.parse(vm, rest)
		d.convert(vm, arg)
	}
}

// parse reads the directive that starts s, after its "%".
func (d *directive) parse(vm *lua.VM, s string) (rest string) {
	const flags = "-+ #0"
	rest = strings.TrimLeft(s, flags)
	if d.flags = s[:len(s)-len(rest)]; len(d.flags) > len(flags) {
		vm.Errorf("invalid format (repeated flags)")
	}
	count := func() (n int) {
		for digits := 0; rest != "" && isDigit(rest[0]); digits++ {
			if digits == 2 {
				vm.Errorf("invalid format (width or precision too long)")
			}
			n, rest = n*10+int(rest[0]-'0'), rest[1:]
		}
		return n
	}
	d.width, d.precision = count(), -1
	if strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		d.precision = count()
	}
	if rest == "" {
		vm.Errorf("invalid option '%%' to 'format'")
	}
	d.verb = rest[0]
	return rest[1:]
}

func (d *directive) has(flag byte) bool { return strings.IndexByte(d.flags, flag) >= 0 }

func (d *directive) convert(vm *lua.VM, arg int) {
	switch d.verb {
	case 'd', 'i':
		var buf [number.MaxLength]byte
		digits, negative := strings.CutPrefix(string(strconv.AppendInt(buf[:0], number.Truncate(vm.NumberArg(arg)), 10)), "-")
		d.integer(d.sign(negative), digits)
	case 'o', 'u', 'x', 'X':
		d.unsigned(vm.NumberArg(arg))
	case 'e', 'E', 'f', 'g', 'G':
		d.float(vm.NumberArg(arg))
	case 'c':
		if c := byte(vm.IntArg(arg)); c != 0 {
			d.pad("", string([]byte{c}), false)
		} else if !d.has('-') {
			d.fill(' ', d.width-1) // Lua 5.1 takes the result for a C string, which a zero ends.
		}
	case 'q':
		d.quote(vm.StringArg(arg))
	case 's':
		s := vm.StringArg(arg)
		if d.precision >= 0 || len(s) < 100 { // Then it is a C string too.
			s, _, _ = strings.Cut(s, "\x00")
		}
		if d.precision >= 0 {
			s = s[:min(len(s), d.precision)]
		}
		d.pad("", s, false)
	default:
		vm.Errorf("invalid option '%%%s' to 'format'", []byte{d.verb})
	}
}

func (d *directive) quote(s string) {
	d.out.AddByte('"')
	for i := range len(s) {
		switch c := s[i]; c {
		case '"', '\\', '\n':
			d.out.AddBytes('\\', c)
		case '\r':
			d.out.Add(`\r`)
		case 0:
			d.out.Add(`\000`)
		default:
			d.out.AddByte(c)
		}
	}
	d.out.AddByte('"')
}

func (d *directive) sign(negative bool) string {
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

func (d *directive) unsigned(f float64) {
	n := uint64(number.Truncate(f))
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
	d.integer(prefix, digits)
}

func (d *directive) integer(prefix, digits string) {
	if d.precision == 0 && digits == "0" {
		digits = ""
	}
	digits = strings.Repeat("0", max(d.precision-len(digits), 0)) + digits
	d.pad(prefix, digits, d.precision < 0)
}

func (d *directive) float(f float64) {
	sign, magnitude := d.sign(math.Signbit(f)), math.Abs(f)
	if math.IsNaN(f) || math.IsInf(f, 0) {
		name := string(number.Append(nil, magnitude, 0))
		if d.verb == 'E' || d.verb == 'G' {
			name = strings.ToUpper(name)
		}
		d.pad(sign, name, false)
		return
	}
	if d.precision < 0 {
		d.precision = 6
	}
	if d.has('#') {
		d.pad(sign, fmt.Sprintf("%#.*"+string(d.verb), d.precision, magnitude), true)
	} else {
		d.pad(sign, strconv.FormatFloat(magnitude, d.verb, d.precision, 64), true)
	}
}

// pad adds prefix and body, filled out to the width.
func (d *directive) pad(prefix, body string, zerosAllowed bool) {
	var before, zeros, after int
	switch gap := d.width - len(prefix) - len(body); {
	case d.has('-'):
		after = gap
	case d.has('0') && zerosAllowed:
		zeros = gap
	default:
		before = gap
	}
	d.fill(' ', before)
	d.out.Add(prefix)
	d.fill('0', zeros)
	d.out.Add(body)
	d.fill(' ', after)
}

func (d *directive) fill(c byte, n int) {
	for range n {
		d.out.AddByte(c)
	}
}
