package commit

import (
	"errors"
	"log/slog"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/journal/faultfs"
	"sluice/shard"
	"sluice/shard/list"
)

// These tests force orders of events that a client cannot. The promises of the log
// are tested from outside, in test/durability.

type rig struct {
	*Log
	tx *shard.Tx
}

func start(t *testing.T, disk *faultfs.FS) rig {
	t.Helper()
	settings, err := config.Load([]string{"--dir", "/data"})
	if err != nil {
		t.Fatal(err)
	}
	engine := shard.New(shard.Options{Shards: 2, Databases: 1, Inline: true, Logged: true})
	s, err := Open(Options{Engine: engine, Settings: config.NewLive(settings), FS: disk, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	s.Start(func() {})
	return rig{s, engine.NewTx()}
}

// unit pushes elements, if any, and returns the list's length and the frame
// that this depends on.
func (r rig) unit(elements ...[]byte) (length int, frame uint64) {
	r.tx.HoldAll(nil)
	defer r.tx.Release()
	l, _ := r.tx.List([]byte("q"))
	if len(elements) > 0 {
		l.Push(list.Right, elements...)
	}
	return l.Len(), r.tx.Finish()
}

func (r rig) push() (frame uint64) {
	_, frame = r.unit([]byte("x"))
	return frame
}

func (r rig) close(t *testing.T) {
	t.Helper()
	if err := r.Close(); err != nil {
		t.Error(err)
	}
}

func waitUntil(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

func TestFrameWhoseWriteFailedIsKeptIfASnapshotHasIt(t *testing.T) {
	disk := faultfs.New()
	r := start(t, disk)
	defer r.close(t)
	publishing := disk.Stall(faultfs.Rename, ".snapshot.tmp")
	writing := disk.Stall(faultfs.Write, ".log")
	disk.Inject(faultfs.Fault{Op: faultfs.Write, Suffix: ".log"})
	frame := r.push()
	r.Compact(nil)
	<-publishing.Reached()
	writing.Release()
	r.Commit(r.tx)
	waitUntil(t, "writes are suspended", r.engine.Suspended)
	publishing.Release()

	waitUntil(t, "the frame is settled", func() bool { return r.Settled() >= frame || len(r.Fatal()) > 0 })
	if length, _ := r.unit(); len(r.Fatal()) > 0 || r.Lost(frame) || length != 1 {
		t.Fatalf("fatal: %v, lost: %v, length: %d; want the push kept", len(r.Fatal()) > 0, r.Lost(frame), length)
	}
}

func TestChangeToAlwaysCoversAWriteInProgress(t *testing.T) {
	disk := faultfs.New()
	r := start(t, disk)
	defer r.close(t)
	writing, syncing := disk.Stall(faultfs.Write, ".log"), disk.Stall(faultfs.Sync, ".log")
	defer syncing.Release()
	frame, committed := r.push(), make(chan struct{})
	go func() {
		r.Commit(r.tx)
		close(committed)
	}()
	<-writing.Reached()
	if err := r.settings.Set([]config.Pair{{Name: "appendfsync", Value: "always"}}); err != nil {
		t.Error(err)
	}
	writing.Release()
	<-committed
	<-syncing.Reached()
	if r.Settled() >= frame {
		t.Error("the frame was settled before its sync")
	}
	syncing.Release()
	waitUntil(t, "the frame is settled", func() bool { return r.Settled() >= frame })
}

func TestEveryCallerOfCompactIsAnswered(t *testing.T) {
	disk := faultfs.New()
	r := start(t, disk)
	r.push()
	results := make(chan error, 3)
	answer := func(err error) { results <- err }
	creating := disk.Stall(faultfs.Create, ".snapshot.tmp")
	r.Compact(answer)
	<-creating.Reached()
	r.Compact(answer)
	cancelled := r.compactor.cancel // the supervisor set it before the compaction began
	go func() {
		<-cancelled
		creating.Release()
	}()
	r.close(t)
	r.Compact(answer)

	close(results)
	if len(results) != 3 {
		t.Fatalf("%d of the running, the queued and the late caller were answered", len(results))
	}
	for err := range results {
		if !errors.Is(err, shard.ErrCancelled) {
			t.Errorf("got %v, want it cancelled", err)
		}
	}
}

func TestLogThatCannotUndoRevealsNothingAndStillCloses(t *testing.T) {
	for _, op := range []faultfs.Op{faultfs.Truncate, faultfs.Read} {
		t.Run(string(op), func(t *testing.T) {
			disk := faultfs.New()
			r := start(t, disk)
			disk.Inject(faultfs.Fault{Op: faultfs.Write, Short: 5})
			disk.Inject(faultfs.Fault{Op: op})
			written := r.push()
			r.Commit(r.tx)
			fatal := <-r.Fatal()

			disk.Heal()
			_, read := r.unit()
			r.Commit(r.tx)
			if r.Settled() >= min(written, read) {
				t.Errorf("frame %d is settled; the push waits for %d and a read for %d", r.Settled(), written, read)
			}
			if err := r.Close(); !errors.Is(err, fatal) {
				t.Errorf("Close returned %v, want %v", err, fatal)
			}
		})
	}
}
