package shard

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"sluice/shard/list"
)

// changeDoubts opens a doubt on a name, or settles one of its shard's.
func (s *scribe) changeDoubts(name Name) {
	open := slices.Sorted(maps.Keys(s.tx.shardOf(name.Key).doubts.open))
	if len(open) > 0 && s.rng.IntN(2) == 0 {
		s.tx.engine.Settle(open[s.rng.IntN(len(open))])
		return
	}
	s.tx.Doubt(&Pop{
		DB: name.DB, Key: name.Key, Kind: []Kind{KindList, KindSortedSet}[s.rng.IntN(2)], End: list.End(s.rng.IntN(2)),
		Items: [][]byte{s.item(), s.item()}, Marks: []uint64{0, s.rng.Uint64N(3)},
	})
}

func doubtState(s *shard) (lines []string) {
	for id, encoded := range s.doubts.open {
		lines = append(lines, fmt.Sprintf("doubt %d %q", id, encoded))
	}
	return lines
}

// unit runs work as one frame.
func (s *scribe) unit(work func(tx *Tx)) {
	s.tx.HoldAll(nil)
	defer s.tx.Release()
	work(s.tx)
	s.tx.Finish()
	s.tx.Cut(s)
}

func (s *scribe) push(key string, elements ...string) {
	s.unit(func(tx *Tx) {
		l, _ := tx.List([]byte(key))
		for _, element := range elements {
			l.Push(list.Right, []byte(element))
		}
	})
}

func popInDoubt(tx *Tx, key string, end list.End, count int) DoubtID {
	p := Pop{Key: []byte(key), Kind: KindList, End: end}
	l, _ := tx.List(p.Key)
	for range count {
		e := l.Pop(end)
		p.Items, p.Marks = append(p.Items, slices.Clone(e.Data)), append(p.Marks, uint64(e.Attempts))
	}
	return tx.Doubt(&p)
}

func (s *scribe) popInDoubt(key string, end list.End, count int) (id DoubtID) {
	s.unit(func(tx *Tx) { id = popInDoubt(tx, key, end, count) })
	return id
}

// successor replays s's log on some number of shards, and takes it over.
func (s *scribe) successor(t *testing.T, shards, wantUndone int) *scribe {
	t.Helper()
	next := newScribe(0, shards, 1)
	next.frames = slices.Clone(s.frames)
	if err := replayFrames(next.tx, s.frames...); err != nil {
		t.Fatal(err)
	}
	next.unit(func(tx *Tx) {
		if got := tx.UndoDoubts(); got != wantUndone {
			t.Fatalf("undid %d pops, want %d", got, wantUndone)
		}
	})
	return next
}

func (s *scribe) wantElements(t *testing.T, key, want string) {
	t.Helper()
	var got []string
	s.unit(func(tx *Tx) {
		l, _ := tx.List([]byte(key))
		for _, element := range l.Values(0, list.Right) {
			got = append(got, string(element))
		}
	})
	if strings.Join(got, " ") != want {
		t.Fatalf("%s holds %q, want %q", key, got, want)
	}
}

func TestSuccessorUndoesOnlyUnsettledPopsInTheirOrderAndOnlyOnce(t *testing.T) {
	s := newScribe(0, 4, 1)
	s.push("q", "a", "b", "c", "d", "e", "f", "g")
	s.popInDoubt("q", list.Left, 2)
	delivered := s.popInDoubt("q", list.Left, 1)
	s.popInDoubt("q", list.Right, 2)
	s.popInDoubt("q", list.Left, 1)
	s.tx.engine.Settle(delivered)
	s.tx.engine.Settle(delivered)
	s.wantElements(t, "q", "e")

	next := s.successor(t, 3, 3)
	next.wantElements(t, "q", "a b d e f g")
	next.successor(t, 1, 0).wantElements(t, "q", "a b d e f g")
}

