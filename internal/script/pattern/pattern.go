// Package pattern matches the patterns of Lua 5.1 against strings of bytes.
//
// Matching backtracks, so it can take exponential time. It never recurses
// deeply, and it can be abandoned at any moment through Matcher.Poller.
package pattern

import "strings"

const (
	maxCaptures = 32
	maxDepth    = 5000
	pollEvery   = 1024 // steps, each of about one byte

	// Values of Capture.End that are not offsets.
	unfinished = -1
	position   = -2
)

// An Error is a fault in a pattern, in Lua's words. As in Lua, it is found
// only when matching reaches it.
type Error string

func (e Error) Error() string { return string(e) }

// A Capture is a range of the subject, or the position that "()" stands at.
type Capture struct{ Start, End int }

// IsPosition reports whether c has only a Start.
func (c Capture) IsPosition() bool { return c.End == position }

// A Matcher applies one pattern to one subject.
type Matcher struct {
	Subject string
	// Pattern has no anchor at its start: a "^" there is an ordinary byte.
	Pattern string
	// Poller is polled now and then, and may panic to abandon the match.
	Poller interface{ Poll() }

	captures     [maxCaptures]Capture
	count        int
	depth, steps int
	err          error
}

// noMatch is the offset that stands for failure.
const noMatch = -1

// MatchAt returns the end of the match that begins at start, or -1.
func (m *Matcher) MatchAt(start int) (end int, err error) {
	m.count, m.depth, m.err = 0, 0, nil
	end = m.match(start, 0)
	if m.err != nil {
		return noMatch, m.err
	}
	if end != noMatch {
		for _, c := range m.Captures() {
			if c.End == unfinished {
				return noMatch, Error("unfinished capture")
			}
		}
	}
	return end, nil
}

// Captures returns those of the last match. They last until the next.
func (m *Matcher) Captures() []Capture { return m.captures[:m.count] }

// fail records a fault. It returns an offset that passes for a match, so that
// no caller goes on to try alternatives.
func (m *Matcher) fail(reason Error) int {
	m.err = reason
	return 0
}

// spend counts work, and polls after enough of it.
func (m *Matcher) spend(steps int) {
	if m.steps += steps; m.steps >= pollEvery {
		m.steps = 0
		m.Poller.Poll()
	}
}

// match matches Pattern[p:] at Subject[s:].
func (m *Matcher) match(s, p int) int {
	if m.depth++; m.depth > maxDepth {
		return m.fail("pattern too complex")
	}
	end := m.sequence(s, p)
	m.depth--
	return end
}

func (m *Matcher) sequence(s, p int) int {
	for s != noMatch && m.err == nil && p < len(m.Pattern) {
		m.spend(1)
		switch rest := m.Pattern[p:]; {
		case strings.HasPrefix(rest, "()"):
			return m.open(s, p+2, position)
		case rest[0] == '(':
			return m.open(s, p+1, unfinished)
		case rest[0] == ')':
			return m.close(s, p+1)
		case rest == "$":
			if s < len(m.Subject) {
				return noMatch
			}
			return s
		case strings.HasPrefix(rest, "%b"):
			s, p = m.balanced(s, rest[2:]), p+4
		case strings.HasPrefix(rest, "%f"):
			s, p = m.frontier(s, p+2)
		case len(rest) > 1 && rest[0] == '%' && isDigit(rest[1]):
			s, p = m.backReference(s, int(rest[1])-'1'), p+2
		default:
			item := m.item(p)
			p += len(item)
			if m.err == nil && p < len(m.Pattern) && strings.IndexByte("*+-?", m.Pattern[p]) >= 0 {
				return m.repeat(s, item, m.Pattern[p], p+1)
			}
			if m.err != nil || !m.accepts(item, s) {
				return noMatch
			}
			s++
		}
	}
	if m.err != nil {
		return 0
	}
	return s
}

// repeat matches a quantified item and then Pattern[p:].
func (m *Matcher) repeat(s int, item string, quantifier byte, p int) int {
	if quantifier == '-' {
		for ; ; s++ {
			if end := m.match(s, p); end != noMatch || m.err != nil || !m.accepts(item, s) {
				return end
			}
		}
	}
	least, n := 0, 0
	if quantifier == '+' {
		least = 1
	}
	for (quantifier != '?' || n == 0) && m.accepts(item, s+n) {
		n++
	}
	for ; n >= least; n-- {
		if end := m.match(s+n, p); end != noMatch || m.err != nil {
			return end
		}
	}
	return noMatch
}

func (m *Matcher) open(s, p, kind int) int {
	if m.count == maxCaptures {
		return m.fail("too many captures")
	}
	m.captures[m.count] = Capture{s, kind}
	m.count++
	end := m.match(s, p)
	if end == noMatch {
		m.count--
	}
	return end
}

