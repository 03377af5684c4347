package journal

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"sluice/internal/paths"
)

// FS is all that a journal asks of a file system. It is safe for concurrent use.
type FS interface {
	// Resolve returns a path to dir, which may be missing, that holds no link and
	// no "..". The other methods are given only paths that start from it.
	Resolve(dir string) (string, error)
	// MkdirAll durably creates dir and any missing parents.
	MkdirAll(dir string) error
	// Lock reserves dir until the result is closed or the process ends.
	// It returns ErrLocked if dir is reserved already.
	Lock(dir string) (io.Closer, error)
	// List returns the names in dir, sorted.
	List(dir string) ([]string, error)
	// Create opens an empty file for reading and writing, replacing any other.
	Create(path string) (File, error)
	// Open opens an existing file; flag is os.O_RDONLY or os.O_RDWR.
	Open(path string, flag int) (File, error)
	// Rename atomically moves a file within its folder.
	Rename(from, to string) error
	// Remove deletes a file.
	Remove(path string) error
	// SyncDir makes the creations, renames and removals in dir durable.
	SyncDir(dir string) error
}

// File is an open file. Sync may run concurrently with the other methods.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	// Sync makes the file's contents and size durable.
	Sync() error
}

// OS is the operating system's file system.
type OS struct{}

// Resolve implements FS.
func (OS) Resolve(dir string) (string, error) { return paths.Resolve(dir) }

// MkdirAll implements FS.
func (o OS) MkdirAll(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := o.MkdirAll(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o750); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return o.SyncDir(parent)
}

// Lock implements FS. It locks the folder itself, so there is no lock file to
// go stale, to be deleted by mistake or to be created by a mere check.
func (OS) Lock(dir string) (io.Closer, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		f.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, ErrLocked
		}
		return nil, &fs.PathError{Op: "flock", Path: dir, Err: err}
	}
	return folderLock{f}, nil
}

type folderLock struct{ folder *os.File }

// Close unlocks first, since a child process shares the descriptor until it execs.
func (l folderLock) Close() error {
	return errors.Join(unix.Flock(int(l.folder.Fd()), unix.LOCK_UN), l.folder.Close())
}

// List implements FS.
func (OS) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name()
	}
	return names, err
}

// Create implements FS.
func (o OS) Create(path string) (File, error) {
	return o.Open(path, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
}

// Open implements FS.
func (OS) Open(path string, flag int) (File, error) {
	f, err := os.OpenFile(path, flag, 0o640)
	if err != nil {
		return nil, err
	}
	return osFile{f}, nil
}

// Rename implements FS.
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Remove implements FS.
func (OS) Remove(path string) error { return os.Remove(path) }

// SyncDir implements FS.
func (OS) SyncDir(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// osFile's Sync is fdatasync on Linux. Elsewhere it is os.File's, which on
// macOS is F_FULLFSYNC.
type osFile struct{ *os.File }

func (f osFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}
