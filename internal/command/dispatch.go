package command

import (
	"runtime/debug"
	"strings"
	"time"

	"sluice/shard"
)

// dispatch runs one request as a unit of work. It reports false, having done
// nothing, if the request needs a shard that this goroutine may not wait for.
func (r *Runner) dispatch(s *Session, args [][]byte, size int) bool {
	cmd, err := resolve(args)
	s.lastCommand = cmd
	if err != nil {
		r.reject(s, cmd, err)
		return true
	}
	flags := cmd.flags
	if s.inMulti() && cmd == execCommand {
		flags |= s.multi.flags
	}
	if err := r.admit(s, cmd, flags); err != nil {
		r.reject(s, cmd, err)
		return true
	}
	if s.inMulti() && !flags.has(unqueued) {
		r.enqueue(s, cmd, args)
		return true
	}

	touchesShards := r.collectNames(s, cmd, args) || flags.has(global|long|channels)
	if touchesShards {
		status := r.hold(flags)
		if cmd == execCommand {
			clear(r.names) // they would keep the transaction's arguments alive
		}
		// What follows may have changed while the shards were waited for.
		switch {
		case status == shard.Busy:
			return false
		case s.killed.Load():
			return true
		case flags.has(scripting) && r.server.stopping.Load():
			err = replyError("ERR the server is shutting down")
		case status == shard.Stalled && !cmd.flags.has(whileBusy):
			err = errBusy
		case flags.has(write) && r.server.engine.Suspended():
			err = r.server.errLog()
		}
		if err != nil {
			r.reject(s, cmd, err)
			return true
		}
	}

	if s.subscriber != nil && flags.has(channels) {
		s.takeMessages() // none may follow the reply to UNSUBSCRIBE
	}

	out, c := &s.out, &r.call
	start, recorded := out.writer.Mark(), r.tx.Recorded()
	c.command, c.args = cmd, args
	c.receipt.clear()
	r.invoke(c, size)
	var frame uint64
	if touchesShards {
		if frame = r.tx.Finish(); frame <= r.settled || cmd.flags.has(whileSubscribed) {
			frame = 0 // those commands hold a shard for the hub's sake, and see no key
		}
		if len(r.messages) > 0 {
			frame = r.deliver(s, frame)
		}
		out.noteReceipt(start, s.db, &c.receipt)
	}
	if frame != 0 {
		out.unlogged += r.tx.Recorded() - recorded
	}
	out.gate(start, frame, false)
	return true
}

// admit says why a connection may not run a command just now, if it may not.
func (r *Runner) admit(s *Session, cmd *command, flags flags) error {
	switch {
	case s.Anonymous() && !flags.has(beforeAuth):
		return errNoAuth
	case flags.has(noMulti) && s.inMulti():
		return replyError("ERR Command not allowed inside a transaction")
	case flags.has(grows) && r.outOfMemory():
		return errOOM
	case s.subscriptions() > 0 && !s.out.writer.RESP3 && !cmd.flags.has(whileSubscribed):
		return errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET "+
			"are allowed in this context", cmd.name)
	case r.server.scripts.busy.Load() && !cmd.flags.has(whileBusy):
		return errBusy
	}
	return nil
}

func (r *Runner) outOfMemory() bool {
	return r.settings.MaxMemory > 0 && r.server.UsedMemory()+r.tx.Unreported() > r.settings.MaxMemory
}

// reject answers a request that did not run. That spoils an open transaction.
func (r *Runner) reject(s *Session, cmd *command, err error) {
	if cmd != nil {
		r.stats.commands[cmd.id].rejected.Add(1)
	}
	r.stats.errors.Add(1)
	text := err.Error()
	if cmd == execCommand {
		s.abortTransaction()
		text = "EXECABORT Transaction discarded because of: " + strings.TrimPrefix(text, "ERR ")
	} else if s.inMulti() {
		s.multi.spoiled = true
	}
	s.out.ungated().Error(text)
}

// collectNames lists the keys that a request can touch, and reports whether
// there are any.
func (r *Runner) collectNames(s *Session, cmd *command, args [][]byte) bool {
	if k := &cmd.keys; k.last == 1 && k.more == nil { // most commands
		r.names = append(r.names[:0], shard.Name{DB: s.db, Key: args[1]})
		return true
	}
	r.names = r.names[:0]
	r.addNames(s.db, cmd, args)
	if cmd.flags.has(unwatches) && s.multi != nil {
		r.addTransactionNames(s, cmd == execCommand)
	}
	return len(r.names) > 0
}

func (r *Runner) addNames(db int, cmd *command, args [][]byte) {
	cmd.keys.each(args, func(key []byte) { r.names = append(r.names, shard.Name{DB: db, Key: key}) })
}

// hold takes the shards for r.names and for what the flags say.
func (r *Runner) hold(flags flags) shard.Status {
	if !flags.has(global | long | channels) {
		return r.tx.Hold(r.names, 0)
	}
	if flags.has(long) && !r.server.scripts.busy.Load() && r.tx.Decline() {
		return shard.Busy
	}
	if flags.has(scripting) {
		r.release() // whoever was served so far should not wait for the script
	}
	also := hubShard
	if flags.has(global | long) {
		also = r.server.engine.All()
	}
	status := r.tx.Hold(r.names, also)
	if log := r.server.log; status == shard.Held && flags.has(scripting) && log != nil {
		r.tx.Cut(log) // so that earlier replies can leave even if the script never ends
	}
	return status
}

const (
	// Reading the clock twice is a large part of the cost of a fast command.
	// So those are timed one in sampleEvery, unless the request is large or the
	// slow log's threshold is so low that they could reach it.
	sampleEvery  = 64
	largeRequest = 16 << 10
	lowThreshold = time.Millisecond
)

// invoke runs a call, and counts and times it.
func (r *Runner) invoke(c *call, size int) {
	stats := &r.stats.commands[c.command.id]
	threshold := r.settings.SlowlogSlowerThan
	calls := stats.calls.Add(1)
	always := !c.command.flags.has(fast) || size >= largeRequest || 0 <= threshold && threshold < lowThreshold ||
		c.command.flags.has(takesCount) && len(c.args) > -c.command.arity
	var err error
	if always || calls%sampleEvery == 1 {
		start := time.Since(r.clock)
		err = c.invoke()
		took := time.Since(r.clock) - start
		r.tx.Restamp(r.clock.Add(start + took))
		stats.record(took, always)
		if 0 <= threshold && threshold <= took {
			r.server.slowlog.add(c, took, r.settings.SlowlogMaxLen)
		}
	} else {
		err = c.invoke()
	}
	if err != nil {
		stats.failed.Add(1)
		r.stats.errors.Add(1)
	}
}

// invokeNested runs a command of a transaction or a script.
func (c *call) invokeNested(inner *call, cmd *command, args [][]byte) {
	*inner = call{tx: c.tx, args: args, reply: inner.reply, command: cmd, session: c.session, runner: c.runner, mode: nested}
	c.runner.invoke(inner, 0)
}

func (s *Server) logPanic(cmd *command, fault any) {
	name := "none"
	if cmd != nil {
		name = cmd.name
	}
	s.logger.Error("a command panicked; this is a bug", "command", name, "panic", fault, "stack", string(debug.Stack()))
}
