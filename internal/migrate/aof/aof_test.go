package aof

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"sluice/proto"
)

// encode turns lines of words into commands. One that begins with '#' stays as it is.
func encode(lines ...string) (log []byte) {
	for _, line := range lines {
		if line[0] == '#' {
			log = append(log, line+"\r\n"...)
		} else {
			log = proto.AppendRequest(log, strings.Fields(line)...)
		}
	}
	return log
}

// readAll renders each unit with the offset of its end.
func readAll(src io.Reader, offset int64) (units []string, err error) {
	for r := NewReader(src, offset); ; {
		unit, err := r.Next()
		if err != nil {
			return units, err
		}
		units = append(units, fmt.Sprintf("%s%d", unit, r.Offset()))
	}
}

var sample = encode("SELECT 0", "#TS:1700000000", "MULTI", "RPUSH q a", "DEL b", "EXEC", "multi", "exec", "PING")

func TestUnitsAreCommandsAndWholeTransactions(t *testing.T) {
	want := []string{"[[SELECT 0]]1023", "[[RPUSH q a] [DEL b]]1117", "[]1146", "[[PING]]1160"}
	for _, arrive := range []func(io.Reader) io.Reader{iotest.DataErrReader, iotest.OneByteReader} {
		if got, err := readAll(arrive(bytes.NewReader(sample)), 1000); !slices.Equal(got, want) || !errors.Is(err, io.EOF) {
			t.Errorf("got %q, %v", got, err)
		}
	}
}

func TestUnitsMayBeLargerThanTheBuffer(t *testing.T) {
	var commands []string
	for i := range 40 {
		commands = append(commands, fmt.Sprint("SET k ", strings.Repeat(fmt.Sprint(i%10), bufferSize/(40-i)*3)))
	}
	log := encode(slices.Concat(commands, []string{"MULTI"}, commands, []string{"EXEC"}, commands)...)
	var got []string
	for r := NewReader(bytes.NewReader(log), 0); r.Offset() < int64(len(log)); {
		unit, err := r.Next()
		if err != nil {
			t.Fatal(err)
		}
		for _, command := range unit {
			got = append(got, string(bytes.Join(command, []byte(" "))))
		}
	}
	if !slices.Equal(got, slices.Repeat(commands, 3)) {
		t.Error("the commands have changed")
	}
}

func TestEveryCutIsATornTailAfterTheLastWholeUnit(t *testing.T) {
	ends := []int64{0, 23, 39, 117, 146, 160}
	for cut := range int64(len(sample)) {
		_, err := readAll(bytes.NewReader(sample[:cut]), 0)
		next, whole := slices.BinarySearch(ends, cut)
		torn, _ := errors.AsType[*TornError](err)
		if whole && !errors.Is(err, io.EOF) || !whole && (torn == nil || *torn != TornError{ends[next-1], cut - ends[next-1]}) {
			t.Errorf("cut at %d: %v", cut, err)
		}
	}
}

func TestDamageIsReportedAtItsCommand(t *testing.T) {
	for tail, want := range map[string]string{
		"PING\r\n":                         `offset 14: damaged: expected a command, found "PING\r\n"`,
		"*1\r\n$2\r\nPING\r\n":             "offset 14: damaged: expected CRLF after bulk data",
		"*1\r\n$99999999999\r\n":           "offset 14: damaged: invalid bulk length",
		"*0\r\n":                           "offset 14: damaged: an empty command",
		string(encode("EXEC")):             "offset 14: damaged: MULTI and EXEC do not pair up",
		string(encode("MULTI", "MULTI")):   "offset 29: damaged: MULTI and EXEC do not pair up",
		strings.Repeat("#", maxAnnotation): "offset 14: damaged: an annotation does not end",
	} {
		if _, err := readAll(bytes.NewReader(append(encode("PING"), tail...)), 0); err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

const manifest = `# a comment
file old.rdb seq 1 type h
file "a b.2.incr.aof" seq 2 type i startoffset 7
file base.rdb seq 2 type b

type i seq 3 file last.aof
`

func TestManifestListsTheBaseAndThenTheIncrements(t *testing.T) {
	if got, err := ParseManifest([]byte(manifest)); err != nil || !slices.Equal(got, []string{"base.rdb", "a b.2.incr.aof", "last.aof"}) {
		t.Errorf("got %q, %v", got, err)
	}
	for _, line := range []string{
		"file ../secret seq 4 type i", "file /secret seq 4 type i", "file sub/x seq 4 type i", "seq 4 type i", `file "x seq 4 type i`,
		"file x seq 4 type", "file x seq 4 type q", "file x seq 4 type b", "file last.aof seq 4 type i",
	} {
		if _, err := ParseManifest([]byte(manifest + line)); err == nil || !strings.HasPrefix(err.Error(), "line 7: damaged") {
			t.Errorf("%s: %v", line, err)
		}
	}
	if _, err := ParseManifest(nil); err == nil {
		t.Error("an empty manifest was accepted")
	}
}

// FuzzReader checks that the outcome does not depend on how the input arrives.
func FuzzReader(f *testing.F) {
	f.Add(sample)
	f.Add([]byte("*2147483647\r\n$1073741824\r\n"))
	f.Add([]byte(manifest))
	f.Fuzz(func(t *testing.T, data []byte) {
		atOnce, err := readAll(bytes.NewReader(data), 0)
		byByte, other := readAll(iotest.OneByteReader(bytes.NewReader(data)), 0)
		if !slices.Equal(atOnce, byByte) || fmt.Sprintf("%T", err) != fmt.Sprintf("%T", other) {
			t.Errorf("%q and %v at once, but %q and %v byte by byte", atOnce, err, byByte, other)
		}
		names, _ := ParseManifest(data)
		if slices.ContainsFunc(names, func(name string) bool { return strings.Contains(name, "/") || name == ".." }) {
			t.Errorf("a manifest led out of its folder: %q", names)
		}
	})
}
