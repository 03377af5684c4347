package journal_test

import (
	"bytes"
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

func TestFramesSurviveARestartOnDisk(t *testing.T) {
	path := filepath.Join(t.TempDir(), "not", "there", "yet")
	j, err := tryOpen(nil, path)
	must(t, err)
	large := strings.Repeat("0123456789", 100_000)
	c := begin(t, j, 1)
	b := batchOf(1, "replaced", "", large)
	b.Add(4, []byte("in "), nil, []byte("parts"))
	must(t, j.Append(b))
	must(t, c.Write([]byte("state")))
	must(t, c.Commit())
	must(t, j.Probe())
	must(t, j.Close())
	must(t, j.Close())
	wantErr(t, j.Append(batch(5, 5)), journal.ErrClosed)

	j, err = tryOpen(nil, path)
	must(t, err)
	defer j.Close()
	if !slices.Equal(j.payloads, []string{"state", "", large, "in parts"}) || j.NextFrame() != 5 || j.logged.Len() != 0 {
		t.Fatalf("got %d payloads, next frame %d, log %q", len(j.payloads), j.NextFrame(), &j.logged)
	}
}

func TestVersion1FolderStillOpens(t *testing.T) {
	path := t.TempDir()
	must(t, os.CopyFS(path, os.DirFS("testdata/v1")))
	j, err := tryOpen(nil, path)
	must(t, err)
	defer j.Close()
	if !slices.Equal(j.payloads, history(9)) || strings.Contains(j.logged.String(), "WARN") {
		t.Fatalf("got %d payloads and log %q", len(j.payloads), &j.logged)
	}
}

func TestAFolderInUseIsRefused(t *testing.T) {
	path := t.TempDir()
	first, err := tryOpen(nil, path)
	must(t, err)
	_, err = journal.Open(path, journal.Options{})
	wantErr(t, err, journal.ErrLocked)
	wantText(t, err.Error(), path)
	_, err = journal.Check(path, nil)
	wantErr(t, err, journal.ErrLocked)
	_, err = journal.Repair(path, nil)
	wantErr(t, err, journal.ErrLocked)

	must(t, first.Close())
	_, err = journal.Check(path, nil)
	must(t, err)
}

func TestANewerVersionIsRefusedUntouched(t *testing.T) {
	im := layered(t)
	im[log3+".tmp"] = []byte("a leftover")
	for _, path := range []string{snapshot2, log2, log3} {
		fs := im.flipped(path, 8, journal.Version^7)
		before := imageOf(t, fs)
		_, openErr := tryOpen(fs, dir)
		_, repairErr := journal.Options{FS: fs}.Repair(dir, nil)
		for _, err := range []error{openErr, repairErr} {
			if _, ok := errors.AsType[*journal.VersionError](err); !ok {
				t.Fatalf("got %v, want a version error", err)
			}
			wantText(t, err.Error(), path, "version 7")
		}
		if !maps.EqualFunc(before, imageOf(t, fs), bytes.Equal) {
			t.Fatal("the folder changed")
		}
	}
}

func TestForeignFilesAreReportedAndLeftAlone(t *testing.T) {
	redis := []string{"dump.rdb", "appendonly.aof", "appendonlydir/appendonly.aof.manifest"}
	others := []string{"notes.tmp", "sluice-1.log", "sluice-0000000001.log.bak"}
	fs := faultfs.New()
	for _, name := range slices.Concat(redis, others) {
		fs.WriteFile(dir+"/"+name, []byte(name))
	}
	j := open(t, fs)
	must(t, commit(begin(t, j, 0), 0))
	for _, name := range slices.Concat(redis, others) {
		if string(fs.ReadFile(dir+"/"+name)) != name {
			t.Errorf("%s changed", name)
		}
		top, _, _ := strings.Cut(name, "/")
		if warned := strings.Contains(j.logged.String(), "file="+dir+"/"+top+"\n"); warned != slices.Contains(others, name) {
			t.Errorf("%s: warned is %t", name, warned)
		}
	}
}

func TestMisnumberedBatchesAreRefused(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 2)))
	gap := batch(3, 3)
	gap.Add(5, nil)
	for name, b := range map[string]*journal.Batch{"repeat": batch(2, 3), "skip": batch(4, 4), "gap": gap, "zero": batch(0, 0)} {
		if j.Append(b) == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	must(t, j.Append(&journal.Batch{}))
	wantPrefix(t, fs.Kill(), 2, 2)
}

