package process

import "golang.org/x/sys/unix"

// Poller names the system call that event loops wait in.
const Poller = "epoll"

// SystemMemory returns the machine's physical memory, or 0 if it is not known.
func SystemMemory() int64 {
	var info unix.Sysinfo_t
	_ = unix.Sysinfo(&info) // it fails only for a bad argument
	return int64(info.Totalram) * int64(info.Unit)
}
