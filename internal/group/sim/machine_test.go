package sim

import (
	"errors"
	"io"
	"iter"
	"log/slog"
	"math/rand/v2"
	"os"
	"slices"
	"strings"

	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/group/node"
	"sluice/internal/group/raftlog"
	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

const dir = "data"

// A machine has a disk and a clock, and at times a process.
type machine struct {
	*world
	name, addr string
	fs         *faultfs.FS
	clockError int
	slowUntil  int // the disk hangs till then
	// Its clients only read till then. A write that cannot commit would hold back
	// every later read, and hide a stale one.
	readUntil int
	process   *process
	// mayFail says that the folder has been tampered with, so that the node may
	// refuse to go on. failure is then why.
	mayFail bool
	failure error
}

// A process is one run of a node, with what package group puts around it.
type process struct {
	*machine
	store   *raftlog.Store
	node    *node.Node
	applier *node.Applier
	keys    keys
	peers   []string

	dead        bool
	pausedUntil int
	tickPeriod  int

	diskDue, applierDue, peersDue bool
	// The disk is a coroutine, which stops in the middle of each sync.
	resumeDisk func() (struct{}, bool)
	yieldDisk  func(struct{}) bool
}

func (m *machine) member() raftlog.Member { return raftlog.Member{Name: m.name, Addr: m.addr} }

func (m *machine) status() node.Status {
	if m.process == nil {
		return node.Status{}
	}
	return m.process.node.Status()
}

func (m *machine) logger() *slog.Logger {
	if !*story {
		return slog.New(slog.DiscardHandler)
	}
	inWorldTime := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Int("at", m.now)
		}
		return a
	}
	return slog.New(slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{ReplaceAttr: inWorldTime})).With("on", m.name)
}

func (m *machine) start() {
	if m.process == nil {
		m.must(m.tryStart())
	}
}

func (m *machine) tryStart() error {
	p := &process{machine: m, tickPeriod: tickPeriod}
	p.keys.p = p
	store, found, err := raftlog.Open(raftlog.Options{
		Dir: dir, FS: m.fs, Logger: m.logger(), Name: m.name, NewID: 1 + m.rng.Uint64N(raftlog.MaxID), Keep: limits.Keep, Apply: p.keys.Apply,
	})
	if err != nil {
		m.fs = m.fs.Kill()
		return err
	}
	p.node, err = node.New(node.Config{
		Addr: m.addr, Seeds: m.founders.With(m.member()), Limits: limits, Rand: rand.New(rand.NewPCG(m.rng.Uint64(), 2)),
		Logger: m.logger(), Host: p,
	}, store, found)
	if err != nil {
		m.fs = m.fs.Kill()
		return err
	}
	m.note("start", m.name)
	p.store, p.applier, m.process = store, node.NewApplier(p.node, &p.keys, found), p
	m.fs.Observe(func(op faultfs.Op, path string) {
		if yield := p.yieldDisk; yield != nil && op == faultfs.Sync && strings.HasSuffix(path, ".log") {
			p.yieldDisk = nil
			yield(struct{}{})
			p.yieldDisk = yield
		}
	})
	p.Changed()
	p.after(m.upTo(tickPeriod), p.tick)
	p.after(0, p.greetRegularly)
	m.announce()
	return nil
}

// announce lets the other nodes find out soon that a process has come or gone.
func (m *machine) announce() {
	for _, other := range m.machines {
		if p := other.process; p != nil {
			p.after(1+m.upTo(m.delay), func() { p.greet(m.addr) })
		}
	}
}

func (m *machine) kill() { m.stop((*faultfs.FS).Kill) }

func (m *machine) losePower() {
	seed := m.rng.Uint64N(4) * m.rng.Uint64() // 0 loses all that was not synced
	m.stop(func(fs *faultfs.FS) *faultfs.FS { return fs.PowerLoss(seed) })
}

func (m *machine) stop(remains func(*faultfs.FS) *faultfs.FS) {
	m.fs = remains(m.fs)
	if p := m.process; p != nil {
		p.dead, m.process = true, nil
		for p.resumeDisk != nil { // every operation fails from here on
			p.runDisk()
		}
		m.announce()
	}
}

// after runs something in the process, unless it has ended, once it is not paused.
func (p *process) after(delay int, run func()) {
	p.world.after(delay, func() {
		switch {
		case p.dead:
		case p.now < p.pausedUntil:
			p.after(p.pausedUntil-p.now+p.upTo(10), run)
		default:
			run()
		}
	})
}

// withDisk is after for work that would wait for a sync in progress.
func (p *process) withDisk(delay int, run func()) {
	p.after(delay, func() {
		if p.resumeDisk != nil {
			p.withDisk(max(p.slowUntil-p.now, 1), run)
		} else {
			run()
		}
	})
}

func (p *process) tick() {
	p.node.Tick()
	p.after(p.tickPeriod, p.tick)
}

func (p *process) greetRegularly() {
	for _, addr := range p.peers {
		p.greet(addr)
	}
	p.after(helloPeriod, p.greetRegularly)
}

func (p *process) greet(addr string) {
	switch other := p.at(addr); {
	case !slices.Contains(p.peers, addr) || !p.linked(p.machine, other):
		p.node.Parted(addr, false)
	case other.process == nil:
		p.node.Parted(addr, true)
	case other.process.pausedUntil <= p.now:
		p.node.Met(addr, other.process.node.Hello())
	}
}

