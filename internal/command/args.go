package command

import (
	"bytes"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/proto"
	"sluice/shard/list"
)

// is reports whether arg spells word, which is in lower case, in any case.
func is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		if c != word[i] {
			return false
		}
	}
	return true
}

// options walks the arguments that follow a command's fixed ones.
type options [][]byte

func (o *options) more() bool { return len(*o) > 0 }

// flag consumes the next argument if it is word.
func (o *options) flag(word string) bool { return o.followedBy(word, 0) }

// valued consumes the next argument if it is word and a value follows, which
// the caller takes with next.
func (o *options) valued(word string) bool { return o.followedBy(word, 1) }

func (o *options) followedBy(word string, values int) bool {
	if len(*o) <= values || !is((*o)[0], word) {
		return false
	}
	*o = (*o)[1:]
	return true
}

func (o *options) next() []byte {
	arg := (*o)[0]
	*o = (*o)[1:]
	return arg
}

// parseInt reads a 64-bit integer. The supported platforms' int is that wide.
func parseInt(arg []byte) (int, error) {
	n, ok := proto.ParseInt(arg)
	if !ok {
		return 0, errNotInteger
	}
	return int(n), nil
}

// parseAtLeast reads an integer of at least least, or fails with otherwise.
func parseAtLeast(arg []byte, least int, otherwise error) (int, error) {
	n, err := parseInt(arg)
	if err != nil || n < least {
		return 0, otherwise
	}
	return n, nil
}

// parseBetween reads an integer from least to most.
func parseBetween(arg []byte, least, most int) (int, error) {
	n, err := parseInt(arg)
	if err == nil && (n < least || n > most) {
		return 0, errorf("ERR value is out of range, value must between %d and %d", least, most)
	}
	return n, err
}

// parseFloat reads a number as C's strtod does, but refuses NaN and anything
// too large or too small for a double.
func parseFloat(arg []byte) (float64, error) {
	if n, ok := proto.ParseInt(arg); ok {
		return float64(n), nil
	}
	f, err := strconv.ParseFloat(string(arg), 64)
	if err == nil && f != 0 && !math.IsNaN(f) && bytes.IndexByte(arg, '_') < 0 {
		return f, nil
	}
	wide, ok := parseWideFloat(arg) // tells zero from underflow, and reads hexadecimal as C does
	if !ok {
		return 0, errNotFloat
	}
	if f, _ = wide.Float64(); math.IsInf(f, 0) != wide.IsInf() || (f == 0) != (wide.Sign() == 0) {
		return 0, errNotFloat
	}
	return f, nil
}

// Redis adds floats as x86 long doubles, and its results show it.
const (
	widePrecision   = 64
	wideMaxExponent = 16384
	wideMinExponent = -16444
	wideMaxText     = 5 * 1024
)

// parseWideFloat reads a long double that is not NaN.
func parseWideFloat(arg []byte) (*big.Float, bool) {
	if len(arg) >= wideMaxText || bytes.IndexByte(arg, '_') >= 0 {
		return nil, false
	}
	text, base := strings.ToLower(string(arg)), 10
	switch unsigned := strings.TrimLeft(text, "+-"); {
	case unsigned == "infinity":
		text = strings.TrimSuffix(text, "inity")
	case strings.HasPrefix(unsigned, "0x"):
		base = 0
	case strings.Contains(unsigned, "p"):
		return nil, false
	}
	f, _, err := big.ParseFloat(text, base, widePrecision, big.ToNearestEven)
	if err != nil || f.IsInf() && !strings.HasSuffix(text, "inf") {
		return nil, false
	}
	exponent := f.MantExp(nil)
	return f, wideMinExponent <= exponent && exponent <= wideMaxExponent
}

