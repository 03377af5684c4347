package admin

import (
	"cmp"
	"context"
	"time"

	"sluice/internal/latency"
)

// A Source is the server being watched. Its methods may be called concurrently.
type Source interface {
	// Snapshot gathers the current figures, giving up when ctx ends. The
	// result belongs to the caller.
	Snapshot(ctx context.Context) (Snapshot, error)
	// Health returns nil if the server can do its work, or else the reason.
	Health() error
	// Group returns nil for a single server. It does not wait.
	Group() *Group
}

// MaxQueues is the number of queues that get metrics of their own.
const MaxQueues = 20

// A Snapshot is the server's figures at one scrape. Counts of events run from
// the start of the process.
type Snapshot struct {
	Version  string
	Commands []Command // each name once

	Connections         int
	ConnectionsAccepted uint64
	ConnectionsRejected uint64
	BlockedClients      int
	WaitTime            latency.Counts // from blocking until the wait ended

	Shards     []Shard // in shard order
	UsedMemory int64
	MaxMemory  int64 // 0 is no limit

	Log   *Log   // nil when data is kept in memory only
	Group *Group // nil for a single server

	// Queues holds the largest queues, each once, in any order. Of more than
	// MaxQueues, the first by [CompareQueues] are reported.
	Queues []Queue
}

// Command is the use of one command.
type Command struct {
	Name     string // from the command table, never from a client
	Calls    uint64
	Failures uint64
	Time     time.Duration // spent running, not blocked
}

// Shard is one shard's share of the data and of the work.
type Shard struct {
	Keys  int
	Bytes int64
	Units uint64 // units of work run
}

// Log is the state of the append-only log.
type Log struct {
	Healthy     bool
	Bytes       int64
	Compactions uint64
	WriteTime   latency.Counts
	FsyncTime   latency.Counts
}

// Queue is the state of one queue.
type Queue struct {
	DB      int
	Name    string // any bytes
	Ready   int
	Leased  int
	Delayed int
	Waiters int
	Oldest  time.Duration
	Paused  bool

	Pushed, Taken, Acked, Returned, Dead uint64
}

func (q Queue) size() int { return q.Ready + q.Leased + q.Delayed }

// CompareQueues ranks queues by their elements in any state, and then by their
// traffic. Ties are broken the same way each time, so that series do not come
// and go between scrapes.
func CompareQueues(a, b Queue) int {
	if a.size() != b.size() {
		return cmp.Compare(b.size(), a.size())
	}
	return cmp.Or(cmp.Compare(b.Pushed, a.Pushed), cmp.Compare(a.DB, b.DB), cmp.Compare(a.Name, b.Name))
}
