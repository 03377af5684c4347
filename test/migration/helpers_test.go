package migration

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sluice/internal/journal/faultfs"
	"sluice/internal/migrate/rdb"
	"sluice/internal/server"
	"sluice/test/harness"
)

const (
	longAgo = 1000
	farOff  = 4102444800000
)

// buildRDB returns a file with what write writes.
func buildRDB(write func(*rdb.Writer)) string {
	var out bytes.Buffer
	file := rdb.NewFile(&out)
	write(rdb.NewWriter(file))
	_ = file.Close() // a buffer takes everything
	return out.String()
}

func writeList(w *rdb.Writer, db int, name string, expiresAt int64, elements ...string) {
	w.Key(db, name, expiresAt)
	w.List(len(elements), func(yield func([]byte) bool) {
		for i := 0; i < len(elements) && yield([]byte(elements[i])); i++ {
		}
	})
}

// queueRDB has one list, named q.
func queueRDB(elements ...string) string {
	return buildRDB(func(w *rdb.Writer) { writeList(w, 0, "q", 0, elements...) })
}

// moduleRDB has the string "kept", a module's value "doc", and no checksum.
const moduleRDB = "REDIS0009\x00\x04kept\x01v\x07\x03doc\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03\x00\xff\x00\x00\x00\x00\x00\x00\x00\x00"

// commands encodes lines of words.
func commands(lines ...string) string {
	var log []byte
	for _, line := range lines {
		log = harness.AppendCommand(log, strings.Fields(line))
	}
	return string(log)
}

// files maps paths in a folder to contents.
type files map[string]string

func (f files) folder(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	f.writeTo(t, dir)
	return dir
}

func (f files) writeTo(t *testing.T, dir string) {
	t.Helper()
	for name, content := range f {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, []byte(content), 0o600))
	}
}

// wantIn fails unless dir has these files, unchanged, and otherwise only Sluice's.
func (f files) wantIn(t *testing.T, dir string) {
	t.Helper()
	found := 0
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasPrefix(entry.Name(), "sluice-") {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		if found++; string(content) != f[name] {
			t.Errorf("%s has changed", name)
		}
		return err
	}))
	if found != len(f) {
		t.Errorf("found %d of Redis's %d files", found, len(f))
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// durable starts a server that keeps its data in dir.
func durable(t *testing.T, dir string, args ...string) *harness.Server {
	t.Helper()
	return harness.Start(t, slices.Concat([]string{"--appendonly", "yes", "--dir", dir, "--shards", "3"}, args)...)
}

// onDisk is durable with Sluice's own files on a disk that can fail.
func onDisk(t *testing.T, disk *faultfs.FS, dir string, args ...string) *harness.Server {
	t.Helper()
	return harness.StartWith(t, func(o *server.Options) { o.FS = disk },
		slices.Concat([]string{"--appendonly", "yes", "--dir", dir, "--shards", "3"}, args)...)
}

// sluice runs the binary, and wants an exit code and some texts in its output.
func sluice(t *testing.T, wantCode int, args []string, want ...string) {
	t.Helper()
	output, code := harness.Run(t, args...)
	if code != wantCode {
		t.Errorf("%q exited with %d:\n%s", args, code, output)
	}
	wantText(t, strings.Join(strings.Fields(output), " "), want...)
}

func wantQueue(c *harness.Client, want string) { c.Check(want, "LRANGE", "q", 0, -1) }
