package shard

import "math"

// The keyspace can be a copy of a Redis server's. A mirror then repeats that
// server's commands, and nobody else may write. Only that server says when a key
// has expired: the mirror sees the key until then, and readers do not.

// An Upstream is the server that the keyspace follows, and how far it has come.
// It is logged, so it always agrees with the data.
type Upstream struct {
	State UpstreamState
	Addr  string
	// The keyspace is that server's state at Offset in the stream of commands that
	// it calls History, with DB selected. History is empty if that is not so.
	History string
	Offset  int64
	DB      int
}

// An UpstreamState says how the keyspace stands to its upstream. The numbers are
// part of the file format.
type UpstreamState uint8

// The states.
const (
	NoUpstream UpstreamState = iota
	Following                // it is empty, or a state that the server had
	Copying                  // it is part of one, which nobody may see
	Left                     // it was a copy, and has gone its own way
)

// Active reports whether the server is being followed.
func (u Upstream) Active() bool { return u.State == Following || u.State == Copying }

// Upstream needs no hold, but stays the same for as long as the caller has one.
func (e *Engine) Upstream() Upstream {
	if u := e.upstream.Load(); u != nil {
		return *u
	}
	return Upstream{}
}

// Following is Upstream().Active(), for those who ask on every command.
func (e *Engine) Following() bool {
	u := e.upstream.Load()
	return u != nil && u.Active()
}

// Upstream is [Engine.Upstream].
func (tx *Tx) Upstream() Upstream { return tx.engine.Upstream() }

// SetUpstream changes the upstream. All shards are held.
func (tx *Tx) SetUpstream(u Upstream) {
	if u != tx.Upstream() {
		tx.engine.upstream.Store(&u)
		strings, numbers := u.fields()
		tx.logAcross(opUpstream, u.DB, "", strings, numbers...)
	}
}

func (u Upstream) fields() ([][]byte, []uint64) {
	return [][]byte{[]byte(u.Addr), []byte(u.History)}, []uint64{uint64(u.State), uint64(u.Offset)}
}

// appendTo appends what a snapshot needs.
func (u Upstream) appendTo(records []byte) []byte {
	if u.State == NoUpstream {
		return records
	}
	strings, numbers := u.fields()
	return appendRecord(records, opUpstream, u.DB, "", strings, numbers)
}

func replayUpstream(k *Key, n []uint64, s [][]byte) bool {
	if n[0] > uint64(Left) || n[1] > math.MaxInt64 {
		return false
	}
	k.tx.SetUpstream(Upstream{UpstreamState(n[0]), string(s[0]), string(s[1]), int64(n[1]), k.db})
	return true
}

// NewMirror returns a Tx that waits for the shards it needs, and for which no
// key has expired.
func (e *Engine) NewMirror() *Tx { return &Tx{engine: e, mirror: true} }

// Mirroring reports whether the command has already run on another server.
func (d Data) Mirroring() bool { return d.tx.mirror }

// Empty reports whether there is no key, and no leased or delayed element. All
// shards are held.
func (tx *Tx) Empty() bool {
	_, total := tx.Stats()
	return total.Keys+total.Leased+total.Delayed == 0
}

// SetLogged changes [Options.Logged], before the engine is started.
func (e *Engine) SetLogged(logged bool) {
	e.options.Logged = logged
	for _, s := range e.shards {
		s.logged = logged
	}
}
