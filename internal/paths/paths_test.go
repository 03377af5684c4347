package paths

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// enterTree makes a folder of files, folders (ending in a slash) and links the
// working directory, and returns its real path.
func enterTree(t *testing.T, names []string, links map[string]string) string {
	t.Helper()
	root, err := filepath.EvalSymlinks(t.TempDir())
	t.Chdir(root)
	for _, name := range names {
		folder, file := filepath.Split(name)
		if err = errors.Join(err, os.MkdirAll("./"+folder, 0o700)); file != "" {
			err = errors.Join(err, os.WriteFile(name, nil, 0o600))
		}
	}
	for link, target := range links {
		err = errors.Join(err, os.Symlink(target, link))
	}
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func TestAPathResolvesToWhatTheSystemWouldOpen(t *testing.T) {
	root := enterTree(t, []string{"data/", "disk/app/", "disk/data/", "file"},
		map[string]string{"current": "disk/app", "unmounted": "mnt/disk", "loop": "loop"})
	for path, want := range map[string]string{
		"":                         "",
		"./data//":                 "/data",
		"current":                  "/disk/app",
		"current/../data":          "/disk/data",
		root + "/current/../data":  "/disk/data",
		"current/../new/./deeper/": "/disk/new/deeper",
	} {
		if got, err := Resolve(path); got != root+want || err != nil {
			t.Errorf("%q: got %q, %v; want %q", path, got, err, root+want)
		}
	}
	for _, path := range []string{"missing/../data", "unmounted", "unmounted/", "unmounted/data", "loop", "file/data"} {
		if got, err := Resolve(path); err == nil {
			t.Errorf("%q: got %q, want an error", path, got)
		}
	}
	if got, err := ResolveFolder("current/../../current"); got != root+"/current" {
		t.Errorf("ResolveFolder followed the last link: %q, %v", got, err)
	}

	t.Chdir(root + "/current") // as a shell does, this leaves the link in $PWD
	if got, err := Resolve("../data"); got != root+"/disk/data" {
		t.Errorf("from inside the link: got %q, %v", got, err)
	}
}

func TestPatternsMeanWhatGlob3Says(t *testing.T) {
	root := enterTree(t, strings.Fields(`d/.hidden d/1 d/_a d/a d/B d/] d/[ d/- d/* d/^ d/é d-2/a disk/app/ disk/d/real`),
		map[string]string{"current": "disk/app"})
	for pattern, want := range map[string]string{
		"d/*":                      "d/* d/- d/1 d/B d/[ d/] d/^ d/_a d/a d/é",
		"d/?hidden":                "",
		"d/[.]*":                   "",
		"d/.h*":                    "d/.hidden",
		"d/[!_]a":                  "",
		"d/[!^*-]]":                "",
		"d/[^]*-B[^é]":             "d/a",
		"d/[!!-~]":                 "d/é",
		"d/[]-]":                   "d/- d/]",
		`d/[\]\a]`:                 "d/] d/a",
		"d/[[:digit:][:upper:]]":   "d/1 d/B",
		"d/[":                      "d/[",
		`d/\*`:                     "d/*",
		"d*/a":                     "d-2/a d/a",
		"d*/":                      "d-2/ d/ disk/",
		"missing/*":                "",
		"current/../d/*":           "current/../d/real",
		"cur*/../d/real":           "current/../d/real",
		root + "/current/../d/*al": root + "/current/../d/real",
	} {
		if got, err := Glob(pattern); strings.Join(got, " ") != want || err != nil {
			t.Errorf("%s: got %q, %v; want %s", pattern, got, err, want)
		}
	}
	if _, err := Glob("d/[[:digits:]]"); !errors.Is(err, ErrBadPattern) {
		t.Errorf("an unknown class: %v", err)
	}
}
