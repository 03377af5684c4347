package node

import (
	"errors"
	"io"

	"sluice/internal/group/raftlog"
	"sluice/internal/journal"
)

// Keys are the data that a group keeps. Their methods may wait.
type Keys interface {
	// Apply replays committed records.
	Apply(records []byte) error
	// Forget empties the keys.
	Forget()
	// Lead lets commands in. clock is the latest time in the log.
	Lead(clock int64)
	// StandBy keeps commands out, and proposes what they have left. It reports
	// false if it has given up, because the process is stopping.
	StandBy() bool
	// Retired says that every frame that was proposed has been told its fate.
	Retired()
}

// An Applier keeps the keys in step with a node: it replays committed entries,
// lets the keys serve when they may, and reloads them from the folder when they
// hold what the log does not. Its methods must not run concurrently.
type Applier struct {
	n        *Node
	keys     Keys
	replayer raftlog.Replayer
	installs uint64          // the node's count when the keys were last loaded
	stale    bool            // the keys must be reloaded
	stream   *raftlog.Stream // while they are
	reign    *reign          // while they serve, and until they have stopped
}

// stepBytes is about how much of the log one step replays.
const stepBytes = 1 << 20

// NewApplier returns the applier of keys that r has loaded.
func NewApplier(n *Node, keys Keys, r *raftlog.Reader) *Applier {
	a := &Applier{n: n, keys: keys, replayer: r.Replayer}
	a.replayer.Apply = keys.Apply
	return a
}

// Step does a bounded piece of work, and reports whether there may be more.
func (a *Applier) Step() (more bool) {
	var err error
	switch {
	case a.reign != nil:
		return a.retire()
	case a.stale:
		err = a.reload()
	case a.stream != nil:
		err = a.load()
	default:
		more, err = a.follow()
		if err == nil {
			return more
		}
	}
	if errors.Is(err, raftlog.ErrReplaced) || errors.Is(err, journal.ErrOvertaken) {
		a.stale = true
	} else if err != nil {
		a.n.mu.Lock()
		defer a.n.mu.Unlock()
		a.n.fail(err)
		return false
	}
	return true
}

// follow replays entries from the node's memory or, with none left, may begin a reign.
func (a *Applier) follow() (more bool, err error) {
	n := a.n
	n.mu.Lock()
	if a.replayer.State.Index == 0 && n.founding != nil {
		a.replayer.Reset(*n.founding)
	}
	applied := a.replayer.State.Index
	n.applied = applied
	if a.stale = a.installs != n.installs || applied < n.window.Floor(); a.stale || n.failed != nil {
		defer n.mu.Unlock()
		return n.failed == nil, nil
	}
	entries := n.window.Slice(applied, max(applied, n.committed.Index), stepBytes)
	if len(entries) == 0 && n.loading {
		n.loading = false
		n.Host.Changed()
	}
	if len(entries) == 0 && n.mayReign(applied) {
		a.reign = &reign{term: n.hard.Term, sequence: n.piecesCommitted()}
		n.reign = a.reign
	}
	n.mu.Unlock()

	for _, e := range entries {
		if err := a.replayer.Replay(e); err != nil {
			return false, err
		}
	}
	if a.reign != nil {
		a.keys.Lead(a.replayer.State.Clock)
		n.mu.Lock()
		defer n.mu.Unlock()
		a.reign.serving = true
		n.reigns++
		n.Host.Changed()
	}
	return len(entries) > 0, nil
}

// retire stops the keys when their reign is ending, and then takes stock.
func (a *Applier) retire() bool {
	n, r := a.n, a.reign
	n.mu.Lock()
	closing, over := r.closing, r.over
	n.mu.Unlock()
	if !r.closed {
		if !closing && !over {
			return false
		}
		if !a.keys.StandBy() {
			return false
		}
		n.mu.Lock()
		defer n.unlock()
		r.closed = true
		return true
	}
	if !over {
		return false
	}
	a.keys.Retired()
	a.replayer.Reset(r.end)
	a.reign, a.stale = nil, a.stale || r.dirty
	return true
}

func (a *Applier) reload() (err error) {
	n := a.n
	a.Close()
	n.mu.Lock()
	a.installs, a.stale, n.applied, n.loading = n.installs, false, 0, true
	n.Logger.Info("loading the keys from the log")
	n.Host.Changed()
	n.mu.Unlock()
	a.keys.Forget()
	a.stream, err = n.store.Stream(a.keys.Apply)
	return err
}

// load reads the folder until the rest is in the node's memory.
func (a *Applier) load() error {
	if err := a.stream.Step(); !errors.Is(err, io.EOF) {
		return err
	}
	n := a.n
	n.mu.Lock()
	defer n.mu.Unlock()
	// The folder may know of a commit a moment before the node takes note of the write.
	if index := a.stream.State.Index; index >= n.window.Floor() && index <= n.window.Last() || a.installs != n.installs {
		a.replayer, n.applied = a.stream.Replayer, index
		a.Close()
	}
	return nil
}

// Serving reports whether commands are let in, so that frames should be cut.
func (a *Applier) Serving() bool { return a.reign != nil && !a.reign.closed }

// Propose takes the next frame that the keys have made while Serving.
func (a *Applier) Propose(f Frame) {
	a.n.mu.Lock()
	defer a.n.unlock()
	a.n.propose(a.reign, f)
}

// Distrust makes keys that have changed while not Serving be reloaded.
func (a *Applier) Distrust() { a.stale = true }

// Mark names the state that the keys are in, for a checkpoint. If they are
// Serving, all their frames have been proposed, and found is called, with the node
// locked, only once those have committed; if they do not, it gets false. Mark
// reports false, and never calls found, if the keys are between two states.
func (a *Applier) Mark(found func(at raftlog.State, ok bool)) bool {
	n, at := a.n, a.replayer.State
	n.mu.Lock()
	defer n.unlock()
	switch {
	case a.Serving():
		n.propose(a.reign, Frame{mark: true, Settled: func(ok bool) {
			if ok {
				n.marked = n.committed.Index
			}
			found(n.committed, ok)
		}})
	case !a.Steady():
		return false
	default:
		n.marked = at.Index
		found(at, true)
	}
	return true
}

// Steady reports whether Mark would succeed.
func (a *Applier) Steady() bool {
	at := a.replayer.State
	return a.Serving() || a.reign == nil && !a.stale && a.stream == nil && !at.MidFrame && at.Index > 0
}

// Close gives up the folder's files.
func (a *Applier) Close() {
	if a.stream != nil {
		a.stream.Close()
		a.stream = nil
	}
}
