// Package glob matches text against the patterns of Redis's KEYS command.
//
// Patterns and text are bytes, not characters. A star matches any run of
// bytes, a question mark any one byte, [abc] and [a-c] one of those listed, and
// [^abc] one that is not. A backslash makes the next byte literal.
//
// No pattern is invalid. As in Redis, an unclosed class ends with the pattern,
// a range may be written backwards and may end in ']', a final backslash is
// literal, and empty text is matched only by "" and "*".
//
// Matching takes constant space, and time at most proportional to the product
// of the two lengths.
package glob

// Match reports whether pattern matches all of text.
func Match(pattern, text string) bool { return matcher{}.match(pattern, text) }

// MatchFold is Match without regard to ASCII case. As in Redis, an escaped byte
// inside a class still has to match exactly.
func MatchFold(pattern, text string) bool { return matcher{ignoreCase: true}.match(pattern, text) }

type matcher struct{ ignoreCase bool }

func (m matcher) match(pattern, text string) bool {
	if text == "" {
		return pattern == "" || pattern == "*"
	}
	// Only the latest star ever needs to take more: whatever a longer match of
	// an earlier star would skip, the latest can skip too.
	var (
		starred            bool
		afterStar, untaken string
	)
	for text != "" {
		if pattern != "" && pattern[0] == '*' {
			if pattern = pattern[1:]; pattern == "" {
				return true
			}
			starred, afterStar, untaken = true, pattern, text
		} else if rest, ok := m.matchByte(pattern, text[0]); ok {
			pattern, text = rest, text[1:]
		} else if starred {
			untaken = untaken[1:]
			pattern, text = afterStar, untaken
		} else {
			return false
		}
	}
	for pattern != "" && pattern[0] == '*' {
		pattern = pattern[1:]
	}
	return pattern == ""
}

// matchByte matches c against the first element of pattern, which is not a
// star, and returns what follows that element.
func (m matcher) matchByte(pattern string, c byte) (rest string, ok bool) {
	switch {
	case pattern == "":
		return "", false
	case pattern[0] == '?':
		return pattern[1:], true
	case pattern[0] == '[':
		return m.matchClass(pattern[1:], c)
	case pattern[0] == '\\' && len(pattern) > 1:
		pattern = pattern[1:]
	}
	return pattern[1:], m.fold(pattern[0]) == m.fold(c)
}

// matchClass is matchByte for a class, given from after its opening bracket.
func (m matcher) matchClass(class string, c byte) (rest string, ok bool) {
	negated := class != "" && class[0] == '^'
	if negated {
		class = class[1:]
	}
	listed := false
	for class != "" {
		switch {
		case class[0] == ']':
			return class[1:], listed != negated
		case class[0] == '\\' && len(class) > 1:
			listed = listed || class[1] == c
			class = class[2:]
		case len(class) > 2 && class[1] == '-':
			low, high := min(class[0], class[2]), max(class[0], class[2])
			listed = listed || m.fold(low) <= m.fold(c) && m.fold(c) <= m.fold(high)
			class = class[3:]
		default:
			listed = listed || m.fold(class[0]) == m.fold(c)
			class = class[1:]
		}
	}
	return "", listed != negated
}

func (m matcher) fold(c byte) byte {
	if m.ignoreCase && 'A' <= c && c <= 'Z' {
		return c + ('a' - 'A')
	}
	return c
}
