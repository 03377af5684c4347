package command

import (
	"sync/atomic"
	"time"

	"github.com/valyala/bytebufferpool"

	"sluice/proto"
	"sluice/shard"
)

// wait is a session's blocked command.
type wait struct {
	shard.Waiter

	active   bool // the session runs nothing until the wait has ended
	external bool // it waits for something other than keys
	want     shard.Want
	since    time.Time
	ended    atomic.Bool // hands the fields below back to the session's owner

	// While the wait lasts, these belong to whoever may end it. The reply has a
	// buffer of its own because the event loop may be sending earlier ones.
	call   call
	args   argStore
	reply  proto.Writer
	buffer *bytebufferpool.ByteBuffer
}

func (s *Session) beginWait(c *call) *wait {
	w := &s.wait
	w.active, w.external, w.since = true, false, c.runner.clock
	w.reply.RESP3 = c.reply.RESP3
	w.call = call{command: c.command, session: s, reply: &w.reply, mode: served}
	w.ended.Store(false)
	return w
}

func (s *Session) block(c *call, on shard.Wait) {
	w := s.beginWait(c)
	w.args.reset()
	w.want, w.call.args = on.Want, w.args.keep(c.args)
	c.tx.Register(&w.Waiter, on)
}

// await makes the session wait for work that is done elsewhere. The returned
// function ends the wait, with OK or an error.
func (s *Session) await(c *call) (done func(error)) {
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
	w := &s.wait
	if w.buffer == nil {
		w.buffer = s.out.pool.Get()
		w.reply.Buf = w.buffer.B
	}
	defer func() {
		if fault := recover(); fault != nil {
			s.server.logPanic(w.call.command, fault)
			w.reply.Rewind(0)
			w.reply.Error(string(errInternal))
			done = true
		}
	}()
	w.call.tx, w.call.ready = tx, key
	if w.call.invoke() == error(errKeepWaiting) { //nolint:errorlint // never wrapped, and this path is hot
		w.reply.Rewind(0)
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
	out.open()
	start, frame := out.writer.Mark(), w.Frame
	switch {
	case w.external:
		frame = 0
		fallthrough
	case w.Outcome == shard.Served:
		out.writer.Buf = append(out.writer.Buf, w.reply.Buf...)
		out.noteReceipt(start, s.db, &w.call.receipt)
	case w.Outcome == shard.TimedOut:
		timedOut(&out.writer, w.want)
	case r.server.stopping.Load():
		out.writer.Error("UNBLOCKED the server is shutting down")
	default:
		out.writer.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
	}
	out.gate(start, frame, false)
	if w.buffer != nil {
		Recycle(out.pool, w.buffer, w.reply.Buf)
	}
	w.active, w.buffer, w.reply.Buf, w.call.args = false, nil, nil, nil
	w.args.reset()
	if !w.external {
		r.stats.waitTime.Observe(r.clock.Sub(w.since))
	}
}
