package migration

import (
	"bufio"
	"errors"
	"fmt"
	"testing"

	"sluice/test/harness"
)

// A crowded machine can cause an election at any moment. So each step here goes to
// whichever node takes it, and is repeated if that node loses the lead.

// onAnyNode tries a step on each node in turn, until it works on one.
func onAnyNode(t *testing.T, nodes []*harness.Node, step func(*harness.Client) error) (node *harness.Node) {
	t.Helper()
	harness.Eventually(t, func() (all error) {
		for _, node = range nodes {
			c, err := node.Connect()
			if err == nil {
				err = step(c)
				c.Close()
			}
			if err == nil {
				return nil
			}
			all = errors.Join(all, fmt.Errorf("%s: %w", node.Name, err))
		}
		return all
	})
	return node
}

func gets(want string, args ...any) func(*harness.Client) error {
	return func(c *harness.Client) error {
		reply, err := c.Try(args...)
		if err == nil && !reply.Matches(want) {
			err = fmt.Errorf("%v: got %s, want %s", args, reply, want)
		}
		return err
	}
}

// A backlog is a primary that serves one follower after another.
type backlog struct {
	*primary
	file   string
	stream string // the commands since the file
	acked  int
}

// deliver adds a command, and waits until some follower has acknowledged it.
func (b *backlog) deliver(command string) {
	b.t.Helper()
	news := commands(command, "REPLCONF GETACK *")
	b.stream += news
	b.offset = len(b.stream)
	if b.link == nil || b.link.Write([]byte(news)) != nil || b.readAcks() != nil {
		harness.Eventually(b.t, b.serveNext)
	}
	b.acked = b.offset
}

func (b *backlog) serveNext() error {
	b.accept()
	request, err := b.link.Read()
	for err == nil && request.Elems[0].Text == "REPLCONF" {
		if err = b.link.Write([]byte("+OK\r\n")); err == nil {
			request, err = b.link.Read()
		}
	}
	if err != nil {
		return err
	}
	answer, has := fmt.Sprintf("+FULLRESYNC first 0\r\n$%d\r\n%s", len(b.file), b.file), 0
	if request.Elems[1].Text == "first" {
		answer, has = "+CONTINUE\r\n", request.Elems[2].Int()-1
	}
	if has < b.acked {
		b.t.Fatalf("%s, though offset %d was acknowledged", request, b.acked)
	}
	if err := b.link.Write([]byte(answer + b.stream[has:])); err != nil {
		return err
	}
	return b.readAcks()
}

func TestAGroupFollowsAcrossAFailOver(t *testing.T) {
	t.Parallel()
	p := &backlog{primary: newPrimary(t), file: queueRDB("a")}
	g := harness.StartGroup(t, 3)
	isFollowing := gets(fmt.Sprintf(`["slave" "127.0.0.1" :%d ...`, p.port), "ROLE")
	onAnyNode(t, g.Nodes, gets("-READONLY...", p.replicaOf()))
	onAnyNode(t, g.Nodes, gets("+OK...", p.replicaOf()))
	p.deliver("RPUSH q b")

	first := onAnyNode(t, g.Nodes, isFollowing)
	first.Kill()
	p.deliver("RPUSH q c")
	rest := g.Without(first)
	onAnyNode(t, rest, func(c *harness.Client) error {
		return errors.Join(isFollowing(c), gets("-READONLY...", "LPOP", "q")(c))
	})
	onAnyNode(t, rest, gets("+OK", "REPLICAOF", "NO", "ONE"))
	onAnyNode(t, rest, gets("+OK", "LSET", "q", 0, "first"))

	var file string
	onAnyNode(t, rest, func(c *harness.Client) error {
		if err := errors.Join(gets("+OK", "REPLCONF", "rdb-only", 1)(c), c.Write([]byte(commands("SYNC")))); err != nil {
			return err
		}
		in := bufio.NewReader(patientReader{c.Conn})
		mark, err := readMark(in)
		if err == nil {
			file, err = readUntil(in, mark)
		}
		return err
	})
	wantQueue(durable(t, files{"dump.rdb": file}.folder(t)).Dial(t), `["first" "b" "c"]`)
}
