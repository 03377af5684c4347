package cjson

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"sluice/internal/script/lua"
	"sluice/internal/script/number"
)

// A token is a kind of word, or the fault that kept one from being read.
type token uint8

const (
	invalidToken token = iota
	invalidNumber
	invalidEscape
	invalidUnicode
	unfinishedString
	objectBegin
	objectEnd
	arrayBegin
	arrayEnd
	stringToken
	numberToken
	booleanToken
	nullToken
	colon
	comma
	endOfText
)

// String names t as cjson's error messages do.
func (t token) String() string {
	return [...]string{
		"invalid token", "invalid number", "invalid escape code", "invalid unicode escape code", "unexpected end of string",
		"T_OBJ_BEGIN", "T_OBJ_END", "T_ARR_BEGIN", "T_ARR_END", "T_STRING", "T_NUMBER", "T_BOOLEAN", "T_NULL",
		"T_COLON", "T_COMMA", "T_END",
	}[t]
}

var punctuation = [256]token{
	'{': objectBegin, '}': objectEnd, '[': arrayBegin, ']': arrayEnd, ':': colon, ',': comma, 0: endOfText,
}

// A decoder keeps unfinished tables on the stack, where they count as in use.
type decoder struct {
	*Settings
	vm   *lua.VM
	text string
	next int // the offset of what is still unread

	token  token
	start  int       // the offset of the token, or of its fault
	scalar lua.Value // the token's value, or nil if it has none
}

