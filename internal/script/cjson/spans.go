package cjson

import "encoding/binary"

// Most of a string needs no escapes, so these pass over eight bytes at a time.

const (
	wordSize = 8
	lowBits  = 0x0101010101010101
	highBits = 0x8080808080808080
)

func wordAt(s string, i int) uint64 { return binary.LittleEndian.Uint64([]byte(s[i : i+wordSize])) }

// below is not 0 if some byte of w is less than limit, which is at most 128.
func below(w uint64, limit byte) uint64 { return (w - lowBits*uint64(limit)) &^ w & highBits }

// equal is not 0 if some byte of w is c.
func equal(w uint64, c byte) uint64 { return below(w^lowBits*uint64(c), 1) }

// literalPrefix returns how many bytes at the start of s are read as themselves.
func literalPrefix(s string) (n int) {
	for ; n+wordSize <= len(s); n += wordSize {
		if w := wordAt(s, n); equal(w, '"')|equal(w, '\\')|equal(w, 0) != 0 {
			break
		}
	}
	for n < len(s) && s[n] != '"' && s[n] != '\\' && s[n] != 0 {
		n++
	}
	return n
}

// plainPrefix returns how many bytes at the start of s are written as themselves.
func plainPrefix(s string) (n int) {
	for ; n+wordSize <= len(s); n += wordSize {
		if w := wordAt(s, n); below(w, ' ')|equal(w, '"')|equal(w, '\\')|equal(w, '/')|equal(w, 0x7f) != 0 {
			break
		}
	}
	for n < len(s) && escapes[s[n]] == "" {
		n++
	}
	return n
}
