package netio

import (
	"fmt"
	"sync/atomic"
	"time"

	"sluice/internal/session"
	"sluice/shard"
)

const (
	// pauseReadsAt is how much input may pile up while the server is what holds
	// it back. Past that the socket is left unread, which slows the sender.
	pauseReadsAt = 4 << 20
	// anonymousBacklog is the input limit before authentication.
	anonymousBacklog = 1 << 20
	// closeRetry is how soon a session that could not be closed tries again.
	closeRetry = 10 * time.Millisecond
)

// A wire is a transport: the little that differs between plain sockets and TLS.
// Its methods are called on the loop, and never wait.
type wire interface {
	// write returns how many bytes the kernel has taken. If that is not all, the
	// connection is stepped when it is worth trying again, with the same bytes.
	write(p []byte) (int, error)
	// hungUp reports whether the peer has closed its side.
	hungUp() bool
	// unacknowledged bounds how many of the bytes written the peer's machine may lack.
	unacknowledged() int
	// pauseReading reports false if the socket will go on being read.
	pauseReading() bool
	resumeReading()
	close()
}

// A conn is one client's connection. It belongs to its loop.
type conn struct {
	loop    *loop
	peer    session.Peer
	wire    wire
	session *session.Session

	input  backlog       // received and not yet run
	pause  session.Pause // why the session last stopped
	ending bool          // the session is to be closed, not run

	// While the connection is away, a shard's goroutine owns the session and
	// those three, and what is received meanwhile waits in arrived.
	away     bool
	returned atomic.Bool
	arrived  backlog
	carried  int // the length of input when it left

	eof       bool // no more input will come, but replies may still be wanted
	closed    bool // the socket is closed; the session may not be yet
	finished  bool // so is the session
	congested bool // the peer is not taking its replies
	unread    bool // reading is paused
	queued    queueMarks
	place     int32 // in loop.conns
	active    bool  // there has been traffic since checkIdle last looked
	idleSince time.Time
}

func (c *conn) open(fd int) {
	c.session = c.loop.network.Sessions.NewSession(c, c.peer, &c.loop.pool)
	c.session.ShowDescriptor(fd)
	c.place, c.loop.conns = int32(len(c.loop.conns)), append(c.loop.conns, c)
	c.active = true
}

// receive takes bytes that are only valid during the call. Usually it runs them
// where they are.
func (c *conn) receive(data []byte) {
	c.loop.runner.CountRead()
	c.active = true
	switch {
	case c.closed:
	case c.away:
		c.arrived.add(&c.loop.pool, data)
		c.loop.runner.AccountArrived(c.session, c.arrived.len())
		c.limitInput()
	case c.input.len() == 0:
		var n int
		n, c.pause = c.loop.runner.Run(c.session, data)
		c.input.add(&c.loop.pool, data[n:])
		c.proceed()
	default:
		c.input.add(&c.loop.pool, data)
		c.step()
	}
}

// step does whatever the connection can do now. It is harmless at any time, so
// every kind of wake-up is the same.
func (c *conn) step() {
	if c.away || c.finished {
		return
	}
	if !c.closed && c.input.len() > 0 && c.session.Output().Len() > 0 {
		c.flush() // first, since the input may take the session away again
	}
	c.ending = c.closed
	c.run(c.loop.runner)
	c.proceed()
}

// run is the part of a step that needs shards, on either kind of goroutine.
func (c *conn) run(r *session.Runner) {
	if c.ending {
		c.pause = r.Close(c.session)
		return
	}
	var n int
	n, c.pause = r.Run(c.session, c.input.bytes())
	c.input.consume(&c.loop.pool, n)
}

// Run implements shard.Job.
func (c *conn) Run(tx *shard.Tx) {
	c.run(c.loop.network.Sessions.ShardRunner(tx))
	if c.pause == session.Busy {
		tx.Post(c)
		return
	}
	c.returned.Store(true)
	c.loop.post(c)
}

// posted answers [loop.post]. It takes the connection back if a shard has done
// with it.
func (c *conn) posted() {
	if c.away && c.returned.CompareAndSwap(true, false) {
		c.away = false
		c.input.take(&c.loop.pool, &c.arrived)
		c.loop.runner.AccountArrived(c.session, 0)
		// A step would repeat the close that must wait, or the command that panicked.
		if c.ending || c.pause == session.Killed {
			c.proceed()
			return
		}
	}
	c.loop.ready.add(c)
}

// Wake implements session.Link.
func (c *conn) Wake(from *shard.Tx) {
	if from == c.loop.tx {
		c.loop.ready.add(c)
	} else {
		c.loop.post(c)
	}
}

// proceed acts on the reason why the session has stopped.
func (c *conn) proceed() {
	switch c.pause {
	case session.Busy:
		c.away, c.carried, c.loop.posted = true, c.input.len(), true
		c.loop.tx.Post(c)
	case session.Killed:
		c.abort()
	case session.Later:
		time.AfterFunc(closeRetry, func() { c.loop.post(c) })
	case session.Closed:
		c.finished = true
		c.input.consume(&c.loop.pool, c.input.len())
		c.loop.remove(c)
		c.loop.forget()
	case session.NeedInput, session.Blocked, session.Backlogged, session.Yielded, session.Closing:
		if c.session.Output().InTransit() {
			c.confirm() // now, to share the frame of the commands that have just run
		}
		c.loop.await(c.session.Output().Frame())
		c.loop.outbox.add(c)
	}
}

