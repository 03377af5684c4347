package shard

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
)

// Each shard records its effects in a buffer of its own. A cut is one step of the
// serial order that takes every buffer, and makes them a frame. So a frame ends
// between units of work, and any prefix of frames is a state that really existed.
// Like a sweep, a cut holds one shard at a time.
//
// Inside a frame only the order for each key matters, which is why replay does
// not depend on the number of shards.

// frames is the engine's part of the log.
type frames struct {
	open   atomic.Uint64 // the next frame to be cut; it changes with the arbiter locked
	wanted atomic.Uint64 // the highest frame that has records, or that a reply waits for

	// framing keeps cuts in their order from the last shard to the sink.
	framing line

	// A frame's preface is records that have left their shards early, and come
	// before those that have not.
	prefaceMu    sync.Mutex
	prefaces     []preface
	sparePreface []byte
}

type preface struct {
	frame   uint64
	records []byte
}

const (
	// maxIdleRecords is the largest record buffer that is kept from cut to cut.
	maxIdleRecords = 1 << 20
	// undecided is the frame of a detached shard's records.
	undecided = math.MaxUint64
)

func emptied(records []byte) []byte {
	if cap(records) > maxIdleRecords {
		return nil
	}
	return records[:0]
}

// want makes sure that a frame is cut, even if it should be empty.
func (f *frames) want(frame uint64) {
	for old := f.wanted.Load(); old < frame && !f.wanted.CompareAndSwap(old, frame); {
		old = f.wanted.Load()
	}
}

// wantFrame tells the engine, once a frame, that the shard has a part in it.
func (s *shard) wantFrame() {
	if s.wanted != s.frame && (len(s.records) > 0 || s.written == s.frame) {
		s.wanted = s.frame
		s.engine.want(s.frame)
	}
}

// closeFrame gives the open frame to a cut, unless nobody wants it. The arbiter is locked.
func (f *frames) closeFrame(c *claim) bool {
	if c.frame = f.open.Load(); f.wanted.Load() < c.frame {
		c.frame = 0
		return false
	}
	f.open.Add(1)
	c.framing = f.framing.join(oneInLine).next()
	return true
}

// A FrameSink receives the frames that [Tx.Cut] makes, in order.
type FrameSink interface {
	// AddFrame must copy the parts, and must not wait: later cuts wait for it.
	AddFrame(frame uint64, parts [][]byte)
}

// Cut hands the effects since the last cut to sink, as one frame, if there are any
// or a reply waits for it. Frames are numbered from 1 in each run.
//
// tx holds nothing, or else all shards by [Tx.HoldAll]; then the sink has every
// effect when Cut returns. On an event loop Cut does nothing, and reports false, if
// long work is in the way.
func (tx *Tx) Cut(sink FrameSink) bool {
	if tx.held != 0 {
		tx.cutHeld(sink)
		return true
	}
	e, c := tx.engine, &tx.claimed
	if e.wanted.Load() < e.open.Load() {
		return true
	}
	if tx.claim(e.all, forCut) != Held {
		return false
	}
	if c.frame == 0 {
		return true
	}
	for s := range e.in(c.need) {
		s.line.await(c.tickets[s.index])
		tx.takeRecords(s)
		s.line.leave(oneInLine)
	}
	tx.addFrame(sink, c)
	return true
}

// cutHeld relies on long work having no cut in line behind it.
func (tx *Tx) cutHeld(sink FrameSink) {
	e := tx.engine
	if tx.held != e.all || tx.claimed.purpose != forLongWork || tx.detached {
		panic("shard: a cut needs no shards held, or all of them by HoldAll")
	}
	for _, s := range e.shards {
		s.wantFrame()
	}
	var c claim
	e.arbiter.mu.Lock()
	closed := e.closeFrame(&c)
	e.arbiter.mu.Unlock()
	if !closed { // an earlier cut may have left the shards, and not yet reached its sink
		e.framing.await(e.framing.join(oneInLine).next())
		e.framing.leave(oneInLine)
		return
	}
	tx.publishOrdered()
	for _, s := range e.shards {
		tx.takeRecords(s)
	}
	tx.addFrame(sink, &c)
}

