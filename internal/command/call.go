// Package command is the contract between the server and a data command.
//
// A command is one [Spec] and one function. The function is single-threaded
// code: its [Call] gives it its arguments, its keys and its reply, and no way to
// a session, a socket, a lock or the log. The rest of the package is the
// arguments and errors that several families share. The families themselves are
// the packages below this one.
package command

import (
	"time"

	"sluice/internal/config"
	"sluice/proto"
	"sluice/shard"
	"sluice/shard/list"
)

// A Call is one run of a data command: all that the command's function sees.
type Call struct {
	Spec     *Spec
	Args     [][]byte // with the name; they do not outlive the call
	Data     shard.Data
	Reply    *proto.Writer
	Settings *config.Settings // read-only
	Memo     *Memo

	Mode  Mode
	Ready string // in mode Served, the key that has become ready

	// What the function leaves for its caller, besides the reply.
	Wanted shard.Wait // if it returns ErrWait
	Taken  Taken
}

// A Memo is what data commands remember from one call of a connection to the next.
type Memo struct {
	LastLeased []byte // the key that Q.LEASE last served from
	WantsRDB   bool   // REPLCONF has said that SYNC is for a file only
}

// A Mode says on whose behalf a command runs.
type Mode uint8

// The modes.
const (
	Direct Mode = iota // straight from the connection
	Nested             // in a transaction or script, where nothing may wait
	Served             // again, having waited, in another party's unit of work
)

// Key returns the first argument after the name.
func (c *Call) Key() []byte { return c.Args[1] }

// LastArg returns the last argument.
func (c *Call) LastArg() []byte { return c.Args[len(c.Args)-1] }

// OptionsFrom returns the arguments from an index on.
func (c *Call) OptionsFrom(index int) Options { return c.Args[index:] }

// A blocking command is written as if it did not block: it tries each of its
// candidates, and ends with wait if none will do. When one of its keys becomes
// ready it is run again, with that key as the only candidate.

// Candidates returns the keys that a blocking command should try, in order.
func (c *Call) Candidates(keys [][]byte) [][]byte {
	if c.Mode == Served {
		for i, key := range keys {
			if string(key) == c.Ready {
				return keys[i : i+1]
			}
		}
	}
	return keys
}

// ErrWait is the result of a command that found nothing to do, and waits.
const ErrWait Error = "ERR still waiting"

// Wait returns the result that makes the connection wait, and run c.Args again
// when it may succeed. Where it may not wait, the reply is that of a timeout.
func (c *Call) Wait(w shard.Wait) error {
	if c.Mode == Nested {
		TimedOut(c.Reply, w.Want)
		return nil
	}
	c.Wanted = w
	return ErrWait
}

// TimedOut writes the reply of a wait that ends with nothing.
func TimedOut(reply *proto.Writer, want shard.Want) {
	if want == shard.Room {
		reply.Null()
	} else {
		reply.NullArray()
	}
}

// WaitFor is Wait for data of some kind in one of keys.
func (c *Call) WaitFor(kind shard.Kind, keys [][]byte, timeout time.Duration) error {
	return c.Wait(shard.Wait{Want: shard.Want(kind), Keys: keys, Timeout: timeout})
}

// Taken describes what a pop has taken, so that it can go back if the
// reply cannot be delivered. The reply itself holds the elements.
type Taken struct {
	Kind     shard.Kind // KindNone if nothing was popped
	End      list.End
	Plain    bool // the command is not a blocking one
	Keyless  bool // the reply does not name the key, which is Key
	Key      string
	Attempts []uint32 // of each element; those left out are 0

	Doubt shard.DoubtID // the session's to set
}

// Popped says that the reply carries what the command took from a list
// or a sorted set: the key, then elements, or members with their scores, nested
// in any way. If the reply cannot be delivered they go back; end is where to.
// A plain pop has that promise only where the server may close its client for the
// size of the reply.
func (c *Call) Popped(kind shard.Kind, end list.End) {
	if plain := !c.Spec.Flags.Has(Blocking); !plain || c.Settings.LimitsClients() {
		c.Taken.Kind, c.Taken.End, c.Taken.Plain = kind, end, plain
	}
}

// PoppedFrom is Popped for a plain pop whose reply does not name its key.
func (c *Call) PoppedFrom(k *shard.Key, kind shard.Kind, end list.End) {
	if c.Settings.LimitsClients() {
		c.Popped(kind, end)
		c.Taken.Keyless, c.Taken.Key = true, k.Name()
	}
}

// NoteAttempts remembers how often the popped element at an index was leased.
func (t *Taken) NoteAttempts(index int, attempts uint32) {
	if attempts > 0 {
		t.Attempts = append(append(t.Attempts, make([]uint32, index-len(t.Attempts))...), attempts)
	}
}

// ErrOversize is the reply when [Call.Oversize].
const ErrOversize Error = "ERR the reply would exceed proto-max-bulk-len"

// Oversize reports whether the reply written since start is too large to add to.
// It is for requests that can ask for one value any number of times, and so for
// more than memory holds.
func (c *Call) Oversize(start proto.Mark) bool {
	return int64(c.Reply.Mark()-start) > c.Settings.ProtoMaxBulkLen
}
