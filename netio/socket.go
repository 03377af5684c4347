package netio

import (
	"errors"

	"golang.org/x/sys/unix"
)

// writeSocket writes what a non-blocking socket will take of p, which is not empty.
func writeSocket(fd int, p []byte) (int, error) {
	for {
		n, err := send(fd, p)
		switch {
		case err == nil:
			return n, nil
		case errors.Is(err, unix.EAGAIN):
			return 0, nil
		case !errors.Is(err, unix.EINTR):
			return 0, err
		}
	}
}

// polled reports whether a socket has one of events, or has failed.
func polled(fd int, events int16) bool {
	socket := unix.PollFd{Fd: int32(fd), Events: events}
	for {
		if n, err := pollOnce(&socket); !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
}

func hasRoom(fd int) bool { return polled(fd, unix.POLLOUT) }
