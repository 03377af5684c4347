package command

import (
	"slices"

	"github.com/valyala/bytebufferpool"

	"sluice/proto"
)

const (
	// outputLimit is how many unsent bytes stop a session from running commands.
	outputLimit = 256 << 10
	// recordLimit is how many bytes of its records may be waiting for the log
	// before it does likewise. That is how a slow disk slows a writer.
	recordLimit = 1 << 20
	// MaxPooled is the largest buffer that is worth keeping.
	MaxPooled = 2 << 20
)

// Output is a session's replies, in order, until the socket has taken them.
// It holds back those that reveal a write that the log has not committed.
type Output struct {
	server *Server
	pool   *bytebufferpool.Pool
	buffer *bytebufferpool.ByteBuffer // nil while there is nothing to send
	writer proto.Writer
	sent   int

	gates    []gate
	frame    uint64 // the highest in gates
	unlogged int    // bytes of records that the gates wait for
	receipts []receipt
}

// A gate says that the output from start up to the next gate depends on a frame.
type gate struct {
	start   int
	frame   uint64 // 0 for none
	message bool   // pub/sub, which answers no request
}

func (o *Output) open() {
	if o.buffer == nil {
		o.buffer = o.pool.Get()
		o.writer.Buf = o.buffer.B
	}
}

// gate says which frame the output written since start depends on.
func (o *Output) gate(start proto.Mark, frame uint64, message bool) {
	o.gates = appendGate(o.gates, gate{int(start), frame, message})
	o.frame = max(o.frame, frame)
}

// ungated returns the writer, for a reply that reveals nothing of the keyspace.
func (o *Output) ungated() *proto.Writer {
	o.open()
	o.gate(o.writer.Mark(), 0, false)
	return &o.writer
}

func appendGate(gates []gate, g gate) []gate {
	if n := len(gates); n == 0 && g.frame == 0 || n > 0 && gates[n-1].frame == g.frame && gates[n-1].message == g.message {
		return gates
	}
	return append(gates, g)
}

// Len returns the number of unsent bytes.
func (o *Output) Len() int { return len(o.writer.Buf) - o.sent }

// Full reports whether the session must wait for its output to drain.
func (o *Output) Full() bool { return o.Len() >= outputLimit || o.unlogged >= recordLimit }

// Frame returns the highest frame that the output was last seen to wait for, or 0.
func (o *Output) Frame() uint64 { return o.frame }

// Ready returns the bytes that may be sent now. They stay as they are until
// [Output.Advance].
func (o *Output) Ready() []byte {
	if len(o.gates) > 0 {
		o.openGates()
	}
	if len(o.gates) > 0 {
		return o.writer.Buf[o.sent:o.gates[0].start]
	}
	return o.writer.Buf[o.sent:]
}

func (o *Output) openGates() {
	log := o.server.log
	settled, opened := log.Settled(), 0
	for ; opened < len(o.gates) && o.gates[opened].frame <= settled; opened++ {
		if log.Lost(o.gates[opened].frame) {
			o.refuse(opened)
		}
	}
	if o.gates = slices.Delete(o.gates, 0, opened); len(o.gates) == 0 {
		o.frame, o.unlogged = 0, 0
	}
}

// refuse replaces each reply behind a gate, whose frame was undone, by an error.
func (o *Output) refuse(index int) {
	g, end := o.gates[index], len(o.writer.Buf)
	if index+1 < len(o.gates) {
		end = o.gates[index+1].start
	}
	var errors proto.Writer
	for replies := o.writer.Buf[g.start:end]; !g.message && len(replies) > 0; {
		n, _ := proto.ReplyLen(replies) // they are our own, and whole
		replies = replies[n:]
		errors.Error(o.server.errLog().Error())
	}
	o.writer.Buf = slices.Replace(o.writer.Buf, g.start, end, errors.Buf...)
	o.receipts = slices.DeleteFunc(o.receipts, func(r receipt) bool { return g.start <= r.start && r.start < end })
	o.shift(end, index+1, g.start+len(errors.Buf)-end)
}

// shift follows a move of the output from an offset on, where a gate is first.
func (o *Output) shift(from, firstGate, by int) {
	for i := firstGate; i < len(o.gates); i++ {
		o.gates[i].start += by
	}
	for i := range o.receipts {
		if r := &o.receipts[i]; r.start >= from {
			r.start += by
			r.stop += by
		}
	}
}

// Advance says that the socket has taken n of the ready bytes.
func (o *Output) Advance(n int) {
	if o.sent += n; o.Len() == 0 {
		o.discard()
		return
	}
	delivered := 0
	for delivered < len(o.receipts) && o.receipts[delivered].stop <= o.sent {
		delivered++
	}
	o.receipts = slices.Delete(o.receipts, 0, delivered)

	// A session that never drains must not grow its buffer for ever.
	done := o.sent
	if len(o.receipts) > 0 {
		done = min(done, o.receipts[0].start)
	}
	if done >= outputLimit && done >= len(o.writer.Buf)/2 {
		o.writer.Buf = slices.Delete(o.writer.Buf, 0, done)
		o.sent -= done
		o.shift(0, 0, -done)
	}
}

// discard empties the output and gives its buffer back.
func (o *Output) discard() {
	if o.buffer != nil {
		Recycle(o.pool, o.buffer, o.writer.Buf)
	}
	o.buffer, o.writer.Buf, o.sent, o.frame, o.unlogged = nil, nil, 0, 0, 0
	o.gates, o.receipts = o.gates[:0], o.receipts[:0]
}

// Recycle returns a buffer, which has grown into b, to its pool. The pool
// learns what sizes to keep from the lengths it is given.
func Recycle(pool *bytebufferpool.Pool, buffer *bytebufferpool.ByteBuffer, b []byte) {
	if cap(b) <= MaxPooled {
		buffer.B = b[:cap(b)]
		pool.Put(buffer)
	}
}
