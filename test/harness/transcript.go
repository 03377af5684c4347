package harness

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// Transcript is a file of conversations, in the notation that
// test/testdata/README.md describes.
type Transcript struct {
	path  string
	lines []string
	cases []conversation
}

type conversation struct {
	title string
	steps []step
}

type step struct {
	line   int      // counted from 1
	client string   // empty for "sleep"
	verb   string   // ">", "<", "<~", "<%", ".", "!" or "sleep"
	text   string   // the rest of the line
	args   []string // text as words, for ">"
}

var stepPattern = regexp.MustCompile(`^(?:([A-Z]\w*)(>|<[~%]?|\.$|!$)|(sleep)) ?(.*)$`)

// LoadTranscript reads a transcript file.
func LoadTranscript(t testing.TB, path string) *Transcript {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	tr, err := parseTranscript(path, string(text))
	if err != nil {
		t.Fatal(err)
	}
	return tr
}

func parseTranscript(path, text string) (*Transcript, error) {
	tr := &Transcript{path: path, lines: strings.Split(text, "\n")}
	for i, line := range tr.lines {
		if line == "" || line[0] == '#' {
			continue
		}
		if title, ok := strings.CutPrefix(line, "== "); ok {
			tr.cases = append(tr.cases, conversation{title: title})
			continue
		}
		m := stepPattern.FindStringSubmatch(line)
		if m == nil || len(tr.cases) == 0 {
			return nil, fmt.Errorf("%s:%d: not a step of a case: %s", path, i+1, line)
		}
		s := step{line: i + 1, client: m[1], verb: m[2] + m[3], text: m[4]}
		if s.verb == ">" {
			var err error
			if s.args, err = Words(s.text); err != nil {
				return nil, fmt.Errorf("%s:%d: %w", path, s.line, err)
			}
		}
		last := &tr.cases[len(tr.cases)-1]
		last.steps = append(last.steps, s)
	}
	if len(tr.cases) == 0 {
		return nil, fmt.Errorf("%s: no cases", path)
	}
	return tr, nil
}

// Words splits a line as a shell would. Within double quotes the escapes are Go's.
func Words(line string) ([]string, error) {
	var words []string
	for line = strings.TrimLeft(line, " "); line != ""; line = strings.TrimLeft(line, " ") {
		var word string
		switch line[0] {
		case '"':
			quoted, err := strconv.QuotedPrefix(line)
			if err != nil {
				return nil, fmt.Errorf("bad quoting in %s", line)
			}
			word, _ = strconv.Unquote(quoted) // QuotedPrefix has checked it
			line = line[len(quoted):]
		case '\'':
			var closed bool
			if word, line, closed = strings.Cut(line[1:], "'"); !closed {
				return nil, errors.New("unclosed single quote")
			}
		default:
			word, line, _ = strings.Cut(line, " ")
		}
		words = append(words, word)
	}
	return words, nil
}

// Play runs each case as a subtest. The server must have no other clients; it is
// emptied before each case.
func (tr *Transcript) Play(t *testing.T, srv *Server) {
	for _, c := range tr.cases {
		t.Run(c.title, func(t *testing.T) { (&player{t: t, srv: srv, tr: tr}).play(c.steps) })
	}
}

// Record plays the transcript, fills in each reply that was left blank, and
// writes the file back.
func (tr *Transcript) Record(t *testing.T, srv *Server) {
	for _, c := range tr.cases {
		t.Run(c.title, func(t *testing.T) { (&player{t: t, srv: srv, tr: tr, record: true}).play(c.steps) })
	}
	if err := os.WriteFile(tr.path, []byte(strings.Join(tr.lines, "\n")), 0o644); err != nil {
		t.Fatal(err)
	}
}

var record = flag.Bool("record", false, "fill in the transcripts' blank replies from redis-server")

// PlayTranscripts plays each transcript in the package's testdata folder on every
// layout, or with -record fills in its blanks.
func PlayTranscripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no transcripts found: %v", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			t.Parallel()
			transcript := LoadTranscript(t, path)
			if *record {
				transcript.Record(t, SpawnRedis(t).Server)
				return
			}
			EachLayout(t, transcript.Play)
		})
	}
}
