package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
)

func split(words string) [][]byte { return bytes.Split([]byte(words), []byte(" ")) }

func TestReadsWhatItWrites(t *testing.T) {
	var out bytes.Buffer
	f := NewFile(&out)
	w := NewWriter(f)
	large := strings.Repeat("z", 3*windowSize+1)
	numbers := "0 -0 127 128 -129 32768 2147483648 -2147483648 01 +1 "

	w.Aux("made-by", []byte("a test"))
	w.Key(300, "12", 77)
	w.String([]byte(large))
	w.Key(0, "list", 0)
	w.List(11, slices.Values(split(numbers)))
	w.Key(0, "set", 0)
	w.Set(2, slices.Values(split("a "+large)))
	w.Key(1, "hash", 0)
	w.Hash(1, func(yield func(field, value []byte) bool) { yield([]byte("f"), []byte("v")) })
	w.Key(0, "zset", 0)
	w.SortedSet(1, maps.All(map[string]float64{"m": math.Inf(-1)}))

	var entries []streamEntry
	var rendered string
	for i := range 250 {
		// The sizes straddle those at which a listpack's lengths take another byte.
		value := strings.Repeat("v", []int{0, 63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379}[i%10]*(i/200))
		e := streamEntry{ID{uint64(i+1) << (i / 5), uint64(9999 - i*i%7*1000)}, split([]string{"a ", "a 1 b "}[i%3/2] + value)}
		entries, rendered = append(entries, e), rendered+fmt.Sprintf(" %v%s", e.id, e.fields)
	}
	state := StreamState{LastID: ID{math.MaxUint64, 1}, MaxDeletedID: ID{1, 1}, EntriesAdded: 999, Groups: []Group{{
		Name: "g", LastID: ID{5, 5}, EntriesRead: -1, Consumers: []Consumer{{"a", 1}, {"b", 2}, {"idle", 3}},
		Pending: []Pending{{ID{1, 0}, 1, 10, 1}, {ID{2, 0}, 0, 20, 2}, {ID{3, 0}, 1, 30, 3}},
	}}}
	w.Key(0, "stream", 0)
	w.Stream(func(yield func(ID, [][]byte) bool) {
		for i := 0; i < len(entries) && yield(entries[i].id, entries[i].fields); i++ {
		}
	}, &state)
	if err := errors.Join(w.Err(), f.Close()); err != nil {
		t.Fatal(err)
	}
	wantLines(t, &out, "300 12 string@77: "+large, "0 list list: "+numbers, "0 set set: a "+large, "1 hash hash: f v",
		"0 zset zset: m=-Inf", fmt.Sprintf("0 stream stream:%s %v", rendered, state))
}

func TestPayloadsAreThoseOfRedis(t *testing.T) {
	const ten = "\x00\xc0\n\n\x00n\x9fWE\x0e\xaec\xbb" // DUMP of "10" in Redis 7.0
	var out bytes.Buffer
	NewWriter(&out).String([]byte("10"))
	if got := SealPayload(out.Bytes()); string(got) != ten {
		t.Errorf("wrote %q", got)
	}
	var got transcript
	if err := ReadPayload([]byte(ten), Key{Name: []byte("k")}, &got); err != nil || !slices.Equal(got.lines, []string{"0 k string: 10"}) {
		t.Errorf("read %q, %v", got.lines, err)
	}
	for _, bad := range []string{"", ten[2:], ten[:len(ten)-1] + "x"} {
		if err := ReadPayload([]byte(bad), Key{}, discard{}); !errors.Is(err, ErrPayload) {
			t.Errorf("%q: %v", bad, err)
		}
	}
	if _, ok := errors.AsType[Damage](ReadPayload(SealPayload([]byte("\x00\x01ab")), Key{}, discard{})); !ok {
		t.Error("a byte after the value went unnoticed")
	}
}

type fullDisk struct{}

var errFull = errors.New("full")

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }

func TestWriterGivesUpOnAValueAfterAnError(t *testing.T) {
	w := NewWriter(fullDisk{})
	w.List(math.MaxInt, func(yield func([]byte) bool) {
		for yield([]byte("without end")) {
		}
	})
	if !errors.Is(w.Err(), errFull) || !errors.Is(NewFile(fullDisk{}).Close(), errFull) {
		t.Errorf("got %v", w.Err())
	}
}
