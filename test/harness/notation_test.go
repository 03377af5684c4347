package harness

import (
	"bufio"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
)

func read(wire string) (Reply, error) { return readReply(bufio.NewReader(strings.NewReader(wire))) }

func TestEveryReplyTypeHasItsOwnNotation(t *testing.T) {
	for wire, want := range map[string]string{
		"+OK\r\n":                        "+OK",
		"$5\r\n\"\r\n\x00\xff\r\n":       `"\"\r\n\u0000\xff"`,
		"*3\r\n$-1\r\n*-1\r\n_\r\n":      "[nil nil-array _]",
		"%1\r\n:1\r\n~1\r\n,1.5\r\n":     "%[:1 ~[,1.5]]",
		">2\r\n*0\r\n=5\r\ntxt:a\r\n":    `>[[] ="txt:a"]`,
		"*2\r\n-ERR no\r\n$3\r\nnil\r\n": `[-ERR no "nil"]`,
	} {
		if got, err := read(wire); err != nil || got.String() != want {
			t.Errorf("%q: got %s, %v; want %s", wire, got, err, want)
		}
		for cut := 1; cut < len(wire); cut++ {
			if got, err := read(wire[:cut]); err == nil || errors.Is(err, io.EOF) {
				t.Errorf("%q passed for a whole reply or a clean close: %s, %v", wire[:cut], got, err)
			}
		}
	}
}

func TestOnlyATrailingEllipsisMatchesLoosely(t *testing.T) {
	reply := Reply{Kind: ':', Text: "12"}
	for want, matches := range map[string]bool{":12": true, ":1...": true, ":1": false, ":2...": false, "": false} {
		if reply.Matches(want) != matches {
			t.Errorf("%s against %q: want %v", reply, want, matches)
		}
	}
}

func TestWordsFollowQuotes(t *testing.T) {
	got, err := Words(`SET  "a b\r\n\xff" '\n "' ""`)
	if want := []string{"SET", "a b\r\n\xff", `\n "`, ""}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestMalformedTranscriptIsRefused(t *testing.T) {
	for _, text := range []string{"", "A> PING", "== a\nPING", "== a\nA. extra", "== a\nA> ECHO \"open"} {
		if _, err := parseTranscript("file", text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
