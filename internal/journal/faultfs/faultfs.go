// Package faultfs is an in-memory journal.FS that fails on demand, for tests.
//
// It keeps apart what a process sees and what has reached the disk. Kill and
// PowerLoss return the file system that the next process finds, and leave the
// old one failing every operation, so a server that still runs on it can do no
// harm. All methods are safe for concurrent use.
package faultfs

import (
	"cmp"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"sluice/internal/journal"
)

// FS is an in-memory file system. Folders are durable as soon as they are made.
type FS struct {
	mu      sync.Mutex // guards all fields, and those of every inode and file
	dirs    map[string]bool
	locked  map[string]bool
	files   map[string]*inode // the names that a process sees
	durable map[string]*inode // the names on the disk
	pending []change          // what turns durable into files

	capacity int64 // negative for no limit
	faults   []*Fault
	stalls   []*Stall
	observer func(op Op, path string)
	counts   map[Op]int
	ops      int
	crashAt  int // 0 for never
	crashed  bool
}

var _ journal.FS = (*FS)(nil)

// change is a creation (to), a removal (from) or a rename (both).
type change struct {
	from, to string
	node     *inode
}

func (c change) apply(names map[string]*inode) {
	delete(names, c.from)
	if c.to != "" {
		names[c.to] = c.node
	}
}

func (f *FS) record(c change) {
	c.apply(f.files)
	f.pending = append(f.pending, c)
}

// New returns an empty file system of unlimited capacity.
func New() *FS {
	return &FS{
		dirs:     map[string]bool{".": true, "/": true},
		locked:   map[string]bool{},
		files:    map[string]*inode{},
		durable:  map[string]*inode{},
		counts:   map[Op]int{},
		capacity: -1,
	}
}

// do runs action with f.mu held, unless a fault or a crash strikes first.
func (f *FS) do(op Op, path string, action func(path string) error) error {
	path = filepath.Clean(path)
	f.mu.Lock()
	defer f.mu.Unlock()
	_, err := f.enter(op, path)
	if err == nil {
		err = action(path)
	}
	return pathError(op, path, err)
}

func pathError(op Op, path string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: string(op), Path: path, Err: err}
}

// Resolve implements journal.FS. There are no links here.
func (f *FS) Resolve(dir string) (string, error) { return filepath.Clean(dir), nil }

// MkdirAll implements journal.FS.
func (f *FS) MkdirAll(dir string) error {
	return f.do(Mkdir, dir, func(dir string) error {
		for ; !f.dirs[dir]; dir = filepath.Dir(dir) {
			f.dirs[dir] = true
		}
		return nil
	})
}

// Lock implements journal.FS.
func (f *FS) Lock(dir string) (io.Closer, error) {
	err := f.do(Lock, dir, func(dir string) error {
		switch {
		case !f.dirs[dir]:
			return fs.ErrNotExist
		case f.locked[dir]:
			return journal.ErrLocked
		}
		f.locked[dir] = true
		return nil
	})
	if err != nil {
		return nil, err
	}
	return lock{f, filepath.Clean(dir)}, nil
}

type lock struct {
	fs  *FS
	dir string
}

func (l lock) Close() error {
	l.fs.mu.Lock()
	defer l.fs.mu.Unlock()
	delete(l.fs.locked, l.dir)
	return nil
}

// List implements journal.FS.
func (f *FS) List(dir string) (names []string, err error) {
	err = f.do(List, dir, func(dir string) error {
		if !f.dirs[dir] {
			return fs.ErrNotExist
		}
		for _, path := range slices.AppendSeq(slices.Collect(maps.Keys(f.files)), maps.Keys(f.dirs)) {
			if path != dir && filepath.Dir(path) == dir {
				names = append(names, filepath.Base(path))
			}
		}
		return nil
	})
	slices.Sort(names)
	return names, err
}

// Create implements journal.FS.
func (f *FS) Create(path string) (created journal.File, err error) {
	err = f.do(Create, path, func(path string) error {
		if !f.dirs[filepath.Dir(path)] {
			return fs.ErrNotExist
		}
		node := &inode{}
		f.record(change{to: path, node: node})
		created = &file{fs: f, path: path, node: node, writable: true}
		return nil
	})
	return created, err
}

// Open implements journal.FS.
func (f *FS) Open(path string, flag int) (opened journal.File, err error) {
	err = f.do(Open, path, func(path string) error {
		if f.files[path] == nil {
			return fs.ErrNotExist
		}
		opened = &file{fs: f, path: path, node: f.files[path], writable: flag != os.O_RDONLY}
		return nil
	})
	return opened, err
}

// Rename implements journal.FS.
func (f *FS) Rename(from, to string) error {
	return f.do(Rename, from, func(from string) error {
		if f.files[from] == nil {
			return fs.ErrNotExist
		}
		f.record(change{from: from, to: filepath.Clean(to), node: f.files[from]})
		return nil
	})
}

// Remove implements journal.FS.
func (f *FS) Remove(path string) error {
	return f.do(Remove, path, func(path string) error {
		if f.files[path] == nil {
			return fs.ErrNotExist
		}
		f.record(change{from: path})
		return nil
	})
}

// SyncDir implements journal.FS.
func (f *FS) SyncDir(dir string) error {
	return f.do(SyncDir, dir, func(dir string) error {
		f.pending = slices.DeleteFunc(f.pending, func(c change) bool {
			if filepath.Dir(cmp.Or(c.from, c.to)) != dir {
				return false
			}
			c.apply(f.durable)
			return true
		})
		return nil
	})
}

// ReadFile returns a copy of a file's contents, or nil if there is no such
// file. Like WriteFile it is neither counted nor subject to faults.
func (f *FS) ReadFile(path string) []byte {
	f.mu.Lock()
	defer f.mu.Unlock()
	if node := f.files[filepath.Clean(path)]; node != nil {
		return append([]byte{}, node.data...)
	}
	return nil
}

// WriteFile durably creates or replaces a file, and its folders.
func (f *FS) WriteFile(path string, data []byte) {
	path = filepath.Clean(path)
	f.mu.Lock()
	defer f.mu.Unlock()
	for dir := filepath.Dir(path); !f.dirs[dir]; dir = filepath.Dir(dir) {
		f.dirs[dir] = true
	}
	if f.files[path] == nil {
		f.files[path] = &inode{}
	}
	*f.files[path] = *settled(slices.Clone(data))
	f.durable[path] = f.files[path]
}
