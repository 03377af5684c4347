package netio

import (
	"errors"
	"net"
	"os"
	"syscall"

	"github.com/panjf2000/gnet/v2"
)

// A bell is a socket pair with one end in an event loop. Ringing it makes an
// event in the loop's next round, behind those of the real sockets.
type bell struct{ fd int }

// hangBell also returns the loop itself, which gnet only reveals through a
// connection.
func hangBell(client *gnet.Client) (*bell, gnet.EventLoop, error) {
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	syscall.CloseOnExec(fds[0])
	b := &bell{fds[0]}
	far, err := adopt(fds[1])
	if err != nil {
		return nil, nil, errors.Join(err, b.close())
	}
	socket, err := client.Enroll(far)
	if err != nil {
		return nil, nil, errors.Join(err, b.close())
	}
	return b, socket.EventLoop(), nil
}

// ring cannot fill the socket, since the loop reads it once a round.
func (b *bell) ring() { _, _ = writeSocket(b.fd, []byte{0}) }

func (b *bell) close() error { return syscall.Close(b.fd) }

// adopt takes over a descriptor, and returns its socket.
func adopt(fd int) (net.Conn, error) {
	file := os.NewFile(uintptr(fd), "socket")
	defer file.Close()
	return net.FileConn(file)
}
