package rdb

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
)

// A transcript is a sink that renders each key on a line.
type transcript struct {
	lines  []string
	line   strings.Builder
	refuse error // the answer to Unsupported
}

func (t *transcript) printf(format string, args ...any) error {
	_, err := fmt.Fprintf(&t.line, format, args...)
	return err
}

func (t *transcript) Aux(_, _ []byte) error { return nil }

func (t *transcript) Begin(k *Key) error {
	kind := [...]string{"string", "list", "set", "hash", "zset", "stream"}[k.Kind]
	if k.ExpiresAt != 0 {
		kind += fmt.Sprint("@", k.ExpiresAt)
	}
	return t.printf("%d %s %s:", k.DB, k.Name, kind)
}

func (t *transcript) Items(items [][]byte) error {
	return t.printf(" %s", bytes.Join(items, []byte(" ")))
}

func (t *transcript) Members(members [][]byte, scores []float64) error {
	for i, member := range members {
		fmt.Fprintf(&t.line, " %s=%v", member, scores[i])
	}
	return nil
}

func (t *transcript) Entry(id ID, fields [][]byte) error { return t.printf(" %v%s", id, fields) }

func (t *transcript) StreamState(s *StreamState) error {
	for _, g := range s.Groups {
		for i := range g.Consumers {
			if g.Consumers[i].SeenAt > 1e12 { // by the clock of the server that made the fixture
				g.Consumers[i].SeenAt = -1
			}
		}
	}
	return t.printf(" %v", *s)
}

func (t *transcript) End() error {
	t.lines = append(t.lines, t.line.String())
	t.line.Reset()
	return nil
}

func (t *transcript) Unsupported(what *Unsupported) error {
	line := "without " + what.String()
	if what.Key != nil {
		line += " in " + string(what.Key.Name)
	}
	t.lines = append(t.lines, line)
	return t.refuse
}

func wantLines(t *testing.T, src io.Reader, want ...string) {
	t.Helper()
	var got transcript
	if _, _, err := Read(src, &got); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(slices.Sorted(slices.Values(got.lines)), slices.Sorted(slices.Values(want))) {
		t.Errorf("got\n%.3000s\nwant\n%.3000s", strings.Join(got.lines, "\n"), strings.Join(want, "\n"))
	}
}

// fixture is what redis-server 7.0 saved after testdata/redis-7.0.commands.
func fixture(t testing.TB) []byte {
	data, err := os.ReadFile("testdata/redis-7.0.rdb")
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// file builds one with its checksum turned off.
func file(header string, records ...string) []byte {
	return []byte(header + strings.Join(records, "") + "\xff" + le64(0))
}

// record builds that of a key named k.
func record(valueType byte, value ...string) string {
	return string([]byte{valueType}) + str("k") + strings.Join(value, "")
}

func str(s string) string  { return string(appendLength(nil, uint64(len(s)))) + s }
func le32(n int) string    { return string(binary.LittleEndian.AppendUint32(nil, uint32(n))) }
func le64(n int64) string  { return string(binary.LittleEndian.AppendUint64(nil, uint64(n))) }
func rawID(ms byte) string { return string([]byte{7: ms, 15: 0}) }

// listpackOf builds a string that holds strings and ints.
func listpackOf(items ...any) string {
	p := packer{packed: make([]byte, listpackHeader)}
	for _, item := range items {
		if n, ok := item.(int); ok {
			p.int(int64(n))
		} else {
			p.string([]byte(item.(string)))
		}
	}
	return str(string(p.finish()))
}

// ziplistOf builds a string from items that are already encoded.
func ziplistOf(items ...string) string {
	var body, previous string
	for _, item := range items {
		if len(previous) < longLength {
			previous = string([]byte{byte(len(previous))}) + item
		} else {
			previous = "\xfe" + le32(len(previous)) + item
		}
		body += previous
	}
	size := ziplistHeader + len(body) + 1
	return str(le32(size) + le32(size-1-len(previous)) + le32(len(items))[:2] + body + "\xff")
}
