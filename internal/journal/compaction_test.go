package journal_test

import (
	"errors"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

// progress is how far a workload got before its first error.
type progress struct{ made, appended, synced uint64 }

// workload goes through a committed, an aborted and a second committed
// compaction, with batches that straddle their cuts, and a clean stop.
func workload(fs *faultfs.FS) (p progress, err error) {
	j, err := tryOpen(fs, dir)
	if err != nil {
		return p, err
	}
	var c *journal.Compaction
	appendUpTo := func(last uint64) func() error {
		return func() error {
			p.made = last
			return j.Append(batch(p.appended+1, last))
		}
	}
	cut := func(after uint64) func() error {
		return func() (err error) {
			if c, err = j.BeginCompaction(); err == nil {
				c.Cut(after)
				p.made = after
			}
			return err
		}
	}
	for _, step := range []func() error{
		appendUpTo(2), j.Sync, appendUpTo(4),
		cut(6), appendUpTo(9), func() error { return commit(c, 6) },
		cut(11), appendUpTo(13), j.Sync, appendUpTo(14), func() error { c.Abort(); return nil },
		cut(16), func() error { return commit(c, 16) }, appendUpTo(18), j.Close,
	} {
		err = step()
		p.appended, p.synced = j.NextFrame()-1, j.Synced()
		if err != nil {
			break
		}
	}
	return p, err
}

func TestACrashOrPowerLossAtEveryStepLosesNothing(t *testing.T) {
	for n := 1; ; n++ {
		fs := faultfs.New()
		fs.CrashAt(n)
		p, err := workload(fs)
		if !fs.Crashed() {
			must(t, err)
			wantPrefix(t, fs.PowerLoss(0), 18, 18)
			return
		}
		wantPrefix(t, fs.Kill(), p.appended, p.made)
		for seed := range uint64(6) {
			wantPrefix(t, fs.PowerLoss(seed*uint64(n)), p.synced, p.made)
		}
	}
}

func TestAFaultAtEveryStepLosesNothing(t *testing.T) {
	for _, op := range []faultfs.Op{
		faultfs.Create, faultfs.Open, faultfs.Write, faultfs.Sync, faultfs.SyncDir, faultfs.Rename, faultfs.Remove,
	} {
		for skip := 0; ; skip++ {
			fs := faultfs.New()
			fs.Inject(faultfs.Fault{Op: op, Skip: skip, Times: 1, Short: 20})
			p, err := workload(fs)
			if fs.Count(op) <= skip {
				must(t, err)
				break
			}
			wantPrefix(t, fs.Kill(), p.appended, p.appended)
			for seed := range uint64(3) {
				wantPrefix(t, fs.PowerLoss(seed), p.synced, p.made)
			}
		}
	}
}

func TestCompactionLeavesOneSnapshotAndOneSegment(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	for n := uint64(1); n <= 3; n++ {
		must(t, j.Append(batch(n, n)))
		must(t, commit(begin(t, j, n), n))
	}
	if got := names(t, fs); !slices.Equal(got, []string{"sluice-0000000004.log", "sluice-0000000004.snapshot"}) {
		t.Fatalf("files: %v", got)
	}
	if snapshot, log := j.Sizes(); log != fileHeader || snapshot+log != fs.Used() {
		t.Fatalf("sizes %d and %d, of %d", snapshot, log, fs.Used())
	}
}

func TestReplacedFilesGoOnlyOnceTheSnapshotHasLoaded(t *testing.T) {
	im := layered(t)
	im[log1] = killed(t, batch(1, 3))[log1]
	fs := im.flipped(snapshot2, 100, 1)
	if _, err := tryOpen(fs, dir); err == nil || fs.ReadFile(log1) == nil {
		t.Fatalf("error %v, files %v", err, names(t, fs))
	}
	fs = im.with("", nil)
	if open(t, fs); fs.ReadFile(log1) != nil {
		t.Fatal("the replaced segment stayed")
	}
}

func TestAbortedCompactionsDoNotPileUpFiles(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	for n := uint64(1); n <= 5; n++ {
		begin(t, j, n-1).Abort()
		must(t, j.Append(batch(n, n)))
	}
	if got := names(t, fs); len(got) != 2 {
		t.Fatalf("files: %v", got)
	}
	wantPrefix(t, fs.Kill(), 5, 5)
}

func TestAMisusedCompactionCannotCommit(t *testing.T) {
	for name, misuse := range map[string]func(*opened, *journal.Compaction){
		"never cut": func(*opened, *journal.Compaction) {},
		"cut late":  func(_ *opened, c *journal.Compaction) { c.Cut(2) },
		"cut twice": func(_ *opened, c *journal.Compaction) { c.Cut(3); c.Cut(4) },
		"aborted":   func(_ *opened, c *journal.Compaction) { c.Cut(3); c.Abort() },
		"closed":    func(j *opened, c *journal.Compaction) { c.Cut(3); j.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			fs := faultfs.New()
			j := open(t, fs)
			must(t, j.Append(batch(1, 3)))
			c, err := j.BeginCompaction()
			must(t, err)
			_, err = j.BeginCompaction()
			wantErr(t, err, journal.ErrCompacting)
			misuse(j, c)
			if c.Commit() == nil || len(names(t, fs)) != 2 {
				t.Fatalf("committed, or left files: %v", names(t, fs))
			}
			wantPrefix(t, fs.Kill(), 3, 3)
		})
	}
}