func (m *Matcher) close(s, p int) int {
	for i := m.count - 1; i >= 0; i-- {
		if c := &m.captures[i]; c.End == unfinished {
			c.End = s
			end := m.match(s, p)
			if end == noMatch {
				c.End = unfinished
			}
			return end
		}
	}
	return m.fail("invalid pattern capture")
}

// balanced matches "%bxy", where pair starts with x and y.
func (m *Matcher) balanced(s int, pair string) int {
	if len(pair) < 2 {
		return m.fail("unbalanced pattern")
	}
	if s == len(m.Subject) || m.Subject[s] != pair[0] {
		return noMatch
	}
	for i, open := s+1, 1; i < len(m.Subject); i++ {
		m.spend(1)
		switch m.Subject[i] {
		case pair[1]:
			if open--; open == 0 {
				return i + 1
			}
		case pair[0]:
			open++
		}
	}
	return noMatch
}

// frontier matches the set after "%f", and returns the new s and p.
func (m *Matcher) frontier(s, p int) (int, int) {
	if !strings.HasPrefix(m.Pattern[p:], "[") {
		return m.fail("missing '[' after '%f' in pattern"), p
	}
	set := m.item(p)
	m.spend(len(set))
	var before, after byte
	if s > 0 {
		before = m.Subject[s-1]
	}
	if s < len(m.Subject) {
		after = m.Subject[s]
	}
	if m.err != nil || inSet(set, before) || !inSet(set, after) {
		return noMatch, p
	}
	return s, p + len(set)
}

func (m *Matcher) backReference(s, i int) int {
	if i < 0 || i >= m.count || m.captures[i].End == unfinished {
		return m.fail("invalid capture index")
	}
	c := m.captures[i]
	m.spend(max(c.End-c.Start, 0))
	if c.IsPosition() || !strings.HasPrefix(m.Subject[s:], m.Subject[c.Start:c.End]) {
		return noMatch
	}
	return s + c.End - c.Start
}

// item returns the part of the pattern at p that stands for one byte.
func (m *Matcher) item(p int) string {
	rest := m.Pattern[p:]
	switch rest[0] {
	case '%':
		if len(rest) == 1 {
			m.fail("malformed pattern (ends with '%')")
			return rest
		}
		return rest[:2]
	case '[':
		first := 1
		if strings.HasPrefix(rest, "[^") {
			first++
		}
		for i := first; i < len(rest); i++ {
			if rest[i] == '%' {
				i++
			} else if rest[i] == ']' && i > first {
				return rest[:i+1]
			}
		}
		m.fail("malformed pattern (missing ']')")
	}
	return rest[:1]
}

// accepts reports whether the subject has a byte at s that item stands for.
func (m *Matcher) accepts(item string, s int) bool {
	if m.spend(len(item)); s >= len(m.Subject) {
		return false
	}
	switch c := m.Subject[s]; item[0] {
	case '.':
		return true
	case '%':
		return inClass(item[1], c)
	case '[':
		return inSet(item, c)
	default:
		return item[0] == c
	}
}

// inSet reports whether c is in a set, which includes its brackets.
func inSet(set string, c byte) bool {
	members, negated := strings.CutPrefix(set[1:len(set)-1], "^")
	for members != "" {
		found, width := members[0] == c, 1
		if members[0] == '%' && len(members) > 1 {
			found, width = inClass(members[1], c), 2
		} else if len(members) > 2 && members[1] == '-' {
			found, width = members[0] <= c && c <= members[2], 3
		}
		if found {
			return !negated
		}
		members = members[width:]
	}
	return negated
}

// inClass reports whether "%" followed by class stands for c.
func inClass(class, c byte) bool {
	if !isLetter(class) {
		return class == c
	}
	var found bool
	switch class | lowerBit {
	case 'a':
		found = isLetter(c)
	case 'c':
		found = c < ' ' || c == 0x7f
	case 'd':
		found = isDigit(c)
	case 'l':
		found = c-'a' < 26
	case 'p':
		found = '!' <= c && c <= '~' && !isLetter(c) && !isDigit(c)
	case 's':
		found = c == ' ' || '\t' <= c && c <= '\r'
	case 'u':
		found = c-'A' < 26
	case 'w':
		found = isLetter(c) || isDigit(c)
	case 'x':
		found = isDigit(c) || (c|lowerBit)-'a' < 6
	case 'z':
		found = c == 0
	default:
		return class == c
	}
	return found == (class&lowerBit != 0)
}

const lowerBit = 'a' - 'A'

func isLetter(c byte) bool { return (c|lowerBit)-'a' < 26 }
func isDigit(c byte) bool  { return c-'0' < 10 }
