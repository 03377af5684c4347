package script

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

var record = flag.Bool("record", false, "take the replies in testdata from redis-server again")

// The files in testdata have comments that start with "--", and scripts of one
// line in which "¶" is a newline. After a script comes its quoted reply: "2" for
// RESP2, and "3" for RESP3 if that differs.
func TestScriptsAnswerAsRedisDid(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatal("no test data", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			if *record {
				rewrite(t, path, startReference(t).eval)
			}
			e := newRunner()
			for _, c := range readCases(t, path) {
				if c.isComment() {
					continue
				}
				replies := c.replies[:]
				if replies[0] == replies[1] && path != "testdata/redis.txt" {
					replies = replies[:1] // Only that file is about replies.
				}
				for i, want := range replies {
					if got := eval(e, c.source(), fixtureHost, i == 1); got != want {
						t.Errorf("RESP%d: %s\n got %q\nwant %q", i+2, c.line, got, want)
						break
					}
				}
			}
		})
	}
}

type recordedCase struct {
	line    string
	replies [2]string // in RESP2 and RESP3
}

func (c recordedCase) isComment() bool { return c.line == "" || strings.HasPrefix(c.line, "--") }
func (c recordedCase) source() string  { return strings.ReplaceAll(c.line, "¶", "\n") }

func readCases(t *testing.T, path string) (cases []recordedCase) {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.SplitSeq(strings.TrimSpace(string(data)), "\n") {
		if !strings.HasPrefix(line, "\t") {
			cases = append(cases, recordedCase{line: line})
			continue
		}
		version, quoted, _ := strings.Cut(line[1:], " ")
		reply, err := strconv.Unquote(quoted)
		if err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		c := &cases[len(cases)-1]
		if c.replies[1] = reply; version == "2" {
			c.replies[0] = reply
		}
	}
	return cases
}

func rewrite(t *testing.T, path string, eval func(source string, resp3 bool) string) {
	var data []byte
	for _, c := range readCases(t, path) {
		if data = fmt.Appendln(data, c.line); c.isComment() {
			continue
		}
		resp2, resp3 := eval(c.source(), false), eval(c.source(), true)
		if data = fmt.Appendf(data, "\t2 %q\n", resp2); resp3 != resp2 {
			data = fmt.Appendf(data, "\t3 %q\n", resp3)
		}
	}
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
}