func TestUndoneMemberKeepsItsScoreUnlessAddedAnew(t *testing.T) {
	s, key := newScribe(0, 2, 1), []byte("z")
	s.unit(func(tx *Tx) {
		marks := []uint64{math.Float64bits(1.5), math.Float64bits(2.5)}
		tx.Doubt(&Pop{Key: key, Kind: KindSortedSet, Items: [][]byte{[]byte("lost"), []byte("renewed")}, Marks: marks})
		z, _ := tx.SortedSet(key)
		z.Add([]byte("renewed"), 9)
	})
	s.successor(t, 1, 1).unit(func(tx *Tx) {
		z, _ := tx.SortedSet(key)
		if got, want := maps.Collect(z.View().Range(0, false)), map[string]float64{"lost": 1.5, "renewed": 9}; !maps.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestFlushEndsDoubts(t *testing.T) {
	s := newScribe(0, 2, 1)
	s.push("q", "a")
	s.popInDoubt("q", list.Left, 1)
	s.unit((*Tx).FlushAll)
	s.successor(t, 1, 0).wantElements(t, "q", "")
}

func TestSuccessorsFirstFrameReplaysThoughItEndsAndOpensDoubts(t *testing.T) {
	for i := range 8 { // whichever shards the two keys fall on
		s, first, second := newScribe(0, 1, 1), fmt.Sprint("first", i), fmt.Sprint("second", i)
		s.push(first, "a")
		s.push(second, "b")
		s.popInDoubt(first, list.Left, 1)
		next := newScribe(0, 2, 1)
		next.frames = s.frames
		if err := replayFrames(next.tx, s.frames...); err != nil {
			t.Fatal(err)
		}
		next.unit(func(tx *Tx) {
			tx.UndoDoubts()
			popInDoubt(tx, second, list.Left, 1)
		})
		next.successor(t, 1, 1).wantElements(t, second, "b")
	}
}

func TestDoubtStaysSettledWhenTheLogUndoesTheFrameThatSaidSo(t *testing.T) {
	s := newScribe(0, 2, 1)
	s.push("q", "delivered", "unsent")
	delivered := s.popInDoubt("q", list.Left, 1)
	s.popInDoubt("q", list.Left, 1)
	kept := slices.Clone(s.frames)
	s.tx.engine.Settle(delivered)
	s.unit((*Tx).Suspend)
	s.frames = kept
	s.unit(func(tx *Tx) {
		tx.Forget()
		for _, frame := range kept {
			if err := tx.Replay(frame); err != nil {
				t.Fatal(err)
			}
		}
		tx.Resume()
	})
	s.successor(t, 1, 1).wantElements(t, "q", "unsent")
}

func TestSettledDoubtsTakeNoMemory(t *testing.T) {
	s := newScribe(0, 1, 1)
	s.push("q", "a", "b")
	s.tx.engine.Settle(s.popInDoubt("q", list.Left, 2))
	s.unit(func(*Tx) {})
	if bytes := s.tx.engine.shards[0].bytes; bytes != 0 {
		t.Errorf("%d bytes are counted", bytes)
	}
}

func TestMalformedDoubtsAreRefused(t *testing.T) {
	item := [][]byte{{'a'}}
	doubt := appendRecord(nil, opDoubt, 0, "q", item, []uint64{64, uint64(KindList), 0, 0})
	for name, frame := range map[string][]byte{
		"no mark":           appendRecord(nil, opDoubt, 0, "q", item, []uint64{64, uint64(KindList), 0}),
		"another kind":      appendRecord(nil, opDoubt, 0, "q", item, []uint64{64, uint64(KindHash), 0, 0}),
		"a score of NaN":    appendRecord(nil, opDoubt, 0, "q", item, []uint64{64, uint64(KindSortedSet), 0, math.Float64bits(math.NaN())}),
		"an id in use":      slices.Concat(doubt, doubt),
		"nothing to settle": appendRecord(nil, opSettle, 0, "q", nil, []uint64{64}),
	} {
		if err := replayFrames(newLoggedTx(1), frame); !errors.Is(err, ErrBadRecord) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
