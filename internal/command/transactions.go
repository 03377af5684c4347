package command

import (
	"bytes"
	"slices"

	"sluice/shard"
)

var transactionCommands = []spec{
	{"multi", 1, noScript | unqueued | whileBusy | fast, noKeys, multi},
	{"exec", 1, noScript | unqueued | unwatches, noKeys, exec},
	{"discard", 1, noScript | unqueued | whileBusy | unwatches | fast, noKeys, discard},
	{"watch", -2, noScript | unqueued | fast, allKeys, watch},
	{"unwatch", 1, noScript | whileBusy | unwatches | fast, noKeys, unwatch},
}

// A transaction is a session's queued commands and its watches.
type transaction struct {
	open    bool
	spoiled bool  // a command was refused, so EXEC will be
	flags   flags // those of the queued commands that bear on EXEC
	queue   []queued
	args    argStore
	call    call

	watches []shard.Watch
	// The first few watches may have ended while their shards could not be held.
	// They are released with the next ones.
	ended int
}

type queued struct {
	command *command
	args    [][]byte
}

// inherited are the flags that EXEC takes over from the commands it runs.
const inherited = write | grows | global | long | channels | scripting

func (s *Session) inMulti() bool  { return s.multi != nil && s.multi.open }
func (s *Session) watching() bool { return s.multi != nil && len(s.multi.watches) > 0 }

func (s *Session) transaction() *transaction {
	if s.multi == nil {
		s.multi = new(transaction)
	}
	return s.multi
}

func (r *Runner) enqueue(s *Session, cmd *command, args [][]byte) {
	t := s.multi
	if !t.spoiled {
		t.queue = append(t.queue, queued{cmd, t.args.keep(args)})
		t.flags |= cmd.flags & inherited
	}
	if limit := r.settings.MultiMaxBytes; int64(t.args.size) > limit {
		t.queue, t.args = nil, argStore{}
		r.reject(s, cmd, errorf("ERR transaction is larger than multi-max-bytes (%d)", limit))
		return
	}
	s.out.ungated().Status("QUEUED")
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
		if q.command == selectCommand {
			if selected, err := parseDB(q.args[1], r.settings); err == nil {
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
	t.open, t.spoiled, t.flags, t.queue, t.call = false, false, 0, t.queue[:0], call{}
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
	t.watches, t.ended = t.watches[:0], 0
}

func multi(c *call) error {
	if c.session.inMulti() {
		return replyError("ERR MULTI calls can not be nested")
	}
	c.session.transaction().open = true
	c.reply.OK()
	return nil
}

func discard(c *call) error {
	if !c.session.inMulti() {
		return replyError("ERR DISCARD without MULTI")
	}
	c.session.abortTransaction()
	return unwatch(c)
}

func exec(c *call) error {
	s := c.session
	if !s.inMulti() {
		return replyError("ERR EXEC without MULTI")
	}
	t := s.multi
	defer s.abortTransaction()
	changed := slices.ContainsFunc(t.watches[t.ended:], c.tx.Changed)
	s.unwatchAll(c.tx)
	switch {
	case t.spoiled:
		return replyError("EXECABORT Transaction discarded because of previous errors.")
	case changed:
		c.reply.NullArray()
		return nil
	}
	c.reply.Array(len(t.queue))
	t.call.reply = c.reply
	start := c.reply.Mark()
	for _, q := range t.queue {
		if q.command.flags.has(read) && c.oversize(start) {
			c.reply.Error(string(errOversize)) // it has no effect to lose
			continue
		}
		c.invokeNested(&t.call, q.command, q.args)
	}
	return nil
}

func watch(c *call) error {
	if c.session.inMulti() {
		return replyError("ERR WATCH inside MULTI is not allowed")
	}
	t := c.session.transaction()
	for _, key := range c.args[1:] {
		// Watching a key twice is harmless, so only recent watches are checked.
		const recent = 64
		known := slices.ContainsFunc(t.watches[max(t.ended, len(t.watches)-recent):], func(w shard.Watch) bool {
			return w.DB == c.session.db && bytes.Equal(w.Key, key)
		})
		if !known {
			t.watches = append(t.watches, c.tx.Watch(key))
		}
	}
	c.reply.OK()
	return nil
}

func unwatch(c *call) error {
	c.session.unwatchAll(c.tx)
	c.reply.OK()
	return nil
}
