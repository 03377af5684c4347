// Package visible spells clients' text so that a person sees all of it, and it
// cannot act on what shows it.
package visible

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Escape spells out, as a Go string literal does, whatever a terminal would
// act on or hide: controls, direction marks, invisible characters and bytes
// that are not UTF-8. A backslash is doubled, so the result reads one way only.
func Escape(s string) string {
	return escapeWhere(s, func(r rune) bool { return r == '\\' || hidden(r) })
}

// Prose is Escape for text that is only read. It keeps backslashes, line feeds and tabs.
func Prose(s string) string {
	return escapeWhere(s, func(r rune) bool { return r != '\n' && r != '\t' && hidden(r) })
}

func hidden(r rune) bool {
	return r == utf8.RuneError || !unicode.IsPrint(r) ||
		r >= utf8.RuneSelf && unicode.In(r, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}

func escapeWhere(s string, escaped func(rune) bool) string {
	if !strings.ContainsFunc(s, escaped) {
		return s
	}
	var b strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		char := s[:size]
		s = s[size:]
		if escaped(r) {
			quoted := strconv.QuoteToASCII(char)
			char = quoted[1 : len(quoted)-1]
		}
		b.WriteString(char)
	}
	return b.String()
}

// Name returns a plain name as it is, and any other as a Go string literal.
func Name(name string) string {
	escaped := Escape(name)
	if name != "" && escaped == name && !strings.ContainsAny(name, ` "`) {
		return name
	}
	return `"` + strings.ReplaceAll(escaped, `"`, `\"`) + `"`
}
