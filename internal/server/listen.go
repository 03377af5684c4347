package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"sluice/internal/config"
	"sluice/internal/paths"
)

// sockets are all that a server listens on.
type sockets struct {
	clients []listener
	admin   net.Listener
	port    int // of plain TCP, or 0
}

type listener struct {
	net.Listener
	tls *tls.Config
}

// listen binds every socket that the settings ask for, or none.
func listen(live *config.Live, given net.Listener, log *slog.Logger) (*sockets, error) {
	s := &sockets{port: live.Current().Port}
	if err := s.bind(live, given, log); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *sockets) bind(live *config.Live, given net.Listener, log *slog.Logger) error {
	settings := live.Current()
	if given != nil {
		s.clients = append(s.clients, listener{given, nil})
		if addr, ok := given.Addr().(*net.TCPAddr); ok {
			s.port = addr.Port
		}
	} else if err := s.bindTCP(settings.Bind, settings.Port, nil, log); err != nil {
		return err
	}
	if settings.TLSPort != 0 {
		secure := &credentials{log: log}
		if err := secure.follow(settings); err != nil {
			return err
		}
		live.OnChange(secure.follow)
		if err := s.bindTCP(settings.Bind, settings.TLSPort, secure.config(), log); err != nil {
			return err
		}
	}
	if settings.UnixSocket != "" {
		if err := s.bindUnix(settings.UnixSocket, settings.UnixSocketPerm); err != nil {
			return err
		}
	}
	if len(s.clients) == 0 {
		return errors.New("nothing to listen on: set port, tls-port or unixsocket")
	}
	var err error
	if settings.AdminPort != 0 {
		s.admin, err = listenTCP(settings.AdminBind, settings.AdminPort)
	}
	return err
}

func (s *sockets) bindTCP(hosts []string, port int, secure *tls.Config, log *slog.Logger) error {
	if port == 0 {
		return nil
	}
	for _, host := range hosts {
		host, optional := strings.CutPrefix(host, "-")
		l, err := listenTCP(host, port)
		switch {
		case err == nil:
			s.clients = append(s.clients, listener{l, secure})
		case optional && !errors.Is(err, syscall.EADDRINUSE):
			log.Debug("skipping an address that is not available", "error", err)
		default:
			return err
		}
	}
	return nil
}

func listenTCP(host string, port int) (net.Listener, error) {
	network := "tcp4"
	if strings.Contains(host, ":") {
		network = "tcp6"
	}
	if host == "*" || host == "::*" {
		host = ""
	}
	// Keep-alive is set for each connection. Multipath TCP costs every packet.
	options := net.ListenConfig{KeepAlive: -1}
	options.SetMultipathTCP(false)
	return options.Listen(context.Background(), network, net.JoinHostPort(host, strconv.Itoa(port)))
}

func (s *sockets) bindUnix(path string, mode fs.FileMode) error {
	removeStaleSocket(path)
	var options net.ListenConfig
	if mode != 0 {
		// On Linux the file then never has a wider mode, so nobody can connect
		// before the Chmod below. Other systems refuse, and have only that.
		options.Control = func(_, _ string, raw syscall.RawConn) error {
			return raw.Control(func(fd uintptr) { _ = syscall.Fchmod(int(fd), uint32(mode)) })
		}
	}
	l, err := options.Listen(context.Background(), "unix", path)
	if err != nil {
		return err
	}
	s.clients = append(s.clients, listener{removeOnClose(l.(*net.UnixListener), path), nil})
	if mode == 0 {
		return nil
	}
	if err := os.Chmod(path, mode); err != nil {
		return fmt.Errorf("unixsocketperm: %w", err)
	}
	return nil
}

// A unixListener removes its own file when it is closed, even if a link on the
// way there has been pointed at a successor's.
type unixListener struct {
	*net.UnixListener
	remove func()
}

// removeOnClose resolves the path only for the removal: the result may be too long to bind.
func removeOnClose(l *net.UnixListener, path string) net.Listener {
	path, err := paths.ResolveFolder(path)
	if err != nil || strings.HasPrefix(l.Addr().String(), "@") { // an abstract name has no file
		return l
	}
	l.SetUnlinkOnClose(false)
	return unixListener{l, sync.OnceFunc(func() { os.Remove(path) })}
}

func (l unixListener) Close() error {
	l.remove()
	return l.UnixListener.Close()
}

// removeStaleSocket removes what a crash left at path, and nothing else: not a
// file, a folder or a socket that someone answers. Binding then says what is wrong.
func removeStaleSocket(path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	if live, err := net.Dial("unix", path); err == nil {
		live.Close()
	} else if errors.Is(err, syscall.ECONNREFUSED) {
		os.Remove(path)
	}
}

func (s *sockets) close() {
	for _, l := range s.clients {
		l.Close()
	}
	if s.admin != nil {
		s.admin.Close()
	}
}

func (s *sockets) String() string {
	var addrs []string
	for _, l := range s.clients {
		if l.tls != nil {
			addrs = append(addrs, "tls:"+l.Addr().String())
		} else {
			addrs = append(addrs, l.Addr().String())
		}
	}
	if s.admin != nil {
		addrs = append(addrs, "http://"+s.admin.Addr().String())
	}
	return strings.Join(addrs, " ")
}
