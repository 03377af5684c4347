package top

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"time"

	"sluice/internal/config"
	"sluice/internal/visible"
)

const usage = `Usage: sluice top [flags]

Shows the queues of a running server, largest first: live on a terminal (q
quits), and as one plain table when piped.

  -h, --host <host>       server's host (default 127.0.0.1)
  -p, --port <port>       server's port (default 6379)
  -s, --socket <path>     server's Unix socket, in place of host and port
  -n, --db <n>            database (default 0)
  -i, --interval <time>   between refreshes, such as 2 or 500ms (default 1s)
      --match <pattern>   only queues whose names match this glob pattern
      --once              print the plain table even on a terminal
      --tls               connect with TLS; each flag below implies it
      --cacert <file>     authorities to trust, in place of the system's
      --cert <file>       client certificate
      --key <file>        its private key
      --sni <name>        name to expect in the server's certificate

The password comes from ` + config.PasswordEnv + `, or else from REDISCLI_AUTH.
`

const minInterval = 10 * time.Millisecond

type options struct {
	network, address string
	tls              *tls.Config // nil for a plain connection
	password         string
	db               int
	match            string
	interval         time.Duration
	once             bool
}

// parseOptions reads the flags, spelled as redis-cli's are, and the environment.
func parseOptions(args []string) (*options, error) {
	if len(args) == 1 && args[0] == "-h" {
		return nil, flag.ErrHelp // with no host after it
	}
	var (
		opts = &options{
			interval: time.Second,
			password: cmp.Or(os.Getenv(config.PasswordEnv), os.Getenv("REDISCLI_AUTH")),
		}
		host, socket string
		port         int
		secure       tlsFlags
	)
	flags := flag.NewFlagSet("top", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&host, "host", "127.0.0.1", "")
	flags.IntVar(&port, "port", 6379, "")
	flags.StringVar(&socket, "socket", "", "")
	flags.IntVar(&opts.db, "db", 0, "")
	flags.Func("interval", "", opts.setInterval)
	flags.StringVar(&opts.match, "match", "*", "")
	flags.BoolVar(&opts.once, "once", false, "")
	flags.BoolVar(&secure.on, "tls", false, "")
	flags.StringVar(&secure.caCert, "cacert", "", "")
	flags.StringVar(&secure.cert, "cert", "", "")
	flags.StringVar(&secure.key, "key", "", "")
	flags.StringVar(&secure.sni, "sni", "", "")
	for alias, name := range map[string]string{
		"h": "host", "p": "port", "s": "socket", "unixsocket": "socket", "n": "db", "i": "interval",
	} {
		flags.Var(flags.Lookup(name).Value, alias, "")
	}

	switch err := flags.Parse(args); {
	case err != nil:
		return nil, fmt.Errorf("%w; see sluice top --help", err)
	case flags.NArg() > 0:
		return nil, fmt.Errorf("unexpected argument %q; see sluice top --help", flags.Arg(0))
	case port < 1 || port > 65535:
		return nil, errors.New("--port must be between 1 and 65535")
	case opts.db < 0:
		return nil, errors.New("--db must not be negative")
	}
	opts.network, opts.address = "tcp", net.JoinHostPort(host, strconv.Itoa(port))
	if socket != "" {
		opts.network, opts.address = "unix", socket
	}
	if secure == (tlsFlags{}) {
		return opts, nil
	}
	var err error
	opts.tls, err = secure.config(host)
	return opts, err
}

func (o *options) setInterval(s string) error {
	if _, err := strconv.ParseFloat(s, 64); err == nil {
		s += "s"
	}
	d, err := time.ParseDuration(s)
	if err != nil || d < minInterval {
		return fmt.Errorf("want a time of at least %v, such as 2 or 500ms", minInterval)
	}
	o.interval = d
	return nil
}

// noQueues explains an empty table.
func (o *options) noQueues() string {
	if o.match == "*" {
		return fmt.Sprintf("No queues in database %d.", o.db)
	}
	return fmt.Sprintf("No queues match %s in database %d.", visible.Name(o.match), o.db)
}

type tlsFlags struct {
	on                     bool
	caCert, cert, key, sni string
}

func (f tlsFlags) config(host string) (*tls.Config, error) {
	cfg := &tls.Config{ServerName: cmp.Or(f.sni, host), MinVersion: tls.VersionTLS12}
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
