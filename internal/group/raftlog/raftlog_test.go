package raftlog

import (
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"

	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

// logOf returns entries from an index on. Each word is a piece of a frame: its
// first unless it starts with "-", and its last unless it ends with one. A word
// "|" is the first entry of a new term.
func logOf(index, term uint64, words string) (entries []*pb.Entry) {
	var sequence uint64
	for word := range strings.FieldsSeq(words) {
		var data []byte
		if sequence++; word == "|" {
			term, sequence = term+1, 0
		} else {
			stamp := Stamp{Term: term, Sequence: sequence, First: word[0] != '-', Last: word[len(word)-1] != '-'}
			data = stamp.Append([]byte(strings.Trim(word, "-")))
		}
		entries = append(entries, &pb.Entry{Index: new(index + uint64(len(entries))), Term: new(term), Data: data})
	}
	return entries
}

func collect(into *[]string) func([]byte) error {
	return func(records []byte) error {
		*into = append(*into, string(records))
		return nil
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOnlyWholeFramesAreApplied(t *testing.T) {
	var got []string
	r := Replayer{Apply: collect(&got)}
	for _, e := range logOf(1, 1, "a b- -c- -d lost- | e lost- f") {
		must(t, r.Replay(e))
	}
	if want := []string{"a", "bcd", "e", "f"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAFrameOutOfItsPlaceIsRefused(t *testing.T) {
	late, skipping := logOf(1, 1, "a b"), logOf(1, 1, "a b c")
	late[1].Term = new(uint64(3))
	skipping[1].Data = skipping[2].Data
	for name, entries := range map[string][]*pb.Entry{
		"made in another term": late, "after a dropped one": skipping, "without its start": logOf(1, 1, "a -b"),
	} {
		var s State
		_, first := s.Advance(entries[0])
		if _, err := s.Advance(entries[1]); first != nil || !errors.Is(err, ErrBadEntry) {
			t.Errorf("%s: got %v, then %v", name, first, err)
		}
	}
}

func TestAWindowKeepsWhatASnapshotLeavesOut(t *testing.T) {
	for index, floor := range []uint64{0, 1, 1, 1, 4, 4, 6} {
		var w Window
		must(t, w.Append(logOf(1, 1, "a b- -c- -d e- |")))
		if w.Trim(uint64(index), 0); w.Floor() != floor {
			t.Errorf("trimmed up to %d, the floor is %d, want %d", index, w.Floor(), floor)
		}
	}
}

// nodeFolder has frames a and b committed, one replaced, c uncommitted, and one unfinished.
func nodeFolder(t *testing.T) *faultfs.FS {
	fs := faultfs.New()
	s, r, err := Open(Options{Dir: "data", FS: fs, Name: "a", NewID: 1})
	must(t, err)
	r.Identity.Group = 7
	base := &State{Index: 1, Term: 1, Roster: Roster{}.With(Member{Name: "a", ID: 1, Voter: true})}
	must(t, errors.Join(s.Write([]Write{
		{Identity: &r.Identity, Base: base},
		{Hard: Hard{Term: 2, Commit: 2}, Entries: logOf(2, 2, "a replaced")},
		{Hard: Hard{Term: 3, Commit: 4}, Entries: logOf(3, 2, "| b c unfinished-")},
	}), s.Sync(), s.Close()))
	return fs
}

func TestDetachKeepsEveryWholeFrameWhereverItCrashes(t *testing.T) {
	for step, done := 1, false; !done; step++ {
		fs := nodeFolder(t)
		fs.CrashAt(step)
		_, err := Detach("data", journal.Options{FS: fs}, func([]byte) error { return nil })
		done = !fs.Crashed()

		var frames []string
		_, r, openErr := Open(Options{
			Dir: "data", FS: fs.PowerLoss(uint64(step)), Logger: slog.New(slog.DiscardHandler), Name: "a", NewID: 2, Apply: collect(&frames),
		})
		must(t, openErr)
		untouched := r.Identity == Identity{7, "a", 1} && r.Window.Last() == 6 && slices.Equal(frames, []string{"a", "b"})
		detached := r.Identity.Group == 0 && slices.Equal(frames, []string{"a", "b", "c"})
		if !detached && (err == nil || !untouched) {
			t.Fatalf("after a crash at step %d (%v), the folder is %+v's, with %q", step, err, r.Identity, frames)
		}
	}
}

func FuzzNotes(f *testing.F) {
	w := Write{Identity: &Identity{7, "a", 1}, Hard: Hard{Term: 1, Commit: 2}, Entries: logOf(1, 1, "a b- -c")}
	w.encode(nil, func(payload []byte) { f.Add(slices.Clone(payload)) })
	f.Fuzz(func(t *testing.T, payload []byte) {
		r := Reader{Replayer: Replayer{Apply: func([]byte) error { return nil }}}
		if r.Read(payload) == nil && (r.State.Index != r.Hard.Commit || r.State.Index > r.Window.Last()) {
			t.Errorf("applied %d, committed %d, last %d", r.State.Index, r.Hard.Commit, r.Window.Last())
		}
	})
}
