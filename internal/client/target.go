package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"syscall"

	"sluice/internal/config"
	"sluice/internal/visible"
)

// The parts of a tool's help that tell of [Flags].
const (
	FlagsHelp = `  -h, --host <host>       server's host (default 127.0.0.1)
  -p, --port <port>       server's port (default 6379)
  -s, --socket <path>     server's Unix socket, in place of host and port
      --user <name>       user to sign in as (default "default")
      --tls               connect with TLS; each of the next four implies it
      --cacert <file>     authorities to trust, in place of the system's
      --cert <file>       client certificate
      --key <file>        its private key
      --sni <name>        name to expect in the server's certificate
`
	PasswordHelp = "The password comes from " + config.PasswordEnv + ", or else from REDISCLI_AUTH.\n"
)

// A Target is a server, and how to be let in.
type Target struct {
	Network, Address string
	TLS              *tls.Config // nil for a plain connection
	User, Password   string      // both empty to sign in as nobody
}

// Flags adds the flags that name a server, spelled as redis-cli's are. Once they
// are parsed, resolve reads them and the environment.
func Flags(flags *flag.FlagSet) (resolve func() (Target, error)) {
	var (
		host, socket, user string
		port               int
		secure             tlsFlags
	)
	flags.StringVar(&host, "host", "127.0.0.1", "")
	flags.IntVar(&port, "port", 6379, "")
	flags.StringVar(&socket, "socket", "", "")
	flags.StringVar(&user, "user", "", "")
	flags.BoolVar(&secure.on, "tls", false, "")
	flags.StringVar(&secure.caCert, "cacert", "", "")
	flags.StringVar(&secure.cert, "cert", "", "")
	flags.StringVar(&secure.key, "key", "", "")
	flags.StringVar(&secure.sni, "sni", "", "")
	for alias, name := range map[string]string{"h": "host", "p": "port", "s": "socket", "unixsocket": "socket"} {
		flags.Var(flags.Lookup(name).Value, alias, "")
	}
	return func() (t Target, err error) {
		if port < 1 || port > 65535 {
			return t, errors.New("--port must be between 1 and 65535")
		}
		t.Network, t.Address = "tcp", net.JoinHostPort(host, strconv.Itoa(port))
		t.User, t.Password = user, cmp.Or(os.Getenv(config.PasswordEnv), os.Getenv("REDISCLI_AUTH"))
		if socket != "" {
			t.Network, t.Address = "unix", socket
		}
		if secure != (tlsFlags{}) {
			t.TLS, err = secure.config()
		}
		return t, err
	}
}

// At returns another server, at host:port, that lets the same clients in.
func (t Target) At(address string) Target {
	t.Network, t.Address = "tcp", address
	return t
}

// A DialError says that the server was not reached, so nothing was sent to it.
type DialError string

func (e DialError) Error() string { return "cannot connect: " + string(e) }

// Dial connects and authenticates. The connection closes when ctx ends.
func (t Target) Dial(ctx context.Context) (*Conn, error) {
	dialer := net.Dialer{Timeout: ioTimeout}
	socket, err := dialer.DialContext(ctx, t.Network, t.Address)
	if err != nil {
		return nil, DialError(Explain(err))
	}
	if t.TLS != nil {
		secure := t.TLS.Clone()
		host, _, _ := net.SplitHostPort(t.Address)
		secure.ServerName = cmp.Or(secure.ServerName, host, "127.0.0.1")
		socket = tls.Client(socket, secure)
	}
	c := New(ctx, socket)
	if t.User != "" || t.Password != "" {
		// With the user's name, this also suits a server that has no password.
		if _, err := c.Call("AUTH", cmp.Or(t.User, "default"), t.Password); err != nil {
			c.Close()
			return nil, err
		}
	}
	return c, nil
}

// Explain turns an error into one safe line, with advice where there is some. It
// leaves out addresses and calls: messages name the server once.
func Explain(err error) string {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	} else if opErr, ok := errors.AsType[*net.OpError](err); ok {
		err = opErr.Err
	}
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "the server closed the connection"
	case Code(err) == "NOAUTH":
		return "a password is required: set " + config.PasswordEnv
	case Code(err) == "WRONGPASS":
		return "wrong password or user: check --user, " + config.PasswordEnv + " and REDISCLI_AUTH"
	case strings.HasPrefix(err.Error(), "ERR unknown command"):
		// Not quoted, because it repeats the arguments, AUTH's too.
		return "unknown command: is this a Sluice server?"
	}
	return visible.Escape(err.Error())
}

type tlsFlags struct {
	on                     bool
	caCert, cert, key, sni string
}

func (f tlsFlags) config() (*tls.Config, error) {
	cfg := &tls.Config{ServerName: f.sni, MinVersion: tls.VersionTLS12}
	if f.caCert != "" {
		pem, err := os.ReadFile(f.caCert)
		if err != nil {
			return nil, fmt.Errorf("--cacert: %w", err)
		}
		cfg.RootCAs = x509.NewCertPool()
		if !cfg.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--cacert: no PEM certificate in %q", f.caCert)
		}
	}
	if (f.cert == "") != (f.key == "") {
		return nil, errors.New("--cert and --key go together")
	}
	if f.cert != "" {
		cert, err := tls.LoadX509KeyPair(f.cert, f.key)
		if err != nil {
			return nil, fmt.Errorf("--cert and --key: %w", err)
		}
		cfg.Certificates = []tls.Certificate{cert}
	}
	return cfg, nil
}
