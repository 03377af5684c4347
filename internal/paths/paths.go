// Package paths gives a path the meaning that the operating system gives it.
//
// Package filepath works on text: its Join, Clean, Dir and Abs take "link/.."
// for ".", while the system goes to the parent of the link's target. They are
// safe only on a path that [Resolve] has returned.
package paths

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Resolve returns the absolute path, free of links and dots, of what path names
// now, so that re-pointing a link no longer moves it. Its last parts may be
// missing, for the caller to create. A link that leads nowhere is an error: it
// usually means a disk that is not mounted.
func Resolve(path string) (string, error) {
	path, err := Absolute(path)
	if err != nil {
		return "", err
	}
	resolved, err := filepath.EvalSymlinks(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return resolved, err
	}
	path = strings.TrimRight(path, "/")
	if _, absent := os.Lstat(path); absent == nil || strings.HasSuffix(path, "/..") {
		return "", err
	}
	return ResolveFolder(path)
}

// ResolveFolder is [Resolve] for all of path but its last part. It suits a file
// that is to be created and later removed.
func ResolveFolder(path string) (string, error) {
	folder, name := filepath.Split(path)
	folder, err := Resolve(folder)
	if err != nil {
		return "", err
	}
	return filepath.Join(folder, name), nil
}

// Absolute puts the working directory before a relative path, and changes
// nothing else.
func Absolute(path string) (string, error) {
	if filepath.IsAbs(path) {
		return path, nil
	}
	wd, err := os.Getwd()
	return Join(wd, path), err
}

// Join puts a slash between a folder, unless that is empty, and a name.
func Join(folder, name string) string {
	if folder == "" || strings.HasSuffix(folder, "/") {
		return folder + name
	}
	return folder + "/" + name
}
