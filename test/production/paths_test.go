package production

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"sluice/test/harness"
)

// A deploy points the link "current" at a new release while the old server still runs.
func TestRepointingALinkMovesNothingOfARunningServer(t *testing.T) {
	root := filepath.Dir(harness.SocketPath(t)) + "/"
	fatal := func(errs ...error) {
		t.Helper()
		if err := errors.Join(errs...); err != nil {
			t.Fatal(err)
		}
	}
	start := func(dir string, more ...string) *harness.Process {
		return harness.Spawn(t, append([]string{"--appendonly", "yes", "--dir", root + dir}, more...)...)
	}
	fatal(os.MkdirAll(root+"disk/app", 0o700), os.Mkdir(root+"disk/data", 0o700), os.Mkdir(root+"next", 0o700),
		os.Symlink("disk/app", root+"current"))
	p := start("data")
	p.Dial(t).Check(":1", "RPUSH", "q", "kept")
	fatal(p.Stop())

	p = start("current/../data", "--pidfile", root+"current/pid", "--unixsocket", root+"current/s")
	c := p.Dial(t)
	c.Check(":1", "RPUSH", "q", "other")
	fatal(os.Remove(root+"current"), os.Symlink("next", root+"current"),
		os.WriteFile(root+"next/pid", nil, 0o600), os.WriteFile(root+"next/s", nil, 0o600))
	c.Check("+OK", "SAVE")
	fatal(p.Stop())

	for folder, want := range map[string]int{"disk/app": 0, "next": 2} {
		if files, err := os.ReadDir(root + folder); len(files) != want || err != nil {
			t.Errorf("%s holds %v, want %d files: %v", folder, files, want, err)
		}
	}
	start("data").Dial(t).Check(`["kept"]`, "LRANGE", "q", 0, -1)
	start("disk/data").Dial(t).Check(`["other"]`, "LRANGE", "q", 0, -1)
}
