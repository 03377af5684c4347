package netio

import (
	"errors"
	"net"
	"os"
	"sync"
	"syscall"

	"github.com/panjf2000/gnet/v2"
)

// A waker is a socket pair with one end in an event loop. Writing to it makes an
// event in the loop's next round, after those that it has already been given.
type waker struct {
	mu sync.Mutex // keeps a late wake from reaching a reused descriptor
	fd int        // not a net.Conn, which would wake the runtime's poller each time
}

func newWaker(client *gnet.Client) (*waker, error) {
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	syscall.CloseOnExec(fds[0])
	w := &waker{fd: fds[0]}
	far, err := adopt(fds[1])
	if err == nil {
		_, err = client.Enroll(far)
	}
	if err != nil {
		return nil, errors.Join(err, w.close())
	}
	return w, nil
}

var wakeByte = []byte{0}

// wake cannot fill the socket, since the loop reads one byte before the next is
// sent. It fails only when there is nobody left to wake.
func (w *waker) wake() {
	w.mu.Lock()
	defer w.mu.Unlock()
	_, _ = writeSocket(w.fd, wakeByte)
}

func (w *waker) close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	fd := w.fd
	w.fd = -1
	return syscall.Close(fd)
}

// adopt takes over a descriptor, and returns its socket.
func adopt(fd int) (net.Conn, error) {
	file := os.NewFile(uintptr(fd), "socket")
	defer file.Close()
	return net.FileConn(file)
}
