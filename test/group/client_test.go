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
	find    func() (addr string, err error)
	timeout time.Duration // for each exchange
	conn    *harness.Client
}

// newClient returns a client that asks the group's nodes in turn, from a given one.
func newClient(g *harness.Group, first int, timeout time.Duration) *client {
	addrs := g.Addrs()
	return &client{timeout: timeout, find: func() (string, error) {
		first++
		return askForLeader(addrs[first%len(addrs)])
	}}
}

func askForLeader(sentinel string) (addr string, err error) {
	c, err := harness.Connect(sentinel)
	if err != nil {
		return "", err
	}
	defer c.Close()
	defer time.AfterFunc(500*time.Millisecond, c.Close).Stop() // the node may be paused
	reply, err := c.Try("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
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
	defer time.AfterFunc(c.timeout, c.conn.Close).Stop()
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
	addr, err := c.find()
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
