// Package group commits an engine's frames through Raft, so that a reply means
// that a majority of some nodes have its effects on disk.
//
// To connections a [Group] is a [commit.Committer], like a single server's log.
// The leader runs commands ahead of the commit, and replies wait for their frame.
// The other nodes keep their engines on standby, and replay what is committed.
//
// The decisions are in package node, which has no clock, socket or file. Package
// raftlog has the files and package wire the sockets. This one has the clock and
// the goroutines, and joins the three to the engine.
//
// Locks are taken in this order: turn, the shards, the node's, then cutMu. The
// disk's writer takes only the node's.
package group

import (
	"cmp"
	crand "crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/group/node"
	"sluice/internal/group/raftlog"
	"sluice/internal/group/wire"
	"sluice/internal/journal"
	"sluice/internal/latency"
	"sluice/internal/renew"
	"sluice/internal/wake"
	"sluice/shard"
)

// Options are what a [Group] is made from.
type Options struct {
	Engine   *shard.Engine // empty, and not yet started
	Settings *config.Live
	Logger   *slog.Logger
	// ClientAddr is where clients are told to find this node.
	ClientAddr string
	// Interrupt ends any running script, even one that has written, and returns at
	// once. It is called again and again while a deposed leader cannot get the
	// shards. The script's effects are thrown away.
	Interrupt func()

	// Tests may replace these.
	FS       journal.FS
	Listener net.Listener
	Dial     wire.Dialer
	Limits   node.Limits
}

// A Group is one node's part in a group.
type Group struct {
	Options
	commit.Outcomes
	store     *raftlog.Store
	node      *node.Node
	network   *wire.Network
	compactor *commit.Compactor

	// turn is held by whoever uses these: the supervisor, or a compaction as it begins.
	turn    sync.Mutex
	applier *node.Applier
	tx      *shard.Tx

	cuts
	disk
	onSettle      func()
	commitLatency latency.Histogram

	// deposed says that the engine is serving in vain. deposedMu keeps an
	// interruption from reaching a script of the next reign.
	deposed   atomic.Bool
	deposedMu sync.Mutex

	subscribers []func(old, now Status)

	wakeDisk, wakeSupervisor, changed chan struct{}
	fatal                             chan error
	stop                              chan struct{}
	running                           sync.WaitGroup
}

var _ commit.Committer = (*Group)(nil)

// Open binds the Raft port, and loads what is committed in the data folder into
// the engine, which it leaves on standby.
func Open(o Options) (_ *Group, err error) {
	g := &Group{
		Options: o, tx: o.Engine.NewTx(), fatal: make(chan error, 1), stop: make(chan struct{}),
		wakeDisk: make(chan struct{}, 1), wakeSupervisor: make(chan struct{}, 1), changed: make(chan struct{}, 1),
	}
	g.Limits = cmp.Or(o.Limits, node.DefaultLimits)
	settings := o.Settings.Current()
	if err := g.listen(settings); err != nil {
		return nil, err
	}
	if err := g.load(settings); err != nil {
		g.network.Close()
		return nil, err
	}
	g.compactor = commit.NewCompactor(commit.CompactorOptions{
		Engine: o.Engine, Settings: o.Settings, Logger: o.Logger, Sizes: g.store.Sizes, Compact: g.compact,
	})
	return g, nil
}

func (g *Group) listen(settings *config.Settings) error {
	secure, err := security(settings, g.Logger)
	if err != nil {
		return err
	}
	g.network, err = wire.Listen(wire.Options{
		Bind: cmp.Or(settings.RaftBind, settings.RaftAddr()), Listener: g.Listener, Dial: g.Dial, TLS: secure, Logger: g.Logger,
		Damaged: func(err error) {
			g.Logger.Error("the folder is damaged; writing it anew from memory", "error", err)
			g.Compact(nil)
		},
	})
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("the Raft port: %w; is another node named %q running?", err, settings.RaftNode)
	} else if err != nil {
		return fmt.Errorf("the Raft port: %w", err)
	}
	return nil
}

