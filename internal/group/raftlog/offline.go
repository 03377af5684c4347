package raftlog

import (
	"errors"
	"fmt"
	"strings"

	"sluice/internal/journal"
)

// String describes the node whose folder has been read, as lines for a terminal.
// It is empty for a single server's.
func (r *Reader) String() string {
	if r.Identity.Group == 0 {
		return ""
	}
	var b strings.Builder
	fmt.Fprintf(&b, "Node %q of group %016x, in term %d\n", r.Identity.Name, r.Identity.Group, r.Hard.Term)
	if r.State.Index == 0 {
		return b.String() + "It has been invited, but holds no data yet.\n"
	}
	last := r.Window.Last()
	fmt.Fprintf(&b, "Members: %s\n", r.State.Roster)
	fmt.Fprintf(&b, "Last entry: term %d, index %d; known to be committed up to index %d\n", r.Window.Term(last), last, r.Hard.Commit)
	return b.String()
}

// Detach makes a node's folder a single server's, in one step that a crash
// cannot leave half done. It keeps every whole frame, since one that this node
// does not know to be committed may have been acknowledged. verify sees the
// records first, and can refuse them. The result is the node that was.
func Detach(dir string, o journal.Options, verify func(records []byte) error) (was *Reader, err error) {
	was = &Reader{Replayer: Replayer{Apply: func([]byte) error { return nil }}}
	if _, err := o.Check(dir, was.Read); err != nil {
		return nil, err
	}
	if was.State.Index == 0 {
		return nil, fmt.Errorf("%s holds no data of a group", dir)
	}
	j, err := journal.Open(dir, o)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, j.Close()) }()
	if err := j.Replay(func([]byte) error { return nil }); err != nil {
		return nil, err
	}
	files, err := j.BeginCompaction()
	if err != nil {
		return nil, err
	}
	defer files.Abort()
	files.Cut(j.NextFrame() - 1)
	s, err := (&Store{journal: j}).Stream(func(records []byte) error {
		if err := verify(records); err != nil {
			return err
		}
		return files.Write(records)
	})
	if err != nil {
		return nil, err
	}
	defer s.Close()
	if err = s.Drain(); err == nil {
		err = s.commit(s.Window.Last())
	}
	if err == nil {
		err = files.Commit()
	}
	if err == nil {
		err = j.DropWitness()
	}
	return was, err
}
