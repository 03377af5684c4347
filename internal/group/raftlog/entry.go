package raftlog

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"

	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"
)

// PieceSize is the most records that an entry or a piece of a snapshot carries.
// A larger frame goes in pieces, so that nothing on its way is slow to handle.
const PieceSize = 256 << 10

// The last byte of an ordinary entry says what it is. It comes last so that a
// frame can be stamped where it lies.
const (
	entryRoster byte = 1
	entryPiece  byte = 4 // plus the flags below
	firstPiece  byte = 1
	lastPiece   byte = 2
)

// StampSize is what [Stamp.Append] adds.
const StampSize = 3*8 + 1

// ErrBadEntry reports an entry that is malformed or out of place.
var ErrBadEntry = errors.New("bad entry")

var le = binary.LittleEndian

// A Stamp says who made a piece of a frame, and when.
type Stamp struct {
	Term        uint64 // of the leader whose memory made the frame
	Sequence    uint64 // counts that term's pieces, from 1
	Clock       int64  // the leader's time, in Unix milliseconds
	First, Last bool   // of the frame
}

// Append makes records the data of an entry.
func (s Stamp) Append(records []byte) []byte {
	kind := entryPiece
	if s.First {
		kind |= firstPiece
	}
	if s.Last {
		kind |= lastPiece
	}
	return append(le.AppendUint64(le.AppendUint64(le.AppendUint64(records, s.Term), s.Sequence), uint64(s.Clock)), kind)
}

// goesOn reports whether e is a piece of a frame, and not its last.
func goesOn(e *pb.Entry) bool {
	data := e.GetData()
	return e.GetType() == pb.EntryNormal && len(data) > 0 && data[len(data)-1]&^firstPiece == entryPiece
}

// Data returns the data of an entry that sets the roster. It is also the context
// of a change that Raft must know about.
func (r Roster) Data() []byte { return append(marshal(r), entryRoster) }

// Content is what an entry says. That of a leader's first entry is empty.
type Content struct {
	Stamp   Stamp // zero unless it is a piece
	Records []byte
	Roster  *Roster
	Change  *pb.ConfChange
}

// Decode reads an entry. The records alias it.
func Decode(e *pb.Entry) (c Content, err error) {
	data := e.GetData()
	switch e.GetType() {
	case pb.EntryNormal:
		if len(data) == 0 {
			return c, nil
		}
	case pb.EntryConfChange:
		c.Change = new(pb.ConfChange)
		if err := proto.Unmarshal(data, c.Change); err != nil || len(c.Change.GetContext()) == 0 {
			return c, fmt.Errorf("%w: a malformed change of members", ErrBadEntry)
		}
		data = c.Change.GetContext()
	default:
		return c, fmt.Errorf("%w: unknown type %d", ErrBadEntry, e.GetType())
	}

	switch kind := data[len(data)-1]; {
	case kind == entryRoster:
		c.Roster = new(Roster)
		if err = json.Unmarshal(data[:len(data)-1], c.Roster); err == nil {
			err = c.Roster.check()
		}
		if err != nil {
			return c, fmt.Errorf("%w: %w", ErrBadEntry, err)
		}
	case kind&^(firstPiece|lastPiece) == entryPiece && len(data) >= StampSize && c.Change == nil:
		at := len(data) - StampSize
		c.Records = data[:at:at]
		c.Stamp = Stamp{
			Term: le.Uint64(data[at:]), Sequence: le.Uint64(data[at+8:]), Clock: int64(le.Uint64(data[at+16:])),
			First: kind&firstPiece != 0, Last: kind&lastPiece != 0,
		}
		if c.Stamp.Term != e.GetTerm() || c.Stamp.Sequence == 0 {
			return c, fmt.Errorf("%w: a frame made in term %d is in term %d", ErrBadEntry, c.Stamp.Term, e.GetTerm())
		}
	default:
		return c, fmt.Errorf("%w: unknown kind %d", ErrBadEntry, kind)
	}
	return c, nil
}

// State is all but the keys that a run of committed entries leads to.
type State struct {
	Index    uint64 `json:"index"`
	Term     uint64 `json:"term"`
	Sequence uint64 `json:"sequence"` // of the term's latest piece
	Clock    int64  `json:"clock"`    // the latest time in the log
	Roster   Roster `json:"roster"`
	MidFrame bool   `json:"-"` // never so in a snapshot
}

// Advance moves s past the next entry. It refuses a piece that does not follow
// the one before: that frame was made from a state that the log never had.
func (s *State) Advance(e *pb.Entry) (Content, error) {
	c, err := Decode(e)
	if err != nil {
		return c, fmt.Errorf("entry %d: %w", e.GetIndex(), err)
	}
	if e.GetTerm() != s.Term {
		s.Sequence, s.MidFrame = 0, false
	}
	piece := c.Stamp.Sequence != 0
	if e.GetIndex() != s.Index+1 || piece && (c.Stamp.Sequence != s.Sequence+1 || !c.Stamp.First && !s.MidFrame) {
		return c, fmt.Errorf("%w: entry %d does not follow entry %d", ErrBadEntry, e.GetIndex(), s.Index)
	}
	s.Index, s.Term, s.MidFrame = e.GetIndex(), e.GetTerm(), piece && !c.Stamp.Last
	if piece {
		s.Sequence, s.Clock = c.Stamp.Sequence, max(s.Clock, c.Stamp.Clock)
	}
	if c.Roster != nil {
		s.Roster = *c.Roster
		s.Roster.Index = s.Index
	}
	return c, nil
}

// Snapshot returns what Raft is told of a snapshot of this state.
func (s State) Snapshot() *pb.Snapshot {
	return &pb.Snapshot{Metadata: &pb.SnapshotMetadata{Index: new(s.Index), Term: new(s.Term), ConfState: s.Roster.ConfState()}}
}

// A Replayer turns committed entries into whole frames. A frame whose leader
// fell before its last piece is dropped.
type Replayer struct {
	Apply func(records []byte) error // the records are valid during the call
	State State

	applied State // as of the last entry that left no frame unfinished
	partial [][]byte
}

// Reset says that the keys are those of a state.
func (r *Replayer) Reset(s State) { r.State, r.applied, r.partial = s, s, nil }

// Replay takes the next entry.
func (r *Replayer) Replay(e *pb.Entry) error {
	c, err := r.State.Advance(e)
	if err != nil {
		return err
	}
	if c.Stamp.First || c.Stamp.Sequence == 0 {
		r.partial = nil
	}
	if err := r.join(c.Records, r.State.MidFrame); err != nil {
		return fmt.Errorf("entry %d: %w", e.GetIndex(), err)
	}
	if !r.State.MidFrame {
		r.applied = r.State
	}
	return nil
}

// join applies records after those that came before them, unless more follow: then
// it keeps them, and they must not change.
func (r *Replayer) join(records []byte, more bool) error {
	if more || r.partial != nil {
		if r.partial = append(r.partial, records); more {
			return nil
		}
		records, r.partial = concat(r.partial), nil
	}
	if len(records) == 0 {
		return nil
	}
	return r.Apply(records)
}

// concat yields after each piece; [sluice/proto.Large] says why.
func concat(pieces [][]byte) []byte {
	size := 0
	for _, piece := range pieces {
		size += len(piece)
	}
	whole := make([]byte, 0, size)
	for _, piece := range pieces {
		whole = append(whole, piece...)
		runtime.Gosched()
	}
	return whole
}

func marshal(v any) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err) // our types are all numbers and strings
	}
	return data
}
