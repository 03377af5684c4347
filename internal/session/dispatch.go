package session

import (
	"errors"
	"runtime/debug"
	"strings"
	"time"

	"sluice/internal/command"
	"sluice/shard"
)

// dispatch runs one request as a unit of work. It reports false, having done
// nothing, if the request needs a shard that this goroutine may not wait for, or
// is held back by a pause.
func (r *Runner) dispatch(s *Session, args [][]byte, size int) bool {
	cmd, err := r.service.table.Resolve(args)
	s.lastCommand = cmd
	if err != nil {
		r.reject(s, cmd, err)
		return true
	}
	flags := cmd.Flags
	if s.inMulti() && cmd == r.service.table.exec {
		flags |= s.multi.flags
	}
	user := s.user()
	if !user.Unrestricted() {
		err = r.authorize(s, cmd, args, onArrival)
	}
	if err == nil {
		err = r.admit(s, cmd, flags, args)
	}
	if err != nil {
		r.reject(s, cmd, err)
		return true
	}
	if s.inMulti() && !flags.Has(command.Unqueued) {
		r.enqueue(s, cmd, args)
		return true
	}

	if flags.Has(command.Compiles) && !r.compileAhead(s, cmd, args) {
		return false
	}

	touchesShards := r.collectNames(s, cmd, args) || flags.Has(holdsMore)
	if touchesShards {
		status := r.hold(flags)
		if cmd == r.service.table.exec {
			clear(r.names) // they would keep the transaction's arguments alive
		}
		switch {
		case status == shard.Busy:
			return false
		case s.killed.Load():
			return true
		}
		if err = r.admitHeld(s, cmd, flags, args, status); err == nil && s.user() != user {
			err = r.authorize(s, cmd, args, onArrival) // its rights have changed meanwhile
		}
		if err != nil {
			r.reject(s, cmd, err)
			return true
		}
	}

	if f := &r.service.freeze; f.on.Load() && f.holdsBack(s, cmd, args) {
		return false
	}
	if s.hasInbox() {
		s.takeMessages() // the reply may tell of what came after them, or end the subscription
	}

	out, c := &s.out, &r.call
	start, recorded := out.Writer.Mark(), r.tx.Recorded()
	c.command, c.Args = cmd, args
	c.Taken = command.Taken{}
	r.invoke(c, size)
	var frame uint64
	if touchesShards {
		if frame = r.tx.Finish(); frame <= r.settled || cmd.Flags.Has(command.WhileSubscribed) {
			frame = 0 // those commands hold a shard for the hub's sake, and see no key
		} else if r.service.reign != nil && !r.needsLeader(cmd, flags, args) {
			frame = 0
		}
		if len(r.messages) > 0 {
			frame = r.deliver(s, frame)
		}
		out.NotePop(start, s.db, &c.Taken)
	}
	if frame != 0 {
		out.AddUnlogged(r.tx.Recorded() - recorded)
	}
	out.Gate(start, frame, false)
	return true
}

// admit says why a connection may not run a command just now, if it may not.
func (r *Runner) admit(s *Session, cmd *Command, flags command.Flags, args [][]byte) error {
	switch {
	case s.Anonymous() && !flags.Has(command.BeforeAuth) && !s.maySeek(cmd, args):
		return errNoAuth
	case flags.Has(command.NoMulti) && s.inMulti():
		return command.Error("ERR Command not allowed inside a transaction")
	case flags.Has(command.Grows) && r.outOfMemory() && !s.deposed():
		return errOOM
	case s.subscriptions() > 0 && !s.out.Writer.RESP3 && !cmd.Flags.Has(command.WhileSubscribed):
		return command.Errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET "+
			"are allowed in this context", cmd.Name)
	case r.service.scripts.stalled.Load() && !cmd.Flags.Has(command.WhileBusy):
		return ErrBusy
	}
	return nil
}

// admitHeld is admit for what may change until the shards are held.
func (r *Runner) admitHeld(s *Session, cmd *Command, flags command.Flags, args [][]byte, status shard.Status) error {
	switch {
	case r.service.reign != nil && status == shard.Held && r.needsLeader(cmd, flags, args) && !s.enlist():
		return errDeposed
	case flags.Has(command.Scripting) && r.service.stopping.Load():
		return command.Error("ERR the server is shutting down")
	case status == shard.Stalled && !cmd.Flags.Has(command.WhileBusy):
		return ErrBusy
	case flags.Has(command.Write) && r.service.engine.Suspended():
		return r.service.errLog()
	case r.service.engine.Following():
		return r.admitFollowing(cmd, flags)
	}
	return nil
}

func (r *Runner) outOfMemory() bool {
	return r.settings.MaxMemory > 0 && r.tx.Exceeds(r.settings.MaxMemory-baseMemory)
}

