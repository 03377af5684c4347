package journal_test

import (
	"errors"
	"io"
	"slices"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

func readTail(t *testing.T, tail *journal.Tail, into *[]string) error {
	t.Helper()
	for {
		p, err := tail.Next()
		if err != nil {
			return err
		}
		*into = append(*into, string(p))
	}
}

func TestATailFollowsTheLogThroughCompactions(t *testing.T) {
	fs := layered(t).with("", nil)
	must(t, open(t, fs).Close()) // which leaves a seal amid the frames
	j := open(t, fs)
	tail, err := j.Tail()
	must(t, err)
	defer tail.Close()
	var got []string
	for last := uint64(10); last < 14; last++ {
		must(t, j.Append(batch(last, last)))
		must(t, commit(begin(t, j, last), last))
		if err := readTail(t, tail, &got); !errors.Is(err, io.EOF) || !slices.Equal(got, history(last)) {
			t.Fatalf("read %d payloads of %d: %v", len(got), last, err)
		}
		must(t, j.Append(batch(last+1, last+1)))
		last++
		wantErr(t, readTail(t, tail, &got), io.EOF)
	}
	for last := uint64(14); last < 17; last++ {
		must(t, j.Append(batch(last, last)))
		must(t, commit(begin(t, j, last), last))
	}
	wantErr(t, readTail(t, tail, &got), journal.ErrOvertaken)
}

func TestATailReportsDamage(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 3)))
	data := fs.ReadFile(log1)
	data[startOf(1, 2)+frameHeader] ^= 1
	fs.WriteFile(log1, data)
	tail, err := j.Tail()
	must(t, err)
	defer tail.Close()
	var got []string
	if wantDamage(t, readTail(t, tail, &got), log1); len(got) != 1 {
		t.Errorf("read %d payloads, want the one before the damage", len(got))
	}
}

func TestAWitnessTellsThatTheLogHasLostItsEnd(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	w, err := j.Witness()
	must(t, err)
	must(t, errors.Join(j.Append(batch(1, 3)), j.Sync(), w.Update(), j.Append(batch(4, 4))))
	im, lost := imageOf(t, fs), fs.Fork().PowerLoss(0)
	repaired := im.flipped(log1, startOf(1, 3)+frameHeader, 1)
	_, err = journal.Options{FS: repaired}.Repair(dir, nil)
	must(t, err)
	for name, c := range map[string]struct {
		fs    *faultfs.FS
		whole bool
	}{
		"killed":                  {im.with("", nil), true},
		"without power":           {lost, true},
		"without unsynced frames": {im.with(log1, im[log1][:startOf(1, 4)]), true},
		"without a synced frame":  {im.with(log1, im[log1][:startOf(1, 3)]), false},
		"without the witness":     {im.with(dir+"/sluice-witness", nil), false},
		"repaired":                {repaired, false},
	} {
		j := open(t, c.fs)
		if whole, err := j.Whole(); whole != c.whole || err != nil {
			t.Errorf("%s: whole is %v: %v", name, whole, err)
		}
	}
}
