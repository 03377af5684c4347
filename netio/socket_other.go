//go:build !linux

package netio

import (
	"errors"

	"golang.org/x/sys/unix"
)

func send(fd int, p []byte) (int, error) { return unix.Write(fd, p) }

func pollOnce(socket *unix.PollFd) (int, error) { return unix.Poll([]unix.PollFd{*socket}, 0) }

// peerHasClosed sees the peer's close only if no input is unread before it.
func peerHasClosed(fd int) bool {
	var first [1]byte
	n, _, err := unix.Recvfrom(fd, first[:], unix.MSG_PEEK)
	return err == nil && n == 0 || errors.Is(err, unix.ECONNRESET)
}

// sendQueue has no portable way to know, so what the kernel has taken
// counts as delivered.
func sendQueue(int) int { return 0 }
