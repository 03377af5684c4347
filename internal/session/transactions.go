package session

import (
	"bytes"
	"slices"

	"sluice/internal/command"
	"sluice/shard"
)

var transactionCommands = []Spec{
	{Name: "multi", Arity: 1, Flags: command.NoScript | command.Unqueued | command.WhileBusy | command.Fast, Run: multi},
	{Name: "exec", Arity: 1, Flags: command.NoScript | command.Unqueued | command.Unwatches, Run: exec},
	{Name: "discard", Arity: 1, Flags: command.NoScript | command.Unqueued | command.WhileBusy | command.Unwatches | command.Fast, Run: discard},
	{Name: "watch", Arity: -2, Flags: command.NoScript | command.Unqueued | command.Fast, Keys: command.AllKeys, Run: watch},
	{Name: "unwatch", Arity: 1, Flags: command.NoScript | command.WhileBusy | command.Unwatches | command.Fast, Run: unwatch},
}

// A transaction is a session's queued commands and its watches.
type transaction struct {
	open    bool
	spoiled bool          // a command was refused, so EXEC will be
	flags   command.Flags // those of the queued commands that bear on EXEC
	queue   []queued
	args    argStore
	call    Call

	watches    []shard.Watch
	watchBytes int
	// The first few watches may have ended while their shards could not be held.
	// They are released with the next ones.
	ended int
}

type queued struct {
	command *Command
	args    [][]byte
}

// inherited are the flags that EXEC takes over from the commands it runs.
const inherited = command.Write | command.Grows | command.Global | command.Long | command.Channels | command.Scripting | command.Compiles

func (s *Session) inMulti() bool  { return s.multi != nil && s.multi.open }
func (s *Session) watching() bool { return s.multi != nil && len(s.multi.watches) > 0 }

func (s *Session) transaction() *transaction {
	if s.multi == nil {
		s.multi = new(transaction)
	}
	return s.multi
}

func (r *Runner) enqueue(s *Session, cmd *Command, args [][]byte) {
	t := s.multi
	if !t.spoiled {
		t.queue = append(t.queue, queued{cmd, t.args.keep(args)})
		t.flags |= cmd.Flags & inherited
	}
	if limit := r.settings.MultiMaxBytes; int64(t.args.size) > limit {
		t.queue, t.args = nil, argStore{}
		r.reject(s, cmd, command.Errorf("ERR transaction is larger than multi-max-bytes (%d)", limit))
		return
	}
	s.out.Ungated().Status("QUEUED")
}

// addTransactionNames lists the watched keys and, if asked, the queued ones.
func (r *Runner) addTransactionNames(s *Session, withQueue bool) {
	for _, w := range s.multi.watches {
		r.names = append(r.names, w.Name)
	}
	if !withQueue {
		return
	}
	db := s.db
	for _, q := range s.multi.queue {
		if q.command == r.service.table.selectDB {
			if selected, err := command.ParseDB(q.args[1], r.settings); err == nil {
				db = selected
			}
		}
		r.addNames(db, q.command, q.args)
	}
}

// abortTransaction drops the queue and ends the watches. It needs no hold.
func (s *Session) abortTransaction() {
	t := s.multi
	if t == nil {
		return
	}
	const worthKeeping = 64
	if clear(t.queue); cap(t.queue) > worthKeeping {
		t.queue = nil
	}
	t.args.reset()
	s.compiled = nil
	t.open, t.spoiled, t.flags, t.queue, t.call = false, false, 0, t.queue[:0], Call{}
	t.ended = len(t.watches)
}

// unwatchAll ends the watches. If tx holds anything, it holds their shards.
func (s *Session) unwatchAll(tx *shard.Tx) {
	if !s.watching() {
		return
	}
	t := s.multi
	if t.ended = len(t.watches); !tx.Holding() {
		return
	}
	for _, w := range t.watches {
		tx.Unwatch(w)
	}
	clear(t.watches)
	t.watches, t.watchBytes, t.ended = t.watches[:0], 0, 0
}

func multi(c *Call) error {
	if c.session.inMulti() {
		return command.Error("ERR MULTI calls can not be nested")
	}
	c.session.transaction().open = true
	c.Reply.OK()
	return nil
}

func discard(c *Call) error {
	if !c.session.inMulti() {
		return command.Error("ERR DISCARD without MULTI")
	}
	c.session.abortTransaction()
	return unwatch(c)
}

func exec(c *Call) error {
	s := c.session
	if !s.inMulti() {
		return command.Error("ERR EXEC without MULTI")
	}
	t := s.multi
	defer s.abortTransaction()
	if c.Service().monitors.any() {
		defer c.runner.showToMonitors(c)
	}
	changed := slices.ContainsFunc(t.watches[t.ended:], c.tx.Changed)
	s.unwatchAll(c.tx)
	switch {
	case t.spoiled:
		return command.Error("EXECABORT Transaction discarded because of previous errors.")
	case changed:
		c.Reply.NullArray()
		return nil
	}
	c.Reply.Array(len(t.queue))
	t.call.Reply = c.Reply
	start := c.Reply.Mark()
	for _, q := range t.queue {
		if q.command.Flags.Has(command.Read) && c.Oversize(start) {
			c.Reply.Error(string(command.ErrOversize)) // it has no effect to lose
			continue
		}
		c.invokeNested(&t.call, q.command, q.args)
	}
	return nil
}

func watch(c *Call) error {
	if c.session.inMulti() {
		return command.Error("ERR WATCH inside MULTI is not allowed")
	}
	t := c.session.transaction()
	for _, key := range c.Args[1:] {
		// Watching a key twice is harmless, so only recent watches are checked.
		const recent = 64
		known := slices.ContainsFunc(t.watches[max(t.ended, len(t.watches)-recent):], func(w shard.Watch) bool {
			return w.DB == c.session.db && bytes.Equal(w.Key, key)
		})
		if !known {
			t.watches = append(t.watches, c.tx.Watch(key))
			t.watchBytes += len(key) + nameOverhead
		}
	}
	c.Reply.OK()
	return nil
}

func unwatch(c *Call) error {
	c.session.unwatchAll(c.tx)
	c.Reply.OK()
	return nil
}
