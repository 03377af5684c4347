//go:build interop

package interop

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"sluice/test/harness"
)

const checkout = "../.."

func TestUnpackedArchiveServes(t *testing.T) {
	const version = "9.8.7-test"
	dist, unpacked := t.TempDir(), t.TempDir()
	run(t, command(t, "make", "-C", checkout, "dist",
		"DIST="+dist, "VERSION="+version, "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH))

	name := fmt.Sprintf("sluice-%s-%s-%s", version, runtime.GOOS, runtime.GOARCH)
	archive := filepath.Join(dist, name+".tar.gz")
	content, err := os.ReadFile(archive)
	if err != nil {
		t.Fatal(err)
	}
	sums, err := os.ReadFile(filepath.Join(dist, "SHA256SUMS"))
	if want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(content), name); err != nil || string(sums) != want {
		t.Errorf("SHA256SUMS holds %q, %v; want %q", sums, err, want)
	}

	run(t, command(t, "tar", "-xzf", archive, "-C", unpacked))
	binary := filepath.Join(unpacked, name, "sluice")
	if runtime.GOOS == "linux" {
		file, err := elf.Open(binary)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		if file.Section(".interp") != nil {
			t.Error("the binary is linked dynamically")
		}
	}
	if got := run(t, command(t, binary, "--version")); !strings.Contains(got, version) {
		t.Errorf("--version printed %q, want %s", got, version)
	}
	servesBLPOP(t, harness.Launch(t, binary).Server)
}

func TestGoInstallGivesAServer(t *testing.T) {
	bin := t.TempDir()
	install := command(t, "go", "install", "./cmd/sluice")
	install.Dir, install.Env = checkout, append(os.Environ(), "GOBIN="+bin)
	run(t, install)
	servesBLPOP(t, harness.Launch(t, filepath.Join(bin, "sluice")).Server)
}
