// Package proto reads and writes the Redis wire protocol, RESP2 and RESP3.
//
// It does no I/O. A [Parser] cuts requests out of bytes that the caller has
// received, a [Writer] appends replies to a slice, and [NextToken] walks
// encoded replies. Nothing here allocates by a length that a peer announces.
package proto

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// Limits bounds the size of one request.
type Limits struct {
	MaxArgs   int // arguments in a request
	MaxBulk   int // bytes in an argument
	MaxInline int // bytes in an inline request
	// Anonymous says that the limits are those of a client that has yet to
	// authenticate. It only changes the wording of the errors.
	Anonymous bool
}

// A ProtocolError reports input after which the stream cannot be framed, so
// the connection must be closed.
type ProtocolError string

// Error returns the text of the reply to send before closing.
func (e ProtocolError) Error() string { return "ERR Protocol error: " + string(e) }

// A Parser cuts requests out of one connection's input. It remembers how far
// an incomplete request has been checked, so that the work is linear however
// the input is split. The zero value is ready to use.
type Parser struct {
	checked int // bytes of the incomplete request that need no second look
	missing int // its arguments from there on; 0 for an inline request
}

// Parse reads the request at the start of buf, and returns its arguments and
// its length. The length is 0 if the request is incomplete; the next call must
// then pass the same bytes and more. An empty request has no arguments.
//
// The arguments are stored in scratch, and alias buf.
func (p *Parser) Parse(buf []byte, scratch [][]byte, limits *Limits) (args [][]byte, n int, err error) {
	args = scratch[:0]
	if len(buf) == 0 {
		return args, 0, nil
	}
	if buf[0] != '*' {
		return p.parseInline(buf, args, limits)
	}
	if p.missing > 0 {
		// Collect nothing until the request is known to be whole.
		if _, n, err = p.parseBulks(buf, p.checked, p.missing, nil, limits); n == 0 {
			return args, 0, err
		}
	}

	count, pos := shortLength(buf, 1)
	ok := true
	if pos == 0 {
		count, pos, ok = parseLength(buf, 1)
	}
	switch {
	case !ok || count > limits.MaxArgs:
		return args, 0, lengthError("multibulk", ok && limits.Anonymous)
	case pos == 0:
		return args, 0, nil
	case count <= 0:
		return args, pos, nil
	}
	if args == nil {
		args = make([][]byte, 0, 8)
	}
	if count <= cap(args) && limits.MaxBulk >= shortLimit {
		var taken int
		taken, pos = takeShortBulks(buf, pos, args[:count])
		if args, count = args[:taken], count-taken; count == 0 {
			*p = Parser{}
			return args, pos, nil
		}
	}
	return p.parseBulks(buf, pos, count, args, limits)
}

// takeShortBulks fills args from buf[pos:] for as long as the strings are short,
// whole and sound, and leaves the rest to parseBulks. Having no calls and no
// errors, it runs in registers.
func takeShortBulks(buf []byte, pos int, args [][]byte) (taken, next int) {
	for i := range args {
		size, start := shortLength(buf, pos+1)
		end := start + size
		if start == 0 || end+2 > len(buf) || buf[pos] != '$' || buf[end] != '\r' || buf[end+1] != '\n' {
			return i, pos
		}
		args[i], pos = buf[start:end:end], end+2
	}
	return len(args), pos
}

// parseBulks reads count bulk strings from buf[pos:], appending them to args
// unless it is nil. It returns where they end, or 0.
func (p *Parser) parseBulks(buf []byte, pos, count int, args [][]byte, limits *Limits) ([][]byte, int, error) {
	for ; count > 0 && pos < len(buf); count-- {
		if buf[pos] != '$' {
			return args[:0], 0, ProtocolError(fmt.Sprintf("expected '$', got '%s'", printable(buf[pos])))
		}
		size, start, ok := parseLength(buf, pos+1)
		if !ok || size < 0 || size > limits.MaxBulk {
			return args[:0], 0, lengthError("bulk", ok && size > 0 && limits.Anonymous)
		}
		end := start + size
		if start == 0 || end+2 > len(buf) {
			break
		}
		if buf[end] != '\r' || buf[end+1] != '\n' {
			return args[:0], 0, ProtocolError("expected CRLF after bulk data")
		}
		if args != nil {
			args = append(args, buf[start:end:end])
		}
		pos = end + 2
	}
	if count > 0 {
		p.checked, p.missing = pos, count
		return args[:0], 0, nil
	}
	*p = Parser{}
	return args, pos, nil
}

// maxLengthDigits keeps a length, and an offset plus a length, inside an int64.
const maxLengthDigits = 18

// shortLimit is above every length that shortLength reads.
const shortLimit = 100

// shortLength is parseLength for the usual one or two digits, and small enough
// to be inlined. For anything else next is 0.
func shortLength(buf []byte, pos int) (length, next int) {
	if len(buf) < pos+4 {
		return 0, 0
	}
	// Take from the line's bytes those of the least number with as many digits.
	line := binary.LittleEndian.Uint32(buf[pos:])
	if one := line&0xffffff - ('0' | '\r'<<8 | '\n'<<16); one <= 9 {
		return int(one), pos + 3
	}
	if two := line - ('1' | '0'<<8 | '\r'<<16 | '\n'<<24); two&0xff <= 8 && two>>8 <= 9 {
		return int(two&0xff*10 + two>>8 + 10), pos + 4
	}
	return 0, 0
}

// parseLength reads a decimal number and CRLF from buf[pos:]. It returns the
// number and the offset after the line, which is 0 if the line is incomplete.
func parseLength(buf []byte, pos int) (length, next int, ok bool) {
	sign := 1
	if pos < len(buf) && buf[pos] == '-' {
		sign = -1
		pos++
	}
	first := pos
	for ; pos < len(buf) && buf[pos]-'0' <= 9; pos++ {
		length = length*10 + int(buf[pos]-'0')
	}
	digits := pos - first
	switch {
	case digits > maxLengthDigits, digits > 1 && buf[first] == '0':
		return 0, 0, false
	case pos == len(buf):
		return 0, 0, true
	case digits == 0 || buf[pos] != '\r':
		return 0, 0, false
	case pos+1 == len(buf):
		return 0, 0, true
	}
	return sign * length, pos + 2, buf[pos+1] == '\n'
}

func lengthError(what string, anonymous bool) error {
	if anonymous {
		return ProtocolError("unauthenticated " + what + " length")
	}
	return ProtocolError("invalid " + what + " length")
}

func printable(c byte) string {
	if c < ' ' || c > '~' {
		return fmt.Sprintf(`\x%02x`, c)
	}
	return string(rune(c))
}

func (p *Parser) parseInline(buf []byte, args [][]byte, limits *Limits) ([][]byte, int, error) {
	end := bytes.IndexByte(buf[p.checked:], '\n')
	if end < 0 {
		p.checked = len(buf)
	} else {
		p.checked += end
	}
	if p.checked > limits.MaxInline {
		return args, 0, ProtocolError("too big inline request")
	}
	if end < 0 {
		return args, 0, nil
	}
	line := buf[:p.checked]
	*p = Parser{}
	args, ok := splitWords(args, line)
	if !ok {
		return args[:0], 0, ProtocolError("unbalanced quotes in request")
	}
	if len(args) > limits.MaxArgs {
		return args[:0], 0, lengthError("multibulk", limits.Anonymous)
	}
	return args, len(line) + 1, nil
}
