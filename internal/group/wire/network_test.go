package wire

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log/slog"
	"math/big"
	"net"
	"os"
	"testing"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/group/node"
	"sluice/internal/group/raftlog"
	"sluice/internal/wake"
)

// An end is a network whose node only notes what happens.
type end struct {
	Node
	*Network
	met, gone chan struct{}
	received  chan *pb.Message
	stall     chan struct{} // if set, entries are not taken until it is closed
}

func (e *end) Hello() node.Hello      { return hello(1) }
func (e *end) Met(string, node.Hello) { wake.Nudge(e.met) }

func (e *end) Parted(_ string, gone bool) {
	if gone {
		wake.Nudge(e.gone)
	}
}

func (e *end) Receive(_ string, _ uint64, m *pb.Message) {
	if e.stall != nil && m.GetType() == pb.MsgApp {
		<-e.stall
		return
	}
	select {
	case e.received <- m:
	default:
	}
}

func (e *end) Store(addr string, group uint64, m *pb.Message) { e.Receive(addr, group, m) }

func (e *end) addr() string { return e.Listener.Addr().String() }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newEnd(t *testing.T, secure *tls.Config, stall chan struct{}) *end {
	o := Options{Bind: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler)}
	if secure != nil {
		o.TLS = func() *tls.Config { return secure }
	}
	w, err := Listen(o)
	must(t, err)
	e := &end{Network: w, met: make(chan struct{}, 1), gone: make(chan struct{}, 1), received: make(chan *pb.Message, 1), stall: stall}
	w.Start(e, nil)
	t.Cleanup(w.Close)
	return e
}

// deliver sends a heartbeat until one arrives.
func (e *end) deliver(to *end) {
	for {
		e.Send(to.addr(), 7, message(pb.MsgHeartbeat))
		select {
		case <-to.received:
			return
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func secret(t *testing.T, text string) *tls.Config {
	config, err := SharedSecret(text)
	must(t, err)
	return config
}

// authority returns a function that issues certificates for a host.
func authority(t *testing.T) func(host string) *tls.Config {
	issue := func(template, parent *x509.Certificate, signer ed25519.PrivateKey) tls.Certificate {
		public, key, _ := ed25519.GenerateKey(nil)
		template.SerialNumber, template.NotAfter = big.NewInt(1), time.Now().Add(time.Hour)
		if parent == nil {
			parent, signer = template, key
		}
		der, err := x509.CreateCertificate(rand.Reader, template, parent, public, signer)
		must(t, err)
		leaf, err := x509.ParseCertificate(der)
		must(t, err)
		return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
	}
	root, pool := issue(&x509.Certificate{IsCA: true, BasicConstraintsValid: true}, nil, nil), x509.NewCertPool()
	pool.AddCert(root.Leaf)
	return func(host string) *tls.Config {
		return MutualTLS(issue(&x509.Certificate{IPAddresses: []net.IP{net.ParseIP(host)}}, root.Leaf, root.PrivateKey.(ed25519.PrivateKey)), pool)
	}
}

func TestNodesProveThemselvesToEachOther(t *testing.T) {
	ours, theirs := authority(t), authority(t)
	right, wrong := secret(t, "the one that we share"), secret(t, "the one that we do not")
	trusting := func(config *tls.Config) *tls.Config { // so that it is the other end that has to refuse
		config = config.Clone()
		config.InsecureSkipVerify, config.VerifyConnection, config.ClientAuth = true, nil, tls.NoClientCert
		return config
	}
	for name, c := range map[string]struct {
		dialler, listener *tls.Config
		works             bool
	}{
		"loopback":                           {nil, nil, true},
		"one secret":                         {secret(t, "the one that we share"), right, true},
		"one authority":                      {ours("127.0.0.1"), ours("127.0.0.1"), true},
		"a dialler with another secret":      {trusting(wrong), right, false},
		"a listener with another secret":     {right, trusting(wrong), false},
		"a dialler with no secret":           {nil, right, false},
		"a listener with no secret":          {right, nil, false},
		"a dialler with no certificate":      {trusting(&tls.Config{}), right, false},
		"a dialler of another authority":     {trusting(theirs("127.0.0.1")), ours("127.0.0.1"), false},
		"a listener of another authority":    {ours("127.0.0.1"), trusting(theirs("127.0.0.1")), false},
		"a listener certified for elsewhere": {ours("127.0.0.1"), ours("127.0.0.2"), false},
	} {
		t.Run(name, func(t *testing.T) {
			from, to := newEnd(t, c.dialler, nil), newEnd(t, c.listener, nil)
			if c.works {
				from.Connect([]string{to.addr()})
				from.deliver(to)
			} else if conn, _, err := from.dial(t.Context(), to.addr(), time.Second); err == nil {
				conn.close()
				t.Error("the two have met")
			}
		})
	}
}

func TestWithoutASecretOnlyLoopbackIsUsed(t *testing.T) {
	if _, err := Listen(Options{Bind: "0.0.0.0:0"}); !errors.Is(err, ErrUnprotected) {
		t.Errorf("listening everywhere: %v", err)
	}
	for addr, allowed := range map[string]bool{"127.0.0.9:1": true, "[::1]:1": true, "[::ffff:127.0.0.1]:1": true, "192.0.2.1:1": false, "[::]:1": false} {
		if err := loopbackOnly("tcp", addr, nil); (err == nil) != allowed {
			t.Errorf("%s: %v", addr, err)
		}
	}
}

func TestBadInputEndsItsConnectionOnly(t *testing.T) {
	from, to := newEnd(t, nil, nil), newEnd(t, nil, nil)
	packets := badPackets()
	packets["another's name"] = edited(message(pb.MsgVote), func(m *pb.Message) { m.From = new(uint64(5)) })
	for name, packet := range packets {
		c, _, err := from.dial(t.Context(), to.addr(), dataTimeout/2)
		must(t, err)
		c.expect()
		_ = c.write(packet) // it may be refused before its end
		if _, err := io.Copy(io.Discard, c); errors.Is(err, os.ErrDeadlineExceeded) || len(to.received) > 0 {
			t.Errorf("%s was not refused", name)
		}
		c.close()
	}
	from.Connect([]string{to.addr()})
	from.deliver(to)
}

func TestAFollowerThatTakesNoEntriesCostsBoundedMemoryAndStillGetsHeartbeats(t *testing.T) {
	stall := make(chan struct{})
	from, to := newEnd(t, nil, nil), newEnd(t, nil, stall)
	defer close(stall)
	from.Connect([]string{to.addr()})
	large, data := message(pb.MsgApp, entry(10, 3, piece(3, raftlog.PieceSize))), &from.peer(to.addr()).data
	for refusals := 0; refusals < 1000; {
		from.Send(to.addr(), 7, large)
		data.mu.Lock()
		queued := len(data.queue) * raftlog.PieceSize
		data.mu.Unlock()
		if queued > maxQueued {
			t.Fatalf("%d bytes are queued", queued)
		} else if queued >= maxQueued-raftlog.PieceSize {
			refusals++
		}
	}
	from.deliver(to)
}

func TestAProcessThatHasEndedIsReportedAsGone(t *testing.T) {
	from, to := newEnd(t, nil, nil), newEnd(t, nil, nil)
	from.Connect([]string{to.addr()})
	<-from.met
	if len(from.gone) > 0 {
		t.Fatal("it is gone already")
	}
	to.Close()
	<-from.gone
}
