package harness

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"time"
)

// Client is a raw connection. Methods that return no error fail the test, so
// they belong on the test's goroutine; other goroutines use Try, Write and Read.
// One goroutine may write while another reads.
type Client struct {
	Conn net.Conn

	t  testing.TB
	in *bufio.Reader
}

// Dial connects to the server until the test ends.
func (s *Server) Dial(t testing.TB) *Client {
	t.Helper()
	conn, err := s.connection()
	if err != nil {
		t.Fatal(err)
	}
	return NewClient(t, conn)
}

// Connect is Dial for any goroutine. The caller closes the client, and uses only
// the methods that return an error.
func (s *Server) Connect() (*Client, error) { return connect(s.Addr) }

func connect(addr string) (*Client, error) {
	conn, err := net.DialTimeout("tcp", addr, Patience)
	if err != nil {
		return nil, err
	}
	return &Client{Conn: conn, in: bufio.NewReader(conn)}, nil
}

// NewClient wraps a connection of any transport, and closes it when the test ends.
func NewClient(t testing.TB, conn net.Conn) *Client {
	c := &Client{Conn: conn, t: t, in: bufio.NewReader(conn)}
	t.Cleanup(c.Close)
	return c
}

// AppendCommand appends a command in RESP. An argument is a string, a []byte, a
// []string that stands for its elements, or anything that fmt can print.
func AppendCommand(dst []byte, args ...any) []byte {
	var words []string
	for _, arg := range args {
		switch arg := arg.(type) {
		case []string:
			words = append(words, arg...)
		case []byte:
			words = append(words, string(arg))
		default:
			words = append(words, fmt.Sprint(arg))
		}
	}
	dst = fmt.Appendf(dst, "*%d\r\n", len(words))
	for _, word := range words {
		dst = fmt.Appendf(dst, "$%d\r\n%s\r\n", len(word), word)
	}
	return dst
}

// Write sends bytes as they are.
func (c *Client) Write(p []byte) error {
	if err := c.Conn.SetWriteDeadline(time.Now().Add(Patience)); err != nil {
		return err
	}
	_, err := c.Conn.Write(p)
	return err
}

// Read returns the next reply, or io.EOF if the server closed the connection
// after a whole one.
func (c *Client) Read() (Reply, error) {
	if err := c.Conn.SetReadDeadline(time.Now().Add(Patience)); err != nil {
		return Reply{}, err
	}
	return readReply(c.in)
}

// Try sends a command and reads a reply. An error reply is a reply, not an error.
func (c *Client) Try(args ...any) (Reply, error) {
	if err := c.Write(AppendCommand(nil, args...)); err != nil {
		return Reply{}, err
	}
	return c.Read()
}

// Send sends a command without waiting for its reply.
func (c *Client) Send(args ...any) {
	c.t.Helper()
	c.SendRaw(string(AppendCommand(nil, args...)))
}

// SendRaw sends text as it is.
func (c *Client) SendRaw(text string) {
	c.t.Helper()
	if err := c.Write([]byte(text)); err != nil {
		c.t.Fatal(err)
	}
}

// Receive returns the next reply.
func (c *Client) Receive() Reply {
	c.t.Helper()
	reply, err := c.Read()
	if err != nil {
		c.t.Fatalf("reading a reply: %v", err)
	}
	return reply
}

// Do sends a command and returns its reply.
func (c *Client) Do(args ...any) Reply {
	c.t.Helper()
	c.Send(args...)
	return c.Receive()
}

// Expect fails the test unless the next reply matches want; see [Reply.Matches].
func (c *Client) Expect(want string) {
	c.t.Helper()
	if got, err := c.Read(); err != nil {
		c.t.Fatalf("%v, want %s", err, want)
	} else if !got.Matches(want) {
		c.t.Fatalf("got %.2000s, want %.2000s", got, want)
	}
}

// Check sends a command and fails the test unless its reply matches want.
func (c *Client) Check(want string, args ...any) {
	c.t.Helper()
	if got := c.Do(args...); !got.Matches(want) {
		c.t.Fatalf("%.200s: got %.2000s, want %.2000s", fmt.Sprintf("%v", args), got, want)
	}
}

// ExpectClosed fails the test unless the server closes the connection without
// sending more.
func (c *Client) ExpectClosed() {
	c.t.Helper()
	if got, err := c.Read(); err == nil {
		c.t.Fatalf("got %s, want the connection closed", got)
	} else if !isClosed(err) {
		c.t.Fatalf("%v, want the connection closed", err)
	}
}

func isClosed(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) }

// Silent reports whether nothing, not even a close, has arrived so far. It
// proves little unless the server is known to have handled what was sent.
func (c *Client) Silent() bool {
	if err := c.Conn.SetReadDeadline(time.Now().Add(100 * time.Microsecond)); err != nil {
		return false
	}
	_, err := c.in.Peek(1)
	return errors.Is(err, os.ErrDeadlineExceeded)
}

// CloseWrite hangs up the sending side. Replies can still be read, up to io.EOF.
func (c *Client) CloseWrite() error {
	return c.Conn.(interface{ CloseWrite() error }).CloseWrite()
}

// Close hangs up.
func (c *Client) Close() { c.Conn.Close() }
