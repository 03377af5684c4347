package journal_test

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

func TestCheckReportsAndChangesNothing(t *testing.T) {
	im := layered(t)
	im[log3+".tmp"] = []byte("a leftover")
	for name, tc := range map[string]struct {
		fs      *faultfs.FS
		damaged bool
		text    string
	}{
		"sound":    {im.with("", nil), false, "OK up to frame 9."},
		"foreign":  {im.with(dir+"/dump.rdb", []byte("REDIS")), false, `not loaded: "dump.rdb"`},
		"torn":     {im.with(log3, im[log3][:fileHeader+7]), false, "Torn tail: 7 bytes from offset 36 of " + log3},
		"log":      {im.flipped(log2, startOf(4, 5), 1), true, "good up to frame 4"},
		"snapshot": {im.flipped(snapshot2, 99, 1), true, "the snapshot is unusable"},
	} {
		t.Run(name, func(t *testing.T) {
			before := imageOf(t, tc.fs)
			report, err := journal.Options{FS: tc.fs}.Check(dir, nil)
			if (err != nil) != tc.damaged || (report.Damage != nil) != tc.damaged {
				t.Fatalf("error %v, report:\n%s", err, report)
			}
			wantText(t, report.String(), tc.text, filepath.Base(snapshot2), filepath.Base(log3))
			if !maps.EqualFunc(before, imageOf(t, tc.fs), bytes.Equal) {
				t.Fatal("the folder changed")
			}
		})
	}
}

func TestCheckRefusesWhatIsNoDataFolder(t *testing.T) {
	empty := t.TempDir()
	_, err := journal.Check(filepath.Join(empty, "missing"), nil)
	wantErr(t, err, os.ErrNotExist)
	if _, err = journal.Check(empty, nil); err == nil {
		t.Fatal("an empty folder passed")
	}
}

func TestRepairKeepsTheGoodPrefixAndACopyOfTheRest(t *testing.T) {
	im := layered(t)
	for name, tc := range map[string]struct {
		fs   *faultfs.FS
		keep uint64
	}{
		"frame":       {im.flipped(log2, startOf(4, 6)+50, 1), 5},
		"file header": {im.flipped(log2, 25, 1), 3},
		"missing":     {im.with(log2, nil), 3},
		"torn":        {im.with(log2, im[log2][:startOf(4, 5)+3]), 4},
	} {
		t.Run(name, func(t *testing.T) {
			before := imageOf(t, tc.fs)
			report, err := journal.Options{FS: tc.fs}.Repair(dir, nil)
			must(t, err)
			wantText(t, report.String(), "Repaired", "data/sluice-repair-1")
			fs := tc.fs.PowerLoss(0)
			for _, path := range []string{log2, log3} {
				if !bytes.Equal(fs.ReadFile(filepath.Join(report.SavedIn, filepath.Base(path))), before[path]) {
					t.Errorf("no true copy of %s", path)
				}
			}
			if j := wantPrefix(t, fs, tc.keep, tc.keep); j.logged.Len() != 0 {
				t.Errorf("the next start logged %q", &j.logged)
			}
		})
	}
}

func TestRepairDropsARefusedFrameAndKeepsEarlierCopies(t *testing.T) {
	fs := layered(t).with("", nil)
	for i, refused := range []uint64{8, 5} {
		report, err := journal.Options{FS: fs}.Repair(dir, func(p []byte) error {
			if string(p) == payload(refused) {
				return errors.New("unknown record")
			}
			return nil
		})
		must(t, err)
		wantText(t, report.String(), "unknown record", []string{"repair-1", "repair-2"}[i])
	}
	wantPrefix(t, fs, 4, 4)
}

func TestRepairChangesNothingIfItCannotOrNeedNot(t *testing.T) {
	im := layered(t)
	full := im.flipped(log2, 99, 1)
	full.SetCapacity(full.Used() + 100)
	for name, fs := range map[string]*faultfs.FS{"sound": im.with("", nil), "snapshot": im.flipped(snapshot2, 99, 1), "full": full} {
		before := imageOf(t, fs)
		report, err := journal.Options{FS: fs}.Repair(dir, nil)
		if (err == nil) != (name == "sound") || report.SavedIn != "" {
			t.Errorf("%s: error %v, report:\n%s", name, err, report)
		}
		for path, data := range before {
			if !bytes.Equal(fs.ReadFile(path), data) {
				t.Errorf("%s: %s changed", name, path)
			}
		}
	}
}

func TestAnInterruptedRepairCanBeRepeated(t *testing.T) {
	im := layered(t)
	for n := 1; ; n++ {
		fs := im.flipped(log2, startOf(4, 5)+50, 1)
		fs.CrashAt(n)
		if _, err := (journal.Options{FS: fs}).Repair(dir, nil); !fs.Crashed() {
			must(t, err)
			return
		}
		fs = fs.PowerLoss(uint64(n))
		if fs.ReadFile(log3) == nil && !bytes.Equal(fs.ReadFile(dir+"/sluice-repair-1/"+filepath.Base(log3)), im[log3]) {
			t.Fatalf("crash at %d: a segment is gone without a copy", n)
		}
		_, err := journal.Options{FS: fs}.Repair(dir, nil)
		must(t, err)
		wantPrefix(t, fs, 4, 4)
	}
}
