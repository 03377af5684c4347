package netio

import "golang.org/x/sys/unix"

// peerHasClosed sees the peer's close even behind input that is still unread.
func peerHasClosed(fd int) bool { return polled(fd, unix.POLLRDHUP) }
