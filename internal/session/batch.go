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
// What dispatch checks for each request is checked here once for all.

const (
	// minBatch is the shortest run that is worth a sweep.
	minBatch = 4
	// leastRequest is the length of the shortest request with a key.
	leastRequest = len("*2\r\n$3\r\nGET\r\n$1\r\nk\r\n")
	// A session runs so many requests one by one after it has had too few for a batch,
	// and after a sweep has been cut short, since the same would probably happen again.
	restAfterFew, restAfterCut = 16, 256
	// maxGrowth is how many bytes of memory a byte of a quick command can cost.
	maxGrowth = 64
	// maxForcedReads is how many reads may precede a write in a batch. Once the write
	// has run, so must they, however large their replies.
	maxForcedReads = 16
)

// A batch is a runner's scratch for such a run.
type batch struct {
	keys     shard.Batch
	requests [shard.MaxBatch]batched // as many as there are keys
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
// no time to speak of, and touches nothing else. GETEX is a write that can reply
// with one value again and again, which [maxForcedReads] would not bound.
func batchable(c *command.Spec) bool {
	return c.Run != nil && c.Keys.First == 1 && c.Keys.Last == 1 && c.Keys.More == nil && c.Name != "getex" &&
		c.Flags.Has(command.Fast) && !c.Flags.Has(command.Blocking|command.Global|command.Long|command.Channels)
}

// mayBatch reports whether the session is in no state that [Runner.admit] or its
// replies must mind, and nobody would see in which order its commands run.
func (r *Runner) mayBatch(s *Session) bool {
	return s.parser == proto.Parser{} && !s.inMulti() && s.subscriptions() == 0 && !s.Anonymous() && s.silence == noSilence &&
		!r.service.scripts.stalled.Load() && !r.watched()
}

func (r *Runner) watched() bool { return r.tx.Observed() || r.service.monitors.any() }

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
	collected := b.keys.Len()
	if collected < minBatch || !r.hasRoomFor(b) {
		s.unbatched = uint16(max(collected, restAfterFew))
		return 0
	}
	n := r.sweep(s, b)
	if n < collected {
		s.unbatched = restAfterCut
	}
	if n == 0 {
		return 0
	}
	r.count(b.requests[:n])
	b.answer(s, b.requests[:n])
	if cap(b.replies.Buf) > output.MaxPooled {
		b.replies.Buf = nil
	}
	s.lastCommand = b.requests[n-1].command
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
	b.flags, b.user = 0, s.user()
	var parser proto.Parser
	free, reads, restricted := b.args[:], 0, !b.user.Unrestricted()
	for i, at := 0, 0; i < len(b.requests) && at < min(len(input), turnBytes) && input[at] == '*' && len(free) > 0; i++ {
		args, size, _ := parser.Parse(input[at:], free, &r.limits)
		if len(args) == 0 {
			break
		}
		cmd := r.service.table.find(args[0])
		if cmd == nil || !cmd.batchable || !cmd.Accepts(len(args)) || restricted && cmd.Judge(b.user, args, &r.request).Subject != acl.Nothing {
			break
		}
		if !cmd.Flags.Has(command.Write) {
			reads++
		} else if reads > maxForcedReads {
			break
		}
		at, free = at+size, free[min(len(args), len(free)):]
		b.keys.Add(r.service.engine, s.db, args[1])
		b.flags |= cmd.Flags
		req := &b.requests[i]
		req.command, req.args, req.size, req.end, req.taken = cmd, args, size, at, 0
	}
	return b
}

// hasRoomFor reports whether none of the batch can run into maxmemory, which must
// refuse the later commands and not the earlier.
func (r *Runner) hasRoomFor(b *batch) bool {
	limit, size := r.settings.MaxMemory, int64(b.requests[b.keys.Len()-1].end)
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
			if checked = true; s.killed.Load() || s.user() != b.user || r.service.freeze.on.Load() || r.watched() ||
				r.admitHeld(s, req.command, b.flags, req.args, shard.Held) != nil {
				b.keys.Truncate(0)
				return
			}
		}
		req.reply.start = b.replies.Mark()
		c.command, c.Args = req.command, req.args
		if r.invokeTimed(c, req.size); c.Taken.Kind != shard.KindNone {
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

// count adds requests to the statistics, with one atomic operation for each command.
func (r *Runner) count(requests []batched) {
	stats := r.stats.commands
	for i := range requests {
		stats[requests[i].command.id].swept++
	}
	for i := range requests {
		if c := &stats[requests[i].command.id]; c.swept != 0 {
			c.calls.Add(uint64(c.swept))
			c.swept = 0
		}
	}
}

// answer moves the replies of some requests to the output. Those that lie together
// and wait for one frame move at once.
func (b *batch) answer(s *Session, requests []batched) {
	out := &s.out
	for i := 0; i < len(requests); {
		first, last := &requests[i], &requests[i]
		for i++; i < len(requests); i++ {
			next := &requests[i]
			if next.reply.start != last.reply.stop || next.frame != last.frame || next.taken != 0 || last.taken != 0 {
				break
			}
			last = next
		}
		start := out.Writer.Mark()
		out.Writer.Buf = append(out.Writer.Buf, b.replies.Buf[first.reply.start:last.reply.stop]...)
		if out.Gate(start, first.frame, false); first.taken != 0 {
			out.NotePop(start, s.db, &b.taken[first.taken-1])
		}
	}
}