func (j *Settings) decode(vm *lua.VM) int {
	if vm.ArgCount() != 1 {
		vm.ArgError(1, "expected 1 argument")
	}
	d := decoder{Settings: j, vm: vm, text: vm.StringArg(1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		vm.Errorf("JSON parser does not support UTF-16 or UTF-32")
	}
	d.scan()
	v := d.value(0)
	d.scan()
	d.expect(endOfText, "the end")
	return vm.Return(v)
}

func (d *decoder) expect(want token, description string) {
	if d.token != want {
		d.unexpected(description)
	}
}

func (d *decoder) unexpected(description string) {
	d.vm.Errorf("Expected %s but found %s at character %d", description, d.token, d.start+1)
}

// value reads the value that starts with the current token.
func (d *decoder) value(depth int) lua.Value {
	if !d.scalar.IsNil() {
		return d.scalar
	}
	if d.token != arrayBegin {
		d.expect(objectBegin, "value")
	}
	if depth++; depth > min(d.decodeDepth, maxDepth) {
		d.vm.Errorf("Found too many nested data structures (%d) at character %d", depth, d.next)
	}
	d.vm.Poll()
	t := d.vm.NewTable(0, 0)
	if d.vm.Push(t.Value()); d.token == arrayBegin {
		d.array(t, depth)
	} else {
		d.object(t, depth)
	}
	return d.vm.Pop()
}

func (d *decoder) array(t *lua.Table, depth int) {
	if d.scan(); d.token == arrayEnd {
		return
	}
	for i := 1; ; i++ {
		if d.vm.SetAt(t, i, d.value(depth)); !d.more(arrayEnd, "comma or array end") {
			return
		}
	}
}

// more reads what follows an item: the end, or a comma and the token after it.
func (d *decoder) more(end token, expected string) bool {
	if !d.skipByte(',') {
		if d.scan(); d.token == end {
			return false
		}
		d.expect(comma, expected)
	}
	d.scan()
	return true
}

// skipByte saves a scan for punctuation that no blank precedes.
func (d *decoder) skipByte(c byte) bool {
	found := d.at(d.next) == c
	if found {
		d.next++
	}
	return found
}

func (d *decoder) object(t *lua.Table, depth int) {
	if d.scan(); d.token == objectEnd {
		return
	}
	for {
		d.expect(stringToken, "object key string")
		key := d.scalar
		if !d.skipByte(':') {
			d.scan()
			d.expect(colon, "colon")
		}
		d.scan()
		if d.vm.Set(t, key, d.value(depth)); !d.more(objectEnd, "comma or object end") {
			return
		}
	}
}

// at returns the byte at an offset, or 0 past the end.
func (d *decoder) at(i int) byte {
	if i < len(d.text) {
		return d.text[i]
	}
	return 0
}

// scan reads the next token.
func (d *decoder) scan() {
	for c := d.at(d.next); c <= ' ' && (c == ' ' || c == '\t' || c == '\n' || c == '\r'); c = d.at(d.next) {
		d.next++
	}
	d.start, d.scalar = d.next, lua.Nil
	switch c := d.at(d.next); {
	case punctuation[c] != invalidToken:
		d.token = punctuation[c]
		d.next++
	case c == '"':
		d.token = d.scanString()
	case c == 't' && d.skip("true"):
		d.token, d.scalar = booleanToken, lua.Bool(true)
	case c == 'f' && d.skip("false"):
		d.token, d.scalar = booleanToken, lua.Bool(false)
	case c == 'n' && d.skip("null"):
		d.token, d.scalar = nullToken, lua.Null
	default:
		d.token = d.scanNumber()
	}
}

func (d *decoder) skip(word string) bool {
	found := strings.HasPrefix(d.text[d.next:], word)
	if found {
		d.next += len(word)
	}
	return found
}

// scanNumber takes the longest prefix that strtod would.
func (d *decoder) scanNumber() token {
	first := d.at(d.next)
	signed := first == '-' || first == '+'
	digits := d.text[d.next:]
	if signed {
		digits = digits[1:]
	}
	n, standard := numberPrefix(digits)
	allowed := first != '.' && (standard && first != '+' || d.decodeInvalid == on)
	end := len(d.text) - len(digits) + n
	if f, ok := number.Parse(d.text[d.next:end]); ok && allowed {
		d.scalar, d.next = lua.Number(f), end
		return numberToken
	}
	if first == '-' || first-'0' < 10 || first == '+' && d.decodeInvalid == on {
		return invalidNumber
	}
	return invalidToken
}

// numberPrefix measures the unsigned number that starts s, and says whether
// cjson counts it as valid JSON.
func numberPrefix(s string) (n int, standard bool) {
	if s != "" && s[0] > '9' {
		for _, word := range [...]string{"infinity", "inf", "nan"} {
			if len(s) >= len(word) && strings.EqualFold(s[:len(word)], word) {
				return len(word), false
			}
		}
	}
	if len(s) > 2 && s[0] == '0' && (s[1] == 'x' || s[1] == 'X') {
		if rest := strings.TrimLeft(s[2:], "0123456789abcdefABCDEF"); len(rest) < len(s)-2 {
			return len(s) - len(rest), false
		}
	}
	rest := afterDigits(s)
	standard = len(s)-len(rest) < 2 || s[0] != '0'
	if fraction, ok := strings.CutPrefix(rest, "."); ok {
		rest = afterDigits(fraction)
	}
	if len(rest) > 1 && (rest[0] == 'e' || rest[0] == 'E') {
		exponent := rest[1:]
		if exponent[0] == '-' || exponent[0] == '+' {
			exponent = exponent[1:]
		}
		if after := afterDigits(exponent); len(after) < len(exponent) {
			rest = after
		}
	}
	return len(s) - len(rest), standard
}

func afterDigits(s string) string {
	for s != "" && s[0]-'0' < 10 {
		s = s[1:]
	}
	return s
}

var unescapes = [256]byte{
	'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t',
}

func (d *decoder) scanString() token {
	unescaped := d.vm.NewBuilder() // After a fault, the error abandons it.
	for d.next++; ; {
		plain := d.text[d.next:]
		plain = plain[:literalPrefix(plain)]
		d.next += len(plain)
		switch stop := d.next; d.at(stop) {
		case 0:
			d.start = stop
			return unfinishedString
		case '"':
			if d.next++; unescaped.Len() == 0 {
				d.scalar = d.vm.NewString(plain)
			} else {
				unescaped.Add(plain)
				d.scalar = unescaped.Finish()
			}
			return stringToken
		default:
			r, outcome := d.scanEscape()
			if outcome != stringToken {
				d.start = stop
				return outcome
			}
			var encoded [utf8.UTFMax]byte
			unescaped.Add(plain)
			unescaped.AddBytes(utf8.AppendRune(encoded[:0], r)...)
		}
	}
}

// scanEscape returns stringToken unless the escape is faulty.
func (d *decoder) scanEscape() (r rune, outcome token) {
	letter := d.at(d.next + 1)
	if c := unescapes[letter]; c != 0 {
		d.next += 2
		return rune(c), stringToken
	}
	if letter != 'u' {
		return 0, invalidEscape
	}
	r, ok := d.scanCodeUnit()
	if ok && utf16.IsSurrogate(r) {
		low, _ := d.scanCodeUnit()
		r = utf16.DecodeRune(r, low)
		ok = r != utf8.RuneError
	}
	if !ok {
		return 0, invalidUnicode
	}
	return r, stringToken
}

func (d *decoder) scanCodeUnit() (rune, bool) {
	if !d.skip(`\u`) || d.next+4 > len(d.text) {
		return 0, false
	}
	unit, err := strconv.ParseUint(d.text[d.next:d.next+4], 16, 16)
	d.next += 4
	return rune(unit), err == nil
}
