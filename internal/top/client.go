package top

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"syscall"
	"time"

	"sluice/internal/client"
	"sluice/internal/config"
	"sluice/internal/visible"
)

const dialTimeout = 5 * time.Second

// dial connects, authenticates and selects the database. The connection closes
// when ctx ends.
func dial(ctx context.Context, opts *options) (*client.Conn, error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	socket, err := dialer.DialContext(ctx, opts.network, opts.address)
	if err != nil {
		return nil, fmt.Errorf("cannot connect: %s", explain(err))
	}
	if opts.tls != nil {
		socket = tls.Client(socket, opts.tls)
	}
	var greeting [][]string
	if opts.password != "" {
		// With the user's name, this also suits a server that has no password.
		greeting = append(greeting, []string{"AUTH", "default", opts.password})
	}
	if opts.db != 0 {
		greeting = append(greeting, []string{"SELECT", strconv.Itoa(opts.db)})
	}
	c := client.New(ctx, socket)
	if _, err := c.Do(greeting...); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// explain turns an error into one safe line, with advice where there is some. It
// leaves out addresses and calls: messages name the server once.
func explain(err error) string {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	} else if opErr, ok := errors.AsType[*net.OpError](err); ok {
		err = opErr.Err
	}
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "the server closed the connection"
	case client.Code(err) == "NOAUTH":
		return "a password is required: set " + config.PasswordEnv
	case client.Code(err) == "WRONGPASS":
		return "wrong password: check " + config.PasswordEnv + " and REDISCLI_AUTH"
	case strings.HasPrefix(err.Error(), "ERR unknown command"):
		// Not quoted, because it repeats the arguments, AUTH's too.
		return "unknown command: is this a Sluice server?"
	}
	return visible.Escape(err.Error())
}
