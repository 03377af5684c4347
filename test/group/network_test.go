package group

import (
	"net"
	"regexp"
	"sync"
	"testing"
)

// A network carries the traffic between nodes through proxies on loopback. A link
// that is cut holds its bytes and closes nothing, and delivers them late when it
// is mended, as TCP does.
type network struct {
	t *testing.T

	mu      sync.Mutex
	changed sync.Cond
	cut     func(from, to string) bool // nil while all is well
}

func newNetwork(t *testing.T) *network {
	n := &network{t: t}
	n.changed.L = &n.mu
	t.Cleanup(n.mend)
	return n
}

func (n *network) partition(cut func(from, to string) bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cut = cut
	n.changed.Broadcast()
}

func (n *network) isolate(name string) {
	n.partition(func(from, to string) bool { return from == name || to == name })
}

func (n *network) mend() { n.partition(nil) }

// route is a harness.Route.
func (n *network) route(name, bind string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go n.relay(conn, name, bind)
		}
	}()
	return listener.Addr().String()
}

// greeting finds the dialler's name in the first message of a group without a secret.
var greeting = regexp.MustCompile(`"name":"(\w+)"`)

func (n *network) relay(dialler net.Conn, to, bind string) {
	defer dialler.Close()
	var first []byte
	for buf := make([]byte, 4<<10); !greeting.Match(first); {
		size, err := dialler.Read(buf)
		if err != nil {
			return
		}
		first = append(first, buf[:size]...)
	}
	from := string(greeting.FindSubmatch(first)[1])
	n.awaitLink(from, to)
	target, err := net.Dial("tcp", bind)
	if err != nil {
		return
	}
	defer target.Close()
	if _, err := target.Write(first); err == nil {
		go n.carry(dialler, target, to, from)
		n.carry(target, dialler, from, to)
	}
}

// carry copies one direction of a connection, and its end.
func (n *network) carry(dst, src net.Conn, from, to string) {
	defer dst.Close()
	for buf := make([]byte, 64<<10); ; {
		size, readErr := src.Read(buf)
		n.awaitLink(from, to)
		if _, err := dst.Write(buf[:size]); err != nil || readErr != nil {
			return
		}
	}
}

func (n *network) awaitLink(from, to string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for n.cut != nil && n.cut(from, to) {
		n.changed.Wait()
	}
}
