package wire

import (
	"crypto/ed25519"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"net"
	"net/netip"
	"syscall"
)

// MutualTLS returns the configuration of nodes that each have a certificate
// from one of some authorities. A node's must name the host in its address.
func MutualTLS(cert tls.Certificate, authorities *x509.CertPool) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{cert}, SessionTicketsDisabled: true,
		RootCAs: authorities, ClientCAs: authorities, ClientAuth: tls.RequireAndVerifyClientCert,
		DynamicRecordSizingDisabled: true,
	}
}

var errWrongSecret = errors.New("the other node does not have this node's secret")

// SharedSecret returns the configuration of nodes that know a secret. That too is
// mutual TLS: each derives the same key from the secret, and accepts no other.
func SharedSecret(secret string) (*tls.Config, error) {
	// Anyone who connects sees the public key, so guessing is made slow.
	const rounds = 100_000
	seed, err := pbkdf2.Key(sha256.New, secret, []byte("sluice raft"), rounds, ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	key := ed25519.NewKeyFromSeed(seed)
	public := key.Public().(ed25519.PublicKey)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, key)
	if err != nil {
		return nil, err
	}
	config := MutualTLS(tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, nil)
	// The handshake has proved that the peer holds its certificate's key. The key,
	// not a chain or a name, is what is checked.
	config.InsecureSkipVerify, config.ClientAuth = true, tls.RequireAnyClientCert
	config.VerifyConnection = func(state tls.ConnectionState) error {
		if len(state.PeerCertificates) == 0 || !public.Equal(state.PeerCertificates[0].PublicKey) {
			return errWrongSecret
		}
		return nil
	}
	return config, nil
}

// ErrUnprotected refuses to use a network without a secret or TLS.
var ErrUnprotected = errors.New("without raft-secret-file or raft-tls-cert-file, nodes talk on loopback only")

// loopbackOnly sees the address that a host name has resolved to, before the
// socket is bound or connected.
func loopbackOnly(_, address string, _ syscall.RawConn) error {
	host, _, _ := net.SplitHostPort(address)
	if ip, err := netip.ParseAddr(host); err != nil || !ip.Unmap().IsLoopback() {
		return ErrUnprotected
	}
	return nil
}