func TestAStraddlingBatchFailsAsAWhole(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	begin(t, j, 2)
	fs.Inject(faultfs.Fault{Op: faultfs.Write, Suffix: log2, Short: 400})
	if j.Append(batch(1, 4)) == nil {
		t.Fatal("the fault went unnoticed")
	}
	wantPrefix(t, fs.Kill(), 0, 0)
}

func TestFramesThatASnapshotOvertookAreSkipped(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, commit(begin(t, j, 4), 4))
	must(t, j.Append(batch(1, 2)))
	must(t, j.Append(batch(3, 6)))
	wantPrefix(t, fs.Kill(), 6, 6)
}

func TestASnapshotInDoubtKeepsTheLogInStep(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	c := begin(t, j, 3)
	must(t, j.Append(batch(1, 3)))
	fs.Inject(faultfs.Fault{Op: faultfs.SyncDir})
	fs.Inject(faultfs.Fault{Op: faultfs.Remove})
	wantErr(t, commit(c, 3), journal.ErrSyncFailed)
	fs.Heal()
	if j.Rewind(2) == nil {
		t.Fatal("rewound to before a snapshot that may be on the disk")
	}
	must(t, j.Append(batch(4, 5)))
	wantPrefix(t, imageOf(t, fs).with("", nil), 5, 5)

	must(t, commit(begin(t, j, 5), 5))
	must(t, j.Sync())
	if got := names(t, fs); len(got) != 2 {
		t.Fatalf("files: %v", got)
	}
}

func TestALargeSnapshotIsSyncedAsItGrows(t *testing.T) {
	fs := faultfs.New()
	c := begin(t, open(t, fs), 0)
	before := fs.Count(faultfs.Sync)
	for range 9 {
		must(t, c.Write(make([]byte, 1<<20)))
	}
	if n := fs.Count(faultfs.Sync) - before; n != 2 {
		t.Fatalf("%d syncs in 9 MiB, want 2", n)
	}
}

func TestNoStepOfCompactionHoldsUpAppendOrSync(t *testing.T) {
	for _, step := range []struct {
		op     faultfs.Op
		suffix string
	}{
		{faultfs.Create, ""}, {faultfs.Sync, ".log.tmp"}, {faultfs.Rename, ".log.tmp"}, {faultfs.SyncDir, ""},
		{faultfs.Sync, ".snapshot.tmp"}, {faultfs.Rename, ".snapshot.tmp"}, {faultfs.Remove, ".log"},
	} {
		fs := faultfs.New()
		j := open(t, fs)
		stall := fs.Stall(step.op, step.suffix)
		done := make(chan error)
		go func() {
			c, err := j.BeginCompaction()
			if err == nil {
				c.Cut(2)
				err = commit(c, 2)
			}
			done <- err
		}()
		<-stall.Reached()
		must(t, j.Append(batch(1, 2)))
		must(t, j.Sync())
		stall.Release()
		must(t, <-done)
		wantPrefix(t, fs.PowerLoss(0), 2, 2)
	}
}

func TestCutDoesNotWaitForASlowWrite(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	c, err := j.BeginCompaction()
	must(t, err)
	stall := fs.Stall(faultfs.Write, ".log")
	done := make(chan error)
	go func() { done <- j.Append(batch(1, 2)) }()
	<-stall.Reached()
	c.Cut(2)
	stall.Release()
	must(t, errors.Join(commit(c, 2), <-done))
	wantPrefix(t, fs.PowerLoss(0), 2, 2)
}

func TestAppendSyncAndCompactionRunTogether(t *testing.T) {
	const frames = 400
	path := filepath.Join(t.TempDir(), dir)
	j, err := tryOpen(nil, path)
	must(t, err)

	var mu sync.Mutex // stands for the shards
	var made uint64
	var wg sync.WaitGroup
	untilDone := func(step func() error) {
		wg.Go(func() {
			for j.NextFrame() <= frames && !t.Failed() {
				if err := step(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	untilDone(func() error {
		mu.Lock()
		b := batch(made+1, made+2)
		made += 2
		mu.Unlock()
		return errors.Join(j.Append(b), j.Sync())
	})
	untilDone(j.Sync)
	untilDone(func() error {
		c, err := j.BeginCompaction()
		if err != nil {
			return err
		}
		mu.Lock()
		after := made
		c.Cut(after)
		mu.Unlock()
		return commit(c, after)
	})
	wg.Wait()
	must(t, j.Close())

	var got []string
	_, err = journal.Check(path, collect(&got))
	must(t, err)
	if !slices.Equal(got, history(frames)) {
		t.Fatalf("got %d frames, or wrong ones", len(got))
	}
}
