package session

import (
	"sluice/internal/acl"
	"sluice/internal/command"
	"sluice/internal/session/output"
	"sluice/proto"
	"sluice/shard"
)

// A pipeline changes shard every command or two. So a run of quick commands on
// one key each is parsed ahead, with no shard held, and then run by shard.Tx.Sweep,
// which visits each shard once. Their replies are put back in order afterwards.

const (
	// minBatch is the shortest run that is worth a sweep.
	minBatch = 4
	// leastRequest is the length of the shortest request with a key.
	leastRequest = len("*2\r\n$3\r\nGET\r\n$1\r\nk\r\n")
	// batchRest is how many requests a session runs one by one after a sweep has
	// been cut short, since the next would probably be too.
	batchRest = 256
	// maxGrowth is how many bytes of memory a byte of a quick command can cost.
	maxGrowth = 64
)

// A batch is a runner's scratch for such a run.
type batch struct {
	keys     shard.Batch
	requests []batched
	taken    []command.Taken
	flags    command.Flags // of all of them
	user     *acl.User     // who is allowed them
	args     [4 * shard.MaxBatch][]byte
	replies  proto.Writer // in the order they were run
}

type batched struct {
	command   *Command
	args      [][]byte
	size, end int // of the request in the input
	reply     struct{ start, stop proto.Mark }
	frame     uint64
	taken     int // its place in batch.taken, from 1, or 0
}

// batchable reports whether a command may run in a sweep: it has one key, takes
// no time to speak of, and touches nothing else.
func batchable(c *command.Spec) bool {
	return c.Run != nil && c.Keys.First == 1 && c.Keys.Last == 1 && c.Keys.More == nil &&
		c.Flags.Has(command.Fast) && !c.Flags.Has(command.Blocking|command.Global|command.Long|command.Channels)
}

// mayBatch reports whether nothing about the session or the server would show in
// which order commands on different shards run.
func (r *Runner) mayBatch(s *Session) bool {
	return r.settings.Shards > 1 && !r.tx.Observed() && !s.inMulti() && s.subscriptions() == 0 && !s.Anonymous() &&
		s.silence == noSilence && !r.service.monitors.any()
}

// runBatch runs the requests at the start of input in a sweep, if enough of them
// can be. It returns how many bytes it has consumed.
func (r *Runner) runBatch(s *Session, input []byte) (consumed int) {
	if s.unbatched > 0 {
		s.unbatched--
		return 0
	}
	if !r.mayBatch(s) {
		return 0
	}
	b := r.collect(s, input)
	n := 0
	if len(b.requests) >= minBatch && b.keys.Spread() && r.hasRoomFor(b) {
		if n = r.sweep(s, b); n < len(b.requests) {
			s.unbatched = batchRest
		}
	} else {
		s.unbatched = uint16(max(len(b.requests)-1, 0)) // so that they are not parsed a third time
	}
	if n == 0 {
		return 0
	}
	out := &s.out
	for i := range b.requests[:n] {
		req, start := &b.requests[i], out.Writer.Mark()
		out.Writer.Buf = append(out.Writer.Buf, b.replies.Buf[req.reply.start:req.reply.stop]...)
		if out.Gate(start, req.frame, false); req.taken > 0 {
			out.NotePop(start, s.db, &b.taken[req.taken-1])
		}
	}
	if cap(b.replies.Buf) > output.MaxPooled {
		b.replies.Buf = nil
	}
	s.lastCommand, s.parser = b.requests[n-1].command, proto.Parser{}
	return b.requests[n-1].end
}

// collect parses requests for as long as they can join a batch. What stops it is
// left for dispatch to answer.
func (r *Runner) collect(s *Session, input []byte) *batch {
	if r.batch == nil {
		r.batch = new(batch)
	}
	b := r.batch
	b.keys.Reset()
	b.requests, b.flags, b.user = b.requests[:0], 0, s.user()
	free := b.args[:]
	for at := 0; at < min(len(input), turnBytes) && input[at] == '*' && len(b.requests) < shard.MaxBatch && len(free) > 0; {
		var parser proto.Parser
		args, size, _ := parser.Parse(input[at:], free, &r.limits)
		if len(args) == 0 {
			break
		}
		cmd, err := r.service.table.Resolve(args)
		if err != nil || !cmd.batchable || r.admit(s, cmd, cmd.Flags, args) != nil ||
			!b.user.Unrestricted() && cmd.Judge(b.user, args, &r.request).Subject != acl.Nothing {
			break
		}
		at, free = at+size, free[min(len(args), len(free)):]
		b.keys.Add(r.service.engine, shard.Name{DB: s.db, Key: args[1]})
		b.requests, b.flags = append(b.requests, batched{command: cmd, args: args, size: size, end: at}), b.flags|cmd.Flags
	}
	return b
}

// hasRoomFor reports whether none of the batch can run into maxmemory, which must
// refuse the later commands and not the earlier.
func (r *Runner) hasRoomFor(b *batch) bool {
	limit, size := r.settings.MaxMemory, int64(b.requests[len(b.requests)-1].end)
	return limit == 0 || !b.flags.Has(command.Grows) || r.service.UsedMemory()+r.service.engine.MaxUnreported()+size*maxGrowth < limit
}

// sweep runs the first n requests of b, and returns n.
func (r *Runner) sweep(s *Session, b *batch) (n int) {
	c, recorded := &r.call, r.tx.Recorded()
	b.replies = proto.Writer{Buf: b.replies.Buf[:0], RESP3: s.out.Writer.RESP3}
	c.Reply, c.Taken, b.taken = &b.replies, command.Taken{}, b.taken[:0]
	checked, lastWrite, gated := false, 0, false
	n = r.tx.Sweep(&b.keys, func(i int) {
		req := &b.requests[i]
		if !checked {
			if checked = true; s.killed.Load() || s.user() != b.user || r.service.freeze.on.Load() ||
				r.admitHeld(s, req.command, b.flags, req.args, shard.Held) != nil {
				b.keys.Truncate(0)
				return
			}
		}
		req.reply.start = b.replies.Mark()
		c.command, c.Args = req.command, req.args
		if r.invoke(c, req.size); c.Taken.Kind != shard.KindNone {
			b.taken, c.Taken = append(b.taken, c.Taken), command.Taken{}
			req.taken = len(b.taken)
		}
		c.Taken.Attempts = nil
		if req.frame = r.tx.Finish(); req.frame <= r.settled {
			req.frame = 0
		}
		req.reply.stop, gated = b.replies.Mark(), gated || req.frame != 0
		if req.command.Flags.Has(command.Write) {
			lastWrite = max(lastWrite, i)
		}
		if len(b.replies.Buf) > output.Limit {
			b.keys.Truncate(max(lastWrite, i) + 1) // later reads will be run again, when there is room
		}
	})
	c.Reply = &s.out.Writer
	if gated {
		s.out.AddUnlogged(r.tx.Recorded() - recorded)
	}
	return n
}
