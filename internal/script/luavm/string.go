package luavm

import (
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/script/pattern"
)

func (vm *VM) openString() {
	vm.Define("string", Functions{
		"byte":    stringByte,
		"char":    stringChar,
		"dump":    func(L *lua.LState) int { Errorf(L, "unable to dump given function"); return 0 },
		"find":    vm.find,
		"format":  format,
		"gfind":   vm.gmatch,
		"gmatch":  vm.gmatch,
		"gsub":    vm.gsub,
		"len":     func(L *lua.LState) int { return Return(L, Int(len(StringArg(L, 1)))) },
		"lower":   changeCase('A', 'a'),
		"match":   vm.match,
		"rep":     stringRep,
		"reverse": stringReverse,
		"sub":     stringSub,
		"upper":   changeCase('a', 'A'),
	}, nil)
	view := vm.globals.RawGetString("string").(*lua.LTable)
	vm.root.SetMetatable(lua.LString(""), vm.NewLibrary(vm.stringOperators(), Constants{"__index": vm.Contents(view)}))
	vm.stringMeta = vm.newView(vm.NewLibrary(nil, Constants{"__index": view}))
}

// absolute resolves a position that may count from the end of s.
func absolute(s string, position int) int {
	if position < 0 {
		return max(position+len(s)+1, 0)
	}
	return position
}

// substring returns s from first to last, inclusive and counted from 1.
func substring(s string, first, last int) string {
	first, last = max(absolute(s, first), 1), min(absolute(s, last), len(s))
	if first > last {
		return ""
	}
	return s[first-1 : last]
}

func stringSub(L *lua.LState) int {
	return ReturnString(L, substring(StringArg(L, 1), IntArg(L, 2), OptionalInt(L, 3, -1)))
}

func stringByte(L *lua.LState) int {
	s, first := StringArg(L, 1), OptionalInt(L, 2, 1)
	s = substring(s, first, OptionalInt(L, 3, first))
	if len(s)+L.GetTop() > maxValues {
		Errorf(L, "stack overflow (string slice too long)")
	}
	for i := range len(s) {
		L.Push(Int(int(s[i])))
	}
	return len(s)
}

func stringChar(L *lua.LState) int {
	buf := make([]byte, L.GetTop())
	for i := range buf {
		c := IntArg(L, i+1)
		if c < 0 || c > 255 {
			ArgError(L, i+1, "invalid value")
		}
		buf[i] = byte(c)
	}
	return ReturnString(L, string(buf))
}

// changeCase maps the 26 letters that start at from, and no other byte.
func changeCase(from, to byte) lua.LGFunction {
	return func(L *lua.LState) int {
		buf := []byte(StringArg(L, 1))
		for i, c := range buf {
			if c-from < 26 {
				buf[i] = c - from + to
			}
		}
		return ReturnString(L, string(buf))
	}
}

func stringRep(L *lua.LState) int {
	s, n := StringArg(L, 1), min(max(IntArg(L, 2), 0), MaxString+1)
	CheckLength(L, len(s)*n)
	return ReturnString(L, strings.Repeat(s, n))
}

func stringReverse(L *lua.LState) int {
	buf := []byte(StringArg(L, 1))
	slices.Reverse(buf)
	return ReturnString(L, string(buf))
}

// A search is a pattern being applied to a subject.
type search struct {
	pattern.Matcher
	anchored   bool
	start, end int // of the last match
}

// newSearch takes the subject and the pattern from the first two arguments.
func newSearch(L *lua.LState, mayAnchor bool) *search {
	s := &search{Matcher: pattern.Matcher{Subject: StringArg(L, 1), Pattern: StringArg(L, 2)}}
	if mayAnchor {
		s.Pattern, s.anchored = strings.CutPrefix(s.Pattern, "^")
	}
	return s
}

// advance finds the first match that starts at or after an offset.
func (vm *VM) advance(L *lua.LState, s *search, from int) bool {
	s.Poll = func() { vm.Poll(L) }
	for ; from <= len(s.Subject); from++ {
		end, err := s.MatchAt(from)
		if err != nil {
			Errorf(L, "%s", err)
		}
		if end >= 0 {
			s.start, s.end = from, end
			return true
		}
		if s.anchored {
			break
		}
	}
	return false
}