// addWideFloats returns the sum in the form that INCRBYFLOAT stores.
func addWideFloats(a, b *big.Float) ([]byte, error) {
	const errInfinite replyError = "ERR increment would produce NaN or Infinity"
	if a.IsInf() || b.IsInf() {
		return nil, errInfinite
	}
	sum := new(big.Float).SetPrec(widePrecision).Add(a, b)
	if sum.MantExp(nil) > wideMaxExponent {
		return nil, errInfinite
	}
	text := bytes.TrimSuffix(bytes.TrimRight(sum.Append(nil, 'f', 17), "0"), []byte("."))
	if string(text) == "-0" {
		return text[1:], nil
	}
	return text, nil
}

// addInts returns the sum, unless it overflows.
func addInts(a, b int) (int, error) {
	sum := a + b
	if (sum > a) != (b > 0) {
		return 0, errOverflow
	}
	return sum, nil
}

// parseTimeout reads seconds as a decimal number, rounding up to a millisecond.
func parseTimeout(arg []byte) (time.Duration, error) {
	seconds, err := parseFloat(arg)
	if err != nil {
		wide, ok := parseWideFloat(arg)
		if !ok {
			return 0, replyError("ERR timeout is not a float or out of range")
		}
		if seconds, _ = wide.Float64(); seconds == 0 {
			seconds = float64(wide.Sign()) * math.SmallestNonzeroFloat64
		}
	}
	ms := math.Ceil(seconds * 1000)
	if ms < 0 || ms >= math.MaxInt64 {
		ms = -1 // Redis calls one that overflows negative too
	}
	return timeoutOf(int64(ms))
}

// timeoutOf turns milliseconds into a timeout. One of centuries is shortened.
func timeoutOf(ms int64) (time.Duration, error) {
	const longest = int64(math.MaxInt64 / time.Millisecond)
	if ms < 0 {
		return 0, replyError("ERR timeout is negative")
	}
	return time.Duration(min(ms, longest)) * time.Millisecond, nil
}

func parseEnd(arg []byte) (list.End, error) {
	switch {
	case is(arg, "left"):
		return list.Left, nil
	case is(arg, "right"):
		return list.Right, nil
	}
	return 0, errSyntax
}

// parseRange reads two inclusive indexes.
func parseRange(from, to []byte) (start, stop int, err error) {
	if start, err = parseInt(from); err == nil {
		stop, err = parseInt(to)
	}
	return start, stop, err
}

// clampRange turns inclusive indexes, negative ones counting from the end, into
// the first index and the count of what they select among length items.
func clampRange(start, stop, length int) (first, count int) {
	if start < 0 {
		start = max(start+length, 0)
	}
	if stop < 0 {
		stop += length
	}
	if stop = min(stop, length-1); start > stop {
		return 0, 0
	}
	return start, stop - start + 1
}

// An argStore keeps copies of arguments beyond the life of the input buffer.
type argStore struct {
	chunk []byte // copies are appended here, and it is replaced when full
	args  [][]byte
	size  int
}

// keep returns a copy of args that is valid until reset.
func (s *argStore) keep(args [][]byte) [][]byte {
	need := 0
	for _, arg := range args {
		need += len(arg)
	}
	if need > cap(s.chunk)-len(s.chunk) {
		s.chunk = make([]byte, 0, max(need, min(2*cap(s.chunk), 1<<20)))
	}
	first := len(s.args)
	s.args = slices.Grow(s.args, len(args))
	for _, arg := range args {
		start := len(s.chunk)
		s.chunk = append(s.chunk, arg...)
		s.args = append(s.args, s.chunk[start:len(s.chunk):len(s.chunk)])
	}
	const sliceHeader = 24
	s.size += need + len(args)*sliceHeader
	return s.args[first:len(s.args):len(s.args)]
}

func (s *argStore) reset() {
	const worthKeeping = 4 << 10
	if s.size > worthKeeping {
		*s = argStore{}
	}
	s.chunk, s.args, s.size = s.chunk[:0], s.args[:0], 0
}
