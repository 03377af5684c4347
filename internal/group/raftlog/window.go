package raftlog

import (
	"fmt"
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"
)

// entryOverhead is about what an entry takes in memory besides its data.
const entryOverhead = 160

// A Window is the latest entries of a log, in memory. The zero value is an
// empty log.
type Window struct {
	floor, floorTerm uint64 // of the entry before the first
	entries          []*pb.Entry
	bytes            int
}

// Reset empties the window, which goes on after a state.
func (w *Window) Reset(s State) { *w = Window{floor: s.Index, floorTerm: s.Term} }

// Floor returns the index before the first entry.
func (w *Window) Floor() uint64 { return w.floor }

// Last returns the index of the last entry, or Floor.
func (w *Window) Last() uint64 { return w.floor + uint64(len(w.entries)) }

// Bytes returns the memory that the entries take.
func (w *Window) Bytes() int { return w.bytes }

// Term returns the term of an entry from Floor to Last.
func (w *Window) Term(index uint64) uint64 {
	if index == w.floor {
		return w.floorTerm
	}
	return w.entries[index-w.floor-1].GetTerm()
}

// Append adds consecutive entries, in the place of any from the first one's index on.
func (w *Window) Append(entries []*pb.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	first := entries[0].GetIndex()
	if first <= w.floor || first > w.Last()+1 {
		return fmt.Errorf("%w: entry %d cannot join entries %d to %d", ErrBadEntry, first, w.floor+1, w.Last())
	}
	kept := first - w.floor - 1
	w.release(w.entries[kept:])
	w.entries = append(w.entries[:kept], entries...)
	for _, e := range entries {
		w.bytes += entryOverhead + len(e.GetData())
	}
	return nil
}

func (w *Window) release(entries []*pb.Entry) {
	for _, e := range entries {
		w.bytes -= entryOverhead + len(e.GetData())
	}
	clear(entries)
}

// Slice returns the entries after one index up to another, in a slice of the
// caller's own. It stops before they pass limit bytes, but not before the first.
func (w *Window) Slice(after, last, limit uint64) []*pb.Entry {
	entries := w.entries[after-w.floor : last-w.floor]
	var bytes uint64
	for i, e := range entries {
		if bytes += entryOverhead + uint64(len(e.GetData())); bytes > limit && i > 0 {
			return slices.Clone(entries[:i])
		}
	}
	return slices.Clone(entries)
}

// Trim drops entries up to an index for as long as the window takes more than keep
// bytes. It keeps all of a frame that is unfinished there: a snapshot ends before
// such a frame, and whoever gets one must be able to go on from the window.
func (w *Window) Trim(index uint64, keep int) {
	for w.bytes > keep && index > w.floor && goesOn(w.entries[index-w.floor-1]) {
		index--
	}
	for w.bytes > keep && w.floor < index {
		w.floor, w.floorTerm = w.floor+1, w.entries[0].GetTerm()
		w.release(w.entries[:1])
		w.entries = w.entries[1:]
	}
}
