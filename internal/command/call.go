package command

import (
	"time"

	"sluice/proto"
	"sluice/shard"
	"sluice/shard/list"
)

// A call is one run of a command: all that the command's function sees.
type call struct {
	tx    *shard.Tx
	args  [][]byte // with the name; they do not outlive the call
	reply *proto.Writer

	command *command
	session *Session
	runner  *Runner // nil when a waiter is served
	mode    mode
	ready   string  // in mode served, the key that has become ready
	receipt receipt // see popped
}

// A mode says on whose behalf a command runs.
type mode uint8

const (
	direct mode = iota // straight from the connection
	nested             // in a transaction or script, where nothing may wait
	served             // again, having waited, in another party's unit of work
)

// errKeepWaiting is the result of a served command that found nothing to do.
const errKeepWaiting replyError = "ERR still waiting"

// invoke runs the command and writes its error, if any, in place of its reply.
func (c *call) invoke() error {
	start := c.reply.Mark()
	c.tx.DB, c.tx.CountHits = c.session.db, c.command.flags.has(read)
	err := c.command.run(c)
	if err != nil {
		c.reply.Rewind(start)
		c.reply.Error(err.Error())
	}
	return err
}

func (c *call) key() []byte     { return c.args[1] }
func (c *call) lastArg() []byte { return c.args[len(c.args)-1] }
func (c *call) server() *Server { return c.session.server }

// optionsFrom returns the arguments from an index on.
func (c *call) optionsFrom(index int) options { return c.args[index:] }

// A blocking command is written as if it did not block: it tries each of its
// candidates, and ends with wait if none will do. When one of its keys becomes
// ready it is run again, with that key as the only candidate.

// candidates returns the keys that a blocking command should try, in order.
func (c *call) candidates(keys [][]byte) [][]byte {
	if c.mode == served {
		for i, key := range keys {
			if string(key) == c.ready {
				return keys[i : i+1]
			}
		}
	}
	return keys
}

// wait makes the connection wait, and run c.args again when it may succeed.
// Where it may not wait, the reply is at once that of a timeout: a nil array.
func (c *call) wait(w shard.Wait) error {
	switch c.mode {
	case direct:
		c.session.block(c, w)
	case nested:
		timedOut(c.reply, w.Want)
	case served:
		return errKeepWaiting
	}
	return nil
}

// waitFor is wait for data of some kind in one of keys.
func (c *call) waitFor(kind shard.Kind, keys [][]byte, timeout time.Duration) error {
	return c.wait(shard.Wait{Want: shard.Want(kind), Keys: keys, Timeout: timeout})
}

func timedOut(reply *proto.Writer, want shard.Want) {
	if want == shard.Room {
		reply.Null()
	} else {
		reply.NullArray()
	}
}

// popped says that the reply carries what a blocking command took from a list
// or a sorted set: the key, then elements, or members with their scores, nested
// in any way. If the reply cannot be delivered they go back; end is where to.
func (c *call) popped(kind shard.Kind, end list.End) {
	if c.command.flags.has(blocking) {
		c.receipt.kind, c.receipt.end = kind, end
	}
}
