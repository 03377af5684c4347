package load

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

// AppendCommand appends one RESP request to dst.
func AppendCommand(dst []byte, args ...string) []byte {
	dst = appendHeader(dst, '*', len(args))
	for _, arg := range args {
		dst = appendBulk(dst, arg)
	}
	return dst
}

func appendHeader(dst []byte, kind byte, n int) []byte {
	return append(strconv.AppendInt(append(dst, kind), int64(n), 10), '\r', '\n')
}

func appendBulk[T string | []byte](dst []byte, s T) []byte {
	return append(append(appendHeader(dst, '$', len(s)), s...), '\r', '\n')
}

// tally counts the RESP2 replies in a buffer that is still being filled. It
// shares no code with the server's parser, whose output it checks.
type tally struct {
	scanned int // bytes already counted
	nested  int // values that the current reply still lacks

	replies  int // complete top-level replies
	elements int // bulk strings of exactly the element size
	element  int // offset of the last of those
	ones     int // integers equal to 1
	sum      int // of all integers
}

// scan counts the values that have arrived whole in buf since the last call.
// Bulk strings are skipped, not read.
func (t *tally) scan(buf []byte, elementSize int) error {
	for t.scanned < len(buf) {
		kind := buf[t.scanned]
		n, length, err := nextValue(buf[t.scanned:])
		if length == 0 {
			return err
		}
		t.scanned += length
		t.nested = max(t.nested-1, 0)
		switch kind {
		case '*':
			t.nested += max(n, 0)
		case '$':
			if n == elementSize {
				t.elements++
				t.element = t.scanned - n - 2
			}
		case ':':
			t.sum += n
			if n == 1 {
				t.ones++
			}
		}
		if t.nested == 0 {
			t.replies++
		}
	}
	return nil
}

// ErrReply wraps the text of an error reply.
var ErrReply = errors.New("error reply")

// nextValue reads the value that opens buf, or only the header of an array.
// It returns the header's number and the bytes covered, 0 if more are needed.
func nextValue(buf []byte) (n, length int, err error) {
	switch buf[0] {
	case '+', '-':
		end := bytes.IndexByte(buf, '\n')
		if end >= 0 && buf[0] == '-' {
			return 0, 0, fmt.Errorf("%w: %q", ErrReply, bytes.TrimSpace(buf[1:end]))
		}
		return 0, end + 1, nil
	case ':', '$', '*':
	default:
		return 0, 0, malformed(buf)
	}
	i, sign := 1, 1
	if len(buf) > 1 && buf[1] == '-' {
		i, sign = 2, -1
	}
	for ; i < len(buf) && buf[i]-'0' <= 9; i++ {
		n = n*10 + int(buf[i]-'0')
	}
	n *= sign
	if i < len(buf) && buf[i] != '\r' {
		return 0, 0, malformed(buf)
	}
	length = i + 2
	if buf[0] == '$' && n >= 0 {
		length += n + 2
	}
	switch {
	case length > len(buf):
		return 0, 0, nil
	case length < 0 || buf[length-1] != '\n':
		return 0, 0, malformed(buf)
	}
	return n, length, nil
}

func malformed(buf []byte) error {
	return fmt.Errorf("malformed reply %q", buf[:min(len(buf), 40)])
}

// nextBulk returns the first bulk string in replies, which have been scanned
// already, and what follows it. The bulk is nil if there is none.
func nextBulk(replies []byte) (bulk, rest []byte) {
	for len(replies) > 0 {
		n, length, _ := nextValue(replies)
		if replies[0] == '$' && n >= 0 {
			return replies[length-n-2 : length-2], replies[length:]
		}
		replies = replies[length:]
	}
	return nil, nil
}
