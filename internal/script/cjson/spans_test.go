package cjson

import (
	"strings"
	"testing"
)

func TestASpanEndsAtItsFirstSpecialByteWhereverThatIs(t *testing.T) {
	const length = 2*wordSize + 3
	for _, filler := range []string{"a", " ", "\x80", "\xff"} {
		for c := range 256 {
			for at := range length {
				s := strings.Repeat(filler, at) + string([]byte{byte(c)}) + strings.Repeat(filler, length-at-1)
				literal, plain := length, length
				if c == '"' || c == '\\' || c == 0 {
					literal = at
				}
				if escapes[c] != "" {
					plain = at
				}
				if literalPrefix(s) != literal || plainPrefix(s) != plain {
					t.Fatalf("%q: got %d and %d, want %d and %d", s, literalPrefix(s), plainPrefix(s), literal, plain)
				}
			}
		}
	}
}