// reject answers a request that did not run. That spoils an open transaction.
func (r *Runner) reject(s *Session, cmd *Command, err error) {
	s.compiled = nil
	text := err.Error()
	if errors.Is(err, errDeposed) {
		s.closing = true
	} else if cmd == r.service.table.exec {
		s.abortTransaction()
		text = "EXECABORT Transaction discarded because of: " + strings.TrimPrefix(text, "ERR ")
	} else if s.inMulti() {
		s.multi.spoiled = true
	}
	r.stats.countRejection(cmd, text)
	s.out.Ungated().Error(text)
	s.endCaching()
}

// collectNames lists the keys that a request can touch, and reports whether
// there are any.
func (r *Runner) collectNames(s *Session, cmd *Command, args [][]byte) bool {
	if k := &cmd.Keys; k.Last == 1 && k.More == nil { // most commands
		r.names = append(r.names[:0], shard.Name{DB: s.db, Key: args[1]})
		return true
	}
	r.names = r.names[:0]
	r.addNames(s.db, cmd, args)
	if cmd.Flags.Has(command.Unwatches) && s.multi != nil {
		r.addTransactionNames(s, cmd == r.service.table.exec)
	}
	return len(r.names) > 0
}

func (r *Runner) addNames(db int, cmd *Command, args [][]byte) {
	cmd.Keys.Each(args, func(key []byte) { r.names = append(r.names, shard.Name{DB: db, Key: key}) })
}

// holdsMore are the flags of commands that need more than the shards of their keys.
const holdsMore = command.Global | command.Long | command.Channels | command.Scripting

// hold takes the shards for r.names and for what the flags say.
func (r *Runner) hold(flags command.Flags) shard.Status {
	switch {
	case !flags.Has(holdsMore):
		return r.tx.Hold(r.names, 0)
	case flags.Has(command.Scripting):
		return r.holdForScript(flags)
	case flags.Has(command.Long):
		return r.tx.HoldLong(nil, r.service.engine.All())
	case flags.Has(command.Global):
		return r.tx.Hold(nil, r.service.engine.All())
	}
	return r.tx.Hold(r.names, hubShard)
}

const (
	// Reading the clock twice is a large part of the cost of a fast command.
	// So those are timed one in sampleEvery, unless the request is large or the
	// slow log's threshold is so low that they could reach it.
	sampleEvery  = 64
	largeRequest = 16 << 10
	lowThreshold = time.Millisecond
)

// invoke shows a call to monitors, counts it and runs it.
func (r *Runner) invoke(c *Call, size int) {
	if r.service.monitors.any() && c.command != r.service.table.exec { // which follows its commands
		r.showToMonitors(c)
	}
	r.stats.commands[c.command.id].calls.Add(1)
	r.invokeTimed(c, size)
}

// invokeTimed runs a call whose request had some size, and times it.
func (r *Runner) invokeTimed(c *Call, size int) {
	stats := &r.stats.commands[c.command.id]
	threshold := r.settings.SlowlogSlowerThan
	stats.turns++
	always := !c.command.Flags.Has(command.Fast) || size >= largeRequest || 0 <= threshold && threshold < lowThreshold ||
		c.command.Flags.Has(command.TakesCount) && len(c.Args) > -c.command.Arity
	var err error
	if always || stats.turns%sampleEvery == 1 {
		start := time.Since(r.clock)
		err = c.invoke(r.tx, r.settings)
		took := time.Since(r.clock) - start
		r.tx.Restamp(r.clock.Add(start + took))
		stats.record(took, always)
		if 0 <= threshold && threshold <= took {
			r.service.slowlog.add(c, took, r.settings.SlowlogMaxLen)
		}
	} else {
		err = c.invoke(r.tx, r.settings)
	}
	switch {
	case err == nil:
	case waits(err):
		c.session.block(c)
	default:
		r.stats.countFailure(c.command, err.Error())
	}
}

// invokeNested runs a command of a transaction or a script.
func (c *Call) invokeNested(inner *Call, cmd *Command, args [][]byte) {
	if !c.session.user().Unrestricted() && c.refuseNested(inner.Reply, cmd, args) {
		return
	}
	inner.bind(c.session, c.runner, inner.Reply, command.Nested)
	inner.command, inner.Args, inner.Taken = cmd, args, command.Taken{}
	inner.scripted = c.command.Flags.Has(command.Scripting)
	c.runner.invoke(inner, 0)
}

func (s *Service) logPanic(cmd *Command, fault any) {
	name := "none"
	if cmd != nil {
		name = cmd.Name
	}
	s.logger.Error("a command panicked; this is a bug", "command", name, "panic", fault, "stack", string(debug.Stack()))
}
