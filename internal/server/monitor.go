package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"runtime"
	"slices"
	"sync"
	"time"

	"sluice/internal/admin"
	"sluice/internal/version"
	"sluice/shard"
)

func (s *Server) serveAdmin(l net.Listener) {
	s.admin = &http.Server{
		Handler:           s.withConsole(admin.Handler(&monitor{server: s})),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(s.logger.Handler(), slog.LevelWarn),
	}
	s.running.Go(func() {
		if err := s.admin.Serve(l); !errors.Is(err, http.ErrServerClosed) {
			s.logger.Error("the admin port has stopped", "error", err)
		}
	})
}

// A monitor is the server as the admin port sees it.
type monitor struct {
	server *Server

	mu       sync.Mutex
	largest  []admin.Queue // as the latest search found them
	searchAt time.Time     // when the next may begin
}

// searchShare is the inverse of the share of one core that the search for the
// largest queues may take. In between, the same queues are reported afresh.
const searchShare = 100

var errStalled = errors.New("a script is keeping the server busy")

func (m *monitor) Health() error {
	s := m.server
	if s.log != nil {
		if fault := s.log.Fault(); fault != nil {
			return fmt.Errorf("the log takes no writes: %w", fault.Err)
		}
	}
	if s.sessions.Busy() {
		return errStalled
	}
	return nil
}

func (m *monitor) Snapshot(ctx context.Context) (admin.Snapshot, error) {
	s := m.server
	stats := s.sessions.Stats()
	snapshot := admin.Snapshot{
		Version: version.Version, Group: m.Group(), WaitTime: stats.WaitTime,
		Connections: stats.Connections, ConnectionsAccepted: stats.Accepted, ConnectionsRejected: stats.Refused,
		UsedMemory: s.sessions.UsedMemory(), MaxMemory: s.settings.Current().MaxMemory,
	}
	for _, u := range stats.Commands {
		snapshot.Commands = append(snapshot.Commands, admin.Command{Name: u.Name, Calls: u.Calls, Failures: u.Failed + u.Rejected, Time: u.Time})
	}
	if s.log != nil {
		log := s.log.Status()
		snapshot.Log = &admin.Log{
			Healthy: log.Fault == nil, Bytes: log.SnapshotBytes + log.LogBytes, Compactions: log.Compactions,
			WriteTime: log.WriteLatency, FsyncTime: log.SyncLatency,
		}
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	tx := s.engine.NewTx()
	if !m.search(ctx, tx) || !tx.HoldAll(ctx.Done()) {
		return admin.Snapshot{}, errStalled
	}
	defer tx.Release()
	shards, total := tx.Stats()
	snapshot.BlockedClients = total.Blocked
	for _, each := range shards {
		snapshot.Shards = append(snapshot.Shards, admin.Shard{Keys: each.Keys, Bytes: int64(each.Bytes), Units: each.Units})
	}
	m.visitLargest(tx, func(db int, name string, k *shard.Key) {
		if q, ok := queueOf(db, name, k); ok {
			snapshot.Queues = append(snapshot.Queues, q)
		}
	})
	return snapshot, nil
}

func queueOf(db int, name string, k *shard.Key) (admin.Queue, bool) {
	stat := k.Queue()
	if stat == (shard.QueueStat{}) && k.Exists() {
		return admin.Queue{}, false // most keys of other types end here
	}
	counts := k.Counts()
	return admin.Queue{
		DB: db, Name: name, Ready: stat.Ready, Leased: stat.Leased, Delayed: stat.Delayed, Waiters: stat.Waiters,
		Oldest: k.Oldest(), Paused: stat.Paused,
		Pushed: counts.Pushed, Taken: counts.Taken, Acked: counts.Acked, Returned: counts.Returned, Dead: counts.Dead,
	}, stat != shard.QueueStat{} || counts != shard.Counts{}
}

// visitLargest looks up the queues that the latest search found. All shards are held.
func (m *monitor) visitLargest(tx *shard.Tx, visit func(db int, name string, k *shard.Key)) {
	for _, q := range m.largest {
		tx.DB = q.DB
		k := tx.Peek([]byte(q.Name))
		visit(q.DB, q.Name, &k)
	}
}

// search finds the largest queues, a few hundred names at a time.
func (m *monitor) search(ctx context.Context, tx *shard.Tx) bool {
	start := time.Now()
	if start.Before(m.searchAt) {
		return true
	}
	const step = 256
	var largest []admin.Queue
	consider := func(db int, name string, k *shard.Key) {
		if q, ok := queueOf(db, name, k); ok {
			largest = rank(largest, q)
		}
	}

	// A queue whose workers keep up is often empty, and its counts still matter.
	if !tx.HoldAll(ctx.Done()) {
		return false
	}
	began := tx.Refresh()
	m.visitLargest(tx, consider)
	tx.Emptied(consider)
	tx.Release()
	spent := time.Since(began)

	for db, cursor := 0, uint64(0); db < m.server.settings.Current().Databases; {
		if ctx.Err() != nil || !tx.HoldAll(ctx.Done()) {
			return false
		}
		tx.DB = db
		began = tx.Refresh()
		cursor = tx.Scan(cursor, step, func(name string, k *shard.Key) { consider(db, name, k) })
		tx.Release()
		if spent += time.Since(began); cursor == 0 {
			db++
		}
		runtime.Gosched()
	}
	// A search this short is not worth putting off.
	const trivial = time.Millisecond
	m.largest, m.searchAt = largest, start.Add(max(spent-trivial, 0)*searchShare)
	return true
}

// rank adds q to largest, which is in order, if it belongs there and is new.
func rank(largest []admin.Queue, q admin.Queue) []admin.Queue {
	at := len(largest)
	for at > 0 && admin.CompareQueues(q, largest[at-1]) < 0 {
		at--
	}
	if at == admin.MaxQueues || slices.ContainsFunc(largest, func(other admin.Queue) bool { return other.DB == q.DB && other.Name == q.Name }) {
		return largest
	}
	largest = slices.Insert(largest, at, q)
	return largest[:min(len(largest), admin.MaxQueues)]
}
