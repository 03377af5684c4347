package shard

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/journal"
	"sluice/shard/hash"
	"sluice/shard/list"
	"sluice/shard/set"
	"sluice/shard/stream"
	"sluice/shard/zset"
)

const loggedDatabases = 2

// A scribe changes an engine at random, and keeps the frames that this makes.
// The engine is not started, so no timer rings.
type scribe struct {
	tx     *Tx
	rng    *rand.Rand
	frames [][]byte
	bulk   int // the most items that one change adds
}

func newLoggedTx(shards int) *Tx {
	return New(Options{Shards: shards, Databases: loggedDatabases, Logged: true, PushIDWindow: time.Hour}).NewTx()
}

func newScribe(seed uint64, shards, bulk int) *scribe {
	return &scribe{tx: newLoggedTx(shards), rng: rand.New(rand.NewPCG(seed, 0)), bulk: bulk}
}

func (s *scribe) AddFrame(_ uint64, parts [][]byte) {
	s.frames = append(s.frames, bytes.Join(parts, nil))
}

// write makes some changes, as one frame.
func (s *scribe) write(changes int) {
	s.tx.HoldAll(nil)
	defer s.tx.Release()
	s.tx.Refresh()
	for range changes {
		s.change()
		s.tx.Finish()
	}
	s.tx.Cut(s)
	if err := audit(s.tx.engine); err != nil {
		panic(err)
	}
}

func (s *scribe) name() Name {
	return Name{s.rng.IntN(loggedDatabases), fmt.Appendf(nil, "key%d", s.rng.IntN(18))}
}

func (s *scribe) item() []byte {
	if s.rng.IntN(2) == 0 {
		return fmt.Append(nil, s.rng.IntN(8))
	}
	return fmt.Appendf(nil, "%0*d", s.rng.IntN(150), s.rng.IntN(10_000))
}

// items returns an even number of items: mostly two, at times a great many.
func (s *scribe) items() (items [][]byte) {
	pairs := 1
	if s.rng.IntN(8) == 0 {
		pairs += s.rng.IntN(s.bulk)
	}
	for range 2 * pairs {
		items = append(items, s.item())
	}
	return items
}

func (s *scribe) future() int64 { return 1<<45 + s.rng.Int64N(4) }

func (s *scribe) change() {
	name := s.name()
	s.tx.DB, s.tx.stamp = name.DB, list.Stamp(1000+s.rng.IntN(3))
	k := s.tx.Key(name.Key)
	switch choice := s.rng.IntN(600); {
	case choice == 0:
		s.tx.Flush(name.DB)
	case choice < 3:
		s.tx.SetUpstream(Upstream{UpstreamState(choice) + 1, "redis:6379", string(s.item()), s.future(), name.DB})
	case choice < 5:
		s.tx.Swap(0, 1)
	case choice < 10:
		k.Discard()
	case choice < 20:
		k.Delete()
	case choice < 25:
		k.SetString(s.item())
	case choice < 45:
		k.PushAt(list.End(s.rng.IntN(2)), s.future(), s.item(), s.item())
	case choice >= 570:
		s.changeDoubts(name)
	case choice >= 540:
		s.steer(k)
	case !k.Exists():
		s.changeValue(k, KindString+Kind(s.rng.IntN(int(KindStream))))
	case choice < 60:
		k.ExpireAt(s.future())
	case choice < 70:
		k.Persist()
	case choice < 100:
		if to := s.name(); to.DB != name.DB || !bytes.Equal(to.Key, name.Key) {
			k.transfer(to, opRename+op(choice%2))
		}
	default:
		s.changeValue(k, k.Kind())
	}
}

func (s *scribe) steer(k Key) {
	id := fmt.Append(nil, s.rng.IntN(4))
	switch s.rng.IntN(4) {
	case 0:
		k.Pause(s.rng.IntN(2) == 0)
	case 1:
		k.Accept(id)
	case 2:
		k.PushAtWithID(list.Right, s.future(), id, s.item(), s.item())
	default:
		k.Cancel(id)
	}
}

