package config

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// selfSigned writes path.crt and path.key.
func selfSigned(t *testing.T, path string) tls.Certificate {
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	template := &x509.Certificate{DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(t, err)
	pair, err := tls.LoadX509KeyPair(
		writeFile(t, path+".crt", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}))),
		writeFile(t, path+".key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))))
	check(t, err)
	return pair
}

// admits reports whether a server with cfg completes a handshake with a client
// that offers cert and speaks only the given version.
func admits(t *testing.T, cfg *tls.Config, cert tls.Certificate, version uint16) bool {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer l.Close()
	near, err := net.Dial("tcp", l.Addr().String())
	check(t, err)
	defer near.Close()
	far, err := l.Accept()
	check(t, err)
	defer far.Close()

	roots := x509.NewCertPool()
	roots.AddCert(cfg.Certificates[0].Leaf)
	go func() {
		_, _ = io.Copy(io.Discard, tls.Client(near, &tls.Config{
			RootCAs: roots, ServerName: "localhost", MinVersion: version, MaxVersion: version,
			GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &cert, nil },
		}))
	}()
	return tls.Server(far, cfg).Handshake() == nil
}

func tlsConfig(flags string) (*tls.Config, error) {
	s, err := Load(strings.Fields("--tls-port 6380 --tls-cert-file server.crt --tls-key-file server.key " + flags))
	if err != nil {
		return nil, err
	}
	return s.TLSConfig()
}

func TestTLSAdmitsOnlyTheClientsItShould(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Mkdir("ca", 0o700))
	selfSigned(t, "server")
	known, stranger := selfSigned(t, "ca/known"), selfSigned(t, "stranger")
	type admitted struct{ known12, known13, stranger, anonymous bool }
	for flags, want := range map[string]admitted{
		"--tls-ca-cert-file ca/known.crt":                  {true, true, false, false},
		"--tls-ca-cert-dir ca --tls-auth-clients optional": {true, true, false, true},
		"--tls-auth-clients no":                            {true, true, true, true},
		"--tls-ca-cert-dir ca --tls-protocols TLSv1.3":     {known13: true},
		"--tls-ca-cert-dir ca --tls-protocols TLSv1.2":     {known12: true},
	} {
		cfg, err := tlsConfig(flags)
		check(t, err)
		got := admitted{
			admits(t, cfg, known, tls.VersionTLS12), admits(t, cfg, known, tls.VersionTLS13),
			admits(t, cfg, stranger, tls.VersionTLS13), admits(t, cfg, tls.Certificate{}, tls.VersionTLS13),
		}
		if got != want {
			t.Errorf("%s: got %+v, want %+v", flags, got, want)
		}
	}
}

func TestTLSFaultsNameTheSetting(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Mkdir("empty", 0o700))
	selfSigned(t, "server")
	selfSigned(t, "other")
	for flags, want := range map[string]string{
		"":                              "needs tls-ca-cert-file",
		"--tls-ca-cert-file server.key": `tls-ca-cert-file "server.key": no PEM certificate`,
		"--tls-ca-cert-dir empty":       `tls-ca-cert-dir "empty": no PEM certificate`,
		"--tls-auth-clients no --tls-key-file other.key": `tls-key-file "other.key": tls: private key does not match`,
	} {
		if _, err := tlsConfig(flags); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", flags, err, want)
		}
	}
}
