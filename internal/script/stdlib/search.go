package stdlib

import (
	"strings"

	"sluice/internal/script/lua"
	"sluice/internal/script/pattern"
)

// A search is a pattern being applied to a subject.
type search struct {
	pattern.Matcher
	vm         *lua.VM
	anchored   bool
	start, end int // of the last match
}

func (s *search) begin(vm *lua.VM, subject, wanted string) {
	s.vm, s.Poller, s.Subject, s.Pattern = vm, vm, subject, wanted
}

// beginWithArgs takes the subject and a pattern that may be anchored.
func (s *search) beginWithArgs(vm *lua.VM) {
	s.begin(vm, vm.StringArg(1), vm.StringArg(2))
	s.Pattern, s.anchored = strings.CutPrefix(s.Pattern, "^")
}

// advance finds the first match that starts at or after an offset.
func (s *search) advance(from int) bool {
	for ; from <= len(s.Subject); from++ {
		end, err := s.MatchAt(from)
		if err != nil {
			s.vm.ThrowFrom(1, err.Error())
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

// captured returns capture i. Without any, the whole match is the first.
func (s *search) captured(i int) pattern.Capture {
	captures := s.Captures()
	if i < len(captures) {
		return captures[i]
	}
	if i > 0 {
		s.vm.Errorf("invalid capture index")
	}
	return pattern.Capture{Start: s.start, End: s.end}
}

// capture returns the value of capture i.
func (s *search) capture(i int) lua.Value {
	c := s.captured(i)
	if c.IsPosition() {
		return lua.Int(c.Start + 1)
	}
	return s.vm.NewString(s.Subject[c.Start:c.End])
}

// pushCaptures pushes the captures, of which there are at least atLeast.
func (s *search) pushCaptures(atLeast int) int {
	n := max(len(s.Captures()), atLeast)
	for i := range n {
		s.vm.Push(s.capture(i))
	}
	return n
}

// startArg returns the offset at which find or match begins.
func startArg(vm *lua.VM, subject string) int {
	return min(max(absolute(subject, vm.OptionalInt(3, 1))-1, 0), len(subject))
}

func find(vm *lua.VM) int {
	subject, wanted := vm.StringArg(1), vm.StringArg(2)
	from := startArg(vm, subject)
	if vm.Arg(4).IsTrue() || !strings.ContainsAny(wanted, "^$*+?.([%-") {
		if i := strings.Index(subject[from:], wanted); i >= 0 {
			return vm.Return(lua.Int(from+i+1)) + vm.Return(lua.Int(from+i+len(wanted)))
		}
		return vm.Return(lua.Nil)
	}
	var s search
	if s.beginWithArgs(vm); s.advance(from) {
		return vm.Return(lua.Int(s.start+1)) + vm.Return(lua.Int(s.end)) + s.pushCaptures(0)
	}
	return vm.Return(lua.Nil)
}

func match(vm *lua.VM) int {
	var s search
	if s.beginWithArgs(vm); s.advance(startArg(vm, s.Subject)) {
		return s.pushCaptures(1)
	}
	return vm.Return(lua.Nil)
}

func gmatch(vm *lua.VM) int {
	subject, wanted, from := vm.StringArg(1), vm.StringArg(2), 0
	return vm.Return(vm.NewNative(func(vm *lua.VM) int {
		var s search
		if s.begin(vm, subject, wanted); !s.advance(from) {
			return 0
		}
		from = max(s.end, s.start+1)
		return s.pushCaptures(1)
	}, vm.Arg(1), vm.Arg(2)))
}

func gsub(vm *lua.VM) int {
	var s search
	s.beginWithArgs(vm)
	replacement, limit := vm.Arg(3), vm.OptionalInt(4, len(s.Subject)+1)
	if !replacement.IsText() && replacement.AsTable() == nil && replacement.AsFunction() == nil {
		vm.ArgError(3, "string/function/table expected")
	}
	if s.anchored {
		limit = min(limit, 1)
	}
	template, isTemplate := replacement.ToString()
	b, count, copied := vm.NewBuilder(), 0, 0
	for from := 0; count < limit && s.advance(from); count++ {
		vm.Poll()
		if b.Add(s.Subject[copied:s.start]); isTemplate {
			s.expand(b, template)
		} else {
			s.lookUp(b, replacement)
		}
		copied, from = s.end, max(s.end, s.start+1)
	}
	b.Add(s.Subject[copied:])
	return vm.Return(b.Finish()) + vm.Return(lua.Int(count))
}

// lookUp adds what a table or a function makes of the match.
func (s *search) lookUp(b lua.Builder, replacement lua.Value) {
	var v lua.Value
	if replacement.AsTable() != nil {
		v = s.vm.Index(replacement, s.capture(0))
	} else {
		s.vm.Push(replacement)
		v = s.vm.CallPushed(s.pushCaptures(1))
	}
	switch {
	case !v.IsTrue():
		b.Add(s.Subject[s.start:s.end])
	case v.IsText():
		b.AddText(v)
	default:
		s.vm.Errorf("invalid replacement value (a %s)", v.Kind())
	}
}

// expand adds template with captures in the place of "%0" to "%9".
func (s *search) expand(b lua.Builder, template string) {
	for {
		literal, rest, escaped := strings.Cut(template, "%")
		b.Add(literal)
		switch {
		case !escaped:
			return
		case rest == "":
			b.AddByte(0) // Lua 5.1 escapes the string's terminator.
			return
		case rest[0] == '0':
			b.Add(s.Subject[s.start:s.end])
		case !isDigit(rest[0]):
			b.AddByte(rest[0])
		default:
			if c := s.captured(int(rest[0] - '1')); c.IsPosition() {
				b.AddText(lua.Int(c.Start + 1))
			} else {
				b.Add(s.Subject[c.Start:c.End])
			}
		}
		template = rest[1:]
	}
}

func isDigit(c byte) bool { return c-'0' < 10 }
