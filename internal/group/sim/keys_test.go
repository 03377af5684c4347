package sim

import (
	"encoding/binary"
	"fmt"
	"slices"

	"sluice/internal/group/node"
)

// A model stands in for the engine: one queue, and a digest of all the writes that
// have led to it. Each record names the state that it was made in, so one that is
// lost, repeated or replayed in another state shows at once.
type model struct {
	queue         []uint64
	count, digest uint64 // of the writes so far
	clock         int64  // of the latest
}

const (
	opPush = 1 + iota
	opPop
	opRestore // a whole model
)

type record struct {
	op, count, digest, clock uint64
	values                   []uint64
}

func (r record) appendTo(dst []byte) []byte {
	for _, n := range append([]uint64{r.op, r.count, r.digest, r.clock, uint64(len(r.values))}, r.values...) {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

func parseRecord(b []byte) (r record, rest []byte) {
	next := func() uint64 {
		n, size := binary.Uvarint(b)
		b = b[size:]
		return n
	}
	r.op, r.count, r.digest, r.clock = next(), next(), next(), next()
	for range next() {
		r.values = append(r.values, next())
	}
	return r, b
}

func (m *model) apply(r record) error {
	switch {
	case r.op == opRestore && m.count == 0:
		*m = model{r.values, r.count, r.digest, int64(r.clock)}
		return nil
	case r.count != m.count || r.digest != m.digest:
		return fmt.Errorf("a write made after write %d (%x) is replayed after write %d (%x)", r.count, r.digest, m.count, m.digest)
	case int64(r.clock) < m.clock:
		return fmt.Errorf("time runs back from %d to %d", m.clock, r.clock)
	case r.op == opPush:
		m.queue = append(m.queue, r.values[0])
	default:
		m.queue = m.queue[1:]
	}
	m.count, m.digest, m.clock = m.count+1, (m.digest^r.values[0]^r.op<<60)*0x9E3779B97F4A7C15+1, int64(r.clock)
	return nil
}

func (m *model) dump() []byte {
	return record{opRestore, m.count, m.digest, uint64(m.clock), m.queue}.appendTo(nil)
}

// keys is a process's model, in its role as node.Keys.
type keys struct {
	model
	p       *process
	leading bool
	floor   int64 // the time does not go below it

	records []byte  // since the last cut
	replies []reply // likewise
	cutDue  bool
}

// A reply is what a client will be told once its frame has settled.
type reply struct {
	count, digest uint64 // the state that it reveals
	atLeast       uint64 // writes that had been acknowledged before its request
	popped        uint64
}

func (k *keys) Apply(records []byte) error {
	for len(records) > 0 {
		var r record
		r, records = parseRecord(records)
		if err := k.apply(r); err != nil {
			return err
		}
		k.p.committed(k.count, k.digest)
	}
	return nil
}

func (k *keys) Forget() {
	k.p.note("reload", k.p.name)
	k.model = model{}
}

func (k *keys) Lead(clock int64) {
	k.p.note("reign", k.p.name)
	k.leading, k.floor = true, clock
}

func (k *keys) StandBy() bool {
	k.cut()
	k.leading = false
	return true
}

func (k *keys) Retired() {}

func (k *keys) time() int64 {
	const someday = 1 << 30
	k.floor = max(k.floor, int64(someday+k.p.now+k.p.clockError))
	return k.floor
}

// command runs a push, a pop or a read for some client.
func (k *keys) command(atLeast uint64) {
	w := k.p.world
	answer, r := reply{atLeast: atLeast}, record{count: k.count, digest: k.digest, clock: uint64(k.time())}
	switch choice := w.upTo(len(k.queue) + 20); {
	case w.oneIn(3) || w.now < k.p.readUntil:
	case choice <= 20:
		w.elements++
		r.op, r.values = opPush, []uint64{w.elements}
		if w.oneIn(20) { // a frame of many pieces
			r.values = append(r.values, make([]uint64, w.upTo(3*limits.Uncommitted))...)
		}
	default:
		r.op, r.values, answer.popped = opPop, k.queue[:1], k.queue[0]
	}
	if r.op != 0 {
		k.records = r.appendTo(k.records)
		w.must(k.apply(r))
	}
	answer.count, answer.digest = k.count, k.digest
	k.replies = append(k.replies, answer)
	k.p.once(&k.cutDue, w.upTo(3), k.cut)
}

func (k *keys) cut() {
	records, replies := k.records, k.replies
	if k.records, k.replies = nil, nil; len(replies) == 0 {
		return
	}
	k.p.applier.Propose(node.Frame{Records: records, Clock: k.time(), Settled: func(ok bool) {
		if k.p.dead {
			return
		}
		if !ok {
			k.p.counts["in doubt"]++
			return
		}
		k.p.world.after(0, func() { // with the node unlocked
			for _, r := range replies {
				k.p.replied(r)
			}
		})
	}})
}

// useGroup sends commands to every node that takes them, whether or not it still leads.
func (w *world) useGroup() {
	w.after(1+w.upTo(24), w.useGroup)
	for _, m := range w.machines {
		if p := m.process; p != nil && p.keys.leading && !w.idle && (p.pausedUntil <= w.now || w.oneIn(5)) {
			p.after(0, func() {
				if p.keys.leading {
					p.keys.command(w.acknowledged)
				}
			})
		}
	}
}

// The oracle sees all that nodes replay and clients are told. It holds them to one
// history, in which no reply misses a write that was acknowledged before its request.
type oracle struct {
	digests      map[uint64]uint64 // by count
	acknowledged uint64
	leaders      map[uint64]string // by term
	elements     uint64
	delivered    map[uint64]bool
}

func (w *world) committed(count, digest uint64) {
	if known, ok := w.digests[count]; ok && known != digest {
		w.fail("there are two histories: write %d is both %x and %x", count, known, digest)
	}
	w.digests[count] = digest
}

func (p *process) replied(r reply) {
	p.counts["reply"]++
	p.counts["reply from "+p.name]++
	if r.count < r.atLeast {
		p.fail("%s answered from a state of %d writes, though %d had been acknowledged", p.name, r.count, r.atLeast)
	}
	if r.popped != 0 && p.delivered[r.popped] {
		p.fail("element %d was delivered twice", r.popped)
	}
	p.committed(r.count, r.digest)
	p.delivered[r.popped], p.acknowledged = true, max(p.acknowledged, r.count)
}

func (p *process) checkLeader(s node.Status) {
	if s.Self.Role != node.Leader {
		return
	}
	if other, ok := p.leaders[s.Term]; ok && other != p.name {
		p.fail("both %s and %s lead in term %d", other, p.name, s.Term)
	}
	if !slices.ContainsFunc(s.Members, func(m node.Member) bool { return m.Name == p.name }) {
		p.fail("%s leads, but is no member", p.name)
	}
	p.leaders[s.Term] = p.name
}