// capture returns capture i. Without any, the whole match is the first.
func (s *search) capture(L *lua.LState, i int) lua.LValue {
	captures := s.Captures()
	if i >= len(captures) {
		if i > 0 {
			Errorf(L, "invalid capture index")
		}
		return lua.LString(s.Subject[s.start:s.end])
	}
	c := captures[i]
	if c.IsPosition() {
		return Int(c.Start + 1)
	}
	return lua.LString(s.Subject[c.Start:c.End])
}

// results returns the captures, of which there are at least atLeast.
func (s *search) results(L *lua.LState, atLeast int) []lua.LValue {
	values := make([]lua.LValue, max(len(s.Captures()), atLeast))
	for i := range values {
		values[i] = s.capture(L, i)
	}
	return values
}

// startArg returns the offset at which find or match begins.
func startArg(L *lua.LState, subject string) int {
	return min(max(absolute(subject, OptionalInt(L, 3, 1))-1, 0), len(subject))
}

func (vm *VM) find(L *lua.LState) int {
	subject, wanted := StringArg(L, 1), StringArg(L, 2)
	from := startArg(L, subject)
	if lua.LVAsBool(L.Get(4)) || !strings.ContainsAny(wanted, "^$*+?.([%-") {
		if i := strings.Index(subject[from:], wanted); i >= 0 {
			return Return(L, Int(from+i+1), Int(from+i+len(wanted)))
		}
	} else if s := newSearch(L, true); vm.advance(L, s, from) {
		return Return(L, Int(s.start+1), Int(s.end)) + Return(L, s.results(L, 0)...)
	}
	return Return(L, lua.LNil)
}

func (vm *VM) match(L *lua.LState) int {
	if s := newSearch(L, true); vm.advance(L, s, startArg(L, s.Subject)) {
		return Return(L, s.results(L, 1)...)
	}
	return Return(L, lua.LNil)
}

func (vm *VM) gmatch(L *lua.LState) int {
	s, from := newSearch(L, false), 0
	return Return(L, L.NewFunction(func(L *lua.LState) int {
		if !vm.advance(L, s, from) {
			return 0
		}
		from = max(s.end, s.start+1)
		return Return(L, s.results(L, 1)...)
	}))
}

func (vm *VM) gsub(L *lua.LState) int {
	s, replacement := newSearch(L, true), L.Get(3)
	limit := OptionalInt(L, 4, len(s.Subject)+1)
	switch replacement.Type() {
	case lua.LTString, lua.LTNumber, lua.LTTable, lua.LTFunction:
	default:
		ArgError(L, 3, "string/function/table expected")
	}
	if s.anchored {
		limit = min(limit, 1)
	}
	var buf []byte
	count, copied := 0, 0
	for from := 0; count < limit && vm.advance(L, s, from); count++ {
		vm.Poll(L)
		buf = append(buf, s.Subject[copied:s.start]...)
		buf = vm.appendReplacement(L, buf, s, replacement)
		copied, from = s.end, max(s.end, s.start+1)
	}
	buf = appendText(L, buf, lua.LString(s.Subject[copied:]))
	return Return(L, lua.LString(buf), Int(count))
}

func (vm *VM) appendReplacement(L *lua.LState, dst []byte, s *search, replacement lua.LValue) []byte {
	var v lua.LValue
	switch replacement.(type) {
	case *lua.LFunction:
		v = vm.call(L, replacement, s.results(L, 1)...)
	case *lua.LTable:
		v = L.GetTable(replacement, s.capture(L, 0))
	default:
		template, _ := ToString(replacement)
		return s.expand(L, dst, template)
	}
	if lua.LVIsFalse(v) {
		v = lua.LString(s.Subject[s.start:s.end])
	} else if !lua.LVCanConvToString(v) {
		Errorf(L, "invalid replacement value (a %s)", v.Type())
	}
	return appendText(L, dst, v)
}

// expand appends template with captures in the place of "%0" to "%9".
func (s *search) expand(L *lua.LState, dst []byte, template string) []byte {
	for {
		literal, rest, escaped := strings.Cut(template, "%")
		CheckLength(L, len(dst)+len(literal))
		dst = append(dst, literal...)
		switch {
		case !escaped:
			return dst
		case rest == "":
			return append(dst, 0) // Lua 5.1 escapes the string's terminator.
		case rest[0] == '0':
			dst = append(dst, s.Subject[s.start:s.end]...)
		case isDigit(rest[0]):
			dst = appendText(L, dst, s.capture(L, int(rest[0]-'1')))
		default:
			dst = append(dst, rest[0])
		}
		template = rest[1:]
	}
}
