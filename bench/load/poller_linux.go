package load

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// poller is a level-triggered epoll set whose sockets are known by index.
type poller struct {
	fd     int
	events [256]unix.EpollEvent
	ready  [256]int
}

func newPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	return &poller{fd: fd}, err
}

func (p *poller) close() { _ = unix.Close(p.fd) }

// connect adds a non-blocking connection to a loopback port.
func (p *poller) connect(port, index int) (int, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1),
		// Closing with a reset keeps thousands of ports out of TIME_WAIT.
		unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}),
		unix.Connect(fd, &unix.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}),
		unix.SetNonblock(fd, true),
		unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(index)}),
	)
	if err == nil && index%128 == 0 {
		err = ping(fd)
	}
	if err != nil {
		_ = unix.Close(fd)
	}
	return fd, err
}

// ping waits until the server has taken a connection, and so all before it, so
// that a burst of them cannot overflow its listen queue.
func ping(fd int) error {
	if _, err := unix.Write(fd, AppendCommand(nil, "PING")); err != nil {
		return err
	}
	var err error = unix.EINTR
	for errors.Is(err, unix.EINTR) {
		_, err = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, int(patience.Milliseconds()))
	}
	var reply [128]byte
	n, err := unix.Read(fd, reply[:])
	if err != nil {
		return fmt.Errorf("no reply to PING: %w", err)
	}
	if string(reply[:n]) != "+PONG\r\n" {
		return fmt.Errorf("PING got %q", string(reply[:n]))
	}
	return nil
}

func (p *poller) watchWrites(fd, index int, on bool) error {
	event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(index)}
	if on {
		event.Events |= unix.EPOLLOUT
	}
	return unix.EpollCtl(p.fd, unix.EPOLL_CTL_MOD, fd, &event)
}

// wait returns the sockets that are ready, valid until the next call. If none
// is and sleep is set, it waits a short while for one.
func (p *poller) wait(sleep bool) ([]int, error) {
	milliseconds := 0
	if sleep {
		milliseconds = 10
	}
	n, err := unix.EpollWait(p.fd, p.events[:], milliseconds)
	if err != nil {
		return nil, unlessTemporary(err)
	}
	for i := range n {
		p.ready[i] = int(p.events[i].Fd)
	}
	return p.ready[:n], nil
}
