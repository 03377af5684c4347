package glob

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
)

func TestPatternsFollowRedisRules(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		exact, folded bool
	}{
		{"", "", true, true},
		{"", "a", false, false},
		{"*", "", true, true},
		{"**", "", false, false},
		{"a**", "a", true, true},
		{"h?llo", "hello", true, true},
		{"h?llo", "hllo", false, false},
		{"h*o", "HellO", false, true},
		{"*ab", "aab", true, true},
		{"?", "é", false, false},
		{"a\x00*", "a\x00\xff", true, true},
		{"[ae]", "E", false, true},
		{"[^e]", "e", false, false},
		{"[^e]", "E", true, false},
		{"[a-c]", "B", false, true},
		{"[c-a]", "b", true, true},
		{"[a-\xff]", "\x80", true, true},
		{"[a-]", "^", true, true},
		{"[a-]", "-", false, false},
		{"[a-", "-", true, true},
		{"[]", "]", false, false},
		{"[]a]", "a", false, false},
		{"[^]", "x", true, true},
		{"[", "[", false, false},
		{"[^", "x", true, true},
		{"[ab", "b", true, true},
		{"[a*", "ab", false, false},
		{`[\]]`, "]", true, true},
		{`[\a]`, "A", false, false},
		{`[\`, `\`, true, true},
		{`\*`, "*", true, true},
		{`\*`, "a", false, false},
		{`\a`, "A", false, true},
		{`a\`, `a\`, true, true},
	} {
		if got := Match(c.pattern, c.text); got != c.exact {
			t.Errorf("Match(%q, %q) = %v", c.pattern, c.text, got)
		}
		if got := MatchFold(c.pattern, c.text); got != c.folded {
			t.Errorf("MatchFold(%q, %q) = %v", c.pattern, c.text, got)
		}
	}
}

func TestWellFormedPatternsAgreeWithRegularExpressions(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	elements := []string{"*", "*", "?", "a", "b", "[ab]", "[^a]", "[b-c]"}
	toRegexp := strings.NewReplacer("*", ".*", "?", ".")
	for range 2000 {
		pattern := ""
		for range rng.IntN(7) {
			pattern += elements[rng.IntN(len(elements))]
		}
		re := regexp.MustCompile("^" + toRegexp.Replace(pattern) + "$")
		for text := "a"; len(text) < 10; text += string("abc"[rng.IntN(3)]) {
			if got := Match(pattern, text); got != re.MatchString(text) {
				t.Fatalf("Match(%q, %q) = %v", pattern, text, got)
			}
		}
	}
}

func TestManyStarsNeedNoBacktrackingSearch(t *testing.T) {
	stars, text := strings.Repeat("a*", 100_000), strings.Repeat("a", 200_000)
	if Match(stars+"b", text) || !Match(stars+"a", text) {
		t.Error("the last byte should decide the match")
	}
}

func BenchmarkMatch(b *testing.B) {
	for b.Loop() {
		Match("bull:*:[0-9]*:lock", "bull:emails:1234567:lock")
	}
}