// once schedules run unless that has been done already.
func (p *process) once(due *bool, delay int, run func()) {
	if !*due {
		*due = true
		p.after(delay, func() {
			*due = false
			run()
		})
	}
}

func (p *process) Changed() {
	p.once(&p.peersDue, 0, func() {
		was := p.peers
		p.peers = p.node.Peers()
		for _, addr := range slices.Concat(was, p.peers) {
			if slices.Contains(was, addr) != slices.Contains(p.peers, addr) {
				p.greet(addr)
			}
		}
		p.checkLeader(p.node.Status())
	})
}

func (p *process) WakeDisk() {
	p.once(&p.diskDue, p.upTo(1), func() {
		if p.resumeDisk != nil {
			return // it looks for more when it is done
		}
		p.resumeDisk, _ = iter.Pull(func(yield func(struct{}) bool) {
			p.yieldDisk = yield
			if p.node.Persist() {
				p.WakeDisk()
			}
			p.yieldDisk = nil
		})
		p.runDisk()
	})
}

func (p *process) runDisk() {
	if _, syncing := p.resumeDisk(); syncing {
		p.after(max(p.slowUntil-p.now, 1+p.upTo(4)), p.runDisk)
	} else {
		p.resumeDisk = nil
	}
}

func (p *process) WakeApplier() {
	delay := p.upTo(1)
	if p.oneIn(300) {
		delay = p.upTo(2 * electionTimeout) // as behind a long script
	}
	p.once(&p.applierDue, delay, func() {
		for range 1 + p.upTo(40) {
			if !p.applier.Step() {
				return
			}
		}
		p.WakeApplier()
	})
}

func (p *process) Deposed() { p.note("deposed", p.name) }

func (p *process) Fail(err error) {
	p.after(0, func() {
		if !p.fs.Crashed() && !p.mayFail {
			p.fail("%s has failed: %v", p.name, err)
		}
		p.note("failure", p.name, err)
		p.failure = err
		p.losePower()
	})
}

// diskError ends the process, if it is due to a crash.
func (p *process) diskError(err error) bool {
	if err != nil {
		p.Fail(err)
	}
	return err != nil
}

func (p *process) Send(addr string, group uint64, m *pb.Message) {
	if p.dead || !slices.Contains(p.peers, addr) {
		return
	}
	p.counts["message"]++
	receive := func(to *process) { to.node.Receive(p.addr, group, m) }
	if p.transmit(p.machine, p.at(addr), receive); p.loss > 0 && p.oneIn(20) {
		p.transmit(p.machine, p.at(addr), receive)
	}
}

// SendSnapshot reads a few payloads at a time, so that anything can happen meanwhile.
func (p *process) SendSnapshot(addr string, group uint64, m *pb.Message) {
	p.after(p.upTo(p.delay), func() {
		end := func(ok bool) { p.after(50, func() { p.node.SnapshotSent(m, ok) }) }
		to := p.at(addr).process
		if to == nil || !p.linked(p.machine, to.machine) || !to.node.Wants(p.addr, group, m) {
			end(false)
			return
		}
		in, err := to.store.Receive()
		if errors.Is(err, journal.ErrCompacting) {
			p.note("snapshot during compaction", to.name)
		}
		if errors.Is(err, journal.ErrCompacting) || to.diskError(err) {
			end(false)
			return
		}
		t := transfer{from: p, to: to, group: group, m: m, in: in, end: end}
		t.out, err = p.store.Outgoing(in.Add)
		t.step(err)
	})
}

type transfer struct {
	from, to *process
	group    uint64
	m        *pb.Message
	out      *raftlog.Outgoing
	in       *raftlog.Incoming
	end      func(ok bool)
}

func (t *transfer) step(err error) {
	w := t.from.world
	if err == nil && (t.from.dead || t.to.dead || !w.linked(t.from.machine, t.to.machine)) {
		err = io.ErrClosedPipe
	}
	for n := 1 + w.upTo(30); n > 0 && err == nil; n-- {
		err = t.out.Step()
	}
	if err == nil {
		w.after(1+w.upTo(w.delay), func() { t.step(nil) })
		return
	}
	if errors.Is(err, io.EOF) {
		var state []byte
		if state, err = t.out.Finish(); err == nil {
			w.must(t.in.Finish(state))
		}
	}
	if err == nil && t.to.node.ReceiveSnapshot(t.from.addr, t.group, t.m, t.in) {
		w.note("snapshot", t.to.name)
	} else {
		w.note("snapshot abandoned", t.to.name, err)
		t.in.Abort()
	}
	t.end(err == nil)
}

// compact writes a checkpoint in the steps that a server takes.
func (p *process) compact() {
	if !p.applier.Steady() {
		return
	}
	files, err := p.store.BeginCheckpoint()
	if errors.Is(err, journal.ErrCompacting) || p.diskError(err) {
		return
	}
	p.keys.cut()
	records := p.keys.dump()
	p.applier.Mark(func(at raftlog.State, ok bool) {
		p.withDisk(p.upTo(5), func() {
			if !ok || p.node.Cut(files, at) != nil {
				p.note("checkpoint abandoned", p.name)
				files.Abort()
				return
			}
			p.withDisk(p.upTo(300), func() {
				if !p.diskError(errors.Join(files.Add(records), files.Commit())) {
					p.note("checkpoint", p.name, at.Index)
				}
			})
		})
	})
}
