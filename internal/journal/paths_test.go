package journal_test

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

func TestAFolderIsTheOneThatItsPathLedToAtTheStart(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.MkdirAll("disk/app", 0o700), os.Mkdir("disk/data", 0o700), os.Mkdir("next", 0o700),
		os.Symlink("disk/app", "current")))
	j, err := tryOpen(journal.OS{}, "data")
	must(t, err)
	must(t, errors.Join(j.Append(batch(1, 3)), j.Close()))

	j, err = tryOpen(journal.OS{}, "current/../data")
	must(t, err)
	must(t, j.Append(batch(1, 1)))
	must(t, errors.Join(os.Remove("current"), os.Symlink("next", "current"))) // the path now leads to data
	c, err := j.BeginCompaction()
	must(t, err)
	c.Cut(1)
	must(t, errors.Join(c.Write([]byte(payload(1))), c.Commit(), j.Close()))

	for path, last := range map[string]uint64{"data": 3, "current/../data": 3, "disk/data": 1} {
		var got []string
		if _, err := journal.Check(path, collect(&got)); err != nil || !slices.Equal(got, history(last)) {
			t.Errorf("%s holds %d frames, want %d: %v", path, len(got), last, err)
		}
	}
}

// unlisted is a file system whose folders seem empty.
type unlisted struct{ journal.FS }

func (unlisted) List(string) ([]string, error) { return nil, nil }

func TestAFileThatHoldsDataIsNeverReplaced(t *testing.T) {
	data := bytes.Repeat([]byte("x"), fileHeader+1)
	for _, path := range []string{log1, log2, snapshot2} {
		fs := faultfs.New()
		var err error
		if path == log1 {
			fs.WriteFile(path, data)
			_, err = tryOpen(unlisted{fs}, dir)
		} else {
			j, openErr := tryOpen(fs, dir)
			must(t, openErr)
			fs.WriteFile(path, data)
			var c *journal.Compaction
			if c, err = j.BeginCompaction(); err == nil {
				c.Cut(0)
				err = c.Commit()
			}
		}
		wantErr(t, err, os.ErrExist)
		if !bytes.Equal(fs.ReadFile(path), data) {
			t.Errorf("%s was replaced", path)
		}
	}
}
