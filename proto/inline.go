package proto

import (
	"encoding/hex"
	"slices"
)

// splitWords appends the words of an inline request to words, following
// redis-cli's quoting. It leaves line unchanged, so that it can be parsed again.
func splitWords(words [][]byte, line []byte) (_ [][]byte, ok bool) {
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return words, true
		}
		n := 0
		for n < len(line) && !isSpace(line[n]) && line[n] != '"' && line[n] != '\'' {
			n++
		}
		word, rest := line[:n:n], line[n:]
		if len(rest) > 0 && !isSpace(rest[0]) {
			word, rest, ok = unquote(slices.Clone(word), rest)
			if !ok || len(rest) > 0 && !isSpace(rest[0]) {
				return words, false
			}
		}
		words, line = append(words, word), rest
	}
}

// unquote appends the quoted text at the start of src to dst.
func unquote(dst, src []byte) (word, rest []byte, ok bool) {
	quote := src[0]
	for i := 1; i < len(src); i++ {
		c := src[i]
		switch {
		case c == quote:
			return dst, src[i+1:], true
		case c != '\\' || i+1 == len(src):
		case quote == '"':
			var width int
			c, width = unescape(src[i+1:])
			i += width
		case src[i+1] == '\'':
			c = '\''
			i++
		}
		dst = append(dst, c)
	}
	return nil, nil, false
}

// unescape decodes what follows a backslash between double quotes.
func unescape(src []byte) (c byte, width int) {
	switch src[0] {
	case 'n':
		return '\n', 1
	case 'r':
		return '\r', 1
	case 't':
		return '\t', 1
	case 'b':
		return '\b', 1
	case 'a':
		return '\a', 1
	case 'x':
		var decoded [1]byte
		if len(src) >= 3 {
			if _, err := hex.Decode(decoded[:], src[1:3]); err == nil {
				return decoded[0], 3
			}
		}
	}
	return src[0], 1
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }
