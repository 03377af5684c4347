package faultfs_test

import (
	"bytes"
	"errors"
	"syscall"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

func want(t *testing.T, err, target error) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Fatalf("got error %v, want %v", err, target)
	}
}

func wantFile(t *testing.T, fs *faultfs.FS, path, contents string) {
	t.Helper()
	if got := string(fs.ReadFile(path)); got != contents {
		t.Fatalf("%s holds %q, want %q", path, got, contents)
	}
}

// start returns a file system with one durable file, "a", that holds "safe".
func start(t *testing.T) (*faultfs.FS, journal.File) {
	t.Helper()
	fs := faultfs.New()
	f, err := fs.Create("a")
	want(t, err, nil)
	want(t, errors.Join(write(f, "safe", 0), f.Sync(), fs.SyncDir(".")), nil)
	return fs, f
}

func write(f journal.File, s string, offset int64) error {
	_, err := f.WriteAt([]byte(s), offset)
	return err
}

func TestKillKeepsWhatPowerLossDrops(t *testing.T) {
	fs, f := start(t)
	want(t, errors.Join(write(f, "+", 4), fs.Rename("a", "b")), nil)
	next := fs.Kill()
	want(t, write(f, "late", 0), faultfs.ErrCrashed)
	wantFile(t, next, "b", "safe+")
	next = next.PowerLoss(0)
	wantFile(t, next, "a", "safe")
	wantFile(t, next, "b", "")
}

func TestPowerLossTakesManyShapesAndRepeatsForASeed(t *testing.T) {
	fs, f := start(t)
	want(t, write(f, string(bytes.Repeat([]byte("x"), 4000)), 4), nil)
	shapes := map[string]bool{}
	for seed := range uint64(50) {
		data := fs.PowerLoss(seed).ReadFile("a")
		wantFile(t, fs.PowerLoss(seed), "a", string(data))
		switch {
		case !bytes.HasPrefix(data, []byte("safe")):
			t.Fatalf("seed %d lost synced data", seed)
		case bytes.Contains(data, []byte("\x00x")):
			shapes["scattered"] = true
		case len(data) == 4:
			shapes["nothing"] = true
		case len(data) < 4004:
			shapes["prefix"] = true
		default:
			shapes["whole"] = true
		}
	}
	if len(shapes) != 4 {
		t.Fatalf("saw only %v", shapes)
	}
}

func TestARetriedSyncDoesNotSaveWhatAFailedOneForgot(t *testing.T) {
	fs, f := start(t)
	fs.Inject(faultfs.Fault{Op: faultfs.Sync, Times: 1})
	want(t, write(f, "lost", 4), nil)
	want(t, f.Sync(), syscall.EIO)
	want(t, errors.Join(write(f, "kept", 8), f.Sync()), nil)
	wantFile(t, fs, "a", "safelostkept")
	wantFile(t, fs.PowerLoss(0), "a", "safe\x00\x00\x00\x00kept")
}

func TestWritesStopShort(t *testing.T) {
	fs, f := start(t)
	fs.Inject(faultfs.Fault{Op: faultfs.Write, Skip: 1, Times: 1, Short: 2})
	want(t, write(f, "1", 4), nil)
	want(t, write(f, "2345", 5), syscall.EIO)
	fs.SetCapacity(8)
	want(t, write(f, "456", 7), syscall.ENOSPC)
	wantFile(t, fs, "a", "safe1234")
}

func TestACrashStrikesAtTheChosenOperation(t *testing.T) {
	fs, f := start(t)
	fs.CrashAt(2)
	want(t, write(f, "1", 4), nil)
	want(t, write(f, "2", 5), faultfs.ErrCrashed)
	want(t, fs.Remove("a"), faultfs.ErrCrashed)
	wantFile(t, fs.Kill(), "a", "safe1")
}

func TestKillEndsAStall(t *testing.T) {
	fs, f := start(t)
	stall := fs.Stall(faultfs.Write, "a")
	done := make(chan error)
	go func() { done <- write(f, "+", 4) }()
	<-stall.Reached()
	wantFile(t, fs.Kill(), "a", "safe")
	want(t, <-done, faultfs.ErrCrashed)
}

func TestForkTakenByAnObserverIsTheDiskBeforeTheOperation(t *testing.T) {
	fs, f := start(t)
	var before *faultfs.FS
	fs.Observe(func(faultfs.Op, string) { before = fs.Fork() })
	want(t, errors.Join(write(f, "+", 4), write(f, "!", 5)), nil)
	wantFile(t, fs, "a", "safe+!")
	wantFile(t, before, "a", "safe+")
	wantFile(t, before.PowerLoss(0), "a", "safe")
}
