package shard

import (
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"weak"

	"sluice/shard/list"
)

// audit checks the totals and the list that a flush relies on. All shards are held.
func audit(engine *Engine) error {
	for _, s := range engine.shards {
		for index, db := range s.dbs {
			bytes := db.expires * expiryOverhead
			for e := range db.names.All() {
				if e.kind != KindNone {
					bytes += e.size()
				}
				if t := e.extras(); t != nil && t.attended() && (t.attendedAt == 0 || db.attended[t.attendedAt-1] != t) {
					return fmt.Errorf("%q is attended and not listed", e.Key())
				}
			}
			if bytes != db.bytes {
				return fmt.Errorf("the keys of database %d take %d bytes, and it says %d", index, bytes, db.bytes)
			}
		}
	}
	return nil
}

func TestAFlushLeavesPlainKeysUnvisitedAndKeepsNoneAlive(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		var entries []*entry
		var watched []weak.Pointer[entry]
		for i := range 200 {
			r.on(fmt.Sprint("k", i), func(tx *Tx, l *List) {
				l.Push(list.Right, []byte("v"))
				if i%2 == 0 {
					l.ExpireAt(tx.Now() + 1000)
				}
				if i%3 == 0 {
					tx.Unwatch(tx.Watch(l.name))
				}
				entries, watched = append(entries, l.entry), append(watched, weak.Make(l.entry))
			})
		}
		r.unit((*Tx).FlushAll)
		r.expectNothingLeft()
		if slices.ContainsFunc(entries, func(e *entry) bool { return e.kind == KindNone }) {
			t.Error("the flush visited a key that nobody attends")
		}
		clear(entries)
		runtime.GC()
		if slices.ContainsFunc(watched, func(p weak.Pointer[entry]) bool { return p.Value() != nil }) {
			t.Error("a flushed key is still in memory")
		}
	})
}

func TestNothingFromBeforeAFlushHarmsANewKeyOfTheSameName(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		r.push("expiring", 0, "old")
		r.on("expiring", func(tx *Tx, l *List) { l.ExpireAt(tx.Now() + 10) })
		r.push("delayed", 10, "old")
		r.push("idle", 0, "old")
		r.on("idle", func(_ *Tx, l *List) { l.Pop(list.Left) })
		r.unit((*Tx).FlushAll)

		names := []string{"expiring", "delayed", "idle"}
		for _, name := range names {
			r.push(name, 0, "new")
		}
		r.pass(time.Second)
		r.unit(func(tx *Tx) { // turns every shard's idle entries over
			for i := range 2 * idleEntries * len(r.engine.shards) {
				tx.Unwatch(tx.Watch(fmt.Append(nil, i)))
			}
		})
		for _, name := range names {
			r.expect(name, "new")
		}
	})
}

func TestWaitersAndWatchesOutliveAFlush(t *testing.T) {
	tx, p := New(Options{Shards: 4, Databases: 1}).NewTx(), newPopper()
	pushOne(tx, "present", "v")
	p.waitOn(tx, 0, "a", "b")
	tx.HoldAll(nil)
	present, missing := tx.Watch([]byte("present")), tx.Watch([]byte("missing"))
	tx.FlushAll()
	tx.FlushAll()
	if !tx.Changed(present) || tx.Changed(missing) {
		t.Errorf("changed: the key that went %v, the one that never was %v", tx.Changed(present), tx.Changed(missing))
	}
	tx.Finish()
	tx.Release()

	pushOne(tx, "missing", "v")
	pushOne(tx, "b", "v")
	tx.HoldAll(nil)
	defer tx.Release()
	if !tx.Changed(missing) || p.Waiting() {
		t.Errorf("after pushes the watch is broken: %v, and the waiter waits: %v", tx.Changed(missing), p.Waiting())
	}
	if err := audit(tx.engine); err != nil {
		t.Error(err)
	}
}

func TestASnapshotSavesWhatIsFlushedDuringIt(t *testing.T) {
	s := newScribe(3, 4, 20)
	s.write(200)
	want := loggedState(s.tx)
	s.beginSnapshot()
	for range 2 {
		s.tx.HoldAll(nil)
		s.tx.FlushAll()
		s.tx.Release()
		s.write(50)
	}
	restored := newLoggedTx(2)
	wantAfterReplay(t, restored, s.snapshot(t, func() {}), want)
	wantAfterReplay(t, restored, s.frames, loggedState(s.tx))
}

func TestAnEntryKeepsANameOfAnyLength(t *testing.T) {
	var entries []*entry
	text := strings.Repeat("0123456789abcdefghijklmnopqrstuvwxyz", 10)
	for n := range len(text) {
		entries = append(entries, newEntry([]byte(text[:n])), newEntry([]byte(text[:n])))
	}
	runtime.GC()
	for i, e := range entries {
		if e.Key() != text[:i/2] || e.value() != nil || e.kind != KindNone {
			t.Fatalf("a name of %d bytes reads %q, with the value %v", i/2, e.Key(), e.value())
		}
	}
}

// fillWithLists makes n lists of one 64-byte element.
func fillWithLists(tx *Tx, n int) {
	name, element := []byte("queue:"), make([]byte, 64)
	for i := range n {
		name = strconv.AppendInt(name[:len("queue:")], int64(i), 10)
		l, _ := tx.List(name)
		l.Push(list.Right, element)
	}
}

func TestAOneElementListIsTwoAllocations(t *testing.T) {
	const lists = 50_000
	tx := New(Options{Shards: 1, Databases: 1}).NewTx()
	tx.HoldAll(nil)
	defer tx.Release()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	fillWithLists(tx, lists)
	runtime.ReadMemStats(&after)
	if objects, bytes := (after.Mallocs-before.Mallocs)/lists, (after.TotalAlloc-before.TotalAlloc)/lists; objects > 2 || bytes > 135 {
		t.Errorf("a list is %d allocations and %d bytes", objects, bytes)
	}
}

func BenchmarkFlush(b *testing.B) {
	for _, keys := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint("keys=", keys), func(b *testing.B) {
			tx := New(Options{Shards: 1, Databases: 1}).NewTx()
			tx.HoldAll(nil)
			defer tx.Release()
			var took time.Duration
			for b.Loop() {
				fillWithLists(tx, keys)
				start := time.Now()
				tx.FlushAll()
				took += time.Since(start)
			}
			b.ReportMetric(float64(took.Nanoseconds())/float64(b.N), "ns/op")
		})
	}
}
