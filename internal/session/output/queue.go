// Package output keeps the replies of one connection until they may leave and
// the socket has taken them.
package output

import (
	"slices"

	"github.com/valyala/bytebufferpool"

	"sluice/proto"
)

const (
	// Limit is how many unsent bytes stop a session from running commands.
	Limit = 256 << 10
	// recordLimit is how many bytes of its records may be waiting for the log
	// before it does likewise. That is how a slow disk slows a writer.
	recordLimit = 1 << 20
)

// A Queue is a session's replies, in order, until the socket has taken them.
// It holds back those that reveal a write that the log has not committed.
type Queue struct {
	log    Log
	Pool   *Pool
	buffer *bytebufferpool.ByteBuffer // nil while there is nothing to send
	Writer proto.Writer
	sent   int

	retracted bool // some gates have no replies behind them

	gates    []Gate
	frame    uint64 // the highest in gates
	unlogged int    // bytes of records that the gates wait for
	severed  bool   // the first gate will never open
	pops     []Pop
	transit  *transit // nil unless some pop has been in doubt
}

// A Gate says that the output from start up to the next gate depends on a frame.
type Gate struct {
	Start   int
	Frame   uint64 // 0 for none
	Message bool   // pub/sub, which answers no request
}

// An Log says what has become of frames.
type Log interface {
	// Settled returns the frame up to which replies may leave.
	Settled() uint64
	// Lost reports whether a settled frame was undone.
	Lost(frame uint64) bool
	// Refusal returns the error that replaces the replies of a lost frame, or nil
	// if the frame may yet take effect: then nothing more is ever sent.
	Refusal() error
}

// NewQueue returns an empty queue that takes its buffers from pool.
func NewQueue(pool *Pool, log Log) Queue { return Queue{Pool: pool, log: log} }

// AddUnlogged counts bytes of records that the replies wait for.
func (o *Queue) AddUnlogged(n int) { o.unlogged += n }

// Open readies the writer for replies.
func (o *Queue) Open() {
	if o.buffer == nil {
		o.buffer = o.Pool.Get()
		o.Writer.Buf = o.buffer.B
	}
}

// Gate says which frame the output written since start depends on.
func (o *Queue) Gate(start proto.Mark, frame uint64, message bool) {
	o.gates = AppendGate(o.gates, Gate{Start: int(start), Frame: frame, Message: message})
	o.frame = max(o.frame, frame)
}

// Ungated returns the writer, for a reply that reveals nothing of the keyspace.
func (o *Queue) Ungated() *proto.Writer {
	o.Open()
	o.Gate(o.Writer.Mark(), 0, false)
	return &o.Writer
}

// AppendGate adds g to gates, unless the last one says the same.
func AppendGate(gates []Gate, g Gate) []Gate {
	if n := len(gates); n == 0 && g.Frame == 0 || n > 0 && gates[n-1].Frame == g.Frame && gates[n-1].Message == g.Message {
		return gates
	}
	return append(gates, g)
}

// Len returns the number of unsent bytes.
func (o *Queue) Len() int { return len(o.Writer.Buf) - o.sent }

// Retract drops the reply written since start. What is written next still waits
// for its frame.
func (o *Queue) Retract(start proto.Mark) {
	o.Writer.Rewind(start)
	for n := len(o.pops); n > 0 && o.pops[n-1].start >= int(start); n-- {
		o.pops = o.pops[:n-1]
	}
	o.retracted = true
}

// Spent reports whether there is nothing to send or to wait for.
func (o *Queue) Spent() bool { return o.Len() == 0 && (!o.retracted || len(o.gates) == 0) }

// Full reports whether the session must wait for its output to drain.
func (o *Queue) Full() bool { return o.Len() >= Limit || o.unlogged >= recordLimit }

// Frame returns the highest frame that the output was last seen to wait for, or 0.
func (o *Queue) Frame() uint64 { return o.frame }

// Ready returns the bytes that may be sent now. They stay as they are until
// [Output.Advance].
func (o *Queue) Ready() []byte {
	if len(o.gates) > 0 && !o.severed {
		o.openGates()
	}
	if len(o.gates) > 0 {
		return o.Writer.Buf[o.sent:o.gates[0].Start]
	}
	return o.Writer.Buf[o.sent:]
}

// Severed reports whether the connection must close once the ready bytes are sent.
func (o *Queue) Severed() bool { return o.severed }

func (o *Queue) openGates() {
	settled, opened := o.log.Settled(), 0
	for ; opened < len(o.gates) && o.gates[opened].Frame <= settled; opened++ {
		if o.log.Lost(o.gates[opened].Frame) {
			if o.severed = o.log.Refusal() == nil; o.severed {
				break
			}
			o.refuse(opened)
		}
	}
	if o.gates = slices.Delete(o.gates, 0, opened); len(o.gates) == 0 {
		o.frame, o.unlogged = 0, 0
	}
}

// refuse replaces each reply behind a gate, whose frame was undone, by an error.
func (o *Queue) refuse(index int) {
	g, end := o.gates[index], len(o.Writer.Buf)
	if index+1 < len(o.gates) {
		end = o.gates[index+1].Start
	}
	var errors proto.Writer
	for replies := o.Writer.Buf[g.Start:end]; !g.Message && len(replies) > 0; {
		n, _ := proto.ReplyLen(replies) // they are our own, and whole
		replies = replies[n:]
		errors.Error(o.log.Refusal().Error())
	}
	o.Writer.Buf = slices.Replace(o.Writer.Buf, g.Start, end, errors.Buf...)
	o.pops = slices.DeleteFunc(o.pops, func(r Pop) bool { return g.Start <= r.start && r.start < end })
	o.shift(end, index+1, g.Start+len(errors.Buf)-end)
}

// shift follows a move of the output from an offset on, where a gate is first.
func (o *Queue) shift(from, firstGate, by int) {
	for i := firstGate; i < len(o.gates); i++ {
		o.gates[i].Start += by
	}
	for i := range o.pops {
		if r := &o.pops[i]; r.start >= from {
			r.start += by
			r.stop += by
		}
	}
}

// Advance says that the socket has taken n of the ready bytes.
func (o *Queue) Advance(n int) {
	if o.transit != nil {
		o.transit.advance(o, n)
	}
	if o.sent += n; o.Spent() {
		o.Discard()
		return
	}
	delivered := 0
	for delivered < len(o.pops) && o.pops[delivered].stop <= o.sent {
		delivered++
	}
	o.pops = slices.Delete(o.pops, 0, delivered)

	// A session that never drains must not grow its buffer for ever.
	done := o.sent
	if len(o.pops) > 0 {
		done = min(done, o.pops[0].start)
	}
	if done >= Limit && done >= len(o.Writer.Buf)/2 {
		o.Writer.Buf = slices.Delete(o.Writer.Buf, 0, done)
		o.sent -= done
		o.shift(0, 0, -done)
	}
}

// Discard empties the output and gives its buffer back.
func (o *Queue) Discard() {
	if o.buffer != nil {
		o.Pool.Put(o.buffer, o.Writer.Buf)
	}
	o.buffer, o.Writer.Buf, o.sent, o.frame, o.unlogged = nil, nil, 0, 0, 0
	o.retracted = false
	o.gates, o.pops = o.gates[:0], o.pops[:0]
}
