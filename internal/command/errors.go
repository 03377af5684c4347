package command

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A replyError is the whole text of an error reply, starting with its code.
type replyError string

func (e replyError) Error() string { return string(e) }

func errorf(format string, args ...any) error { return replyError(fmt.Sprintf(format, args...)) }

// Errors that several commands share, in Redis's words.
const (
	errSyntax      replyError = "ERR syntax error"
	errNotInteger  replyError = "ERR value is not an integer or out of range"
	errNotFloat    replyError = "ERR value is not a valid float"
	errNotPositive replyError = "ERR value is out of range, must be positive"
	errOverflow    replyError = "ERR increment or decrement would overflow"
	errNoSuchKey   replyError = "ERR no such key"
	errDBRange     replyError = "ERR DB index is out of range"
	errTooLong     replyError = "ERR string exceeds maximum allowed size (proto-max-bulk-len)"

	errNoAuth   replyError = "NOAUTH Authentication required."
	errOOM      replyError = "OOM command not allowed when used memory > 'maxmemory'."
	errBusy     replyError = "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
	errInternal replyError = "ERR internal error; see the server's log"
)

// maxEcho is how much of a client's text an error repeats.
const maxEcho = 128

// echo returns the start of a client's text, fit to be shown in an error.
func echo(text []byte) string { return printable(text[:min(len(text), maxEcho)]) }

// printable keeps a client's text from acting on a terminal or a log reader:
// line breaks become spaces, as in Redis, and other controls are escaped.
func printable(text []byte) string {
	var b strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		switch {
		case r == '\r' || r == '\n':
			b.WriteByte(' ')
		case unicode.IsGraphic(r) && (r != utf8.RuneError || size > 1):
			b.WriteRune(r)
		default:
			quoted := strconv.Quote(string(text[:size]))
			b.WriteString(quoted[1 : len(quoted)-1])
		}
		text = text[size:]
	}
	return b.String()
}
