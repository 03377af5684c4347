package follow

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"sluice/internal/config"
	"sluice/proto"
)

// A linkError is a fault of the connection or a refusal by the primary, either of
// which may pass.
type linkError struct{ cause error }

// Error hides the cause from errors.Is, so that no reader takes a broken link for
// the end of its input.
func (e linkError) Error() string { return e.cause.Error() }

// A primary is a connection to the server that is followed. One goroutine may
// read while others send.
type primary struct {
	conn    net.Conn
	in      *bufio.Reader
	timeout time.Duration
	heard   func() // called when bytes arrive
}

func dial(ctx context.Context, addr string, settings *config.Settings, heard func()) (*primary, error) {
	plain := &net.Dialer{Timeout: settings.ReplTimeout}
	connect := plain.DialContext
	if settings.TLSReplication {
		security, err := settings.PrimaryTLSConfig()
		if err != nil {
			return nil, linkError{err}
		}
		connect = (&tls.Dialer{NetDialer: plain, Config: security}).DialContext
	}
	conn, err := connect(ctx, "tcp", addr)
	if err != nil {
		return nil, linkError{err}
	}
	p := &primary{conn: conn, timeout: settings.ReplTimeout, heard: heard}
	p.in = bufio.NewReader(readerFunc(p.receive))
	return p, nil
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func (p *primary) receive(buf []byte) (int, error) {
	_ = p.conn.SetReadDeadline(time.Now().Add(p.timeout)) // if it fails, so does the read
	n, err := p.conn.Read(buf)
	switch {
	case n > 0:
		p.heard()
		return n, nil
	case errors.Is(err, io.EOF):
		return 0, linkError{errors.New("the primary closed the connection")}
	case err != nil:
		return 0, linkError{err}
	}
	return 0, nil
}

func (p *primary) write(data []byte) error {
	_ = p.conn.SetWriteDeadline(time.Now().Add(p.timeout)) // if it fails, so does the write
	if _, err := p.conn.Write(data); err != nil {
		return linkError{err}
	}
	return nil
}

func (p *primary) acknowledge(offset int64) error {
	return p.write(proto.AppendRequest(nil, "REPLCONF", "ACK", strconv.FormatInt(offset, 10)))
}

// line returns the next one. A primary sends empty ones while it prepares its data.
func (p *primary) line() (string, error) {
	for {
		line, err := p.in.ReadSlice('\n')
		if err != nil {
			return "", linkError{err}
		}
		if line = bytes.TrimRight(line, "\r\n"); len(line) > 0 {
			return string(line), nil
		}
	}
}

// A refusal is an error reply.
type refusal struct{ command, reply string }

func (r refusal) Error() string {
	return fmt.Sprintf("%s was answered with %.200q", r.command, r.reply)
}

// ask sends a command, and returns the words of its status reply.
func (p *primary) ask(args ...string) ([]string, error) {
	if err := p.write(proto.AppendRequest(nil, args...)); err != nil {
		return nil, err
	}
	line, err := p.line()
	if err != nil {
		return nil, err
	}
	if line[0] != byte(proto.Status) {
		if args[0] == "AUTH" { // a server that lacks a command may quote its arguments
			line = strings.ReplaceAll(line, args[len(args)-1], "***")
		}
		return nil, linkError{refusal{args[0], strings.TrimPrefix(line, "-")}}
	}
	return strings.Fields(line[1:]), nil
}

// An offer is the primary's answer to PSYNC.
type offer struct {
	full    bool // a copy of the data comes first
	history string
	offset  int64 // of the last byte before the commands that follow
}

// handshake asks for the commands after an offset of a history, which is empty
// if there is nothing to go on from.
func (p *primary) handshake(settings *config.Settings, port int, history string, offset int64) (offer, error) {
	var steps [][]string
	switch {
	case settings.MasterAuth == "":
	case settings.MasterUser == "":
		steps = append(steps, []string{"AUTH", settings.MasterAuth})
	default:
		steps = append(steps, []string{"AUTH", settings.MasterUser, settings.MasterAuth})
	}
	steps = append(steps, []string{"REPLCONF", "listening-port", strconv.Itoa(port)}, []string{"REPLCONF", "capa", "eof", "capa", "psync2"})
	for _, step := range steps {
		if _, err := p.ask(step...); err != nil {
			return offer{}, err
		}
	}

	request := []string{"PSYNC", "?", "-1"}
	if history != "" {
		request = []string{"PSYNC", history, strconv.FormatInt(offset+1, 10)}
	}
	words, err := p.ask(request...)
	switch {
	case err != nil:
		return offer{}, err
	case len(words) == 3 && words[0] == "FULLRESYNC":
		if offset, ok := proto.ParseInt(words[2]); ok && offset >= 0 {
			return offer{full: true, history: words[1], offset: offset}, nil
		}
	case len(words) > 0 && words[0] == "CONTINUE" && history != "":
		if len(words) > 1 {
			history = words[1] // it has a new name since a fail-over
		}
		return offer{history: history, offset: offset}, nil
	}
	return offer{}, linkError{refusal{"PSYNC", strings.Join(words, " ")}}
}

// A framing says where the primary's copy ends: after a size, or before a mark.
type framing struct {
	size int64
	mark string
}

func (p *primary) awaitTransfer() (framing, error) {
	line, err := p.line()
	if err != nil {
		return framing{}, err
	}
	if mark, ok := strings.CutPrefix(line, "$EOF:"); ok && mark != "" {
		return framing{mark: mark}, nil
	}
	if size, ok := proto.ParseInt(line[1:]); ok && line[0] == byte(proto.Bulk) && size > 0 {
		return framing{size: size}, nil
	}
	return framing{}, linkError{refusal{"PSYNC", line}}
}

// end checks that an RDB of some size was all of the transfer, and takes the
// mark off the bytes that follow it.
func (t framing) end(size int64, rest io.Reader) error {
	mark := make([]byte, len(t.mark))
	if _, err := io.ReadFull(rest, mark); err != nil {
		return err
	}
	if string(mark) != t.mark || t.mark == "" && size != t.size {
		return fmt.Errorf("offset %d: damaged: the RDB and its transfer end at different places", size)
	}
	return nil
}
