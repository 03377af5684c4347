package netio

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"

	"sluice/internal/session"
)

const (
	// acceptPause is the rest after a failed accept, such as for lack of files.
	acceptPause = 20 * time.Millisecond
	// handshakeTimeout bounds how long a TLS client may hold a place in silence.
	handshakeTimeout = 10 * time.Second

	errMaxClients = "-ERR max number of clients reached\r\n"
	errProtected  = "-DENIED Sluice is running in protected mode: no password is set, so it takes connections " +
		"from the loopback interface only. Set requirepass, or turn this off with 'protected-mode no'.\r\n"
)

// Serve accepts connections from l, with TLS unless secure is nil, until
// [Network.StopAccepting] closes it.
func (n *Network) Serve(l net.Listener, secure *tls.Config) {
	if secure != nil {
		secure = withWholeRecords(secure)
	}
	n.listeners = append(n.listeners, l)
	n.accepting.Go(func() {
		failing := false
		for {
			socket, err := l.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err == nil:
				n.admit(socket, secure)
			default:
				if !failing {
					n.Logger.Warn("cannot accept connections; trying again", "error", err)
				}
				time.Sleep(acceptPause)
			}
			failing = err != nil
		}
	})
}

// withWholeRecords returns a copy of config that fills its records; see tlsRecordSize.
func withWholeRecords(config *tls.Config) *tls.Config {
	config = config.Clone()
	config.DynamicRecordSizingDisabled = true
	if choose := config.GetConfigForClient; choose != nil {
		config.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			chosen, err := choose(hello)
			if chosen != nil {
				chosen = withWholeRecords(chosen)
			}
			return chosen, err
		}
	}
	return config
}

func (n *Network) admit(socket net.Conn, secure *tls.Config) {
	settings := n.Settings.Current()
	refusal := ""
	if n.clients.Add(1) > int64(settings.MaxClients) {
		refusal = errMaxClients
	} else if settings.ProtectedMode && n.Sessions.Users().Open() && !isLocal(socket.RemoteAddr()) {
		refusal = errProtected
	}
	if refusal != "" {
		n.refuse(socket, refusal)
		return
	}
	keepAlive(socket, settings.TCPKeepAlive)

	peer := peerOf(socket)
	peer.ID = n.Sessions.NextID() // here, so that ids follow the order of arrival
	c := n.leastLoaded().newConn(peer)
	if secure != nil {
		n.background.Go(func() { n.serveTLS(c, socket, secure) })
		return
	}
	c.wire = &plainWire{conn: c}
	// gnet returns only after the loop's current round, so a busy loop must be
	// given many sockets at once. Each has two descriptors until then, and the
	// second is borrowed from the places that no client has taken.
	if n.clients.Load()+n.enrolling.Add(1) <= int64(settings.MaxClients) {
		n.accepting.Go(func() { n.enroll(c, socket) })
	} else {
		n.enroll(c, socket)
	}
}

func (n *Network) enroll(c *conn, socket net.Conn) {
	defer n.enrolling.Add(-1)
	// gnet reports no error if its poller refuses the socket.
	if _, err := c.loop.client.EnrollContext(socket, c); err != nil || c.session == nil {
		n.Logger.Warn("cannot take a connection", "error", err)
		c.loop.forget()
	}
}

// refuse answers in the clear even on the TLS port, as Redis does: a refusal
// must not cost a handshake.
func (n *Network) refuse(socket net.Conn, reply string) {
	n.clients.Add(-1)
	n.Sessions.CountRefused()
	_, _ = socket.Write([]byte(reply)) // it fits a new socket's buffer, and nobody else need know if it fails
	socket.Close()
}

func (n *Network) serveTLS(c *conn, socket net.Conn, config *tls.Config) {
	w := newTLSWire(c, socket, config)
	ctx, cancel := context.WithTimeout(n.stopping, handshakeTimeout)
	defer cancel()
	if err := w.handshake(ctx); err != nil {
		n.Logger.Debug("TLS handshake failed", "addr", c.peer.Addr, "error", err)
		socket.Close()
		c.loop.forget()
		return
	}
	c.wire = w
	c.loop.do(func() { c.open(w.fd) })
	w.read()
}

func (n *Network) leastLoaded() *loop {
	least := n.loops[0]
	for _, l := range n.loops[1:] {
		if l.load.Load() < least.load.Load() {
			least = l
		}
	}
	return least
}

func isLocal(addr net.Addr) bool {
	tcp, ok := addr.(*net.TCPAddr)
	return !ok || tcp.IP.IsLoopback()
}

func peerOf(socket net.Conn) session.Peer {
	if unix, ok := socket.LocalAddr().(*net.UnixAddr); ok {
		return session.Peer{Addr: unix.Name + ":0", LocalAddr: unix.Name + ":0", Unix: true}
	}
	return session.Peer{Addr: takeAddr(socket.RemoteAddr()), LocalAddr: takeAddr(socket.LocalAddr())}
}

// takeAddr spells a socket's address, and blanks it. Nothing else needs it, and
// gnet would resolve it again and keep it.
func takeAddr(addr net.Addr) string {
	tcp, ok := addr.(*net.TCPAddr)
	if !ok {
		return addr.String()
	}
	var text [64]byte
	full := tcp.AddrPort()
	*tcp = net.TCPAddr{}
	return string(netip.AddrPortFrom(full.Addr().Unmap(), full.Port()).AppendTo(text[:0]))
}

// keepAlive makes the kernel give up on a silent peer after twice the period.
func keepAlive(socket net.Conn, period time.Duration) {
	if tcp, ok := socket.(*net.TCPConn); ok {
		// It fails only if the peer has already gone, which the first read finds out.
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: period > 0, Idle: period, Interval: max(period/3, time.Second), Count: 3})
	}
}