// takeRecords moves s on to its next frame. Its buffer goes to the end of
// tx.parts, whose first place is the preface's, for one that an earlier cut took.
func (tx *Tx) takeRecords(s *shard) {
	s.settleDelivered()
	if s.frame++; len(s.records) > 0 {
		n := max(len(tx.parts), 1)
		tx.parts = slices.Grow(tx.parts, 2)[:n+1]
		tx.parts[n], s.records = s.records, tx.parts[n]
	}
}

func (tx *Tx) addFrame(sink FrameSink, c *claim) {
	f := &tx.engine.frames
	parts := slices.Grow(tx.parts, 1)[:max(len(tx.parts), 1)]
	f.framing.await(c.framing)
	parts[0] = f.takePreface(c.frame, parts[0])
	sink.AddFrame(c.frame, parts)
	f.framing.leave(oneInLine)
	for i := range parts {
		parts[i] = emptied(parts[i])
	}
	tx.parts = parts[:0]
}

// takePreface returns a frame's preface, in exchange for an empty buffer.
func (f *frames) takePreface(frame uint64, empty []byte) []byte {
	f.prefaceMu.Lock()
	defer f.prefaceMu.Unlock()
	i := f.indexOfPreface(frame)
	if i < 0 {
		return empty
	}
	records := f.prefaces[i].records
	f.prefaces, f.sparePreface = slices.Delete(f.prefaces, i, i+1), empty
	return records
}

func (f *frames) indexOfPreface(frame uint64) int {
	return slices.IndexFunc(f.prefaces, func(p preface) bool { return p.frame == frame })
}

// order moves the held shards' records to tx.ordered, so that whatever is added
// there follows them all.
func (tx *Tx) order() {
	for s := range tx.engine.in(tx.held) {
		tx.ordered = append(tx.ordered, s.records...)
		s.records = s.records[:0]
	}
}

// publishOrdered moves tx.ordered to the preface of the held shards' frame.
func (tx *Tx) publishOrdered() {
	if len(tx.ordered) == 0 {
		return
	}
	f, frame := &tx.engine.frames, tx.engine.shards[tx.held.lowest()].frame
	f.prefaceMu.Lock()
	i := f.indexOfPreface(frame)
	if i < 0 {
		i, f.prefaces, f.sparePreface = len(f.prefaces), append(f.prefaces, preface{frame, f.sparePreface}), nil
	}
	f.prefaces[i].records = append(f.prefaces[i].records, tx.ordered...)
	f.prefaceMu.Unlock()
	f.want(frame)
	tx.ordered = emptied(tx.ordered)
}

// Detach lets cuts go past the shards of [Tx.HoldLong] until the unit of work
// ends, so that others' replies can leave however long it takes. The unit then
// counts as later than those cuts.
func (tx *Tx) Detach() {
	e := tx.engine
	if !e.options.Logged || tx.held == 0 {
		return
	}
	for s := range e.in(tx.held) {
		s.wantFrame()
	}
	tx.order()
	tx.publishOrdered()
	for s := range e.in(tx.held) {
		s.frame = undecided
	}
	tx.detached = true
	e.arbiter.mu.Lock()
	defer e.arbiter.mu.Unlock()
	e.arbiter.detached |= tx.held
	e.reconsider(0)
}

// rejoin ends Detach, and puts the unit's effects in the open frame.
func (tx *Tx) rejoin() {
	e := tx.engine
	e.arbiter.mu.Lock()
	e.arbiter.detached &^= tx.held
	frame := e.open.Load()
	e.arbiter.mu.Unlock()
	for s := range e.in(tx.held) {
		if s.frame = frame; s.written == undecided {
			s.written = frame
		}
		if len(s.doubts.open) > 0 {
			e.want(frame) // the cut that was to settle one may have gone past
		}
	}
	tx.detached = false
}
