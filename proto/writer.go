package proto

import (
	"slices"
	"strconv"
)

// Text is either spelling of a binary-safe string.
type Text interface{ ~string | ~[]byte }

// AppendHeader appends a line of a type byte and a number, such as "*3\r\n".
func AppendHeader(dst []byte, kind Kind, n int64) []byte {
	switch {
	case 0 <= n && n < 10:
		return append(dst, byte(kind), '0'+byte(n), '\r', '\n')
	case 10 <= n && n < 100:
		return append(dst, byte(kind), '0'+byte(n/10), '0'+byte(n%10), '\r', '\n')
	}
	dst = strconv.AppendInt(append(dst, byte(kind)), n, 10)
	return append(dst, '\r', '\n')
}

// AppendBulk appends a bulk string.
func AppendBulk[T Text](dst []byte, s T) []byte {
	return append(append(startBulk(dst, len(s)), s...), '\r', '\n')
}

// startBulk makes room for a bulk string, so that a large one is copied once,
// and appends its header.
func startBulk(dst []byte, size int) []byte {
	const framing = 32
	return AppendHeader(slices.Grow(dst, size+framing), Bulk, int64(size))
}

// AppendRequest appends a command as a client sends it.
func AppendRequest[T Text](dst []byte, args ...T) []byte {
	dst = AppendHeader(dst, Array, int64(len(args)))
	for _, arg := range args {
		dst = AppendBulk(dst, arg)
	}
	return dst
}

// appendLine appends a status or an error. Line breaks become spaces, so that
// text echoed from a client cannot pass for another reply.
func appendLine(dst []byte, kind Kind, text string) []byte {
	dst = append(dst, byte(kind))
	start := len(dst)
	dst = append(dst, text...)
	for i := start; i < len(dst); i++ {
		if dst[i] == '\r' || dst[i] == '\n' {
			dst[i] = ' '
		}
	}
	return append(dst, '\r', '\n')
}

// A Writer appends replies to Buf in the shapes of one protocol version, so
// that its callers say what a reply means and not how it is spelled.
type Writer struct {
	Buf   []byte
	RESP3 bool
}

// OK writes the status OK.
func (w *Writer) OK() { w.Buf = append(w.Buf, "+OK\r\n"...) }

// Status writes a simple string.
func (w *Writer) Status(text string) { w.Buf = appendLine(w.Buf, Status, text) }

// Error writes an error, whose text starts with its code: "ERR syntax error".
func (w *Writer) Error(text string) { w.Buf = appendLine(w.Buf, Error, text) }

// Int writes an integer.
func (w *Writer) Int(n int) { w.Buf = AppendHeader(w.Buf, Integer, int64(n)) }

// Int64 writes an integer.
func (w *Writer) Int64(n int64) { w.Buf = AppendHeader(w.Buf, Integer, n) }

// Flag writes the integer 1 or 0.
func (w *Writer) Flag(set bool) {
	if set {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bool writes a boolean, which is 1 or 0 in RESP2.
func (w *Writer) Bool(b bool) {
	switch {
	case !w.RESP3:
		w.Flag(b)
	case b:
		w.Buf = append(w.Buf, "#t\r\n"...)
	default:
		w.Buf = append(w.Buf, "#f\r\n"...)
	}
}

// Bulk writes a bulk string. It does not call [AppendBulk]: inlined into another
// package, a generic call makes b escape.
func (w *Writer) Bulk(b []byte) {
	if len(b) > Large {
		w.Buf = append(appendInSteps(AppendHeader(w.Buf, Bulk, int64(len(b))), b), '\r', '\n')
		return
	}
	w.Buf = append(append(startBulk(w.Buf, len(b)), b...), '\r', '\n')
}

// BulkString writes a bulk string.
func (w *Writer) BulkString(s string) { w.Buf = AppendBulk(w.Buf, s) }

// Double writes a floating-point number, which is a bulk string in RESP2.
func (w *Writer) Double(f float64) {
	var scratch [32]byte
	text := AppendFloat(scratch[:0], f)
	if !w.RESP3 {
		w.Bulk(text)
		return
	}
	w.Buf = append(append(append(w.Buf, byte(Double)), text...), '\r', '\n')
}

// BigNumber writes an integer of any size, which is a bulk string in RESP2.
func (w *Writer) BigNumber(digits string) {
	if !w.RESP3 {
		w.BulkString(digits)
		return
	}
	w.Buf = appendLine(w.Buf, BigNumber, digits)
}

// Verbatim writes text meant for people, which is a bulk string in RESP2.
// The format has three letters, such as "txt".
func (w *Writer) Verbatim(format, text string) {
	if !w.RESP3 {
		w.BulkString(text)
		return
	}
	start := len(w.Buf)
	w.BulkString(format + ":" + text)
	w.Buf[start] = byte(Verbatim)
}

// Null writes the absence of a string.
func (w *Writer) Null() { w.null("$-1\r\n") }

// NullArray writes the absence of an array.
func (w *Writer) NullArray() { w.null("*-1\r\n") }

func (w *Writer) null(resp2 string) {
	if w.RESP3 {
		w.Buf = append(w.Buf, "_\r\n"...)
	} else {
		w.Buf = append(w.Buf, resp2...)
	}
}

// Array starts an array of n values.
func (w *Writer) Array(n int) { w.Buf = AppendHeader(w.Buf, Array, int64(n)) }

// Set starts a set of n values, which is an array in RESP2.
func (w *Writer) Set(n int) { w.aggregate(Set, n, n) }

// Push starts an out-of-band message of n values, which is an array in RESP2.
func (w *Writer) Push(n int) { w.aggregate(Push, n, n) }

// Map starts a map of n keys and values, which is a flat array in RESP2.
func (w *Writer) Map(n int) { w.aggregate(Map, n, 2*n) }

// Pairs starts an array of n pairs, each of which starts with [Writer.Pair].
// They are nested in RESP3 and flat in RESP2.
func (w *Writer) Pairs(n int) { w.aggregate(Array, n, 2*n) }

// Pair starts one of the pairs announced by [Writer.Pairs].
func (w *Writer) Pair() {
	if w.RESP3 {
		w.Array(2)
	}
}

// Table starts n keys and values, each of which starts with [Writer.Row].
// They are a map in RESP3 and nested pairs in RESP2.
func (w *Writer) Table(n int) { w.aggregate(Map, n, n) }

// Row starts one of the rows announced by [Writer.Table].
func (w *Writer) Row() {
	if !w.RESP3 {
		w.Array(2)
	}
}

func (w *Writer) aggregate(kind Kind, n, resp2Len int) {
	if !w.RESP3 {
		kind, n = Array, resp2Len
	}
	w.Buf = AppendHeader(w.Buf, kind, int64(n))
}

// A Mark is a place in a [Writer]'s output.
type Mark int

// Mark returns the current place, for a header whose length is not yet known.
func (w *Writer) Mark() Mark { return Mark(len(w.Buf)) }

// Insert puts a header in front of what was written since m. The header is a
// method such as (*Writer).Array, and n is its argument.
func (w *Writer) Insert(m Mark, header func(*Writer, int), n int) {
	end := len(w.Buf)
	header(w, n)
	var scratch [24]byte
	size := copy(scratch[:], w.Buf[end:])
	copy(w.Buf[int(m)+size:], w.Buf[m:end])
	copy(w.Buf[m:], scratch[:size])
}

// Rewind drops what was written since m.
func (w *Writer) Rewind(m Mark) { w.Buf = w.Buf[:m] }
