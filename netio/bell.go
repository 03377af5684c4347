package netio

import (
	"errors"
	"net"
	"os"
	"sync"
	"syscall"

	"github.com/panjf2000/gnet/v2"
)

// A bell is a socket pair with one end in an event loop. Ringing it makes an
// event in the loop's next round, after those that it has already been given.
type bell struct {
	mu sync.Mutex // keeps a late ring from reaching a reused descriptor
	fd int        // not a net.Conn, which would wake the runtime's poller each time
}

func hangBell(client *gnet.Client) (*bell, error) {
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	syscall.CloseOnExec(fds[0])
	b := &bell{fd: fds[0]}
	far, err := adopt(fds[1])
	if err == nil {
		_, err = client.Enroll(far)
	}
	if err != nil {
		return nil, errors.Join(err, b.close())
	}
	return b, nil
}

var chime = []byte{0}

// ring cannot fill the socket, since the loop hears one ring before the next is
// made. It fails only when there is nobody left to wake.
func (b *bell) ring() {
	b.mu.Lock()
	defer b.mu.Unlock()
	_, _ = writeSocket(b.fd, chime)
}

func (b *bell) close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	fd := b.fd
	b.fd = -1
	return syscall.Close(fd)
}

// adopt takes over a descriptor, and returns its socket.
func adopt(fd int) (net.Conn, error) {
	file := os.NewFile(uintptr(fd), "socket")
	defer file.Close()
	return net.FileConn(file)
}
