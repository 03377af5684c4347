package top

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// escape spells out, as a Go string literal does, whatever a terminal would
// act on or hide: controls, direction marks, invisible characters and bytes
// that are not UTF-8. A backslash is doubled, so the result reads one way only.
func escape(s string) string {
	var b strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		char := s[:size]
		s = s[size:]
		if r == '\\' || r == utf8.RuneError || !isVisible(r) {
			quoted := strconv.QuoteToASCII(char)
			char = quoted[1 : len(quoted)-1]
		}
		b.WriteString(char)
	}
	return b.String()
}

func isVisible(r rune) bool {
	return unicode.IsPrint(r) && !unicode.In(r, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}

// quoteName returns a plain name as it is, and any other as a Go string literal.
func quoteName(name string) string {
	escaped := escape(name)
	if name != "" && escaped == name && !strings.ContainsAny(name, ` "`) {
		return name
	}
	return `"` + strings.ReplaceAll(escaped, `"`, `\"`) + `"`
}

// runeCells returns how many terminal cells a visible character takes.
func runeCells(r rune) int {
	isJamoTail := 0x1160 <= r && r <= 0x11ff // joins the Hangul syllable before it
	if isJamoTail || unicode.In(r, unicode.Mn, unicode.Me) {
		return 0
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

func cells(s string) (n int) {
	for _, r := range s {
		n += runeCells(r)
	}
	return n
}

// head returns the longest start of s that fits in n cells.
func head(s string, n int) string {
	for i, r := range s {
		if n -= runeCells(r); n < 0 {
			return s[:i]
		}
	}
	return s
}

// tail returns the longest end of s that fits in n cells.
func tail(s string, n int) string {
	excess := cells(s) - n
	for i, r := range s {
		if excess <= 0 && runeCells(r) > 0 {
			return s[i:]
		}
		excess -= runeCells(r)
	}
	return ""
}

// abridge fits s in n cells by dropping its middle: names tend to share a
// prefix and differ at the end.
func abridge(s string, n int) string {
	if cells(s) <= n {
		return s
	}
	start := head(s, (n-1)/2)
	return start + "…" + tail(s, n-1-cells(start))
}

func padRight(s string, n int) string { return s + strings.Repeat(" ", max(0, n-cells(s))) }
func padLeft(s string, n int) string  { return strings.Repeat(" ", max(0, n-cells(s))) + s }
