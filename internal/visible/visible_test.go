package visible

import (
	"strconv"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestNamesStayText(t *testing.T) {
	for name, want := range map[string]string{
		"jobs:é":       `jobs:é`,
		"":             `""`,
		`a "b"`:        `"a \"b\""`,
		`a\n`:          `"a\\n"`,
		"a\n":          `"a\n"`,
		"\x1b]0;x\a":   `"\x1b]0;x\a"`,
		"\u009b2J":     `"\u009b2J"`,
		"\u202eevil":   `"\u202eevil"`,
		"\u3164\ufe0f": `"\u3164\ufe0f"`,
		"邮\xff":        `"邮\xff"`,
	} {
		if got := Name(name); got != want {
			t.Errorf("%+q: got %s, want %s", name, got, want)
		}
	}
}

func FuzzAShownNameIsPrintableAndReadsBack(f *testing.F) {
	f.Add("a\x00\"\\\xfe\u2066邮")
	f.Fuzz(func(t *testing.T, name string) {
		shown := Name(name)
		if !utf8.ValidString(shown) || strings.ContainsFunc(shown, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Fatalf("%+q shows as %+q", name, shown)
		}
		if back, _ := strconv.Unquote(shown); shown != name && back != name {
			t.Fatalf("%+q reads back as %+q", name, back)
		}
	})
}

func TestProseKeepsItsLayout(t *testing.T) {
	if got, want := Prose("a\\\n\tb\u202e\r"), "a\\\n\tb"+`\u202e\r`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
