package paths

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
)

// ErrBadPattern means a reversed range or an unknown class in brackets.
var ErrBadPattern = errors.New("malformed pattern")

// IsPattern reports whether text has a wildcard.
func IsPattern(text string) bool { return strings.ContainsAny(text, "*?[") }

// Glob returns the paths that match a pattern of glob(3), in byte order. Unlike
// filepath.Glob it matches a leading dot only with a dot, knows [!a] and
// [[:digit:]], and leaves ".." to the system.
func Glob(pattern string) ([]string, error) {
	found := []string{""}
	for i, part := range strings.Split(pattern, "/") {
		expression, literal, isLiteral := translate(part)
		matcher, err := regexp.Compile(expression)
		if err != nil && !isLiteral {
			return nil, ErrBadPattern
		}
		var next []string
		for _, folder := range found {
			if i > 0 {
				folder += "/"
			}
			if isLiteral {
				next = append(next, folder+literal)
				continue
			}
			entries, _ := os.ReadDir(folder + ".") // what cannot be listed has no matches
			for _, entry := range entries {
				name := entry.Name()
				if matcher.MatchString(name) && (name[0] != '.' || strings.HasPrefix(literal, ".")) {
					next = append(next, folder+name)
				}
			}
		}
		found = next
	}
	slices.Sort(found)
	return slices.DeleteFunc(found, func(path string) bool {
		_, err := os.Lstat(path)
		return err != nil
	}), nil
}

var (
	// In brackets, a "]" that comes first is a member. A "[" that is never closed is itself.
	brackets = regexp.MustCompile(`^\[([!^]?)(\]?(?:\[:\w+:\]|\\.|[^\]])*)\]`)
	member   = regexp.MustCompile(`\[:\w+:\]|\\?.`)
	plain    = regexp.MustCompile(`(?s)^\\?(.)`)
)

// translate turns a pattern for one name into a regular expression. It also
// returns the text before the first wildcard, and whether there is none.
func translate(pattern string) (expression, literal string, isLiteral bool) {
	isLiteral = true
	for pattern != "" {
		token, wildcard := pattern[:1], ""
		switch set := brackets.FindStringSubmatch(pattern); {
		case token == "*":
			wildcard = ".*"
		case token == "?":
			wildcard = "."
		case set != nil && set[2] != "":
			token, wildcard = set[0], "["+strings.Repeat("^", len(set[1]))+member.ReplaceAllStringFunc(set[2], quoteMember)+"]"
		default:
			char := plain.FindStringSubmatch(pattern)
			if token = char[0]; isLiteral {
				literal += char[1]
			}
			expression += regexp.QuoteMeta(char[1])
		}
		pattern, expression, isLiteral = pattern[len(token):], expression+wildcard, isLiteral && wildcard == ""
	}
	return "(?s)^" + expression + "$", literal, isLiteral
}

func quoteMember(text string) string {
	if text == "-" || strings.HasPrefix(text, "[:") {
		return text
	}
	chars := []rune(text)
	return fmt.Sprintf(`\x{%x}`, chars[len(chars)-1])
}