func TestNothingIsWrittenBeforeReplay(t *testing.T) {
	j, err := journal.Open(dir, journal.Options{FS: layered(t).with("", nil)})
	must(t, err)
	_, err = j.BeginCompaction()
	if err == nil || j.Append(batch(1, 1)) == nil || j.Rewind(0) == nil {
		t.Fatal("a write was accepted")
	}
	must(t, j.Close())
}

func TestAppendIsOneWrite(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	before := fs.Ops()
	must(t, j.Append(batch(1, 20)))
	if n := fs.Ops() - before; n != 1 {
		t.Fatalf("%d operations", n)
	}
	if _, size := j.Sizes(); size != fs.Used() {
		t.Fatalf("size %d, want %d", size, fs.Used())
	}
}

func TestAppendAndSyncDoNotAllocate(t *testing.T) {
	j, err := tryOpen(nil, t.TempDir())
	must(t, err)
	defer j.Close()
	var b journal.Batch
	part := make([]byte, 2000)
	allocs := testing.AllocsPerRun(10, func() {
		b.Reset()
		b.Add(j.NextFrame(), part, part)
		must(t, j.Append(&b))
		must(t, j.Sync())
	})
	if allocs != 0 {
		t.Fatalf("%v allocations", allocs)
	}
}

func TestAShortWriteCountsForNothing(t *testing.T) {
	for short := range batch(1, 2).Len() + 1 {
		fs := faultfs.New()
		j := open(t, fs)
		fs.Inject(faultfs.Fault{Op: faultfs.Write, Short: short})
		wantErr(t, j.Append(batch(1, 2)), syscall.EIO)
		wantPrefix(t, fs.Kill(), 0, 0)
	}
}

func TestAppendResumesOnceThereIsRoom(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	fs.SetCapacity(fs.Used() + 300)
	b := batch(1, 5)
	wantErr(t, j.Append(b), syscall.ENOSPC)
	wantErr(t, j.Probe(), syscall.ENOSPC)
	fs.SetCapacity(2 << 20)
	must(t, j.Probe())
	if got := names(t, fs); len(got) != 1 {
		t.Fatalf("files: %v", got)
	}
	must(t, j.Append(b))
	wantPrefix(t, fs.Kill(), 5, 5)
}

func TestAFullDiskStillClosesAndOpens(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 2)))
	fs.SetCapacity(fs.Used() + 10)
	must(t, j.Close())
	if j = open(t, fs.PowerLoss(0)); !slices.Equal(j.payloads, history(2)) || j.logged.Len() != 0 {
		t.Fatalf("got %d payloads and log %q", len(j.payloads), &j.logged)
	}
}

func TestAppendWaitsUntilAFailedWriteIsUndone(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	fs.Inject(faultfs.Fault{Op: faultfs.Write, Short: 1000, Times: 1})
	fs.Inject(faultfs.Fault{Op: faultfs.Truncate})
	wantErr(t, j.Append(batch(1, 9)), syscall.EIO)
	wantErr(t, j.Append(batch(1, 1)), syscall.EIO)
	fs.Heal()
	must(t, j.Append(batch(1, 1)))
	wantPrefix(t, fs.Kill(), 1, 1)
}

