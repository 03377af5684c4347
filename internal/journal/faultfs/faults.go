package faultfs

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"sync"
	"syscall"
)

// ErrCrashed is the error of every operation after a crash.
var ErrCrashed = errors.New("the machine has crashed")

// Op is a kind of operation.
type Op string

// The operations that are counted and can be failed or stalled.
const (
	Mkdir    Op = "mkdir"
	Lock     Op = "lock"
	List     Op = "list"
	Create   Op = "create"
	Open     Op = "open"
	Rename   Op = "rename"
	Remove   Op = "remove"
	SyncDir  Op = "syncdir"
	Read     Op = "read"
	Write    Op = "write"
	Truncate Op = "truncate"
	Sync     Op = "sync"
)

// Fault makes operations fail. As on Linux, a failed Sync forgets the file's
// dirty data: it stays readable, but no later Sync makes it durable.
type Fault struct {
	Op     Op
	Suffix string // of the path, such as ".log"; empty for all
	Err    error  // nil means EIO
	Skip   int    // matching operations to let through first
	Times  int    // how often to fail; 0 means until Heal
	Short  int    // bytes that a failing Write still stores
}

// Inject adds a fault.
func (f *FS) Inject(fault Fault) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults = append(f.faults, &fault)
}

// Heal removes all faults and the limit on capacity.
func (f *FS) Heal() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults, f.capacity = nil, -1
}

// SetCapacity limits the bytes in all files together; negative means no limit.
// A write beyond it stores what fits and fails with ENOSPC.
func (f *FS) SetCapacity(bytes int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.capacity = bytes
}

// Used returns the bytes in all files together.
func (f *FS) Used() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.used()
}

func (f *FS) used() (bytes int64) {
	for _, node := range f.files {
		bytes += int64(len(node.data))
	}
	return bytes
}

// Ops returns how many operations have begun.
func (f *FS) Ops() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.ops
}

// Count returns how many operations of one kind have begun.
func (f *FS) Count(op Op) int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.counts[op]
}

// CrashAt makes the nth operation from now, counting from 1, and all after it
// fail with ErrCrashed and have no effect. Go on with Kill or PowerLoss.
func (f *FS) CrashAt(n int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.crashAt = f.ops + n
}

// Crashed reports whether the crash has happened.
func (f *FS) Crashed() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.crashed
}

// Stall holds up operations, as a slow disk does.
type Stall struct {
	op                Op
	suffix            string
	reached, released chan struct{}
	reach, release    func()
}

// Stall blocks each op on a path that ends in suffix until Release, Kill or PowerLoss.
func (f *FS) Stall(op Op, suffix string) *Stall {
	s := &Stall{op: op, suffix: suffix, reached: make(chan struct{}), released: make(chan struct{})}
	s.reach = sync.OnceFunc(func() { close(s.reached) })
	s.release = sync.OnceFunc(func() { close(s.released) })
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stalls = append(f.stalls, s)
	return s
}

// Reached is closed once an operation has run into the stall.
func (s *Stall) Reached() <-chan struct{} { return s.reached }

// Release ends the stall. It may be called more than once.
func (s *Stall) Release() { s.release() }

// Observe has observer called before each operation, on the goroutine that asks
// for it, until it is replaced by nil. It may call Fork.
func (f *FS) Observe(observer func(op Op, path string)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.observer = observer
}

// enter counts an operation and decides its fate: an error, and for a write the
// bytes to store regardless. It lets go of f.mu while observed or stalled.
func (f *FS) enter(op Op, path string) (short int, err error) {
	if observer := f.observer; observer != nil {
		f.mu.Unlock()
		observer(op, path)
		f.mu.Lock()
	}
	f.ops++
	f.counts[op]++
	f.crashed = f.crashed || f.ops == f.crashAt
	for _, s := range f.stalls {
		if !f.crashed && s.op == op && strings.HasSuffix(path, s.suffix) {
			f.mu.Unlock()
			s.reach()
			<-s.released
			f.mu.Lock()
		}
	}
	if f.crashed {
		return 0, ErrCrashed
	}
	for i, fault := range f.faults {
		if fault.Op != op || !strings.HasSuffix(path, fault.Suffix) {
			continue
		}
		if fault.Skip > 0 {
			fault.Skip--
			continue
		}
		if fault.Times--; fault.Times == 0 {
			f.faults = slices.Delete(f.faults, i, i+1)
		}
		return fault.Short, cmp.Or(fault.Err, error(syscall.EIO))
	}
	return 0, nil
}
