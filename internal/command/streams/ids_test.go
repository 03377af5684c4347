package streams

import (
	"strings"
	"testing"
)

func TestNewStreamIDsRiseWhateverTheClockDoes(t *testing.T) {
	const top = "18446744073709551615"
	for _, test := range []struct {
		last, arg string
		now       int64
		want      string // an ID, or part of an error
	}{
		{"5-3", "*", 9, "9-0"},
		{"5-3", "*", 5, "5-4"},
		{"5-3", "*", 2, "5-4"},
		{"5-" + top, "*", 5, "6-0"},
		{"0-0", "0-*", 9, "0-1"},
		{"5-3", "5-*", 9, "5-4"},
		{"5-3", "7-*", 9, "7-0"},
		{"5-3", "4-*", 9, "equal or smaller"},
		{"5-" + top, "5-*", 9, "equal or smaller"},
		{"5-3", "5-3", 9, "equal or smaller"},
		{top + "-" + top, "*", 9, "exhausted"},
	} {
		last, err := parseStreamID([]byte(test.last), 0)
		if err != nil {
			t.Fatal(err)
		}
		arg, err := parseNewStreamID([]byte(test.arg))
		if err != nil {
			t.Fatal(err)
		}
		id, err := arg.after(last, test.now)
		if err == nil && id.String() != test.want || err != nil && !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s after %s at %d gives %v, %v; want %s", test.arg, test.last, test.now, id, err, test.want)
		}
	}
}
