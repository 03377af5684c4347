package harness

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

// A Transport is a way to reach a server.
type Transport string

// The transports.
const (
	TCP  Transport = "tcp"
	Unix Transport = "unix"
	TLS  Transport = "tls"
)

// EachTransport runs test as a subtest for each transport.
func EachTransport(t *testing.T, test func(t *testing.T, over Transport)) {
	t.Helper()
	for _, over := range []Transport{TCP, Unix, TLS} {
		t.Run(string(over), func(t *testing.T) { test(t, over) })
	}
}

// Start is [Start] for a server whose Dial uses the transport.
func (over Transport) Start(t testing.TB, args ...string) *Server {
	t.Helper()
	return over.StartBy(t, func(more ...string) *Server { return Start(t, slices.Concat(more, args)...) })
}

// StartBy is Start by other means. The function must pass its args to the server.
func (over Transport) StartBy(t testing.TB, start func(args ...string) *Server) *Server {
	t.Helper()
	var args []string
	var dial func() (net.Conn, error)
	switch over {
	case TCP:
	case Unix:
		path := SocketPath(t)
		args = []string{"--unixsocket", path}
		dial = func() (net.Conn, error) { return net.DialTimeout("unix", path, Patience) }
	case TLS:
		id, port := NewIdentity(t), FreePort(t)
		args = append(id.Args(port), "--tls-auth-clients", "no")
		dial = func() (net.Conn, error) { return id.Dial(port, nil) }
	}
	s := start(args...)
	s.dial = dial
	return s
}

func (s *Server) connection() (net.Conn, error) {
	if s.dial != nil {
		return s.dial()
	}
	return net.DialTimeout("tcp", s.Addr, Patience)
}

// SocketPath returns an unused path that is short enough for a Unix socket.
func SocketPath(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "sluice")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return filepath.Join(dir, "socket")
}

// An Identity is a self-signed certificate for 127.0.0.1, and its key.
type Identity struct {
	CertFile, KeyFile string
	pair              tls.Certificate
}

// NewIdentity makes an identity whose files last until the test ends.
func NewIdentity(t testing.TB) *Identity {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	public, private, err := ed25519.GenerateKey(nil)
	check(err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(err)
	dir := t.TempDir()
	id := &Identity{CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem")}
	check(os.WriteFile(id.CertFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), 0o600))
	check(os.WriteFile(id.KeyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	id.pair, err = tls.LoadX509KeyPair(id.CertFile, id.KeyFile)
	check(err)
	return id
}

// Args returns the flags that serve TLS on a port with this identity.
func (id *Identity) Args(port string) []string {
	return []string{"--bind", "127.0.0.1", "--tls-port", port, "--tls-cert-file", id.CertFile, "--tls-key-file", id.KeyFile}
}

// Dial connects to a server that has this identity, and presents client unless
// that is nil.
func (id *Identity) Dial(port string, client *Identity) (net.Conn, error) {
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AddCert(id.pair.Leaf)
	if client != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &client.pair, nil }
	}
	return tls.DialWithDialer(&net.Dialer{Timeout: Patience}, "tcp", net.JoinHostPort("127.0.0.1", port), config)
}
