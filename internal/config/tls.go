package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"sluice/internal/paths"
)

// TLSVersions is the set of protocol versions that clients may use.
type TLSVersions uint8

// The values of tls-protocols. The zero value allows every version.
const (
	TLSAnyVersion TLSVersions = iota
	TLS12Only
	TLS13Only
)

var tlsProtocolsValue = value{
	syntax: "version ...",
	list:   true,
	parse: func(s *Settings, words []string) error {
		var v12, v13 bool
		for _, word := range words {
			switch strings.ToLower(word) {
			case "tlsv1.2":
				v12 = true
			case "tlsv1.3":
				v13 = true
			default:
				return errors.New("argument(s) must be one of the following: TLSv1.2, TLSv1.3")
			}
		}
		switch {
		case v12 == v13:
			s.TLSProtocols = TLSAnyVersion
		case v12:
			s.TLSProtocols = TLS12Only
		default:
			s.TLSProtocols = TLS13Only
		}
		return nil
	},
	format: func(s *Settings) string {
		return [...]string{TLSAnyVersion: "TLSv1.2 TLSv1.3", TLS12Only: "TLSv1.2", TLS13Only: "TLSv1.3"}[s.TLSProtocols]
	},
}

func (s *Settings) validateTLS() error {
	switch {
	case s.TLSCertFile == "" || s.TLSKeyFile == "":
		return errors.New("tls-port needs tls-cert-file and tls-key-file")
	case s.TLSAuthClients != TLSAuthNo && s.TLSCACertFile == "" && s.TLSCACertDir == "":
		return errors.New("checking client certificates needs tls-ca-cert-file or tls-ca-cert-dir: set one, or set tls-auth-clients no")
	}
	return nil
}

// TLSConfig reads the certificates and returns the configuration of the TLS port.
func (s *Settings) TLSConfig() (*tls.Config, error) {
	if err := s.validateTLS(); err != nil {
		return nil, err
	}
	cert, err := tls.LoadX509KeyPair(s.TLSCertFile, s.TLSKeyFile)
	if err != nil {
		return nil, fmt.Errorf("tls-cert-file %q with tls-key-file %q: %w", s.TLSCertFile, s.TLSKeyFile, withoutPath(err))
	}
	cfg := &tls.Config{Certificates: []tls.Certificate{cert}, MinVersion: tls.VersionTLS12}
	switch s.TLSProtocols {
	case TLS12Only:
		cfg.MaxVersion = tls.VersionTLS12
	case TLS13Only:
		cfg.MinVersion = tls.VersionTLS13
	}
	switch s.TLSAuthClients {
	case TLSAuthNo:
		return cfg, nil
	case TLSAuthOptional:
		cfg.ClientAuth = tls.VerifyClientCertIfGiven
	default:
		cfg.ClientAuth = tls.RequireAndVerifyClientCert
	}
	if cfg.ClientCAs, err = s.clientCAs(); err != nil {
		return nil, err
	}
	return cfg, nil
}

// clientCAs returns the authorities named in the settings, and not the
// system's: those would admit anyone who can buy a certificate.
func (s *Settings) clientCAs() (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	if s.TLSCACertFile != "" {
		if err := addCertFile(pool, s.TLSCACertFile); err != nil {
			return nil, fmt.Errorf("tls-ca-cert-file %q: %w", s.TLSCACertFile, withoutPath(err))
		}
	}
	if s.TLSCACertDir != "" {
		if err := addCertDir(pool, s.TLSCACertDir); err != nil {
			return nil, fmt.Errorf("tls-ca-cert-dir %q: %w", s.TLSCACertDir, withoutPath(err))
		}
	}
	return pool, nil
}

var errNoCertificate = errors.New("no PEM certificate found")

func addCertFile(pool *x509.CertPool, path string) error {
	pem, err := os.ReadFile(path)
	if err == nil && !pool.AppendCertsFromPEM(pem) {
		return errNoCertificate
	}
	return err
}

// addCertDir adds the certificates in dir, which may hold other things too.
func addCertDir(pool *x509.CertPool, dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	err = errNoCertificate
	for _, entry := range entries {
		if addCertFile(pool, paths.Join(dir, entry.Name())) == nil {
			err = nil
		}
	}
	return err
}
