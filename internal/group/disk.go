package group

import (
	"sync"
	"sync/atomic"

	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/group/node"
	"sluice/internal/wake"
)

// disk says who carries out the node's writes.
type disk struct {
	writer   sync.Mutex  // held by that goroutine
	promised atomic.Bool // it is a receiver, and has yet to begin
}

func (g *Group) wantDisk() {
	if !g.promised.Load() {
		wake.Nudge(g.wakeDisk)
	}
}

// persist is the goroutine that waits for the disk, unless a receiver does.
func (g *Group) persist() {
	for {
		select {
		case <-g.stop:
			return
		case <-g.wakeDisk:
			g.writer.Lock()
			g.node.Persist()
			g.writer.Unlock()
			g.compactor.Consider()
		}
	}
}

// receiver is a Group in its role as a wire.Node.
type receiver struct {
	*node.Node
	g *Group
}

// Store writes entries on the goroutine that has read them, if the disk is free.
// That saves a trip between threads, and a disk that hangs keeps only one receiver.
func (r receiver) Store(addr string, group uint64, m *pb.Message) {
	g := r.g
	if !g.writer.TryLock() {
		r.Receive(addr, group, m)
		return
	}
	g.promised.Store(true)
	r.Receive(addr, group, m)
	g.promised.Store(false)
	r.Persist()
	g.writer.Unlock()
	g.compactor.Consider()
}
