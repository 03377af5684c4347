package lualib

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/script/luavm"
)

// A jsonToken is named as cjson's error messages name it. One that could not
// be read is named by its fault.
type jsonToken string

const (
	objectBegin  jsonToken = "T_OBJ_BEGIN"
	objectEnd    jsonToken = "T_OBJ_END"
	arrayBegin   jsonToken = "T_ARR_BEGIN"
	arrayEnd     jsonToken = "T_ARR_END"
	stringToken  jsonToken = "T_STRING"
	numberToken  jsonToken = "T_NUMBER"
	booleanToken jsonToken = "T_BOOLEAN"
	nullToken    jsonToken = "T_NULL"
	colon        jsonToken = "T_COLON"
	comma        jsonToken = "T_COMMA"
	endOfText    jsonToken = "T_END"
)

var punctuation = [256]jsonToken{
	'{': objectBegin, '}': objectEnd, '[': arrayBegin, ']': arrayEnd, ':': colon, ',': comma, 0: endOfText,
}

type jsonDecoder struct {
	*JSON
	L    *lua.LState
	text string
	next int // the offset of what is still unread

	token  jsonToken
	start  int        // the offset of the token, or of its fault
	scalar lua.LValue // the token's value, or nil if it has none
}

func (j *JSON) decode(L *lua.LState) int {
	if L.GetTop() != 1 {
		luavm.ArgError(L, 1, "expected 1 argument")
	}
	d := jsonDecoder{JSON: j, L: L, text: luavm.StringArg(L, 1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		luavm.Errorf(L, "JSON parser does not support UTF-16 or UTF-32")
	}
	d.scan()
	v := d.value(0)
	d.scan()
	d.expect(endOfText, "the end")
	return luavm.Return(L, v)
}

func (d *jsonDecoder) expect(token jsonToken, description string) {
	if d.token != token {
		luavm.Errorf(d.L, "Expected %s but found %s at character %d", description, d.token, d.start+1)
	}
}

// value reads the value that starts with the current token.
func (d *jsonDecoder) value(depth int) lua.LValue {
	if d.scalar != nil {
		return d.scalar
	}
	if d.token != arrayBegin {
		d.expect(objectBegin, "value")
	}
	if depth++; depth > min(d.decodeDepth, maxDepth) {
		luavm.Errorf(d.L, "Found too many nested data structures (%d) at character %d", depth, d.next)
	}
	d.vm.Poll(d.L)
	if d.token == arrayBegin {
		return d.array(depth)
	}
	return d.object(depth)
}

func (d *jsonDecoder) array(depth int) lua.LValue {
	t := luavm.NewTable(4, 0)
	if d.scan(); d.token == arrayEnd {
		return t
	}
	for i := 1; ; i++ {
		t.RawSetInt(i, d.value(depth))
		if d.scan(); d.token == arrayEnd {
			return t
		}
		d.expect(comma, "comma or array end")
		d.scan()
	}
}

func (d *jsonDecoder) object(depth int) lua.LValue {
	t := luavm.NewTable(0, 1)
	if d.scan(); d.token == objectEnd {
		return t
	}
	for {
		d.expect(stringToken, "object key string")
		key := d.scalar
		d.scan()
		d.expect(colon, "colon")
		d.scan()
		t.RawSet(key, d.value(depth))
		if d.scan(); d.token == objectEnd {
			return t
		}
		d.expect(comma, "comma or object end")
		d.scan()
	}
}

// at returns the byte at an offset, or 0 past the end.
func (d *jsonDecoder) at(i int) byte {
	if i < len(d.text) {
		return d.text[i]
	}
	return 0
}

// scan reads the next token.
func (d *jsonDecoder) scan() {
	for c := d.at(d.next); c == ' ' || c == '\t' || c == '\n' || c == '\r'; c = d.at(d.next) {
		d.next++
	}
	d.start, d.scalar = d.next, nil
	switch c := d.at(d.next); {
	case punctuation[c] != "":
		d.token = punctuation[c]
		d.next++
	case c == '"':
		d.token = d.scanString()
	case d.skip("true"):
		d.token, d.scalar = booleanToken, lua.LTrue
	case d.skip("false"):
		d.token, d.scalar = booleanToken, lua.LFalse
	case d.skip("null"):
		d.token, d.scalar = nullToken, d.null
	default:
		d.token = d.scanNumber()
	}
}

func (d *jsonDecoder) skip(word string) bool {
	found := strings.HasPrefix(d.text[d.next:], word)
	if found {
		d.next += len(word)
	}
	return found
}

// scanNumber takes the longest prefix that strtod would.
func (d *jsonDecoder) scanNumber() jsonToken {
	first := d.at(d.next)
	signed := first == '-' || first == '+'
	digits := d.text[d.next:]
	if signed {
		digits = digits[1:]
	}
	n, standard := numberPrefix(digits)
	allowed := first != '.' && (standard && first != '+' || d.decodeInvalid == on)
	end := len(d.text) - len(digits) + n
	if f, ok := luavm.ParseNumber(d.text[d.next:end]); ok && allowed {
		d.scalar, d.next = lua.LNumber(f), end
		return numberToken
	}
	if first == '-' || first-'0' < 10 || first == '+' && d.decodeInvalid == on {
		return "invalid number"
	}
	return "invalid token"
}

// numberPrefix measures the unsigned number that starts s, and says whether
// cjson counts it as valid JSON.
func numberPrefix(s string) (n int, standard bool) {
	const decimal = "0123456789"
	if s != "" && s[0] > '9' {
		for _, word := range [...]string{"infinity", "inf", "nan"} {
			if len(s) >= len(word) && strings.EqualFold(s[:len(word)], word) {
				return len(word), false
			}
		}
	}
	if len(s) > 2 && s[0] == '0' && (s[1] == 'x' || s[1] == 'X') {
		if rest := strings.TrimLeft(s[2:], decimal+"abcdefABCDEF"); len(rest) < len(s)-2 {
			return len(s) - len(rest), false
		}
	}
	rest := strings.TrimLeft(s, decimal)
	standard = len(s)-len(rest) < 2 || s[0] != '0'
	if fraction, ok := strings.CutPrefix(rest, "."); ok {
		rest = strings.TrimLeft(fraction, decimal)
	}
	if len(rest) > 1 && (rest[0] == 'e' || rest[0] == 'E') {
		exponent := rest[1:]
		if exponent[0] == '-' || exponent[0] == '+' {
			exponent = exponent[1:]
		}
		if after := strings.TrimLeft(exponent, decimal); len(after) < len(exponent) {
			rest = after
		}
	}
	return len(s) - len(rest), standard
}

var jsonUnescapes = [256]byte{
	'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t',
}

func (d *jsonDecoder) scanString() jsonToken {
	var unescaped []byte // what precedes copied; nil if there was no escape
	d.next++
	for copied := d.next; ; {
		switch d.at(d.next) {
		case 0:
			d.start = d.next
			return "unexpected end of string"
		case '"':
			s := d.text[copied:d.next]
			if unescaped != nil {
				s = string(append(unescaped, s...))
			}
			d.scalar = lua.LString(s)
			d.next++
			return stringToken
		case '\\':
			backslash := d.next
			r, fault := d.scanEscape()
			if fault != "" {
				d.start = backslash
				return fault
			}
			unescaped = utf8.AppendRune(append(unescaped, d.text[copied:backslash]...), r)
			copied = d.next
		default:
			d.next++
		}
	}
}

func (d *jsonDecoder) scanEscape() (r rune, fault jsonToken) {
	letter := d.at(d.next + 1)
	if c := jsonUnescapes[letter]; c != 0 {
		d.next += 2
		return rune(c), ""
	}
	if letter != 'u' {
		return 0, "invalid escape code"
	}
	r, ok := d.scanCodeUnit()
	if ok && utf16.IsSurrogate(r) {
		low, _ := d.scanCodeUnit()
		r = utf16.DecodeRune(r, low)
		ok = r != utf8.RuneError
	}
	if !ok {
		return 0, "invalid unicode escape code"
	}
	return r, ""
}

func (d *jsonDecoder) scanCodeUnit() (rune, bool) {
	if !d.skip(`\u`) || d.next+4 > len(d.text) {
		return 0, false
	}
	unit, err := strconv.ParseUint(d.text[d.next:d.next+4], 16, 16)
	d.next += 4
	return rune(unit), err == nil
}
