package admin

import (
	"crypto/sha256"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxLabelLen = 128 // bytes
	digestLen   = 12  // bytes of the name's SHA-256 in a shortened label
	// cutMark is no escape sequence, so a shortened label never equals a whole one.
	cutMark = `\...`
)

// queueLabel turns any name into a printable label value of at most maxLabelLen
// bytes, and different names into different values: one duplicate would fail
// the whole scrape. The digest is cryptographic because clients choose names.
func queueLabel(name string) string {
	const keep = maxLabelLen - len(cutMark) - 2*digestLen
	var label strings.Builder
	cut := 0 // the last boundary between characters within keep
	for rest := name; rest != ""; {
		_, size := utf8.DecodeRuneInString(rest)
		label.WriteString(escape(rest[:size]))
		rest = rest[size:]
		switch {
		case label.Len() <= keep:
			cut = label.Len()
		case label.Len() > maxLabelLen:
			digest := sha256.Sum256([]byte(name))
			return fmt.Sprintf("%s%s%x", label.String()[:cut], cutMark, digest[:digestLen])
		}
	}
	return label.String()
}

// escape spells one character, or one invalid byte, as a Go string literal does.
func escape(char string) string {
	if char == `"` {
		return char
	}
	quoted := strconv.Quote(char)
	return quoted[1 : len(quoted)-1]
}