func (s *scribe) changeValue(k Key, kind Kind) {
	grow := !k.Exists() || s.rng.IntN(2) == 0
	switch {
	case kind == KindString:
		(&String{k}).WriteAt(s.rng.IntN(300*s.bulk), bytes.Join(s.items(), nil))
	case kind == KindList && grow:
		(&List{k}).Push(list.End(s.rng.IntN(2)), s.items()...)
	case kind == KindList:
		s.editList(&List{k})
	case kind == KindSet && grow:
		(&Set{k}).Add(s.items()...)
	case kind == KindSet:
		(&Set{k}).Remove(s.item())
	case kind == KindHash && grow:
		(&Hash{k}).Set(s.items()...)
	case kind == KindHash:
		(&Hash{k}).Remove(s.item())
	case kind == KindSortedSet && grow:
		z := SortedSet{k}
		for _, member := range s.items() {
			z.Add(member, []float64{math.Inf(-1), 0, s.rng.NormFloat64()}[s.rng.IntN(3)])
		}
	case kind == KindSortedSet:
		(&SortedSet{k}).Remove(s.item())
	default:
		s.editStream(&Stream{k}, grow)
	}
}

func (s *scribe) editList(l *List) {
	end, index := list.End(s.rng.IntN(2)), s.rng.IntN(l.Len())
	switch s.rng.IntN(6) {
	case 0:
		l.Drop(end, index/4+1)
	case 1:
		l.Set(index, s.item())
	case 2:
		l.Insert(index, s.item())
	case 3:
		l.Remove(end, s.item(), s.rng.IntN(3))
	default:
		var ids [][]byte
		terms := Terms{End: end, Due: s.future(), MaxAttempts: s.rng.Int64N(3), Dead: s.name().Key}
		l.Lease(min(4, l.Len()), terms, func(id LeaseID, _ []byte, _ uint32) { ids = append(ids, id.Append(nil)) })
		for _, id := range ids {
			switch s.rng.IntN(5) {
			case 0:
				l.Ack(id)
			case 1:
				l.Extend(id, s.future())
			case 2:
				l.Nack(id, s.future())
			case 3:
				l.Nack(id, s.tx.Now())
			}
		}
	}
}

func (s *scribe) editStream(st *Stream, grow bool) {
	meta := st.View().Meta()
	switch choice := s.rng.IntN(3); {
	case s.rng.IntN(2) == 0:
		for range 4 {
			s.editGroup(st)
		}
	case grow:
		for fields := range slices.Chunk(s.items(), 2) {
			meta.LastID = stream.ID{Ms: meta.LastID.Ms + 1}
			st.Add(meta.LastID, fields)
		}
	case choice == 0:
		st.Remove(stream.ID{Ms: meta.LastID.Ms - s.rng.Uint64N(3)})
	case choice == 1:
		st.TrimFront(min(st.View().Len(), 1+s.rng.IntN(3)))
	default:
		meta.LastID.Ms += 2
		meta.EntriesAdded++
		st.SetMeta(meta)
	}
}

// loggedState renders all that must outlive a restart, one line for each name.
// It shares no code with snapshots.
func loggedState(tx *Tx) (lines []string) {
	tx.HoldAll(nil)
	defer tx.Release()
	for _, s := range tx.engine.shards {
		lines = append(lines, doubtState(s)...)
		for index, db := range s.dbs {
			for e := range db.names.All() {
				if parked := parkedState(e); e.kind != KindNone || parked != nil {
					lines = append(lines, fmt.Sprintln(index, e.Key(), e.kind, e.expiresAt(), parked, strings.Join(valueState(e), " ")))
				}
			}
		}
	}
	lines = append(lines, upstreamState(tx)...)
	slices.Sort(lines)
	return lines
}

