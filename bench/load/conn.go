package load

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Conn is an ordinary blocking connection, for setting a server up, asking
// about it and timing single requests. It is not safe for concurrent use.
type Conn struct {
	socket  net.Conn
	out, in []byte
}

// Dial connects to a loopback port.
func Dial(port int) (*Conn, error) {
	socket, err := net.Dial("tcp", "127.0.0.1:"+strconv.Itoa(port))
	if err != nil {
		return nil, err
	}
	return &Conn{socket: socket}, nil
}

// Close closes the connection.
func (c *Conn) Close() error { return c.socket.Close() }

// Do runs one command and returns the last bulk string of its reply, or ""
// if it has none.
func (c *Conn) Do(args ...string) (string, error) {
	if _, err := c.command(args); err != nil {
		return "", err
	}
	var last []byte
	for bulk, rest := nextBulk(c.in); bulk != nil; bulk, rest = nextBulk(rest) {
		last = bulk
	}
	return string(last), nil
}

// Send sends one command, and leaves its reply unread.
func (c *Conn) Send(args ...string) error {
	c.out = AppendCommand(c.out[:0], args...)
	_, err := c.exchange(0)
	return err
}

// Int runs one command whose reply is an integer.
func (c *Conn) Int(args ...string) (int, error) {
	t, err := c.command(args)
	if err == nil && c.in[0] != ':' {
		err = fmt.Errorf("%s: want an integer, got %q", args[0], c.in)
	}
	return t.sum, err
}

// Info returns the fields of one INFO section.
func (c *Conn) Info(section string) (map[string]string, error) {
	text, err := c.Do("INFO", section)
	fields := map[string]string{}
	for line := range strings.Lines(text) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			fields[name] = value
		}
	}
	return fields, err
}

// Pipeline sends n items of commandsEach commands, which encode appends, and
// fails on the first error reply.
func (c *Conn) Pipeline(n, commandsEach int, encode func(dst []byte, i int) []byte) error {
	for i := 0; i < n; {
		first := i
		for c.out = c.out[:0]; i < n && len(c.out) < 64<<10; i++ {
			c.out = encode(c.out, i)
		}
		if _, err := c.exchange((i - first) * commandsEach); err != nil {
			return err
		}
	}
	return nil
}

func (c *Conn) command(args []string) (tally, error) {
	c.out = AppendCommand(c.out[:0], args...)
	t, err := c.exchange(1)
	if err != nil {
		err = fmt.Errorf("%s: %w", args[0], err)
	}
	return t, err
}

// exchange writes c.out and reads that many replies into c.in.
func (c *Conn) exchange(replies int) (t tally, err error) {
	if err = c.socket.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return t, err
	}
	if _, err = c.socket.Write(c.out); err != nil {
		return t, err
	}
	for c.in = c.in[:0]; t.replies < replies && err == nil; {
		c.in = slices.Grow(c.in, 4096)
		var n int
		if n, err = c.socket.Read(c.in[len(c.in):cap(c.in)]); err == nil {
			c.in = c.in[:len(c.in)+n]
			err = t.scan(c.in, 0)
		}
	}
	return t, err
}