func TestAFailedSyncHoldsUntilALaterSnapshot(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 2)))
	early := begin(t, j, 2)
	must(t, j.Append(batch(3, 4)))
	fs.Inject(faultfs.Fault{Op: faultfs.Sync, Suffix: log2, Times: 1})
	wantErr(t, j.Sync(), syscall.EIO)

	syncs := fs.Count(faultfs.Sync)
	wantErr(t, j.Sync(), journal.ErrSyncFailed)
	if fs.Count(faultfs.Sync) != syncs || j.Synced() != 0 {
		t.Fatal("the sync was retried")
	}
	must(t, commit(early, 2))
	wantErr(t, j.Sync(), journal.ErrSyncFailed)

	must(t, commit(begin(t, j, 4), 4))
	must(t, j.Append(batch(5, 5)))
	must(t, j.Sync())
	wantPrefix(t, fs.PowerLoss(0), 5, 5)
}

func TestASlowSyncHoldsUpNoAppendAndCoversNoLaterFrame(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 2)))
	stall := fs.Stall(faultfs.Sync, ".log")
	done := make(chan error)
	go func() { done <- j.Sync() }()
	<-stall.Reached()
	must(t, j.Append(batch(3, 4)))
	stall.Release()
	must(t, <-done)
	if j.Synced() != 2 {
		t.Fatalf("synced %d, want 2", j.Synced())
	}
	wantPrefix(t, fs.PowerLoss(0), 2, 2)
}

func TestRewoundFramesNeverComeBack(t *testing.T) {
	for keep := uint64(2); keep <= 8; keep++ {
		fs := faultfs.New()
		j := open(t, fs)
		must(t, j.Append(batch(1, 2)))
		must(t, j.Sync())
		c := begin(t, j, 5)
		must(t, j.Append(batch(3, 8)))
		if j.Rewind(1) == nil || j.Rewind(9) == nil {
			t.Fatal("a rewind out of range was accepted")
		}
		must(t, j.Rewind(keep))
		if err := commit(c, 5); (err == nil) != (keep >= 5) {
			t.Fatalf("keep %d: committing a snapshot of frame 5: %v", keep, err)
		}
		var got []string
		must(t, j.Replay(collect(&got)))
		if !slices.Equal(got, history(keep)) {
			t.Fatalf("keep %d: replayed %d frames", keep, len(got))
		}
		must(t, j.Append(batch(keep+1, keep+1)))
		for seed := range uint64(10) {
			wantPrefix(t, fs.PowerLoss(seed), 2, keep+1)
		}
		wantPrefix(t, fs.Kill(), keep+1, keep+1)
	}
}

func TestALiveReplayRefusesALogThatReadsBackShort(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 3)))
	fs.WriteFile(log1, fs.ReadFile(log1)[:startOf(1, 3)+5])
	if err := j.Replay(collect(new([]string))); err == nil {
		t.Fatal("the loss went unnoticed")
	}
}

func TestReplayPassesOnErrorsAndCutsNothing(t *testing.T) {
	im := layered(t)
	for skip := 0; ; skip++ {
		fs := im.with("", nil)
		fs.Inject(faultfs.Fault{Op: faultfs.Read, Skip: skip, Times: 1})
		j, err := tryOpen(fs, dir)
		if fs.Count(faultfs.Read) <= skip {
			break
		}
		if err == nil {
			err = j.Sync() // the fault struck after the load, as the tail was written again
		}
		wantErr(t, err, syscall.EIO)
		wantPrefix(t, fs.Kill(), 9, 9)
	}

	j, err := journal.Open(dir, journal.Options{FS: im.with("", nil)})
	must(t, err)
	wantErr(t, j.Replay(func([]byte) error { return errors.ErrUnsupported }), errors.ErrUnsupported)
}

func TestALongLoadShowsItsProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := faultfs.New()
		must(t, open(t, fs).Append(batchOf(1, "half", "half")))
		var logged bytes.Buffer
		j, err := journal.Open(dir, journal.Options{FS: fs.Kill(), Logger: slog.New(slog.NewTextHandler(&logged, nil))})
		must(t, err)
		must(t, j.Replay(func([]byte) error {
			time.Sleep(time.Minute) // on the bubble's fake clock
			return nil
		}))
		wantText(t, logged.String(), "loading", "percent=")
	})
}