func parkedState(e *entry) (items []string) {
	q := e.queueing()
	if q == nil {
		return nil
	}
	for _, l := range q.pending.lanes {
		for _, s := range append(l.trees[Leased].Items(), l.trees[Delayed].Items()...) {
			items = append(items, fmt.Sprint(s.unpack(l.dead), l.dead == nil))
		}
	}
	if q.ids != nil {
		for a := range q.ids.latest.All() {
			items = append(items, string(a))
		}
	}
	if q.paused {
		items = append(items, "paused")
	}
	slices.Sort(items)
	return items
}

func valueState(e *entry) (items []string) {
	switch v := e.value().(type) {
	case *text:
		return []string{string(v.bytes)}
	case *list.List:
		for element := range v.All() {
			items = append(items, fmt.Sprint(string(element.Data), "/", element.Stamp, element.Attempts))
		}
	case *set.Set:
		for member := range v.All() {
			items = append(items, string(member))
		}
		slices.Sort(items)
	case *hash.Hash:
		for field, content := range v.All() {
			items = append(items, string(field)+"="+string(content))
		}
		slices.Sort(items)
	case *zset.Set:
		for member, score := range v.Range(0, false) {
			items = append(items, fmt.Sprint(member, "=", score))
		}
	case *stream.Stream:
		for id, fields := range v.Range(stream.ID{}, highestStreamID, false) {
			items = append(items, fmt.Sprintf("%v%s", id, fields))
		}
		items = append(append(items, fmt.Sprint(v.Meta())), groupState(v)...)
	}
	return items
}

func replayFrames(tx *Tx, frames ...[]byte) error {
	tx.HoldAll(nil)
	defer tx.Release()
	for _, frame := range frames {
		if err := tx.Replay(frame); err != nil {
			return err
		}
	}
	return nil
}

func wantAfterReplay(t *testing.T, tx *Tx, frames [][]byte, want []string) {
	t.Helper()
	if err := replayFrames(tx, frames...); err != nil {
		t.Fatal(err)
	}
	got := loggedState(tx)
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("got  %.500q\nwant %.500q", got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d names, want %d", len(got), len(want))
	}
}

func TestEachPrefixOfFramesReplaysToItsStateOnAnyShardCount(t *testing.T) {
	used := map[op]bool{}
	for seed := range uint64(3) {
		s, follower := newScribe(seed, 1+int(seed)*7, 3), newLoggedTx(5-2*int(seed))
		for range 100 {
			s.frames = nil
			s.write(1 + s.rng.IntN(80))
			wantAfterReplay(t, follower, s.frames, loggedState(s.tx))
			eachRecord(bytes.Join(s.frames, nil), func(r *record) { used[r.op] = true })
		}
	}
	for op := opDelete; int(op) < len(effectOf); op++ {
		if !used[op] {
			t.Errorf("no change made a record of op %d", op)
		}
	}
}

func TestFolderOfVersion1HasEveryOpOfThatVersion(t *testing.T) {
	used := map[op]bool{}
	_, err := journal.Check("../test/durability/testdata/v1", func(frame []byte) error {
		eachRecord(frame, func(r *record) { used[r.op] = true })
		return nil
	})
	if err != nil || len(used) != int(opDiscard) {
		t.Errorf("%d of %d ops are used: %v, %v", len(used), opDiscard, used, err)
	}
}

// eachRecord visits the records of a frame, up to any that is malformed.
func eachRecord(frame []byte, visit func(*record)) {
	var r record
	for d := (decoder{rest: frame}); len(d.rest) > 0 && d.next(&r) == nil; {
		visit(&r)
	}
}

// snapshot takes one, and calls meanwhile between its pieces.
func (s *scribe) snapshot(t *testing.T, meanwhile func()) (pieces [][]byte) {
	err := s.tx.engine.NewTx().WriteSnapshot(func(records []byte) error {
		pieces = append(pieces, bytes.Clone(records))
		meanwhile()
		return nil
	}, nil)
	if err != nil {
		t.Error(err)
	}
	return pieces
}

