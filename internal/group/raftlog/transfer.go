package raftlog

import (
	"encoding/json"
	"errors"
	"fmt"
)

// A snapshot for another node is the sender's folder, as far as it is committed:
// its own snapshot, then the frames after that, up to the moment at which the
// reading catches up with the writing. So it needs neither the sender's keys nor
// memory for what is written meanwhile, and holds no uncommitted effect.
//
// It travels as the payloads that the receiver's folder is to hold, none larger
// than MaxPayload, and then its state.

// MaxPayload bounds a payload of a snapshot on its way.
const MaxPayload = PieceSize + 2

// Send passes a snapshot's payloads to emit, and returns its encoded state.
func (s *Store) Send(emit func(payload []byte) error) (state []byte, err error) {
	out, err := s.Outgoing(emit)
	if err != nil {
		return nil, err
	}
	defer out.Close()
	if err := out.Drain(); err != nil {
		return nil, err
	}
	return out.Finish()
}

// Outgoing is [Store.Send] in steps: read the stream to its end, then Finish.
type Outgoing struct {
	*Stream
	emit    func(payload []byte) error
	pending []byte // small frames, which share a payload
}

// Outgoing starts a snapshot. The caller closes the result.
func (s *Store) Outgoing(emit func(payload []byte) error) (out *Outgoing, err error) {
	out = &Outgoing{emit: emit}
	out.Stream, err = s.Stream(out.add)
	return out, err
}

func (o *Outgoing) add(records []byte) error {
	if len(o.pending)+len(records) > PieceSize {
		if err := o.flush(); err != nil {
			return err
		}
	}
	if len(records) <= PieceSize {
		o.pending = append(o.pending, records...)
		return nil
	}
	return emitPieces(records, o.emit)
}

// emitPieces passes on records that are too large for one payload.
func emitPieces(records []byte, emit func(payload []byte) error) error {
	payload := make([]byte, 0, MaxPayload)
	for kind := notePiece; len(records) > 0; {
		n := min(len(records), PieceSize)
		if n == len(records) {
			kind = noteLastPiece
		}
		if err := emit(append(append(payload, 0, kind), records[:n]...)); err != nil {
			return err
		}
		records = records[n:]
	}
	return nil
}

func (o *Outgoing) flush() error {
	if len(o.pending) == 0 {
		return nil
	}
	payload := o.pending
	o.pending = o.pending[:0]
	return o.emit(payload)
}

// Finish emits what is left, and returns the encoded state.
func (o *Outgoing) Finish() (state []byte, err error) { return marshal(o.applied), o.flush() }

// Incoming is a snapshot that is being received. It changes nothing in the
// folder until it is part of a [Write], and must otherwise be aborted.
type Incoming struct {
	State State // set by Finish

	files    *Checkpoint
	midPiece bool
	done     chan struct{}
}

// Receive fails with [journal.ErrCompacting] during a checkpoint, and while
// another snapshot is coming in.
func (s *Store) Receive() (*Incoming, error) {
	files, err := s.BeginCheckpoint()
	if err != nil {
		return nil, err
	}
	return &Incoming{files: files, done: make(chan struct{})}, nil
}

// Add takes the next payload.
func (in *Incoming) Add(payload []byte) error {
	piece := len(payload) > 2 && payload[0] == 0 && (payload[1] == notePiece || payload[1] == noteLastPiece)
	if !piece && (len(payload) == 0 || payload[0] == 0 || in.midPiece) {
		return errors.New("a malformed piece of a snapshot")
	}
	in.midPiece = piece && payload[1] == notePiece
	return in.files.Write(payload)
}

// Finish takes the encoded state that follows the last payload.
func (in *Incoming) Finish(state []byte) error {
	if err := json.Unmarshal(state, &in.State); err != nil {
		return fmt.Errorf("a snapshot's state: %w", err)
	}
	if in.midPiece {
		return errors.New("a snapshot ends inside a frame")
	}
	return in.State.Roster.check()
}

// Installed is closed once the snapshot has replaced the folder's contents.
func (in *Incoming) Installed() <-chan struct{} { return in.done }

// Abort discards the snapshot.
func (in *Incoming) Abort() { in.files.Abort() }

func (in *Incoming) install(w Write) error {
	in.files.Cut(w)
	if err := in.files.Commit(); err != nil {
		return err
	}
	in.files.store.installs.Add(1) // before any frame that a stream could mistake for the old log's
	close(in.done)
	return nil
}
