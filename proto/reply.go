package proto

import (
	"bytes"
	"errors"
)

// A Kind is the byte that starts a value on the wire.
type Kind byte

// The kinds of value. Those from Null on exist only in RESP3.
const (
	Status    Kind = '+'
	Error     Kind = '-'
	Integer   Kind = ':'
	Bulk      Kind = '$'
	Array     Kind = '*'
	Null      Kind = '_'
	Double    Kind = ','
	Boolean   Kind = '#'
	BigNumber Kind = '('
	Verbatim  Kind = '='
	Map       Kind = '%'
	Set       Kind = '~'
	Push      Kind = '>'
)

// ErrMalformed reports bytes that are not a reply.
var ErrMalformed = errors.New("malformed reply")

// A Token is a scalar value or the header of an aggregate.
type Token struct {
	Kind Kind
	// Text is the content of a string, error, double or big number. It
	// aliases the input.
	Text []byte
	// Int is the value of an integer, 1 or 0 for a boolean, the length of an
	// aggregate (in pairs for a map), and -1 for RESP2's two nulls.
	Int int64
}

// IsNull reports whether t is a null of either protocol version.
func (t Token) IsNull() bool {
	return t.Kind == Null || t.Int < 0 && (t.Kind == Bulk || t.Kind == Array)
}

// Children returns how many values follow t as its contents.
func (t Token) Children() int {
	switch t.Kind {
	case Array, Set, Push:
		return int(max(t.Int, 0))
	case Map:
		return 2 * int(t.Int)
	default:
		return 0
	}
}

// NextToken reads the token at the start of buf and returns its length, which
// is 0 if it is incomplete.
func NextToken(buf []byte) (t Token, n int, err error) {
	end := bytes.IndexByte(buf, '\n')
	if end < 0 {
		return Token{}, 0, nil
	}
	if end < 2 || buf[end-1] != '\r' {
		return Token{}, 0, ErrMalformed
	}
	t.Kind, n = Kind(buf[0]), end+1
	line, ok := buf[1:end-1], true
	switch t.Kind {
	case Status, Error, Double, BigNumber, Null:
		t.Text = line
	case Boolean:
		if ok = string(line) == "f" || string(line) == "t"; ok && line[0] == 't' {
			t.Int = 1
		}
	case Integer:
		t.Int, ok = ParseInt(line)
	case Bulk, Verbatim, Array, Map, Set, Push:
		const maxLength = 1 << 40
		t.Int, ok = ParseInt(line)
		ok = ok && t.Int < maxLength && (t.Int >= 0 || t.Int == -1 && t.IsNull())
	default:
		ok = false
	}
	if !ok {
		return Token{}, 0, ErrMalformed
	}
	if (t.Kind == Bulk || t.Kind == Verbatim) && t.Int >= 0 {
		end = n + int(t.Int)
		if end+2 > len(buf) {
			return Token{}, 0, nil
		}
		t.Text, n = buf[n:end:end], end+2
	}
	return t, n, nil
}

// ReplyLen returns the length of the whole reply at the start of buf, or 0 if
// it is incomplete.
func ReplyLen(buf []byte) (n int, err error) {
	for missing := 1; missing > 0; missing-- {
		t, size, err := NextToken(buf[n:])
		if size == 0 {
			return 0, err
		}
		n += size
		missing += t.Children()
	}
	return n, nil
}

// A Reply is a value with its contents. A map's keys and values alternate.
type Reply struct {
	Token
	Items []Reply
}

// ParseReply reads the reply at the start of buf and returns its length, which
// is 0 if it is incomplete. The reply's texts alias buf.
func ParseReply(buf []byte) (r Reply, n int, err error) {
	if n, err = ReplyLen(buf); n == 0 {
		return Reply{}, 0, err
	}
	for todo, rest := []*Reply{&r}, buf; len(todo) > 0; {
		next := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		var size int
		next.Token, size, _ = NextToken(rest) // ReplyLen has checked it
		rest = rest[size:]
		if count := next.Children(); count > 0 {
			next.Items = make([]Reply, count)
			for i := count - 1; i >= 0; i-- {
				todo = append(todo, &next.Items[i])
			}
		}
	}
	return r, n, nil
}