// reply sends what it can, and sees to whatever must come next.
func (c *conn) reply() {
	if c.away || c.closed {
		return // a step is on its way
	}
	out := c.session.Output()
	// A full output keeps messages even from a session that has stopped for another reason.
	needsRoom := c.pause == session.Backlogged || out.Full()
	if c.flush(); c.closed {
		return
	}
	switch {
	case c.pause == session.Yielded, needsRoom && !out.Full():
		c.loop.yielded.add(c)
	case out.Len() == 0 && c.mayClose():
		c.abort()
		return
	}
	if c.pause == session.Closing {
		c.input.consume(&c.loop.pool, c.input.len())
	}
	c.loop.runner.Account(c.session, c.input.len())
	if c.input.len() > 0 || c.unread {
		c.limitInput()
	}
}

// mayClose reports whether a connection that has sent its replies is done.
func (c *conn) mayClose() bool {
	switch {
	case c.eof:
		return c.pause != session.Blocked // only SAVE goes on waiting after a hang-up
	case c.pause != session.Closing:
		return false
	}
	// A client cannot know that the server is stopping, and a request that meets a
	// closed socket makes the kernel drop the replies in it. Drain asks again.
	return c.loop.network.stopping.Err() == nil || c.wire.unacknowledged() == 0
}

// flush writes the replies that may leave.
func (c *conn) flush() {
	out := c.session.Output()
	ready, gone := out.Ready(), false
	// The kernel takes a write even if the peer has closed. For a popped element
	// that would be the end, so there it is worth a system call to ask.
	if offset, ok := out.Returnable(); ok && offset < len(ready) && (c.eof || c.wire.hungUp()) {
		ready, gone = ready[:offset], true
	}
	sent := 0
	if len(ready) > 0 {
		var err error
		sent, err = c.wire.write(ready)
		if out.Advance(sent); out.InTransit() {
			c.confirmLater()
		}
		c.loop.runner.CountSent(sent)
		c.active = c.active || sent > 0
		gone = gone && sent >= len(ready) || err != nil
	}
	c.congested = sent < len(ready)
	if gone || out.Severed() && !c.congested {
		c.abort()
	} else if frame := out.Frame(); frame != 0 {
		c.loop.await(frame)
		c.loop.gated.add(c)
	}
}

// limitInput bounds the input that waits. Where it waits for the server, the
// sender is slowed. Where it waits for the client itself, to be served or to
// read its replies, that could be a deadlock, so there is a limit instead.
func (c *conn) limitInput() {
	waiting, limit := c.carried+c.arrived.len(), c.loop.network.Settings.Current().ClientQueryBufferLimit
	serversFault := c.away
	if !c.away {
		waiting = c.input.len()
		serversFault = c.pause == session.Yielded || c.pause == session.Backlogged && !c.congested
		if c.session.Anonymous() {
			limit = anonymousBacklog
		}
	}
	switch pause := serversFault && waiting >= min(pauseReadsAt, int(limit/2)); {
	case c.eof:
		return
	case pause && !c.unread:
		c.unread = c.wire.pauseReading()
	case !pause && c.unread:
		c.unread = false
		c.wire.resumeReading()
	}
	if int64(waiting) > limit && !c.unread {
		c.loop.network.Logger.Warn("closing a client that is over client-query-buffer-limit", "addr", c.peer.Addr)
		if !c.away {
			c.session.Fail(fmt.Sprintf("ERR Protocol error: input is over client-query-buffer-limit (%d)", limit))
			c.flush()
		}
		c.abort()
	}
}

// endInput is called when the peer has stopped sending. What it has sent is
// still run and answered, up to any command that would wait for a key.
func (c *conn) endInput() {
	c.eof = true
	c.session.HangUp()
	c.step()
}

// owesReplies reports whether the socket is worth keeping after endInput.
func (c *conn) owesReplies() bool {
	return !c.closed && (c.away || c.session.Output().Len() > 0 || c.pause != session.NeedInput && c.pause != session.Closing)
}

// abort closes the socket now, and the session as soon as it can.
func (c *conn) abort() {
	if !c.closed {
		c.closed = true
		c.session.HangUp()
		c.wire.close()
	}
	c.loop.ready.add(c)
}

// drain is step for a server that is stopping.
func (c *conn) drain() {
	if c.step(); !c.away && c.pause == session.Blocked {
		c.session.HangUp() // its wait began just after all waits were ended
	}
}

// checkIdle reads the clock itself: after a stall, an earlier reading would date
// the connection's latest traffic too far back.
func (c *conn) checkIdle(timeout time.Duration) {
	switch {
	case c.active, c.away, c.session.Output().Frame() != 0, !c.eof && c.session.Passive():
		c.active, c.idleSince = false, time.Now()
	case time.Since(c.idleSince) >= timeout:
		c.abort()
	}
}
