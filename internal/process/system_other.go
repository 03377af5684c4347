//go:build !linux

package process

import "golang.org/x/sys/unix"

// Poller names the system call that event loops wait in.
const Poller = "kqueue"

// SystemMemory returns the machine's physical memory, or 0 if it is not known.
func SystemMemory() int64 {
	size, _ := unix.SysctlUint64("hw.memsize")
	return int64(size)
}
