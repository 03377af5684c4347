package commit

import (
	"errors"
	"sync/atomic"

	"sluice/shard"
)

// An Awaiter lets a goroutine that is no connection wait for a frame.
type Awaiter struct {
	Log Committer // nil when data is kept in memory only

	next atomic.Pointer[chan struct{}] // closed when more frames are settled; nil if nobody waits
}

// Why a wait fails.
var (
	ErrLost      = errors.New("the log has not committed the write")
	ErrAbandoned = errors.New("stopped waiting for the log")
)

// FramesSettled must be called each time the log has settled more frames.
func (a *Awaiter) FramesSettled() {
	if a.next.Load() == nil {
		return
	}
	if next := a.next.Swap(nil); next != nil {
		close(*next)
	}
}

// Committed waits until a reply that depends on frame could leave. tx holds nothing.
func (a *Awaiter) Committed(tx *shard.Tx, frame uint64, cancel <-chan struct{}) error {
	if a.Log == nil {
		return nil
	}
	if a.Log.Settled() < frame {
		a.Log.Commit(tx)
	}
	for a.Log.Settled() < frame {
		fresh := make(chan struct{})
		a.next.CompareAndSwap(nil, &fresh)
		if next := a.next.Load(); next != nil && a.Log.Settled() < frame {
			select {
			case <-*next:
			case <-cancel:
				return ErrAbandoned
			}
		}
	}
	if a.Log.Lost(frame) {
		return ErrLost
	}
	return nil
}

// Synced waits until all effects so far would outlive a power loss, whatever
// appendfsync says. tx holds nothing.
func (a *Awaiter) Synced(tx *shard.Tx, cancel <-chan struct{}) error {
	if !tx.HoldAll(cancel) {
		return ErrAbandoned
	}
	frame := tx.Finish()
	tx.Release()
	if err := a.Committed(tx, frame, cancel); err != nil {
		return err
	}
	l, single := a.Log.(*Log)
	if !single {
		return nil // a group has synced whatever it commits
	}
	done := make(chan error, 1)
	select {
	case l.syncWanted <- done:
		return <-done
	case <-cancel:
		return ErrAbandoned
	}
}
