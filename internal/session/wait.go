package session

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/valyala/bytebufferpool"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
)

// wait is a session's blocked command.
type wait struct {
	shard.Waiter

	active   bool  // the session runs nothing until the wait has ended
	external bool  // it waits for something other than keys
	timed    bool  // it has a timeout
	feed     *Feed // what it waits for, if that comes in pieces
	want     shard.Want
	since    time.Time
	cancel   atomic.Pointer[context.CancelFunc] // see Call.Go
	ended    atomic.Bool                        // hands the fields below back to the session's owner

	// While the wait lasts, these belong to whoever may end it. The reply has a
	// buffer of its own because the event loop may be sending earlier ones.
	call   Call
	args   argStore
	reply  proto.Writer
	buffer *bytebufferpool.ByteBuffer
}

func (s *Session) beginWait(c *Call) *wait {
	w := &s.wait
	w.active, w.external, w.since = true, false, c.runner.clock
	w.reply.RESP3 = c.Reply.RESP3
	w.call.bind(s, nil, &w.reply, command.Served)
	w.call.command, w.call.Taken = c.command, command.Taken{}
	w.ended.Store(false)
	return w
}

func (s *Session) block(c *Call) {
	w := s.beginWait(c)
	w.args.reset()
	w.want, w.call.Args = c.Wanted.Want, w.args.keep(c.Args)
	if w.timed = c.Wanted.Timeout > 0; w.timed {
		c.runner.stats.timedWaits.Add(1)
	}
	c.tx.Register(&w.Waiter, c.Wanted)
	c.Wanted = shard.Wait{}
}

// Await makes the session wait for work that is done elsewhere. The returned
// function ends the wait, with OK or an error.
func (c *Call) Await() (done func(error)) {
	s := c.session
	w := s.beginWait(c)
	w.external = true
	return func(err error) {
		if err != nil {
			w.reply.Error(err.Error())
		} else {
			w.reply.OK()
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
	w := &s.wait
	if w.buffer == nil {
		w.buffer = s.out.Pool.Get()
		w.reply.Buf = w.buffer.B
	}
	defer func() {
		if fault := recover(); fault != nil {
			s.service.logPanic(w.call.command, fault)
			w.reply.Rewind(0)
			w.reply.Error(string(errInternal))
			done = true
		}
	}()
	w.call.Ready = key
	return !waits(w.call.invoke(tx, s.service.settings.Current()))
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
	start, frame := out.Writer.Mark(), w.Frame
	switch {
	case w.external:
		frame, s.closing = 0, s.closing || s.account.Load().Closed() // by its own ACL LOAD
		fallthrough
	case w.Outcome == shard.Served:
		out.Writer.Buf = append(out.Writer.Buf, w.reply.Buf...)
		out.NotePop(start, s.db, &w.call.Taken)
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
		r.stats.countFailure(w.call.command, text)
	}
	if w.timed {
		w.timed = false
		r.stats.timedWaits.Add(-1)
	}
	if w.buffer != nil {
		out.Pool.Put(w.buffer, w.reply.Buf)
	}
	w.active, w.buffer, w.reply.Buf, w.call.Args, w.call.Wanted = false, nil, nil, nil, shard.Wait{}
	w.args.reset()
	if !w.external {
		r.stats.waitTime.Observe(r.clock.Sub(w.since))
	}
}
