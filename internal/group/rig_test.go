package group_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/group"
	"sluice/internal/group/node"
	"sluice/internal/journal/faultfs"
	"sluice/shard"
)

// A rig is a group of real engines and sockets, on disks in memory. A slow machine
// may hold an election at any time, so tests do not count on who leads for long.
type rig struct {
	t       *testing.T
	members []*member
}

type member struct {
	*group.Group
	rig        *rig
	name, addr string
	listener   *net.TCPListener // outlives the node, so that nobody else gets the port
	fs         *faultfs.FS
	engine     *shard.Engine
	interrupts atomic.Int64

	mu    sync.Mutex
	cut   bool
	conns []net.Conn
}

// borrowed is a listener that is left open by whoever closes it.
type borrowed struct{ *net.TCPListener }

func (l borrowed) Close() error { return l.SetDeadline(time.Unix(1, 0)) }

func newRig(t *testing.T) *rig {
	r := &rig{t: t}
	for _, name := range []string{"a", "b", "c"} {
		l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		must(t, err)
		m := &member{rig: r, name: name, addr: l.Addr().String(), listener: l, fs: faultfs.New()}
		r.members = append(r.members, m)
		t.Cleanup(func() {
			m.stop()
			l.Close()
		})
	}
	for _, m := range r.members {
		m.start()
	}
	r.leader()
	return r
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func waitUntil(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it is still not so that %s", what)
		}
	}
}

func (m *member) start() {
	settings := config.Default()
	settings.Dir, settings.RaftNode, settings.RaftElectionTimeout = "data", m.name, 300*time.Millisecond
	for _, other := range m.rig.members {
		settings.RaftMembers = append(settings.RaftMembers, config.RaftMember{Name: other.name, Addr: other.addr})
	}
	limits := node.DefaultLimits
	limits.Keep, limits.Backlog = 4<<10, 256<<10
	must(m.rig.t, m.listener.SetDeadline(time.Time{}))
	m.engine = shard.New(shard.Options{Shards: 1 + int(m.name[0]-'a'), Databases: 1, Logged: true})
	var err error
	m.Group, err = group.Open(group.Options{
		Engine: m.engine, Settings: config.NewLive(settings), Logger: slog.New(slog.NewTextHandler(m.rig.t.Output(), nil)).With("on", m.name),
		FS: m.fs, Listener: borrowed{m.listener}, Dial: m.dial, Limits: limits, Interrupt: func() { m.interrupts.Add(1) },
	})
	must(m.rig.t, err)
	m.engine.Start()
	m.Start(func() {})
}

func (m *member) stop() {
	if m.Group != nil {
		m.engine.Stop()
		_ = m.Close() // the disk may have been made to fail
		m.Group = nil
	}
}

func (m *member) dial(ctx context.Context, addr string) (net.Conn, error) {
	c, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	for _, end := range m.rig.members {
		if err == nil && (end == m || end.addr == addr) {
			end.mu.Lock()
			if end.conns = append(end.conns, c); end.cut {
				c.Close()
				err = errors.New("no route")
			}
			end.mu.Unlock()
		}
	}
	return c, err
}

func (m *member) setCut(cut bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, c := range m.conns {
		c.Close()
	}
	m.cut, m.conns = cut, nil
}

// leader waits for a node that serves.
func (r *rig) leader(but ...*member) *member {
	r.t.Helper()
	var i int
	waitUntil(r.t, "a node serves", func() bool {
		i = slices.IndexFunc(r.members, func(m *member) bool { return m.Group != nil && !slices.Contains(but, m) && m.View().Serving })
		return i >= 0
	})
	return r.members[i]
}

func (r *rig) other(than ...*member) *member {
	return r.members[slices.IndexFunc(r.members, func(m *member) bool { return !slices.Contains(than, m) })]
}

// unit runs a unit of work, whatever the node's role, and returns its frame.
func (m *member) unit(work func(*shard.Tx)) uint64 {
	tx := m.engine.NewTx()
	tx.HoldAll(nil)
	defer tx.Release()
	tx.Refresh()
	work(tx)
	return tx.Finish()
}

// begin runs a command as a session would, and returns its frame, or 0 on standby.
func (m *member) begin(command func(*shard.Tx)) uint64 {
	frame := m.unit(func(tx *shard.Tx) {
		if !m.engine.Standby() {
			command(tx)
		}
	})
	m.Commit(m.engine.NewBorrower())
	return frame
}

func (m *member) committed(frame uint64) bool {
	m.rig.t.Helper()
	waitUntil(m.rig.t, "the frame is settled", func() bool { return m.Settled() >= frame })
	return frame != 0 && !m.Lost(frame)
}

// do runs a command that can be repeated until some leader answers it.
func (r *rig) do(command func(*shard.Tx), but ...*member) {
	r.t.Helper()
	waitUntil(r.t, "the command is answered", func() bool {
		m := r.leader(but...)
		return m.committed(m.begin(command))
	})
}

func set(key, value string) func(*shard.Tx) {
	return func(tx *shard.Tx) {
		k := tx.Key([]byte(key))
		k.SetString([]byte(value))
	}
}

func (m *member) get(key string) (value string) {
	m.unit(func(tx *shard.Tx) {
		if s, _ := tx.String([]byte(key)); s.Exists() {
			value = string(s.Bytes())
		}
	})
	return value
}

func (r *rig) awaitEverywhere(key, value string) {
	r.t.Helper()
	for _, m := range r.members {
		waitUntil(r.t, m.name+" has "+key, func() bool { return m.get(key) == value && !m.View().Loading })
	}
}

func (m *member) compact() error {
	done := make(chan error)
	m.Compact(func(err error) { done <- err })
	return <-done
}
