package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"
)

// Migration is the settings for moving in from Redis.
type Migration struct {
	// Redis has other defaults for these two, which matters in finding its files.
	DirGiven, AppendOnlyGiven bool

	DBFilename, AppendFilename, AppendDirname string
	ImportSkipUnsupported                     bool

	ReplicaOf              string // host:port; empty for none
	MasterUser, MasterAuth string
	ReplTimeout            time.Duration

	TLSReplication                      bool
	TLSClientCertFile, TLSClientKeyFile string
}

var migrationSettings = []setting{{
	name: "dbfilename", initial: "dump.rdb", change: restatable,
	doc:   "Redis's RDB file, which a server with no data of its own imports.",
	value: text("name", func(s *Settings) *string { return &s.DBFilename }),
}, {
	name: "appendfilename", initial: "appendonly.aof",
	doc:   "Redis's append-only file, or the stem of its manifest's name; imported likewise.",
	value: requiredText("name", func(s *Settings) *string { return &s.AppendFilename }),
}, {
	name: "appenddirname", initial: "appendonlydir",
	doc:   "The folder of that manifest.",
	value: requiredText("name", func(s *Settings) *string { return &s.AppendDirname }),
}, {
	name: "import-skip-unsupported", initial: "no", change: live,
	doc:   "When importing or following, log and leave out what Sluice cannot hold or run, instead of stopping.",
	value: boolean(func(s *Settings) *bool { return &s.ImportSkipUnsupported }),
}, {
	name: "replicaof", alias: "slaveof",
	doc:   "Follow this Redis or Valkey server, read-only, until `REPLICAOF NO ONE`.",
	value: primaryValue,
}, {
	name: "masteruser", change: live,
	doc:   "User to log in to it as.",
	value: text("name", func(s *Settings) *string { return &s.MasterUser }),
}, {
	name: "masterauth", change: live,
	doc:   "Password to log in to it with.",
	value: text("password", func(s *Settings) *string { return &s.MasterAuth }),
}, {
	name: "repl-timeout", initial: "60", change: live,
	doc:   "Connect to it again after this long a silence. Also ends an export whose client has stopped reading.",
	value: duration(time.Second, 1, maxInt32, func(s *Settings) *time.Duration { return &s.ReplTimeout }),
}, {
	name: "tls-replication", initial: "no", change: live,
	doc:   "Connect to it with TLS. Its certificate must be signed by `tls-ca-cert-file` or `tls-ca-cert-dir`; with neither, by an authority of the system, for its host name.",
	value: boolean(func(s *Settings) *bool { return &s.TLSReplication }),
}, {
	name:  "tls-client-cert-file",
	doc:   "The certificate to show it, if not `tls-cert-file`.",
	value: text("path", func(s *Settings) *string { return &s.TLSClientCertFile }),
}, {
	name:  "tls-client-key-file",
	doc:   "That certificate's private key.",
	value: text("path", func(s *Settings) *string { return &s.TLSClientKeyFile }),
}}

var primaryValue = value{
	syntax: "host port",
	list:   true,
	parse: func(s *Settings, words []string) (err error) {
		switch len(words) {
		case 0:
			s.ReplicaOf = ""
		case 2:
			s.ReplicaOf, err = ParsePrimary(words[0], words[1])
		default:
			err = errArity
		}
		return err
	},
	format: func(s *Settings) string {
		host, port, _ := net.SplitHostPort(s.ReplicaOf) // both are empty if it is
		return strings.TrimSpace(host + " " + port)
	},
}

// ParsePrimary turns the arguments of replicaof into host:port, or NO ONE into "".
func ParsePrimary(host, port string) (addr string, err error) {
	if strings.EqualFold(host, "no") && strings.EqualFold(port, "one") {
		return "", nil
	}
	if n, err := parseInteger(port); err != nil || n < 1 || n > maxPort {
		return "", errors.New("Invalid master port")
	}
	if checkHost(host) != nil {
		return "", errors.New("the host must be an IP address or a host name")
	}
	return net.JoinHostPort(host, port), nil
}

// PrimaryTLSConfig reads the certificates for a connection to the server that is followed.
func (s *Settings) PrimaryTLSConfig() (*tls.Config, error) {
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	certFile, keyFile := s.TLSClientCertFile, s.TLSClientKeyFile
	if certFile == "" {
		certFile, keyFile = s.TLSCertFile, s.TLSKeyFile
	}
	if certFile != "" {
		cert, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, fmt.Errorf("certificate %q with key %q: %w", certFile, keyFile, withoutPath(err))
		}
		cfg.Certificates = []tls.Certificate{cert}
	}
	if s.TLSCACertFile == "" && s.TLSCACertDir == "" {
		return cfg, nil
	}
	authorities, err := s.clientCAs()
	if err != nil {
		return nil, err
	}
	// With its own authorities Redis checks the chain and no name, so the
	// certificates that its users have often bear none.
	cfg.InsecureSkipVerify = true
	cfg.VerifyConnection = func(state tls.ConnectionState) error {
		options := x509.VerifyOptions{Roots: authorities, Intermediates: x509.NewCertPool()}
		for _, cert := range state.PeerCertificates[1:] {
			options.Intermediates.AddCert(cert)
		}
		_, err := state.PeerCertificates[0].Verify(options)
		return err
	}
	return cfg, nil
}
