// Package wire carries a node's messages over TCP.
//
// A node dials each peer twice, and only ever sends on connections that it has
// dialled: one for entries, and one for everything small, so that no heartbeat
// waits behind data. A snapshot gets a third. On each the dialler says hello
// first and once a second, and the other answers, which tells both who is there
// and that the connection works.
//
// Sending never waits. A message is dropped if its peer is out of reach or far
// behind, and Raft sends it again.
package wire

import (
	"bufio"
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/group/node"
	"sluice/internal/group/raftlog"
)

const (
	helloPeriod = time.Second
	// controlTimeout is how long a connection for small messages may be silent.
	controlTimeout = 3 * time.Second
	// dataTimeout is the same for one on which a hello may be behind megabytes.
	dataTimeout = 15 * time.Second
)

// A Node is what the network delivers to; see [node.Node].
type Node interface {
	Hello() node.Hello
	Met(addr string, h node.Hello)
	Parted(addr string, gone bool)
	Receive(addr string, group uint64, m *pb.Message)
	// Store is Receive for entries with nothing behind them. It may wait for the disk.
	Store(addr string, group uint64, m *pb.Message)
	Wants(addr string, group uint64, m *pb.Message) bool
	ReceiveSnapshot(addr string, group uint64, m *pb.Message, in *raftlog.Incoming) bool
	SnapshotSent(m *pb.Message, ok bool)
}

// A Dialer opens a connection to a peer's address.
type Dialer func(ctx context.Context, addr string) (net.Conn, error)

// Options are what a [Network] is made from.
type Options struct {
	Bind     string
	Listener net.Listener       // if set, it is used in place of Bind
	Dial     Dialer             // if set, it is used in place of TCP
	TLS      func() *tls.Config // asked for each connection; nil for loopback only
	Logger   *slog.Logger
	// Damaged is told when the folder cannot be read for a snapshot.
	Damaged func(error)
}

// A Network is one node's connections.
type Network struct {
	Options
	node  Node
	store *raftlog.Store

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu         sync.Mutex
	peers      map[string]*peer
	complained time.Time
}

// Listen binds the Raft port.
func Listen(o Options) (_ *Network, err error) {
	var listen net.ListenConfig
	dialer := net.Dialer{Timeout: controlTimeout}
	if o.TLS == nil {
		listen.Control, dialer.Control = loopbackOnly, loopbackOnly
	}
	if o.Dial == nil {
		o.Dial = func(ctx context.Context, addr string) (net.Conn, error) { return dialer.DialContext(ctx, "tcp", addr) }
	}
	if o.Listener == nil {
		listen.SetMultipathTCP(false)
		if o.Listener, err = listen.Listen(context.Background(), "tcp", o.Bind); err != nil {
			return nil, err
		}
	}
	w := &Network{Options: o, peers: map[string]*peer{}}
	w.ctx, w.stop = context.WithCancel(context.Background())
	return w, nil
}

// Start begins to accept connections for a node.
func (w *Network) Start(n Node, store *raftlog.Store) {
	w.node, w.store = n, store
	w.running.Go(w.accept)
}

// Close ends all connections, and waits for their goroutines.
func (w *Network) Close() {
	w.mu.Lock()
	w.stop() // no goroutine starts after this
	w.mu.Unlock()
	w.Listener.Close()
	w.running.Wait()
}

// Connect keeps connections to these addresses, and to no others.
func (w *Network) Connect(addrs []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for addr, p := range w.peers {
		if !slices.Contains(addrs, addr) {
			p.stop()
			delete(w.peers, addr)
		}
	}
	for _, addr := range addrs {
		if w.peers[addr] == nil && w.ctx.Err() == nil {
			w.peers[addr] = w.startPeer(addr)
		}
	}
}

func (w *Network) peer(addr string) *peer {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.peers[addr]
}

// Send implements [node.Host].
func (w *Network) Send(addr string, group uint64, m *pb.Message) {
	switch p := w.peer(addr); {
	case p == nil:
	case m.GetType() == pb.MsgApp:
		p.data.send(group, m)
	default:
		p.control.send(group, m)
	}
}

// A conn is a connection between two nodes.
type conn struct {
	net.Conn
	parser
	socket  *socket
	timeout time.Duration
	close   func()
}

// open secures a connection, which is closed when ctx ends if not before.
func (w *Network) open(ctx context.Context, raw net.Conn, secure func(net.Conn, *tls.Config) *tls.Conn, host string) *conn {
	s := newSocket(raw)
	c := &conn{Conn: s, socket: s, timeout: controlTimeout}
	if w.TLS != nil {
		config := w.TLS().Clone()
		config.ServerName = host
		c.Conn = secure(s, config)
	}
	c.r = bufio.NewReaderSize(c.Conn, 32<<10)
	release := context.AfterFunc(ctx, func() { raw.Close() })
	c.close = func() {
		release()
		raw.Close()
	}
	_ = raw.SetDeadline(time.Now().Add(controlTimeout))
	return c
}

func (c *conn) write(packets []byte) error {
	_ = c.SetWriteDeadline(time.Now().Add(c.timeout))
	if _, err := c.Write(packets); err != nil {
		return err
	}
	return c.socket.flush()
}

// expect gives the peer the connection's timeout, from now, to send what is read next.
func (c *conn) expect() { _ = c.SetReadDeadline(time.Now().Add(c.timeout)) }

func (c *conn) readHello() (node.Hello, error) {
	_, body, err := c.next(kindHello)
	if err != nil {
		return node.Hello{}, err
	}
	return parseHello(body)
}

// dial connects to a peer and exchanges hellos.
func (w *Network) dial(ctx context.Context, addr string, timeout time.Duration) (*conn, node.Hello, error) {
	raw, err := w.Dial(ctx, addr)
	if err != nil {
		return nil, node.Hello{}, err
	}
	host, _, _ := net.SplitHostPort(addr)
	c := w.open(ctx, raw, tls.Client, host)
	var h node.Hello
	if err = c.write(appendHello(nil, w.node.Hello())); err == nil {
		h, err = c.readHello()
	}
	if err != nil {
		c.close()
		return nil, h, err
	}
	c.timeout = timeout
	return c, h, nil
}

// pause waits, and reports false if ctx ends first.
func pause(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	select {
	case <-ctx.Done():
		return false
	case <-wake:
	case <-time.After(d):
	}
	return true
}
