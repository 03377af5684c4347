// Package client is the side of the protocol that Sluice's own tools speak: a
// RESP2 connection with pipelines, and the replies that describe queues.
package client

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"sluice/proto"
)

const (
	// ioTimeout bounds connecting and, unless told otherwise, one pipeline.
	ioTimeout = 5 * time.Second
	// What a peer that is no Sluice can make a reply take.
	maxDepth, maxItems, maxText = 8, 1 << 20, 1 << 30
)

// ErrUnexpected reports a reply that is malformed, or not of the command's shape.
var ErrUnexpected = errors.New("unexpected reply: is this a Sluice server?")

// A Refusal is an error reply.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Code returns the first word of err if it is a [Refusal], such as NOAUTH.
func Code(err error) string {
	refusal, _ := errors.AsType[Refusal](err)
	code, _, _ := strings.Cut(string(refusal), " ")
	return code
}

// Err returns the [Refusal] that a reply is, or nil.
func Err(reply proto.Reply) error {
	if reply.Kind == proto.Error {
		return Refusal(reply.Text)
	}
	return nil
}

// A Conn is one connection. After any error but a [Refusal] it must be closed.
type Conn struct {
	// Keep is how much of a bulk string is kept as its Text. Its Int is still
	// the whole length.
	Keep int
	// Timeout bounds one pipeline.
	Timeout time.Duration

	socket  net.Conn
	in      *bufio.Reader
	unwatch func() bool

	// The memory of the latest pipeline and its replies.
	out, texts []byte
	items      []proto.Reply
}

// New takes over a socket. When ctx ends the socket closes, which interrupts
// whatever the connection is doing.
func New(ctx context.Context, socket net.Conn) *Conn {
	return &Conn{
		Keep: maxText, Timeout: ioTimeout, socket: socket, in: bufio.NewReaderSize(socket, 16<<10),
		unwatch: context.AfterFunc(ctx, func() { socket.Close() }),
	}
}

// Close closes the socket.
func (c *Conn) Close() {
	c.unwatch()
	c.socket.Close()
}

// Do sends commands as one pipeline and returns their replies, which are valid
// until the next call. The first error reply fails the call.
func (c *Conn) Do(commands ...[]string) ([]proto.Reply, error) {
	replies, err := c.Try(commands...)
	for _, reply := range replies {
		if err := Err(reply); err != nil {
			return nil, err
		}
	}
	return replies, err
}

// Call is Do for one command.
func (c *Conn) Call(args ...string) (proto.Reply, error) {
	replies, err := c.Do(args)
	if err != nil {
		return proto.Reply{}, err
	}
	return replies[0], nil
}

// Try is Do, except that error replies are returned like any others. One that
// is the server's last word before it hangs up still fails the call.
func (c *Conn) Try(commands ...[]string) ([]proto.Reply, error) {
	c.out, c.texts, c.items = c.out[:0], c.texts[:0], c.items[:0]
	for _, args := range commands {
		c.out = proto.AppendRequest(c.out, args...)
	}
	if err := c.socket.SetDeadline(time.Now().Add(c.Timeout)); err != nil {
		return nil, err
	}
	// If this fails the reading does too, but it may first find out why.
	_, _ = c.socket.Write(c.out)
	replies := take(&c.items, len(commands))
	for i := range replies {
		if err := c.read(&replies[i], 0); err != nil {
			if i > 0 && Err(replies[i-1]) != nil {
				err = Err(replies[i-1])
			}
			return nil, err
		}
	}
	return replies, nil
}

// take returns n more items of an arena. Earlier ones stay where they are.
func take[T any](arena *[]T, n int) []T {
	if cap(*arena)-len(*arena) < n {
		*arena = slices.Grow([]T(nil), max(n, 2*cap(*arena)))
	}
	start := len(*arena)
	*arena = (*arena)[:start+n]
	return (*arena)[start : start+n : start+n]
}

func (c *Conn) read(r *proto.Reply, depth int) error {
	line, err := c.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return ErrUnexpected
	} else if err != nil {
		return err
	}
	token, n, err := proto.NextToken(line)
	if err != nil || depth > maxDepth || token.Children() > maxItems {
		return ErrUnexpected
	}
	if n == 0 { // the text is still to come
		length, _ := proto.ParseInt(line[1 : len(line)-2])
		*r = proto.Reply{Token: proto.Token{Kind: proto.Kind(line[0]), Int: length}}
		return c.readText(r)
	}
	token.Text = append(take(&c.texts, len(token.Text))[:0], token.Text...)
	*r = proto.Reply{Token: token, Items: take(&c.items, token.Children())}
	for i := range r.Items {
		if err := c.read(&r.Items[i], depth+1); err != nil {
			return err
		}
	}
	return nil
}

func (c *Conn) readText(r *proto.Reply) error {
	r.Text = take(&c.texts, min(int(r.Int), c.Keep))
	if _, err := io.ReadFull(c.in, r.Text); err != nil {
		return err
	}
	_, err := c.in.Discard(int(r.Int) - len(r.Text) + len("\r\n"))
	return err
}
