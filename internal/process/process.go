// Package process is the server's dealings with the operating system and the Go
// runtime as a whole process: its open files, its memory and its processor time.
package process

import (
	"fmt"
	"math"
	"os"
	"runtime/metrics"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// CPUTime returns the processor time that the process has used.
func CPUTime() (user, system time.Duration) {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for a bad argument
	return time.Duration(usage.Utime.Nano()), time.Duration(usage.Stime.Nano())
}

// ResidentBytes returns the process's resident memory. Where the system does
// not say, it is what the runtime has mapped and not given back.
func ResidentBytes() int64 {
	var size, resident int64
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
			return resident * int64(os.Getpagesize())
		}
	}
	return retainedBytes()
}

// HeapSizes are three measures of the runtime's memory, each within the next.
type HeapSizes struct {
	Allocated int64 // objects, live or not yet collected
	Active    int64 // the spans that they lie in
	Resident  int64 // all that is mapped and not given back
}

// Heap measures the runtime's memory.
func Heap() HeapSizes {
	objects := metric("/memory/classes/heap/objects:bytes")
	return HeapSizes{objects, objects + metric("/memory/classes/heap/unused:bytes"), retainedBytes()}
}

// SystemName returns the kernel's name and release, and the kind of machine.
func SystemName() string {
	var name unix.Utsname
	_ = unix.Uname(&name) // it fails only for a bad argument
	return unix.ByteSliceToString(name.Sysname[:]) + " " + unix.ByteSliceToString(name.Release[:]) + " " + unix.ByteSliceToString(name.Machine[:])
}

// Executable returns the path of the running program, or "" if it is not known.
func Executable() string {
	path, _ := os.Executable()
	return path
}

func retainedBytes() int64 {
	return metric("/memory/classes/total:bytes") - metric("/memory/classes/heap/released:bytes")
}

func metric(name string) int64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// OpenFileLimit returns how many files the process may have open. The runtime
// has already raised it as far as it can.
func OpenFileLimit() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}
