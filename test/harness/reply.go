package harness

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Reply is one RESP2 or RESP3 value, exactly as it was sent. It is read without
// the server's own codec, so that a fault there cannot cancel itself out.
type Reply struct {
	Kind  byte    // the type byte, such as '+', '$' or '%'
	Null  bool    // $-1, *-1 or _
	Text  string  // a scalar's content
	Elems []Reply // an aggregate's content; a map alternates keys and values
}

// IsError reports whether the reply is an error.
func (r Reply) IsError() bool { return r.Kind == '-' }

// Int returns the reply's text as a number, or 0 if it is none.
func (r Reply) Int() int {
	n, _ := strconv.Atoi(r.Text)
	return n
}

// Strings returns the text of each element.
func (r Reply) Strings() []string {
	texts := make([]string, len(r.Elems))
	for i, e := range r.Elems {
		texts[i] = e.Text
	}
	return texts
}

// Sorted returns the reply with its elements in order, for replies whose order
// is not promised. The elements move in groups of the given size.
func (r Reply) Sorted(group int) Reply {
	groups := slices.Collect(slices.Chunk(r.Elems, group))
	slices.SortFunc(groups, func(a, b []Reply) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
	r.Elems = slices.Concat(groups...)
	return r
}

// String renders the reply in the notation of the transcripts.
func (r Reply) String() string {
	switch {
	case r.Null && r.Kind == '$':
		return "nil"
	case r.Null && r.Kind == '*':
		return "nil-array"
	}
	switch r.Kind {
	case '$':
		return quote(r.Text)
	case '=':
		return "=" + quote(r.Text)
	case '*':
		return fmt.Sprint(r.Elems)
	case '%', '~', '>':
		return string(r.Kind) + fmt.Sprint(r.Elems)
	}
	return string(r.Kind) + r.Text
}

// quote uses JSON's escapes, and \xNN for bytes that are not UTF-8.
func quote(s string) string {
	out := []byte{'"'}
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch i := strings.IndexRune("\"\\\n\r\t", r); {
		case i >= 0:
			out = append(out, '\\', `"\nrt`[i])
		case r == utf8.RuneError && size == 1:
			out = fmt.Appendf(out, `\x%02x`, s[0])
		case r < ' ' || r == 0x7f:
			out = fmt.Appendf(out, `\u%04x`, r)
		default:
			out = append(out, s[:size]...)
		}
		s = s[size:]
	}
	return string(append(out, '"'))
}

// Matches reports whether the reply is rendered as want. A trailing "..." in
// want matches any rest.
func (r Reply) Matches(want string) bool {
	if prefix, open := strings.CutSuffix(want, "..."); open {
		return strings.HasPrefix(r.String(), prefix)
	}
	return r.String() == want
}

// readReply returns io.EOF only if the input ends between two replies.
func readReply(in *bufio.Reader) (Reply, error) {
	line, err := in.ReadString('\n')
	if err != nil && line == "" {
		return Reply{}, err
	}
	line, ok := strings.CutSuffix(line, "\r\n")
	if !ok || line == "" {
		return Reply{}, fmt.Errorf("malformed reply line %q", line)
	}
	r := Reply{Kind: line[0]}
	if strings.IndexByte("+-:,#(_", r.Kind) >= 0 {
		r.Text, r.Null = line[1:], r.Kind == '_'
		return r, nil
	}
	n, err := strconv.Atoi(line[1:])
	switch {
	case line == "$-1" || line == "*-1":
		r.Null = true
		return r, nil
	case err != nil || n < 0 || strings.IndexByte("$=*%~>", r.Kind) < 0:
		return Reply{}, fmt.Errorf("malformed reply line %q", line)
	case r.Kind == '$' || r.Kind == '=':
		body := make([]byte, n+2)
		if _, err := io.ReadFull(in, body); err != nil {
			return Reply{}, cutShort(line, err)
		}
		if string(body[n:]) != "\r\n" {
			return Reply{}, fmt.Errorf("reply %q does not end in CRLF", line)
		}
		r.Text = string(body[:n])
		return r, nil
	case r.Kind == '%':
		n *= 2
	}
	for range n {
		elem, err := readReply(in)
		if err != nil {
			return Reply{}, cutShort(line, err)
		}
		r.Elems = append(r.Elems, elem)
	}
	return r, nil
}

func cutShort(header string, err error) error {
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return fmt.Errorf("inside reply %q: %w", header, err)
}
