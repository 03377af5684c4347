package proto

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
)

var testLimits = Limits{MaxArgs: 100, MaxBulk: 1000, MaxInline: 200}

// parseInPieces feeds input to one parser, step bytes at a time.
func parseInPieces(input []byte, step int, limits Limits) (requests [][]string, err error) {
	var p Parser
	start := 0
	for end := 0; end < len(input); {
		end = min(end+step, len(input))
		for {
			args, n, err := p.Parse(input[start:end], nil, &limits)
			if err != nil {
				return requests, err
			}
			if n == 0 {
				break
			}
			start += n
			if len(args) == 0 {
				continue
			}
			var words []string
			for _, arg := range args {
				words = append(words, string(arg))
			}
			requests = append(requests, words)
		}
	}
	return requests, nil
}

var validRequests = map[string][][]string{
	"*2\r\n$4\r\nECHO\r\n$4\r\na\r\n\x00\r\n*1\r\n$0\r\n\r\n": {{"ECHO", "a\r\n\x00"}, {""}},
	"*0\r\n*-1\r\n\r\n  \nPING\n":                             {{"PING"}},
	"SET  k\tv\r\nGET k\r\n":                                  {{"SET", "k", "v"}, {"GET", "k"}},
	`x "a\x41\n\"\xZ" 'b\'\n' c"d e" ""` + "\n":               {{"x", "aA\n\"xZ", `b'\n`, "cd e", ""}},
	"*2\r\n$1\r\na\r\n$1000\r\nb":                             nil,
}

func TestRequestsParseTheSameHoweverSplit(t *testing.T) {
	for input, want := range validRequests {
		for step := 1; step <= len(input); step++ {
			got, err := parseInPieces([]byte(input), step, testLimits)
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%q in pieces of %d = %q, %v; want %q", input, step, got, err, want)
			}
		}
	}
}

var invalidRequests = map[string]ProtocolError{
	"*x\r\n":                        "invalid multibulk length",
	"*101\r\n":                      "invalid multibulk length",
	"*01\r\n":                       "invalid multibulk length",
	"*1\rx":                         "invalid multibulk length",
	"*99999999999999999999":         "invalid multibulk length",
	"*1\r\n:1\r\n":                  "expected '$', got ':'",
	"*1\r\n\x1b":                    `expected '$', got '\x1b'`,
	"*1\r\n$-1\r\n":                 "invalid bulk length",
	"*1\r\n$1001\r\n":               "invalid bulk length",
	"*1\r\n$1\r\nabc":               "expected CRLF after bulk data",
	"a \"b\n":                       "unbalanced quotes in request",
	"a 'b'c\n":                      "unbalanced quotes in request",
	strings.Repeat("a", 201):        "too big inline request",
	strings.Repeat("a", 201) + "\n": "too big inline request",
}

func TestBadRequestsGetTheSameErrorHoweverSplit(t *testing.T) {
	for input, want := range invalidRequests {
		for step := 1; step <= len(input); step++ {
			if _, err := parseInPieces([]byte(input), step, testLimits); !reflect.DeepEqual(err, error(want)) {
				t.Fatalf("%q in pieces of %d: %v; want %v", input, step, err, want)
			}
		}
	}
}

func TestAnonymousLimitsSaySo(t *testing.T) {
	limits := Limits{MaxArgs: 2, MaxBulk: 4, MaxInline: 20, Anonymous: true}
	for input, want := range map[string]string{"*3\r\n": "multibulk", "*1\r\n$5\r\n": "bulk"} {
		_, err := parseInPieces([]byte(input), 1, limits)
		if err == nil || err.Error() != "ERR Protocol error: unauthenticated "+want+" length" {
			t.Errorf("%q: %v", input, err)
		}
	}
}

func TestShortLengthAgreesWithParseLength(t *testing.T) {
	const alphabet = "/0159:-\r\n\x00\xff"
	n := len(alphabet)
	for i := range n * n * n * n {
		line := []byte{alphabet[i%n], alphabet[i/n%n], alphabet[i/n/n%n], alphabet[i/n/n/n]}
		want, wantNext, ok := parseLength(line, 0)
		if !ok || wantNext == 0 || line[0] == '-' {
			want, wantNext = 0, 0
		}
		if got, next := shortLength(line, 0); got != want || next != wantNext {
			t.Errorf("%q = %d, %d; want %d, %d", line, got, next, want, wantNext)
		}
	}
}

func FuzzParser(f *testing.F) {
	for input := range validRequests {
		f.Add([]byte(input), uint8(1))
	}
	for input := range invalidRequests {
		f.Add([]byte(input), uint8(3))
	}
	f.Fuzz(func(t *testing.T, input []byte, step uint8) {
		original := bytes.Clone(input)
		whole, wholeErr := parseInPieces(input, len(input), testLimits)
		split, splitErr := parseInPieces(input, int(step)+1, testLimits)
		if !reflect.DeepEqual(whole, split) || !reflect.DeepEqual(wholeErr, splitErr) {
			t.Fatalf("whole: %q, %v; split: %q, %v", whole, wholeErr, split, splitErr)
		}
		if !bytes.Equal(input, original) {
			t.Fatal("the parser changed its input")
		}
		var encoded []byte
		for _, words := range whole {
			encoded = AppendRequest(encoded, words...)
		}
		if again, err := parseInPieces(encoded, len(encoded), testLimits); err != nil || !reflect.DeepEqual(again, whole) {
			t.Fatalf("%q came back as %q, %v", whole, again, err)
		}
	})
}

func BenchmarkParsePush(b *testing.B) {
	request := AppendRequest(nil, "RPUSH", "queue:17", strings.Repeat("x", 64))
	var p Parser
	var args [][]byte
	for b.Loop() {
		args, _, _ = p.Parse(request, args, &testLimits)
	}
}
