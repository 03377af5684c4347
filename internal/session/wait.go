package session

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/valyala/bytebufferpool"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
	"sluice/shard/dict/packed"
)

// wait is a session's blocked command. Most sessions of a queue server spend
// their lives in one, so it keeps no more than the request.
type wait struct {
	shard.Waiter

	active   bool  // the session runs nothing until the wait has ended
	external bool  // it waits for something other than keys
	unheard  bool  // its reply is to be left out
	timed    bool  // it has a timeout
	feed     *Feed // what it waits for, if that comes in pieces
	want     shard.Want
	ended    atomic.Bool // hands the fields below back to the session's owner
	since    moment
	cancel   atomic.Pointer[context.CancelFunc] // see Call.Go

	// While the wait lasts, these belong to whoever may end it.
	command *Command
	request packed.Strings
	answer  *answer // nil until there is one
}

// An answer is a run of a command that has waited. The reply has a buffer of its
// own because the event loop may be sending earlier ones.
type answer struct {
	call   Call
	args   [][]byte
	reply  proto.Writer
	buffer *bytebufferpool.ByteBuffer
}

var answers = sync.Pool{New: func() any { return new(answer) }}

func (w *wait) appendArgs(args [][]byte) [][]byte {
	for at := 0; at < len(w.request); {
		var arg []byte
		arg, at = w.request.At(at)
		args = append(args, arg)
	}
	return args
}

// openAnswer readies the waiting command to be answered.
func (s *Session) openAnswer() *answer {
	w, a := &s.wait, answers.Get().(*answer)
	a.args, a.buffer = w.appendArgs(a.args), s.out.Pool.Get()
	a.reply = proto.Writer{Buf: a.buffer.B, RESP3: s.out.Writer.RESP3}
	a.call.bind(s, nil, &a.reply, command.Served)
	a.call.command, a.call.Args, w.answer = w.command, a.args, a
	return a
}

func (s *Session) dropAnswer() {
	const worthKeeping = 64
	a := s.wait.answer
	s.out.Pool.Put(a.buffer, a.reply.Buf)
	if clear(a.args); cap(a.args) <= worthKeeping {
		*a = answer{args: a.args[:0]}
		answers.Put(a)
	}
	s.wait.answer = nil
}

func (s *Session) beginWait(c *Call) *wait {
	w := &s.wait
	w.active, w.external, w.since, w.command = true, false, momentOf(c.runner.clock), c.command
	w.ended.Store(false)
	return w
}

func (s *Session) block(c *Call) {
	w, size := s.beginWait(c), 0
	for _, arg := range c.Args {
		size += packed.Size(arg)
	}
	w.request = slices.Grow(w.request, size)
	for _, arg := range c.Args {
		w.request = packed.Append(w.request, arg)
	}
	if w.want, w.timed = c.Wanted.Want, c.Wanted.Timeout > 0; w.timed {
		c.runner.stats.timedWaits.Add(1)
	}
	c.tx.Register(&w.Waiter, c.Wanted)
	c.Wanted = shard.Wait{}
}

// Await makes the session wait for work that is done elsewhere. The returned
// function ends the wait, with OK or an error.
func (c *Call) Await() (done func(error)) {
	s := c.session
	s.beginWait(c).external = true
	reply := &s.openAnswer().reply
	return func(err error) {
		if err != nil {
			reply.Error(err.Error())
		} else {
			reply.OK()
		}
		(*waitClient)(s).Wake(nil)
	}
}

// waitClient is a Session in its role as a shard.Client.
type waitClient Session

func (s *waitClient) Serve(tx *shard.Tx, key string) (done bool) {
	if (*Session)(s).deposed() {
		return false // it is about to be dismissed
	}
	a := (*Session)(s).openAnswer()
	defer func() {
		if fault := recover(); fault != nil {
			s.service.logPanic(s.wait.command, fault)
			a.reply.Rewind(0)
			a.reply.Error(string(errInternal))
			done = true
		}
	}()
	a.call.Ready = key
	if waits(a.call.invoke(tx, s.service.settings.Current())) {
		(*Session)(s).dropAnswer()
		return false
	}
	return true
}

func (s *waitClient) Wake(from *shard.Tx) {
	link := s.link
	s.wait.ended.Store(true)
	link.Wake(from)
}

// endWait moves the outcome of a wait that has ended to the output.
func (r *Runner) endWait(s *Session) {
	w, out := &s.wait, &s.out
	out.Open()
	if s.hasInbox() {
		s.takeMessages()
	}
	start, frame := out.Writer.Mark(), w.Frame
	switch {
	case w.external:
		frame, s.closing = 0, s.closing || s.account.Load().Closed() // by its own ACL LOAD
		fallthrough
	case w.Outcome == shard.Served:
		out.Writer.Buf = proto.Append(out.Writer.Buf, w.answer.reply.Buf)
		out.NotePop(start, s.db, &w.answer.call.Taken)
	case w.Outcome == shard.TimedOut:
		command.TimedOut(&out.Writer, w.want)
	case s.dismissed.Load(), r.service.reign != nil && r.service.stopping.Load():
		frame = 0 // a closed connection sends its client to the next leader; RQ quits on an error
	case r.service.stopping.Load():
		out.Writer.Error("UNBLOCKED the server is shutting down")
	case r.service.engine.Following():
		out.Writer.Error(string(errNowFollower))
	default:
		out.Writer.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
	}
	out.Gate(start, frame, false)
	if text := errorIn(out.Writer.Buf[start:]); text != "" {
		r.stats.countFailure(w.command, text)
	}
	if w.unheard {
		w.unheard = false
		out.Retract(start)
	}
	if w.timed {
		w.timed = false
		r.stats.timedWaits.Add(-1)
	}
	if w.answer != nil {
		s.dropAnswer()
	}
	const worthKeeping = 512
	if w.active, w.request = false, w.request[:0]; cap(w.request) > worthKeeping {
		w.request = nil
	}
	if s.hasInbox() {
		s.unfence()
		s.endCaching()
	}
	if !w.external {
		r.stats.waitTime.Observe(w.since.until(r.clock))
	}
}
