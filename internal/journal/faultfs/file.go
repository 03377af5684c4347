package faultfs

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"syscall"
)

const sectorSize = 512

// inode is a file's contents.
type inode struct {
	data  []byte // what a process reads
	disk  []byte // what a power loss is sure to leave
	clean int    // no write is pending before this offset
	// shortest is the least size since the last sync. If it is below the
	// length of disk, a truncation is pending.
	shortest int
}

func settled(data []byte) *inode {
	return &inode{data: data, disk: slices.Clone(data), clean: len(data), shortest: len(data)}
}

// resize cuts b to n bytes or pads it with zeros.
func resize(b []byte, n int) []byte {
	return append(b[:min(n, len(b))], make([]byte, max(0, n-len(b)))...)
}

// flush writes the pending changes before offset end to the disk.
func (n *inode) flush(end int) {
	n.disk = resize(n.disk[:n.shortest], end)
	if n.clean < end {
		copy(n.disk[n.clean:], n.data[n.clean:end])
	}
	n.clean, n.shortest = end, end
}

// file is an open inode.
type file struct {
	fs       *FS
	path     string
	node     *inode
	writable bool
	closed   bool
}

func (f *file) enter(op Op) (short int, err error) {
	short, err = f.fs.enter(op, f.path)
	switch {
	case f.closed:
		return 0, fs.ErrClosed
	case !f.writable && (op == Write || op == Truncate):
		return 0, syscall.EBADF
	}
	return short, err
}

func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if _, err := f.enter(Read); err != nil {
		return 0, pathError(Read, f.path, err)
	}
	n := copy(p, f.node.data[min(int(offset), len(f.node.data)):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (f *file) WriteAt(p []byte, offset int64) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	short, err := f.enter(Write)
	if err != nil {
		p = p[:min(short, len(p))]
	}
	node, at := f.node, int(offset)
	if f.fs.capacity >= 0 {
		limit := len(node.data) + int(max(0, f.fs.capacity-f.fs.used()))
		if at+len(p) > limit {
			p, err = p[:max(0, limit-at)], syscall.ENOSPC
		}
	}
	if len(p) > 0 {
		node.data = resize(node.data, max(len(node.data), at+len(p)))
		copy(node.data[at:], p)
		node.clean = min(node.clean, at)
	}
	return len(p), pathError(Write, f.path, err)
}

func (f *file) Truncate(size int64) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if _, err := f.enter(Truncate); err != nil {
		return pathError(Truncate, f.path, err)
	}
	node := f.node
	node.data = resize(node.data, int(size))
	node.clean, node.shortest = min(node.clean, int(size)), min(node.shortest, int(size))
	return nil
}

func (f *file) Sync() error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	end := len(f.node.data) // what is appended during a stall is not covered
	_, err := f.enter(Sync)
	end = min(max(end, f.node.clean), len(f.node.data))
	if err == nil {
		f.node.flush(end)
	} else if !errors.Is(err, ErrCrashed) {
		f.node.clean = end
	}
	return pathError(Sync, f.path, err)
}

func (f *file) Size() (int64, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	return int64(len(f.node.data)), nil
}

func (f *file) Close() error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.closed {
		return fs.ErrClosed
	}
	f.closed = true
	return nil
}
