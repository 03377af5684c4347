package group

import (
	"errors"
	"time"

	"sluice/internal/group/raftlog"
	"sluice/internal/journal"
	"sluice/shard"
)

// steadyPause is how often a compaction asks whether it can begin.
const steadyPause = 10 * time.Millisecond

var errDeposed = errors.New("the node stopped leading before the snapshot's last frame was committed")

// Compact implements [commit.Committer]. It is of this node's folder only.
func (g *Group) Compact(done func(error)) { g.compactor.Request(done) }

// An instant is the state that a snapshot stands for, unless ok is false.
type instant struct {
	raftlog.State
	ok bool
}

// compact replaces the log with a snapshot. That of a leader holds effects that are
// not committed yet, so it counts only once they are.
func (g *Group) compact(cancel <-chan struct{}) (live int64, err error) {
	tx, found := g.Engine.NewTx(), make(chan instant, 1)
	var files *raftlog.Checkpoint
	for files == nil {
		if files, err = g.begin(tx, found, cancel); err != nil {
			return 0, err
		} else if files == nil && !sleep(steadyPause, cancel) {
			return 0, shard.ErrCancelled
		}
	}
	defer files.Abort()
	live = g.Engine.Bytes()

	select {
	case at := <-found:
		if err = errDeposed; at.ok {
			err = g.node.Cut(files, at.State)
		}
	case <-cancel:
		err = shard.ErrCancelled
	}
	if err != nil {
		ended := make(chan struct{})
		close(ended)
		_ = tx.WriteSnapshot(files.Add, ended) // which is how the engine lets go of it
		return 0, err
	}
	if err := tx.WriteSnapshot(files.Add, cancel); err != nil {
		return 0, err
	}
	return live, files.Commit()
}

// begin fixes the instant of a snapshot. It returns no checkpoint while the keys
// are between two states, or a snapshot is coming in.
func (g *Group) begin(tx *shard.Tx, found chan<- instant, cancel <-chan struct{}) (*raftlog.Checkpoint, error) {
	g.turn.Lock()
	steady := g.applier.Steady()
	g.turn.Unlock()
	if !steady {
		return nil, nil
	}
	files, err := g.store.BeginCheckpoint()
	if errors.Is(err, journal.ErrCompacting) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if !g.mark(tx, found, cancel) {
		files.Abort()
		return nil, nil
	}
	return files, nil
}

func (g *Group) mark(tx *shard.Tx, found chan<- instant, cancel <-chan struct{}) bool {
	g.turn.Lock()
	defer g.turn.Unlock()
	g.propose() // earlier replies need not wait for the shards
	if !tx.HoldAll(cancel) {
		return false
	}
	defer tx.Release()
	tx.Cut(g)
	g.propose()
	if !g.trusted() || !g.applier.Mark(func(at raftlog.State, ok bool) { found <- instant{at, ok} }) {
		return false
	}
	tx.BeginSnapshot()
	return true
}

// sleep reports false if it is cancelled.
func sleep(d time.Duration, cancel <-chan struct{}) bool {
	select {
	case <-cancel:
		return false
	case <-time.After(d):
		return true
	}
}
