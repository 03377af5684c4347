package group

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"sluice/test/harness"
)

var (
	errRefused = errors.New("refused, so without effect")
	errInDoubt = errors.New("the connection ended before the reply")
)

// A client follows the leader as a Sentinel client does. It never sends a
// command twice, and tells a refusal from a command in doubt.
type client struct {
	trial *trial
	asked int  // counts round the nodes
	stays bool // with a node that is paused, until it answers
	conn  *harness.Client
}

// closeIfPaused stands for a client's timeout. A real one would also end calls that
// are merely slow, and each call in doubt multiplies the checker's work.
func (tr *trial) closeIfPaused(c *harness.Client) (stop func()) {
	stopped := make(chan struct{})
	go func() {
		for {
			select {
			case <-stopped:
				return
			case <-time.After(500 * time.Millisecond):
			}
			if tr.paused.Load() == c.Conn.RemoteAddr().String() {
				c.Close()
			}
		}
	}()
	return func() { close(stopped) }
}

func (c *client) askForLeader() (addr string, err error) {
	c.asked++
	sentinel := c.trial.addrs[c.asked%len(c.trial.addrs)]
	conn, err := harness.Connect(sentinel)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	defer c.trial.closeIfPaused(conn)()
	reply, err := conn.Try("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
	if err == nil && len(reply.Elems) != 2 {
		err = fmt.Errorf("%s knows no leader: %s", sentinel, reply)
	}
	return strings.Join(reply.Strings(), ":"), err
}

// do sends commands in one write, and returns the replies that came before any
// error. An error that is neither errRefused nor errInDoubt is the server's fault.
func (c *client) do(commands ...[]any) (replies []harness.Reply, err error) {
	if err := c.connect(); err != nil {
		time.Sleep(5 * time.Millisecond) // as any client does between attempts
		return nil, fmt.Errorf("%w: %w", errRefused, err)
	}
	defer func() {
		if err != nil {
			c.close()
		}
	}()
	if !c.stays {
		defer c.trial.closeIfPaused(c.conn)()
	}
	var request []byte
	for _, command := range commands {
		request = harness.AppendCommand(request, command...)
	}
	if err := c.conn.Write(request); err != nil {
		return nil, fmt.Errorf("%w: %w", errInDoubt, err)
	}
	for _, command := range commands {
		switch reply, err := c.conn.Read(); {
		case err != nil:
			return replies, fmt.Errorf("%w: %w", errInDoubt, err)
		case reply.Matches("-READONLY ..."):
			return replies, errRefused
		case reply.IsError():
			return replies, fmt.Errorf("%v: %s", command, reply)
		default:
			replies = append(replies, reply)
		}
	}
	return replies, nil
}

func (c *client) connect() error {
	if c.conn != nil {
		return nil
	}
	addr, err := c.askForLeader()
	if err == nil {
		c.conn, err = harness.Connect(addr)
	}
	return err
}

func (c *client) close() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

func transaction(commands ...[]any) [][]any {
	return slices.Concat([][]any{{"MULTI"}}, commands, [][]any{{"EXEC"}})
}

// fields reads a map, or the flat array that stands for one in RESP2.
func fields(reply harness.Reply) map[string]string {
	m := map[string]string{}
	for pair := range slices.Chunk(reply.Strings(), 2) {
		m[pair[0]] = pair[1]
	}
	return m
}
