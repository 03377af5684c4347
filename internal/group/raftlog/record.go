// Package raftlog keeps a node's part of a group in a journal: who the node is,
// its votes, and Raft's entries. A frame of the engine is written once, inside
// its entry.
//
// The journal only grows. An entry replaces any earlier one of its index, and
// each write says how far the log is known to be committed, so a reader can
// apply entries as it goes. A payload that starts with a zero byte is one of this
// package's notes. Any other is plain records, as a single server writes them:
// they are the keys of a snapshot, or the folder's life before the group.
//
// docs/format.md has the layouts.
package raftlog

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	pb "go.etcd.io/raft/v3/raftpb"
)

// The second byte of a note.
const (
	noteHeader    byte = 1 // the identity, and perhaps a base
	noteLog       byte = 2 // the hard state, and entries
	notePiece     byte = 3 // plain records that go on in the next payload
	noteLastPiece byte = 4
)

var errBadNote = errors.New("a malformed note of the group")

// Identity is whose folder it is.
type Identity struct {
	Group uint64 `json:"group"` // 0 until it has one
	Name  string `json:"name"`
	ID    uint64 `json:"id"`
}

// Hard is what Raft must never forget, and a lower bound of what is committed.
type Hard struct{ Term, Vote, Commit uint64 }

// A Write is one step of a node's log.
type Write struct {
	Identity *Identity // nil if it is on disk already; never so with Base
	// Base, if set, is the state that the plain records so far lead to. The log
	// starts again from there.
	Base *State
	// Incoming, if set, holds those records, and replaces the folder's contents.
	Incoming *Incoming
	Hard     Hard
	Entries  []*pb.Entry
	Sync     bool
}

type header struct {
	Identity
	Base *State `json:"base,omitempty"`
}

// encode passes emit the payloads of w, in buf, which it returns for reuse.
func (w *Write) encode(buf []byte, emit func(payload []byte)) []byte {
	if w.Identity != nil {
		emit(append([]byte{0, noteHeader}, marshal(header{*w.Identity, w.Base})...))
	}
	var first uint64
	if len(w.Entries) > 0 {
		first = w.Entries[0].GetIndex()
	}
	buf = appendNumbers(append(buf[:0], 0, noteLog), w.Hard.Term, w.Hard.Vote, w.Hard.Commit, first)
	for _, e := range w.Entries {
		buf = append(appendNumbers(buf, e.GetTerm(), uint64(e.GetType()), uint64(len(e.GetData()))), e.GetData()...)
	}
	emit(buf)
	return buf
}

func appendNumbers(dst []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

func readNumbers(b []byte, into ...*uint64) (rest []byte, ok bool) {
	for _, n := range into {
		var size int
		if *n, size = binary.Uvarint(b); size <= 0 {
			return nil, false
		}
		b = b[size:]
	}
	return b, true
}

// A Reader works out a node's state from its journal's payloads, and applies
// the records that are committed.
type Reader struct {
	Replayer
	Identity Identity
	Hard     Hard
	Window   Window // the entries that are not known to be committed, and Keep bytes before them
	Keep     int
	HasData  bool // there were plain records
}

// Read takes the next payload, and keeps no reference to it.
func (r *Reader) Read(payload []byte) error {
	if len(payload) == 0 {
		return nil
	}
	if payload[0] != 0 {
		r.HasData = true
		return r.Apply(payload)
	}
	if len(payload) < 2 {
		return errBadNote
	}
	switch kind, body := payload[1], payload[2:]; kind {
	case noteHeader:
		return r.readHeader(body)
	case noteLog:
		return r.readLog(body)
	case notePiece, noteLastPiece:
		return r.join(bytes.Clone(body), kind == notePiece)
	default:
		return errBadNote
	}
}

func (r *Reader) readHeader(body []byte) error {
	var h header
	if err := json.Unmarshal(body, &h); err != nil {
		return fmt.Errorf("%w: %w", errBadNote, err)
	}
	r.Identity = h.Identity
	if h.Base == nil {
		return nil
	}
	r.Reset(*h.Base)
	r.Window.Reset(*h.Base)
	r.Hard.Term, r.Hard.Commit = max(r.Hard.Term, h.Base.Term), h.Base.Index
	return h.Base.Roster.check()
}

func (r *Reader) readLog(body []byte) error {
	var commit, index uint64
	body, ok := readNumbers(body, &r.Hard.Term, &r.Hard.Vote, &commit, &index)
	if !ok {
		return errBadNote
	}
	var entries []*pb.Entry
	for ; len(body) > 0; index++ {
		var term, kind, size uint64
		if body, ok = readNumbers(body, &term, &kind, &size); !ok || size > uint64(len(body)) || index <= r.State.Index {
			return errBadNote
		}
		entries = append(entries, &pb.Entry{
			Index: new(index), Term: new(term), Type: pb.EntryType(kind).Enum(), Data: bytes.Clone(body[:size]),
		})
		body = body[size:]
	}
	if err := r.Window.Append(entries); err != nil {
		return err
	}
	return r.commit(commit)
}

// commit applies the entries up to an index.
func (r *Reader) commit(index uint64) error {
	if index > r.Window.Last() {
		return fmt.Errorf("%w: entry %d is committed, but missing", ErrBadEntry, index)
	}
	r.Hard.Commit = max(r.Hard.Commit, index)
	for _, e := range r.Window.Slice(r.State.Index, r.Hard.Commit, math.MaxUint64) {
		if err := r.Replay(e); err != nil {
			return err
		}
	}
	r.Window.Trim(r.State.Index, r.Keep)
	return nil
}
