package command

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Error is the whole text of an error reply, starting with its code.
type Error string

func (e Error) Error() string { return string(e) }

// Errorf formats an error reply.
func Errorf(format string, args ...any) error { return Error(fmt.Sprintf(format, args...)) }

// Errors that several commands share, in Redis's words.
const (
	ErrSyntax      Error = "ERR syntax error"
	ErrNotInteger  Error = "ERR value is not an integer or out of range"
	ErrNotFloat    Error = "ERR value is not a valid float"
	ErrNotPositive Error = "ERR value is out of range, must be positive"
	ErrOverflow    Error = "ERR increment or decrement would overflow"
	ErrNoSuchKey   Error = "ERR no such key"
	ErrDBRange     Error = "ERR DB index is out of range"
	ErrTooLong     Error = "ERR string exceeds maximum allowed size (proto-max-bulk-len)"
)

// MaxEcho is how much of a client's text an error repeats.
const MaxEcho = 128

// Echo returns the start of a client's text, fit to be shown in an error.
func Echo(text []byte) string { return Printable(text[:min(len(text), MaxEcho)]) }

// Printable keeps a client's text from acting on a terminal or a log reader:
// line breaks become spaces, as in Redis, and other controls are escaped.
func Printable(text []byte) string {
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

// ErrArity refuses a request with the wrong number of arguments.
func ErrArity(c *Spec) error {
	return Errorf("ERR wrong number of arguments for '%s' command", c.Name)
}

// ErrSubcommandSyntax refuses a subcommand's arguments.
func ErrSubcommandSyntax(args [][]byte) error {
	return Errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.",
		Echo(args[1]), strings.ToUpper(string(args[0])))
}
