package config

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// A value converts one setting between words and its field of Settings.
// Its errors are Redis's, where Redis has one, and do not quote the input.
type value struct {
	syntax string // placeholder in --help
	list   bool   // takes any number of words rather than exactly one
	pair   bool   // takes exactly two
	// parse replaces slices rather than modifying them: s may be a shallow copy.
	parse  func(s *Settings, words []string) error
	format func(s *Settings) string
}

// A field locates one member of Settings.
type field[T any] func(*Settings) *T

var errArity = errors.New("wrong number of arguments")

// set parses args into s. A list may come as one argument holding spaces, as
// it does from CONFIG SET and from a quoted flag.
func (v value) set(s *Settings, args []string) error {
	switch {
	case len(args) == 0, v.pair && len(args) != 2, len(args) > 1 && !v.list && !v.pair:
		return errArity
	case v.list:
		args = strings.Fields(strings.Join(args, " "))
	}
	return v.parse(s, args)
}

// scalar makes the value of a one-word setting.
func scalar[T any](f field[T], syntax string, parse func(string) (T, error), format func(T) string) value {
	return value{
		syntax: syntax,
		parse: func(s *Settings, words []string) error {
			v, err := parse(words[0])
			if err == nil {
				*f(s) = v
			}
			return err
		},
		format: func(s *Settings) string { return format(*f(s)) },
	}
}

func text(syntax string, f field[string]) value {
	return scalar(f, syntax, func(word string) (string, error) { return word, nil }, verbatim)
}

// requiredText is text that may not be empty.
func requiredText(syntax string, f field[string]) value {
	return scalar(f, syntax, func(word string) (string, error) {
		if word == "" {
			return "", errors.New("argument can't be empty")
		}
		return word, nil
	}, verbatim)
}

func verbatim(s string) string { return s }

func boolean(f field[bool]) value {
	choices := []choice[bool]{{"yes", true}, {"no", false}}
	return chooser(f, choices, errors.New("argument must be 'yes' or 'no'"))
}

// A choice names one value of an enumeration.
type choice[T comparable] struct {
	name  string
	value T
}

func enum[T comparable](choices []choice[T], f field[T]) value {
	err := errors.New("argument(s) must be one of the following: " + joinNames(choices, ", "))
	return chooser(f, choices, err)
}

func chooser[T comparable](f field[T], choices []choice[T], errOther error) value {
	parse := func(word string) (none T, _ error) {
		for _, c := range choices {
			if strings.EqualFold(word, c.name) {
				return c.value, nil
			}
		}
		return none, errOther
	}
	return scalar(f, joinNames(choices, "|"), parse, func(v T) string { return nameOf(choices, v) })
}

func nameOf[T comparable](choices []choice[T], v T) string {
	for _, c := range choices {
		if c.value == v {
			return c.name
		}
	}
	return "unknown"
}

func joinNames[T comparable](choices []choice[T], sep string) string {
	names := make([]string, len(choices))
	for i, c := range choices {
		names[i] = c.name
	}
	return strings.Join(names, sep)
}

func integer(lo, hi int64, f field[int]) value {
	return number(f, "n", parseInteger, lo, hi)
}

func memory[T int | int64](lo, hi int64, f func(*Settings) *T) value {
	return number(f, "bytes", parseMemory, lo, hi)
}

func number[T int | int64](f field[T], syntax string, parse func(string) (int64, error), lo, hi int64) value {
	return scalar(f, syntax, func(word string) (T, error) {
		n, err := parse(word)
		if err != nil {
			return 0, err
		}
		return T(n), checkRange(n, lo, hi)
	}, func(n T) string { return strconv.FormatInt(int64(n), 10) })
}

var unitNames = map[time.Duration]string{
	time.Second:      "seconds",
	time.Millisecond: "milliseconds",
	time.Microsecond: "microseconds",
}

// maxDuration, about a century, can be added to any clock reading without overflow.
const maxDuration = 100 * 365 * 24 * time.Hour

// duration is a whole number of units. One beyond maxDuration, as people write
// to mean "never", is cut down to it.
func duration(unit time.Duration, lo, hi int64, f field[time.Duration]) value {
	return scalar(f, unitNames[unit], func(word string) (time.Duration, error) {
		n, err := parseInteger(word)
		if err != nil {
			return 0, err
		}
		return toDuration(n, unit), checkRange(n, lo, hi)
	}, func(d time.Duration) string { return strconv.FormatInt(int64(d/unit), 10) })
}

func toDuration(n int64, unit time.Duration) time.Duration {
	return time.Duration(min(n, int64(maxDuration/unit))) * unit
}

func checkRange(n, lo, hi int64) error {
	if n < lo || n > hi {
		return fmt.Errorf("argument must be between %d and %d inclusive", lo, hi)
	}
	return nil
}

// parseInteger takes no plus sign or leading zero, as in Redis.
func parseInteger(word string) (int64, error) {
	n, err := strconv.ParseInt(word, 10, 64)
	if err != nil || strconv.FormatInt(n, 10) != word {
		return 0, errors.New("argument couldn't be parsed into an integer")
	}
	return n, nil
}

var memoryUnits = map[string]int64{
	"": 1, "b": 1,
	"k": 1e3, "m": 1e6, "g": 1e9,
	"kb": 1 << 10, "mb": 1 << 20, "gb": 1 << 30,
}

// parseMemory reads a byte count with an optional unit, such as 64MB.
func parseMemory(word string) (int64, error) {
	suffix := strings.TrimLeft(word, "0123456789")
	unit, known := memoryUnits[strings.ToLower(suffix)]
	n, err := strconv.ParseInt(word[:len(word)-len(suffix)], 10, 64)
	if !known || err != nil || n > math.MaxInt64/unit {
		return 0, errors.New("argument must be a memory value")
	}
	return n * unit, nil
}
