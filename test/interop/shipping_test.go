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
	binary := filepath.Join(bin, "sluice")
	servesBLPOP(t, harness.Launch(t, binary).Server)
	allocatesNothingForAJob(t, binary)
}

// The profile changes what is inlined, and so what escapes. Other tests build without it.
func allocatesNothingForAJob(t *testing.T, binary string) {
	const jobs = 100_000 // so many that a scrape's own allocations are lost among them
	admin := harness.FreePort(t)
	c := harness.Launch(t, binary, "--dir", t.TempDir(), "--admin-port", admin).Dial(t)
	for _, job := range [][]string{
		{"RPUSH q a", "LPOP q"},
		{"LPUSH q a", "BRPOP none q 0"},
		{"RPUSH q a", "BLMOVE q busy LEFT RIGHT 0", "LREM busy 1 a"},
	} {
		var request []byte
		for _, line := range job {
			request = harness.AppendCommand(request, strings.Fields(line))
		}
		const pipeline = 100
		before := allocations(t, admin)
		for range jobs / pipeline {
			c.SendRaw(strings.Repeat(string(request), pipeline))
			for range pipeline * len(job) {
				if reply := c.Receive(); reply.IsError() {
					t.Fatal(reply)
				}
			}
		}
		if each := (allocations(t, admin) - before) / jobs; each > 0.5 {
			t.Errorf("%q allocates %.1f times", job, each)
		}
	}
}

func allocations(t *testing.T, adminPort string) (count float64) {
	_, metrics, err := harness.Get(adminPort, "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	_, value, _ := strings.Cut(metrics, "\ngo_memstats_mallocs_total ")
	if _, err := fmt.Sscan(value, &count); err != nil {
		t.Fatalf("the metrics have no count of allocations: %v", err)
	}
	return count
}