func (s *scribe) beginSnapshot() {
	s.tx.HoldAll(nil)
	defer s.tx.Release()
	s.tx.BeginSnapshot()
	s.frames = nil
}

// makeLarge gives each kind a key whose value a snapshot must clone.
func (s *scribe) makeLarge() {
	s.tx.HoldAll(nil)
	defer s.tx.Release()
	for kind := KindString; kind <= KindStream; kind++ {
		name := fmt.Appendf(nil, "key%d", kind)
		k := s.tx.Key(name)
		for k.Delete(); k.Size() < largeValue+1024; k = s.tx.Key(name) {
			s.changeValue(k, kind)
		}
	}
	s.tx.Finish()
	s.tx.Cut(s)
}

func TestSnapshotIsTheStateAtItsInstantWhileEverythingChanges(t *testing.T) {
	s := newScribe(1, 4, 150)
	for round := range 4 {
		s.write(100)
		s.makeLarge()
		want := loggedState(s.tx)
		s.beginSnapshot()
		s.write(round % 2 * 150) // some change before the scan has seen them

		// The changes that each piece sets off run while the next is encoded.
		turns, taken := make(chan struct{}), make(chan [][]byte, 1)
		go func() {
			defer close(turns)
			taken <- s.snapshot(t, func() { turns <- struct{}{} })
		}()
		for range turns {
			s.write(150)
		}
		restored := newLoggedTx(1 + round)
		wantAfterReplay(t, restored, <-taken, want)
		wantAfterReplay(t, restored, s.frames, loggedState(s.tx))
	}
}

func TestFailedSnapshotDoesNotSpoilTheNext(t *testing.T) {
	s, full := newScribe(2, 4, 150), errors.New("no room")
	s.write(100)
	s.makeLarge()
	s.beginSnapshot()
	if err := s.tx.WriteSnapshot(func([]byte) error { return full }, nil); !errors.Is(err, full) {
		t.Fatalf("got %v, want %v", err, full)
	}
	s.write(50)
	s.beginSnapshot()
	wantAfterReplay(t, newLoggedTx(3), s.snapshot(t, func() {}), loggedState(s.tx))
}

// FuzzReplay holds that any bytes are refused or applied, and that what they
// build survives a snapshot.
func FuzzReplay(f *testing.F) {
	for seed := range uint64(20) {
		s := newScribe(seed, 2, 1)
		s.write(25)
		f.Add(s.frames[0])
	}
	// A stream whose last ID is below its newest entry.
	entry := appendRecord(nil, opStreamAdd, 0, "s", [][]byte{{'f'}, {'v'}}, []uint64{5, 0})
	lowered := appendRecord(entry, opStreamMeta, 0, "s", nil, []uint64{1, 0, 0, 0, 1})
	f.Add(appendRecord(lowered, opStreamAdd, 0, "s", [][]byte{{'f'}, {'v'}}, []uint64{2, 0}))
	f.Fuzz(func(t *testing.T, frame []byte) {
		eachRecord(frame, func(r *record) {
			if r.op == opWriteString && len(r.numbers) > 0 && r.numbers[0] > 1<<20 && r.numbers[0] <= maxStringOffset {
				t.Skip("a sound record, but for a huge string")
			}
		})
		s := &scribe{tx: newLoggedTx(2)}
		if err := replayFrames(s.tx, frame); err != nil {
			if !errors.Is(err, ErrBadRecord) && !errors.As(err, new(DatabaseError)) {
				t.Fatalf("an error of no known kind: %v", err)
			}
			return
		}
		s.beginSnapshot()
		wantAfterReplay(t, newLoggedTx(3), s.snapshot(t, func() {}), loggedState(s.tx))
	})
}
