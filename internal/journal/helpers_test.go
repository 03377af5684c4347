package journal_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

// The names and sizes that docs/format.md promises.
const (
	dir           = "data"
	log1          = dir + "/sluice-0000000001.log"
	log2          = dir + "/sluice-0000000002.log"
	log3          = dir + "/sluice-0000000003.log"
	snapshot2     = dir + "/sluice-0000000002.snapshot"
	fileHeader    = 36
	frameHeader   = 38
	frameOverhead = 39
)

// payload is what tests put in frame n. Sizes vary so that frames meet sector
// boundaries in many ways. A test's snapshot repeats the payloads it replaces.
func payload(n uint64) string {
	return fmt.Sprintf("frame %d;", n) + strings.Repeat("x", int(n*n*37%701))
}

func history(last uint64) []string {
	var all []string
	for n := uint64(1); n <= last; n++ {
		all = append(all, payload(n))
	}
	return all
}

func batch(first, last uint64) *journal.Batch {
	var b journal.Batch
	for n := first; n <= last; n++ {
		b.Add(n, []byte(payload(n)))
	}
	return &b
}

func batchOf(first uint64, payloads ...string) *journal.Batch {
	var b journal.Batch
	for i, p := range payloads {
		b.Add(first+uint64(i), []byte(p))
	}
	return &b
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantErr(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func wantDamage(t testing.TB, err error, file string) journal.DamageError {
	t.Helper()
	damage, ok := errors.AsType[*journal.DamageError](err)
	if !ok || damage.File != file {
		t.Fatalf("got error %v, want damage in %s", err, file)
	}
	return *damage
}

func wantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}

// opened is a replayed journal, with what it yielded and logged.
type opened struct {
	*journal.Journal
	payloads []string
	logged   bytes.Buffer
}

func collect(into *[]string) func([]byte) error {
	return func(p []byte) error {
		*into = append(*into, string(p))
		return nil
	}
}

func tryOpen(fs journal.FS, path string) (*opened, error) {
	o := &opened{}
	var err error
	o.Journal, err = journal.Open(path, journal.Options{FS: fs, Logger: slog.New(slog.NewTextHandler(&o.logged, nil))})
	if err != nil {
		return nil, err
	}
	if err := o.Replay(collect(&o.payloads)); err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

func open(t testing.TB, fs journal.FS) *opened {
	t.Helper()
	o, err := tryOpen(fs, dir)
	must(t, err)
	return o
}

// wantPrefix opens fs, expects frames 1 to n for some n from least to most, and
// checks that the log can be continued from there.
func wantPrefix(t testing.TB, fs *faultfs.FS, least, most uint64) *opened {
	t.Helper()
	j := open(t, fs)
	n := uint64(len(j.payloads))
	if n < least || n > most || !slices.Equal(j.payloads, history(n)) || j.NextFrame() != n+1 || j.Synced() != n {
		t.Fatalf("recovered %d frames (next %d, synced %d), want an intact prefix of %d to %d",
			n, j.NextFrame(), j.Synced(), least, most)
	}
	for _, name := range names(t, fs) {
		if strings.HasSuffix(name, ".tmp") {
			t.Fatalf("%s was left behind", name)
		}
	}
	must(t, j.Append(batch(n+1, n+1)))
	must(t, j.Sync())
	if again := open(t, fs.PowerLoss(0)); !slices.Equal(again.payloads, history(n+1)) {
		t.Fatalf("the continued log has %d frames, want %d", len(again.payloads), n+1)
	}
	return j
}

func names(t testing.TB, fs journal.FS) []string {
	t.Helper()
	all, err := fs.List(dir)
	must(t, err)
	return all
}

// image is a folder's files by path.
type image map[string][]byte

func imageOf(t testing.TB, fs *faultfs.FS) image {
	t.Helper()
	im := image{}
	for _, name := range names(t, fs) {
		im[dir+"/"+name] = fs.ReadFile(dir + "/" + name)
	}
	return im
}

// with returns a file system of the image in which path holds data, or is missing if that is nil.
func (im image) with(path string, data []byte) *faultfs.FS {
	fs := faultfs.New()
	for p, d := range im {
		if p != path {
			fs.WriteFile(p, d)
		}
	}
	if data != nil {
		fs.WriteFile(path, data)
	}
	return fs
}

func (im image) flipped(path string, offset int, mask byte) *faultfs.FS {
	data := slices.Clone(im[path])
	data[offset] ^= mask
	return im.with(path, data)
}

// startOf returns the offset of frame n in a file that starts with frame first.
func startOf(first, n uint64) int { return fileHeader + batch(first, n-1).Len() }

func begin(t testing.TB, j *opened, after uint64) *journal.Compaction {
	t.Helper()
	c, err := j.BeginCompaction()
	must(t, err)
	c.Cut(after)
	return c
}

func commit(c *journal.Compaction, after uint64) error {
	for _, p := range history(after) {
		if err := c.Write([]byte(p)); err != nil {
			c.Abort()
			return err
		}
	}
	return c.Commit()
}

// layered returns a killed server's folder: frames 1 to 3 in snapshot2, 4 to 6 in log2, 7 to 9 in log3.
func layered(t testing.TB) image {
	t.Helper()
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 3)))
	must(t, commit(begin(t, j, 3), 3))
	c := begin(t, j, 6)
	must(t, j.Append(batch(4, 9)))
	c.Abort()
	return imageOf(t, fs)
}
