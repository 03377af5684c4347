package group

import (
	"context"
	"errors"
	"slices"
	"time"

	"sluice/internal/config"
	"sluice/internal/group/node"
	"sluice/internal/latency"
)

// A Role is a member's part in the group.
type Role = node.Role

// The roles.
const (
	Joining   = node.Joining
	Learner   = node.Learner
	Follower  = node.Follower
	Candidate = node.Candidate
	Leader    = node.Leader
)

// A Member is one node, as another sees it.
type Member = node.Member

// Status is a node's view of its group.
type Status struct {
	node.Status
	CommitLatency latency.Counts // from a frame's cut until its replies may leave
}

// Why a change to the group failed, unless it was refused or timed out.
var (
	ErrNotLeader = node.ErrNotLeader
	ErrInDoubt   = node.ErrInDoubt
)

// View returns the node's view of its group. It never waits for a shard or a disk.
func (g *Group) View() Status { return Status{g.node.Status(), g.commitLatency.Snapshot()} }

// Subscribe has f called, in order on one goroutine, after more than the figures of
// the view have changed. Changes may be merged, but every end of Serving is reported.
// Call it before Start. f must not wait for long.
func (g *Group) Subscribe(f func(old, now Status)) { g.subscribers = append(g.subscribers, f) }

// watch passes the node's changes on, to the network and to the subscribers.
func (g *Group) watch() {
	told := g.View()
	tell := func(now Status, serving bool) {
		if now.Serving = serving; !alike(told, now) {
			for _, f := range g.subscribers {
				f(told, now)
			}
		}
		told = now
	}
	told.Serving, told.Reigns, told.Leader = false, 0, Member{}
	for {
		g.network.Connect(g.node.Peers())
		now := g.View()
		if now.Reigns != told.Reigns {
			if told.Serving {
				tell(now, false)
			}
			tell(now, true)
		}
		tell(now, now.Serving)
		select {
		case <-g.stop:
			return
		case <-g.changed:
		}
	}
}

func alike(a, b Status) bool {
	same := func(a, b Member) bool {
		a.Match, a.Lag, b.Match, b.Lag = 0, 0, 0, 0
		return a == b
	}
	return a.Serving == b.Serving && a.Loading == b.Loading && same(a.Self, b.Self) && same(a.Leader, b.Leader) &&
		slices.EqualFunc(a.Members, b.Members, same)
}

// Add invites a node, and returns when that is committed. The node becomes a
// learner once it answers, and votes once it has caught up.
func (g *Group) Add(ctx context.Context, name, addr string) error {
	if err := (config.RaftMember{Name: name, Addr: addr}).Check(); err != nil {
		return err
	}
	return g.request(ctx, func(done func(error)) error { return g.node.Add(name, addr, done) })
}

// Remove takes a node out of the group, and returns when that is committed. Asked
// to remove itself, a leader hands over, and returns [ErrNotLeader].
func (g *Group) Remove(ctx context.Context, name string) error {
	if name == g.Settings.Current().RaftNode {
		if err := g.Transfer(ctx, ""); err != nil {
			return err
		}
		return ErrNotLeader
	}
	return g.request(ctx, func(done func(error)) error { return g.node.Remove(name, done) })
}

// Transfer hands the leadership to a node or, with no name, to the one that is
// furthest ahead. It returns when that one leads.
func (g *Group) Transfer(ctx context.Context, name string) error {
	return g.request(ctx, func(done func(error)) error { return g.node.Transfer(name, done) })
}

// Leave is for a process that is about to stop. If the node leads, it hands over.
func (g *Group) Leave(ctx context.Context) {
	g.node.Leave()
	if len(g.View().Members) == 1 {
		return
	}
	if err := g.Transfer(ctx, ""); err != nil && !errors.Is(err, ErrNotLeader) {
		g.Logger.Warn("stopping without a hand-over", "error", err)
	}
}

// request makes a request of the node when it is free for one, and awaits the outcome.
func (g *Group) request(ctx context.Context, ask func(done func(error)) error) error {
	const busyPause = 5 * time.Millisecond
	outcome := make(chan error, 1)
	for {
		err := ask(func(err error) { outcome <- err })
		if err == nil {
			break
		}
		if !errors.Is(err, node.ErrBusy) || !sleep(busyPause, ctx.Done()) {
			return err
		}
	}
	select {
	case err := <-outcome:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-g.stop:
		return ErrInDoubt
	}
}
