package top

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"sluice/internal/config"
	"sluice/proto"
)

const (
	ioTimeout = 5 * time.Second
	// batchSize is both Q.SCAN's COUNT and the depth of a Q.STAT pipeline:
	// small enough that other clients do not notice one batch.
	batchSize = 500
	scanStart = "0" // the cursor that begins a scan, and ends it
)

var errUnexpected = errors.New("unexpected reply: is this a Sluice server?")

// A client is one connection. After any error it must be closed.
type client struct {
	conn    net.Conn
	opts    *options
	unwatch func() bool
	in      []byte // reused by each call of do
}

// dial connects, authenticates and selects the database. When ctx ends the
// connection closes, which interrupts whatever the client is doing.
func dial(ctx context.Context, opts *options) (*client, error) {
	dialer := net.Dialer{Timeout: ioTimeout}
	conn, err := dialer.DialContext(ctx, opts.network, opts.address)
	if err != nil {
		return nil, fmt.Errorf("cannot connect: %w", cause(err))
	}
	c := &client{conn: conn, opts: opts, unwatch: context.AfterFunc(ctx, func() { conn.Close() })}
	if opts.tls != nil {
		c.conn = tls.Client(conn, opts.tls)
	}
	var greeting [][]string
	if opts.password != "" {
		// With the user's name, this also suits a server that has no password.
		greeting = append(greeting, []string{"AUTH", "default", opts.password})
	}
	if opts.db != 0 {
		greeting = append(greeting, []string{"SELECT", strconv.Itoa(opts.db)})
	}
	if _, err := c.do(greeting...); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *client) close() {
	c.unwatch()
	c.conn.Close()
}

// do sends commands as one pipeline and returns their replies, which are valid
// until the next call. An error reply fails the whole call.
func (c *client) do(commands ...[]string) ([]proto.Reply, error) {
	var out []byte
	for _, args := range commands {
		out = proto.AppendRequest(out, args...)
	}
	if err := c.conn.SetDeadline(time.Now().Add(ioTimeout)); err != nil {
		return nil, cause(err)
	}
	if _, err := c.conn.Write(out); err != nil {
		return nil, cause(err)
	}
	c.in = c.in[:0]
	replies := make([]proto.Reply, 0, len(commands))
	for parsed := 0; len(replies) < len(commands); {
		reply, n, err := proto.ParseReply(c.in[parsed:])
		switch {
		case err != nil:
			return nil, errUnexpected
		case n == 0:
			if err := c.read(); err != nil {
				return nil, err
			}
		case reply.Kind == proto.Error:
			return nil, c.refusal(string(reply.Text))
		default:
			replies, parsed = append(replies, reply), parsed+n
		}
	}
	return replies, nil
}

func (c *client) read() error {
	c.in = slices.Grow(c.in, 16<<10)
	n, err := c.conn.Read(c.in[len(c.in):cap(c.in)])
	c.in = c.in[:len(c.in)+n]
	if n > 0 {
		return nil
	}
	return cause(err)
}

// cause strips a network error of addresses and calls; messages name the server once.
func cause(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	if opErr, ok := errors.AsType[*net.OpError](err); ok {
		return opErr.Err
	}
	if errors.Is(err, io.EOF) {
		return errors.New("the server closed the connection")
	}
	return err
}

// refusal turns an error reply into advice, where there is some.
func (c *client) refusal(text string) error {
	switch {
	case strings.HasPrefix(text, "NOAUTH"):
		return errors.New("a password is required: set " + config.PasswordEnv)
	case strings.HasPrefix(text, "WRONGPASS"):
		return errors.New("wrong password: check " + config.PasswordEnv + " and REDISCLI_AUTH")
	case strings.HasPrefix(text, "ERR unknown command"):
		// Not quoted, because it repeats the arguments, AUTH's too.
		return errors.New("unknown command: is this a Sluice server?")
	}
	return errors.New(escape(text))
}

// scan takes one step of a scan.
func (c *client) scan(cursor string) (next string, names []string, err error) {
	replies, err := c.do([]string{"Q.SCAN", cursor, "MATCH", c.opts.match, "COUNT", strconv.Itoa(batchSize)})
	if err != nil {
		return "", nil, err
	}
	parts := replies[0].Items
	if len(parts) != 2 || parts[0].Kind != proto.Bulk || parts[1].Kind != proto.Array {
		return "", nil, errUnexpected
	}
	for _, name := range parts[1].Items {
		names = append(names, string(name.Text))
	}
	return string(parts[0].Text), names, nil
}

// stat returns the state of each named queue, in order.
func (c *client) stat(names []string) ([]queue, error) {
	queues := make([]queue, 0, len(names))
	for batch := range slices.Chunk(names, batchSize) {
		commands := make([][]string, len(batch))
		for i, name := range batch {
			commands[i] = []string{"Q.STAT", name}
		}
		replies, err := c.do(commands...)
		if err != nil {
			return nil, err
		}
		for i, reply := range replies {
			if reply.Kind != proto.Array || len(reply.Items)%2 != 0 {
				return nil, errUnexpected
			}
			queues = append(queues, queue{name: batch[i], stats: parseStats(reply.Items)})
		}
	}
	return queues, nil
}

// parseStats skips fields that it does not know, as a newer server may send.
func parseStats(fields []proto.Reply) (s stats) {
	for pair := range slices.Chunk(fields, 2) {
		switch n := max(pair[1].Int, 0); string(pair[0].Text) {
		case "ready":
			s.ready = n
		case "leased":
			s.leased = n
		case "delayed":
			s.delayed = n
		case "waiters":
			s.waiters = n
		case "oldest-ms":
			s.oldestMs = n
		}
	}
	return s
}
