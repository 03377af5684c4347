package netio

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// Neither call can block, so they need not tell the scheduler, and sendto skips
// the file layer that write goes through. That is worth about 5% with no pipeline.

func send(fd int, p []byte) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), unix.MSG_NOSIGNAL, 0, 0)
	return result(n, errno)
}

func pollOnce(socket *unix.PollFd) (int, error) {
	var noWait unix.Timespec
	n, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(socket)), 1, uintptr(unsafe.Pointer(&noWait)), 0, 0, 0)
	return result(n, errno)
}

func result(n uintptr, errno unix.Errno) (int, error) {
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// peerHasClosed sees the peer's close even behind input that is still unread.
func peerHasClosed(fd int) bool { return polled(fd, unix.POLLRDHUP) }

// sendQueue returns how many bytes of a TCP socket the peer has not acknowledged.
func sendQueue(fd int) int {
	n, _ := unix.IoctlGetUint32(fd, unix.SIOCOUTQ) // which cannot fail on an open one
	return int(n)
}
