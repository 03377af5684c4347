package session

import (
	"time"

	"sluice/internal/acl"
	"sluice/internal/command"
	"sluice/internal/config"
	"sluice/proto"
	"sluice/shard"
)

// A Pause is why a session has stopped running.
type Pause uint8

// The pauses, by what the connection must do next.
const (
	NeedInput  Pause = iota // read more
	Blocked                 // wait for Link.Wake
	Backlogged              // send output until it is no longer Full
	Yielded                 // let other connections have a turn, then run it again
	Busy                    // post it to a shard with the runner's Tx.Post
	Closing                 // send the output, then close
	Killed                  // close at once
	Later                   // call Close again after a while
	Closed                  // forget it
)

// turnBytes is how much input a session may run before others get a turn.
const turnBytes = 128 << 10

// anonymousLimits are those of a connection that has yet to authenticate.
var anonymousLimits = proto.Limits{MaxArgs: 10, MaxBulk: 16 << 10, MaxInline: 16 << 10, Anonymous: true}

// A Runner runs sessions on one goroutine.
type Runner struct {
	service *Service
	tx      *shard.Tx
	stats   *runnerStats

	// Read once for each batch of requests.
	clock    time.Time
	settings *config.Settings
	limits   proto.Limits
	settled  uint64

	// Scratch, so that a command allocates nothing.
	args     [][]byte
	names    []shard.Name
	call     Call
	request  acl.Request
	lua      *interpreter // nil until first needed
	confined bool         // the current unit's scripts have only the shards of their keys
	batch    *batch       // nil until first needed
	messages []message    // published by the current unit of work
}

// NewRunner returns a runner for the goroutine that owns tx.
func (s *Service) NewRunner(tx *shard.Tx) *Runner {
	return &Runner{service: s, tx: tx, stats: s.stats.newRunnerStats(len(s.table.all))}
}

// Run runs the requests at the start of input, in order, until the session must
// pause. It returns how many bytes it has consumed; the next call passes the
// rest again. Nothing keeps a reference to input.
func (r *Runner) Run(s *Session, input []byte) (consumed int, pause Pause) {
	r.begin()
	s.out.Open()
	r.call.bind(s, r, &s.out.Writer, command.Direct)
	defer r.end(s, len(input), &consumed, &pause)
	for {
		if pause, paused := r.catchUp(s); paused {
			return consumed, pause
		}
		if consumed >= turnBytes && consumed < len(input) {
			return consumed, Yielded
		}
		if len(input)-consumed >= minBatch*leastRequest {
			if n := r.runBatch(s, input[consumed:]); n > 0 {
				consumed += n
				continue
			}
		}
		limits := &r.limits
		if s.Anonymous() {
			limits = &anonymousLimits
		}
		args, size, err := s.parser.Parse(input[consumed:], r.args, limits)
		r.args = args
		switch {
		case err != nil:
			r.stats.countRejection(nil, err.Error())
			s.Fail(err.Error())
		case size == 0:
			return consumed, NeedInput
		case len(args) == 0:
		case s.silence == noSilence && r.dispatch(s, args, size):
		case s.silence != noSilence && r.dispatchSilently(s, args, size):
		case s.frozen:
			continue
		default:
			return consumed, Busy
		}
		consumed += size
	}
}

func (r *Runner) begin() {
	r.clock = r.tx.Refresh()
	if settings := r.service.settings.Current(); settings != r.settings {
		r.adopt(settings)
	}
	if log := r.service.log; log != nil {
		r.settled = log.Settled()
	}
}

func (r *Runner) adopt(s *config.Settings) {
	r.settings = s
	r.limits = proto.Limits{MaxArgs: s.ProtoMaxArgs, MaxBulk: int(s.ProtoMaxBulkLen), MaxInline: s.ProtoMaxInlineLen}
}

// catchUp takes in what other goroutines have left for the session, and reports
// whether it must pause before its next request.
func (r *Runner) catchUp(s *Session) (pause Pause, paused bool) {
	if s.killed.Load() {
		return Killed, true
	}
	if s.hasInbox() && !s.closing && !s.out.Full() {
		s.takeMessages()
	}
	if w := &s.wait; w.active {
		switch {
		case w.feed != nil:
			return s.takeFeed(), true
		case s.hungUp.Load() && !w.external:
			return Closing, true
		case !w.ended.Load():
			return Blocked, true
		}
		r.endWait(s)
	}
	switch {
	case s.closing || r.service.stopping.Load() || s.dismissed.Load():
		return Closing, true
	case s.out.Full():
		return Backlogged, true
	case s.frozen:
		return s.thaw()
	}
	return 0, false
}

// end finishes a batch. It also contains a command's panic: a bug that one
// request can reach should cost that connection, not every other.
func (r *Runner) end(s *Session, input int, consumed *int, pause *Pause) {
	if fault := recover(); fault != nil {
		r.service.logPanic(s.lastCommand, fault)
		r.tx.Finish()
		r.messages = r.messages[:0]
		*pause = Killed
	}
	s.show(r.clock, *consumed > 0, input-*consumed)
	r.tx.Release()
	r.accountEarly(s, input-*consumed)
	if *consumed > 0 {
		r.stats.bytesIn.Add(uint64(*consumed))
	}
	if s.out.Spent() {
		s.out.Discard()
	}
	// The scratch must not keep a large request alive.
	if input > turnBytes {
		r.batch = nil
		r.args, r.names, r.call = nil, nil, Call{}
	}
}

// CountRead adds a read from a socket to the server's figures.
func (r *Runner) CountRead() { r.stats.reads.Add(1) }

// CountSent adds a write of n bytes to a socket to the server's figures.
func (r *Runner) CountSent(n int) {
	r.stats.writes.Add(1)
	r.stats.bytesOut.Add(uint64(n))
}
