// Package role tells clients what part a server plays in replication, in Redis's
// words: ROLE, WAIT and INFO's replication section. A group's node and a server
// that follows Redis describe themselves by the same [State].
package role

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"strconv"
	"time"

	"sluice/internal/command"
	"sluice/internal/session"
	"sluice/proto"
)

// A State is a server's part at one instant. The zero value is a lone primary's.
type State struct {
	Follows bool    // it takes no writes
	Primary Address // whom it follows, if that is known
	Link    Link

	// Offset is how far it has committed or, if it follows, applied.
	Offset   uint64
	Replicas []Replica
	Fields   []Field // more for INFO
}

// A Source returns the present state. It must not wait for a shard or a disk.
type Source func() State

// State is that of a lone primary if s is nil.
func (s Source) State() State {
	if s == nil {
		return State{}
	}
	return s()
}

// An Address is where clients reach a server.
type Address struct {
	Host string
	Port int
}

// ParseAddress reads host:port. Anything else is the zero Address.
func ParseAddress(text string) Address {
	host, port, _ := net.SplitHostPort(text)
	n, _ := strconv.Atoi(port)
	return Address{host, n}
}

// A Link is the state of the connection to the primary.
type Link uint8

// The states of a link.
const (
	Down Link = iota
	Syncing
	Up
)

// A Replica is a connected server that follows this one.
type Replica struct {
	Address
	Offset uint64 // how far it has the log on its disk
}

// A Field is a line of INFO.
type Field struct {
	Name  string
	Value any
}

func (s State) primaryHost() string { return cmp.Or(s.Primary.Host, "?") }

// Info returns the replication section of INFO.
func (s State) Info() []Field {
	fields := []Field{{"role", "master"}}
	if s.Follows {
		fields = []Field{
			{"role", "slave"}, {"master_host", s.primaryHost()}, {"master_port", s.Primary.Port},
			{"master_link_status", [...]string{Down: "down", Syncing: "down", Up: "up"}[s.Link]},
			{"master_sync_in_progress", [...]int{Syncing: 1, Up: 0}[s.Link]},
			{"slave_repl_offset", s.Offset}, {"slave_read_only", 1},
		}
	}
	fields = append(fields, Field{"connected_slaves", len(s.Replicas)})
	for i, r := range s.Replicas {
		fields = append(fields, Field{fmt.Sprint("slave", i), fmt.Sprintf("ip=%s,port=%d,state=online,offset=%d,lag=0", r.Host, r.Port, r.Offset)})
	}
	return append(append(fields, Field{"master_repl_offset", s.Offset}), s.Fields...)
}

// Commands returns the rows of ROLE and WAIT.
func Commands(s Source) []session.Spec {
	return []session.Spec{
		{Name: "role", Arity: 1, Flags: command.NoScript | command.WhileBusy | command.Fast, Run: s.role},
		{Name: "wait", Arity: 3, Flags: command.NoScript, Run: s.wait},
	}
}

func (s Source) role(c *session.Call) error {
	state, w := s.State(), c.Reply
	if state.Follows {
		w.Array(5)
		w.BulkString("slave")
		w.BulkString(state.primaryHost())
		w.Int(state.Primary.Port)
		w.BulkString([...]string{Down: "connect", Syncing: "sync", Up: "connected"}[state.Link])
		w.Int64(int64(state.Offset))
		return nil
	}
	w.Array(3)
	w.BulkString("master")
	w.Int64(int64(state.Offset))
	w.Array(len(state.Replicas))
	for _, r := range state.Replicas {
		w.Array(3)
		w.BulkString(r.Host)
		w.BulkString(strconv.Itoa(r.Port))
		w.BulkString(strconv.FormatUint(r.Offset, 10))
	}
	return nil
}

func (s Source) wait(c *session.Call) error {
	if s.State().Follows {
		return command.Error("ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica " +
			"is configured to be writable (which is not the default) writes to replicas are just local and are not propagated.")
	}
	wanted, err := command.ParseInt(c.Args[1])
	if err != nil {
		return err
	}
	ms, ok := proto.ParseInt(c.Args[2])
	if !ok {
		return command.Error("ERR timeout is not an integer or out of range")
	}
	timeout, err := command.TimeoutOf(ms)
	if err != nil {
		return err
	}
	t := tally{source: s, committed: c.Committed(), wanted: wanted}
	if t.count() || c.Mode == command.Nested {
		c.Reply.Int(t.holders)
		return nil
	}
	c.Go(func(ctx context.Context, reply *proto.Writer) {
		t.await(ctx, timeout)
		reply.Int(t.holders)
	})
	return nil
}

// A tally counts the replicas that have a connection's writes.
type tally struct {
	source    Source
	committed func() bool
	wanted    int

	fixed   bool   // the writes are committed, so that
	offset  uint64 // covers them
	holders int
}

// count counts afresh, and reports whether there is no more to wait for.
func (t *tally) count() (done bool) {
	committed := t.committed() // first, so that the state's offset covers them
	state := t.source.State()
	if state.Follows {
		return true
	}
	if committed && !t.fixed {
		t.fixed, t.offset = true, state.Offset
	}
	t.holders = 0
	for _, r := range state.Replicas {
		if t.fixed && r.Offset >= t.offset {
			t.holders++
		}
	}
	return committed && t.holders >= t.wanted
}

func (t *tally) await(ctx context.Context, timeout time.Duration) {
	const shortest, longest = 250 * time.Microsecond, 20 * time.Millisecond
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	for pause := shortest; !t.count() && ctx.Err() == nil; pause = min(pause*3/2, longest) {
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}