func security(settings *config.Settings, log *slog.Logger) (func() *tls.Config, error) {
	switch {
	case settings.RaftSecret != "":
		fixed, err := wire.SharedSecret(settings.RaftSecret)
		return func() *tls.Config { return fixed }, err
	case settings.RaftTLSCertFile != "":
		renewed, err := renew.Load(log.With("of", "the Raft port"), func() (*tls.Config, error) {
			cert, authorities, err := settings.RaftCertificates()
			return wire.MutualTLS(cert, authorities), err
		}, settings.RaftTLSCertFile, settings.RaftTLSKeyFile, settings.RaftTLSCACertFile)
		return renewed.Get, err
	}
	return nil, nil
}

func (g *Group) load(settings *config.Settings) (err error) {
	var seed [32]byte
	crand.Read(seed[:])
	random := rand.New(rand.NewChaCha8(seed))

	g.tx.HoldAll(nil)
	g.tx.StandBy()
	var found *raftlog.Reader
	g.store, found, err = raftlog.Open(raftlog.Options{
		Dir: settings.Dir, FS: g.FS, Logger: g.Logger, Name: settings.RaftNode, NewID: 1 + random.Uint64N(raftlog.MaxID),
		Keep: g.Limits.Keep, Apply: g.tx.Replay,
	})
	g.tx.Release()
	if _, damage := errors.AsType[*journal.DamageError](err); damage || errors.Is(err, shard.ErrBadRecord) {
		return fmt.Errorf("%w. If the rest of its group is well, start this node on an empty folder, and the leader will fill it", err)
	} else if err != nil {
		return err
	}

	var seeds raftlog.Roster
	for _, m := range settings.RaftMembers {
		seeds = seeds.With(raftlog.Member{Name: m.Name, Addr: m.Addr})
	}
	g.node, err = node.New(node.Config{
		Addr: settings.RaftAddr(), ClientAddr: g.ClientAddr, Seeds: seeds, Limits: g.Limits, Rand: random, Logger: g.Logger,
		Host: host{g.network, g},
	}, g.store, found)
	if err != nil {
		return errors.Join(fmt.Errorf("%s: %w", settings.Dir, err), g.store.Close())
	}
	g.applier = node.NewApplier(g.node, (*keys)(g), found)
	return nil
}

// host is a Group in its role as a node.Host.
type host struct {
	*wire.Network
	g *Group
}

func (h host) WakeDisk()      { h.g.wantDisk() }
func (h host) WakeApplier()   { h.g.wakeApplier() }
func (h host) Deposed()       { h.g.deposed.Store(true) }
func (h host) Changed()       { wake.Nudge(h.g.changed) }
func (h host) Fail(err error) { h.g.fatal <- err }

// Start begins to take part in the group. onSettle is called, from any goroutine,
// each time that goroutine has settled more frames; it must not wait.
func (g *Group) Start(onSettle func()) {
	g.onSettle = onSettle
	g.network.Start(receiver{g.node, g}, g.store)
	for _, run := range []func(){g.tick, g.persist, g.supervise, g.watch} {
		g.running.Go(run)
	}
}

// tick is the node's clock. Ticks that a stalled process has missed are dropped,
// so that it does not blame its own silence on the others.
func (g *Group) tick() {
	ticker := time.NewTicker(g.Settings.Current().RaftElectionTimeout / node.ElectionTicks)
	defer ticker.Stop()
	for {
		select {
		case <-g.stop:
			return
		case <-ticker.C:
			g.node.Tick()
			g.interruptIfDeposed()
		}
	}
}

func (g *Group) interruptIfDeposed() {
	g.deposedMu.Lock()
	defer g.deposedMu.Unlock()
	if g.deposed.Load() && g.Interrupt != nil {
		g.Interrupt()
	}
}

// Fatal yields the error that has stopped the node. The process must exit.
func (g *Group) Fatal() <-chan error { return g.fatal }

// Close commits what is left if that takes no longer than an election, leaves the
// group's connections and unlocks the folder. Nothing may be using the engine any more.
func (g *Group) Close() error {
	if g.onSettle != nil {
		g.settleRest(g.Settings.Current().RaftElectionTimeout)
	}
	g.network.Close()
	close(g.stop)
	g.running.Wait()
	g.node.Persist()
	g.applier.Close()
	return g.store.Close()
}
