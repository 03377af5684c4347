package command

import (
	"math"
	"time"

	"sluice/internal/config"
	"sluice/proto"
	"sluice/shard/list"
)

// Is reports whether arg spells word, which is in lower case, in any case.
func Is(arg []byte, word string) bool {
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

// Options walks the arguments that follow a command's fixed ones.
type Options [][]byte

// More reports whether any argument is left.
func (o *Options) More() bool { return len(*o) > 0 }

// Flag consumes the next argument if it is word.
func (o *Options) Flag(word string) bool { return o.FollowedBy(word, 0) }

// Valued consumes the next argument if it is word and a value follows, which
// the caller takes with next.
func (o *Options) Valued(word string) bool { return o.FollowedBy(word, 1) }

// FollowedBy consumes the next argument if it is word and so many values follow.
func (o *Options) FollowedBy(word string, values int) bool {
	if len(*o) <= values || !Is((*o)[0], word) {
		return false
	}
	*o = (*o)[1:]
	return true
}

// Next consumes an argument.
func (o *Options) Next() []byte {
	arg := (*o)[0]
	*o = (*o)[1:]
	return arg
}

// ParseInt reads a 64-bit integer. The supported platforms' int is that wide.
func ParseInt(arg []byte) (int, error) {
	n, ok := proto.ParseInt(arg)
	if !ok {
		return 0, ErrNotInteger
	}
	return int(n), nil
}

// ParseAtLeast reads an integer of at least least, or fails with otherwise.
func ParseAtLeast(arg []byte, least int, otherwise error) (int, error) {
	n, err := ParseInt(arg)
	if err != nil || n < least {
		return 0, otherwise
	}
	return n, nil
}

// ParseBetween reads an integer from least to most.
func ParseBetween(arg []byte, least, most int) (int, error) {
	n, err := ParseInt(arg)
	if err == nil && (n < least || n > most) {
		return 0, Errorf("ERR value is out of range, value must between %d and %d", least, most)
	}
	return n, err
}

// AddInts returns the sum, unless it overflows.
func AddInts(a, b int) (int, error) {
	sum := a + b
	if (sum > a) != (b > 0) {
		return 0, ErrOverflow
	}
	return sum, nil
}

// ParseTimeout reads seconds as a decimal number, rounding up to a millisecond.
func ParseTimeout(arg []byte) (time.Duration, error) {
	seconds, err := ParseFloat(arg)
	if err != nil {
		wide, ok := ParseWideFloat(arg)
		if !ok {
			return 0, Error("ERR timeout is not a float or out of range")
		}
		if seconds, _ = wide.Float64(); seconds == 0 {
			seconds = float64(wide.Sign()) * math.SmallestNonzeroFloat64
		}
	}
	ms := math.Ceil(seconds * 1000)
	if ms < 0 || ms >= math.MaxInt64 {
		ms = -1 // Redis calls one that overflows negative too
	}
	return TimeoutOf(int64(ms))
}

// TimeoutOf turns milliseconds into a timeout. One of centuries is shortened.
func TimeoutOf(ms int64) (time.Duration, error) {
	const longest = int64(math.MaxInt64 / time.Millisecond)
	if ms < 0 {
		return 0, Error("ERR timeout is negative")
	}
	return time.Duration(min(ms, longest)) * time.Millisecond, nil
}

// ParseEnd reads LEFT or RIGHT.
func ParseEnd(arg []byte) (list.End, error) {
	switch {
	case Is(arg, "left"):
		return list.Left, nil
	case Is(arg, "right"):
		return list.Right, nil
	}
	return 0, ErrSyntax
}

// ParseRange reads two inclusive indexes.
func ParseRange(from, to []byte) (start, stop int, err error) {
	if start, err = ParseInt(from); err == nil {
		stop, err = ParseInt(to)
	}
	return start, stop, err
}

// ClampRange turns inclusive indexes, negative ones counting from the end, into
// the first index and the count of what they select among length items.
func ClampRange(start, stop, length int) (first, count int) {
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

// ParseDB reads the index of a database.
func ParseDB(arg []byte, settings *config.Settings) (int, error) {
	db, err := ParseBetween(arg, math.MinInt32, math.MaxInt32)
	if err == nil && (db < 0 || db >= settings.Databases) {
		return 0, ErrDBRange
	}
	return db, err
}

// ValidFlushMode reports whether o is SYNC, ASYNC or nothing.
func ValidFlushMode(o Options) bool {
	_ = o.Flag("sync") || o.Flag("async")
	return !o.More()
}

// CSpaces are what C's number parsers skip before a number.
const CSpaces = " \t\n\v\f\r"
