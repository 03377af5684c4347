package top

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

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
