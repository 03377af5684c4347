package migration

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"sluice/test/harness"
)

// A primary plays Redis's part, one step at a time.
type primary struct {
	t        *testing.T
	listener *net.TCPListener
	port     int
	link     *harness.Client
	offset   int
}

func newPrimary(t *testing.T) *primary {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	return &primary{t: t, listener: listener, port: listener.Addr().(*net.TCPAddr).Port}
}

func (p *primary) replicaOf() []string {
	return []string{"REPLICAOF", "127.0.0.1", strconv.Itoa(p.port)}
}
func (p *primary) setting() []string { return append([]string{"--replicaof"}, p.replicaOf()[1:]...) }

func (p *primary) accept() {
	p.t.Helper()
	must(p.t, p.listener.SetDeadline(time.Now().Add(harness.Patience)))
	conn, err := p.listener.Accept()
	must(p.t, err)
	p.link = harness.NewClient(p.t, conn)
}

// answer wants a request to begin with some words, and replies.
func (p *primary) answer(want, reply string) {
	p.t.Helper()
	if got := strings.Join(p.link.Receive().Strings(), " "); !strings.HasPrefix(got, want) {
		p.t.Fatalf("got %q, want %q", got, want)
	}
	p.link.SendRaw(reply + "\r\n")
}

func (p *primary) greet() {
	p.t.Helper()
	p.answer("REPLCONF listening-port", "+OK")
	p.answer("REPLCONF capa eof capa psync2", "+OK")
}

// offerCopy takes the next connection, and answers that it needs a full copy.
func (p *primary) offerCopy(wantRequest string) {
	p.t.Helper()
	p.accept()
	p.greet()
	p.offset = 1000
	p.answer(wantRequest, "\n+FULLRESYNC first 1000")
}

// follow has a new server follow p, from a copy of file.
func (p *primary) follow(c *harness.Client, file string) {
	p.t.Helper()
	c.Check("+OK", p.replicaOf())
	p.offerCopy("PSYNC ? -1")
	p.sendFile(file)
}

func (p *primary) sendFile(file string) {
	p.t.Helper()
	p.link.SendRaw(fmt.Sprintf("\n\n$%d\r\n%s", len(file), file))
	p.awaitAck()
}

// resume takes the next connection, which must ask to go on from the offset.
func (p *primary) resume(wantHistory, newHistory string) {
	p.t.Helper()
	p.accept()
	p.greet()
	p.answer(fmt.Sprintf("PSYNC %s %d", wantHistory, p.offset+1), "+CONTINUE "+newHistory)
	p.awaitAck()
}

// send passes commands on, and waits until the follower has them.
func (p *primary) send(lines ...string) {
	p.t.Helper()
	stream := commands(append(lines, "REPLCONF GETACK *")...)
	p.offset += len(stream)
	p.link.SendRaw(stream)
	p.awaitAck()
}

func (p *primary) awaitAck() {
	p.t.Helper()
	must(p.t, p.readAcks())
}

// readAcks returns once the follower has reached the offset, or the link has ended.
func (p *primary) readAcks() error {
	p.t.Helper()
	for {
		offset, err := p.nextAck()
		if offset > p.offset {
			p.t.Fatalf("offset %d was acknowledged, but only %d was sent", offset, p.offset)
		}
		if err != nil || offset == p.offset {
			return err
		}
	}
}

// nextAck passes over the empty lines that are a sign of life during a slow copy.
func (p *primary) nextAck() (offset int, err error) {
	for {
		ack, err := p.link.Read()
		if err == nil {
			return ack.Elems[2].Int(), nil
		} else if !strings.Contains(err.Error(), `"\n"`) {
			return 0, err
		}
	}
}
