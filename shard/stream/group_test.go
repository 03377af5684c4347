package stream

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"sluice/shard/dict/sizetest"
)

type owned struct {
	Pending
	consumer string
}

// A groupModel is a stream with one group, kept in the plainest way.
type groupModel struct {
	entries []record
	last    ID
	pending map[ID]owned
}

func (m *groupModel) check(t *testing.T, g *Group) {
	t.Helper()
	want := slices.SortedFunc(maps.Values(m.pending), func(a, b owned) int { return a.ID.Compare(b.ID) })
	list := func(only *Consumer) (got []owned) {
		for p, c := range g.Pending(ID{}, only) {
			got = append(got, owned{p, c.Name()})
		}
		return got
	}
	if got := list(nil); !slices.Equal(got, want) || g.PendingCount() != len(want) || g.Position().LastID != m.last {
		t.Fatalf("at %v with %v pending, want %v and %v", g.Position(), got, m.last, want)
	}
	size := groupSize + len(g.Name()) + len(want)*pendingSize
	for c := range g.Consumers() {
		own := slices.DeleteFunc(slices.Clone(want), func(o owned) bool { return o.consumer != c.Name() })
		if got := list(c); !slices.Equal(got, own) || c.PendingCount() != len(own) {
			t.Fatalf("%s has %v, want %v", c.Name(), got, own)
		}
		size += consumerSize + len(c.Name())
	}
	if g.stream.groupBytes != size {
		t.Fatalf("the group counts as %d bytes, want %d", g.stream.groupBytes, size)
	}
}

func (m *groupModel) deliver(t *testing.T, g *Group, to *Consumer, now int64, limit int) {
	t.Helper()
	from, _ := m.last.Next()
	start, _ := search(m.entries, from)
	want := m.entries[start:min(start+limit, len(m.entries))]
	if g.HasUnread() != (len(want) > 0) {
		t.Fatalf("HasUnread = %v with %d to deliver", g.HasUnread(), len(want))
	}
	var got []record
	count := g.Deliver(to, now, limit, func(id ID, fields [][]byte) { got = append(got, record{id, fields}) })
	if count != len(want) || !slices.EqualFunc(got, want, record.equal) {
		t.Fatalf("delivered %v, want %v", got, want)
	}
	for _, r := range want {
		if m.last = r.id; to != nil {
			m.pending[r.id] = owned{Pending{r.id, now, 1}, to.Name()}
		}
	}
}

func (m *groupModel) step(t *testing.T, rng *rand.Rand, s *Stream, now int64) {
	t.Helper()
	g, id := s.Group([]byte("g")), near(rng, m.entries)
	c := g.SetConsumer(fmt.Append(nil, rng.IntN(4)), now)
	switch choice := rng.IntN(100); {
	case choice < 40:
		r := record{ID{s.Meta().LastID.Ms + 1, 0}, [][]byte{[]byte("f"), make([]byte, rng.IntN(300))}}
		s.Add(r.id, r.fields)
		m.entries = append(m.entries, r)
	case choice < 60:
		m.deliver(t, g, c, now, 1+rng.IntN(3))
	case choice < 63:
		m.deliver(t, g, nil, now, 1+rng.IntN(200))
	case choice < 70:
		g.Assign(c, Pending{id, now, 7})
		m.pending[id] = owned{Pending{id, now, 7}, c.Name()}
	case choice < 88:
		if _, want := m.pending[id]; g.Ack(id) != want {
			t.Fatalf("Ack(%v) = %v", id, !want)
		}
		delete(m.pending, id)
	case choice < 95:
		if at, found := search(m.entries, id); s.Delete(id) && found {
			m.entries = slices.Delete(m.entries, at, at+1)
		}
	case choice < 97:
		n := min(rng.IntN(8), len(m.entries))
		s.TrimFront(n)
		m.entries = m.entries[n:]
	case choice < 99:
		s.SetGroup([]byte("g"), Position{id, Unknown})
		m.last = id
	default:
		g.DeleteConsumer(c)
		maps.DeleteFunc(m.pending, func(_ ID, o owned) bool { return o.consumer == c.Name() })
	}
}

func TestGroupAndItsClonesAgreeWithModels(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	streams, models := []*Stream{{}}, []*groupModel{{pending: map[ID]owned{}}}
	streams[0].SetGroup([]byte("g"), Position{})
	for round := range 200 {
		i := rng.IntN(len(streams))
		s, m := streams[i], models[i]
		for step := range 50 {
			m.step(t, rng, s, int64(round*50+step))
		}
		m.check(t, s.Group([]byte("g")))
		if round%50 == 25 {
			streams = append(streams, s.Clone())
			models = append(models, &groupModel{slices.Clone(m.entries), m.last, maps.Clone(m.pending)})
		}
	}
}

func TestGroupDoesNotMistakeANewBlockForTheOneItLeft(t *testing.T) {
	s := filled(1, 10)
	g := s.SetGroup([]byte("g"), Position{})
	g.Deliver(nil, 0, 0, nil)
	s.TrimFront(1)
	s.SetMeta(Meta{})
	s.Add(ID{1, 0}, [][]byte{[]byte("a"), make([]byte, 100)})
	next := record{ID{2, 0}, [][]byte{[]byte("b"), []byte("c")}}
	s.Add(next.id, next.fields)
	(&groupModel{entries: []record{next}, last: ID{1, 0}}).deliver(t, g, nil, 0, 5)
}

func TestSizeCountsGroups(t *testing.T) {
	for _, shape := range []struct{ groups, consumers, each int }{{1, 4, 5000}, {1, 300, 1}, {100, 1, 1}} {
		sizetest.Check(t, fmt.Sprintf("%+v", shape), func() *Stream {
			s := filled(shape.consumers*shape.each, 0)
			for i := range shape.groups {
				g := s.SetGroup(fmt.Append(nil, "group", i), Position{})
				for j := range shape.consumers {
					g.Deliver(g.SetConsumer(fmt.Append(nil, "consumer", j), 0), 0, shape.each, nil)
				}
			}
			return s
		})
	}
}

// BenchmarkJob adds, delivers and acknowledges, with some entries left pending.
func BenchmarkJob(b *testing.B) {
	for _, pending := range []int{0, 1000, 1_000_000} {
		b.Run(fmt.Sprint(pending, "pending"), func(b *testing.B) {
			s, fields := filled(pending, 16), [][]byte{[]byte("event"), make([]byte, 16)}
			g := s.SetGroup([]byte("g"), Position{})
			c := g.SetConsumer([]byte("c"), 0)
			g.Deliver(c, 0, 0, nil)
			b.ReportAllocs()
			for next := uint64(pending + 1); b.Loop(); next++ {
				s.Add(ID{next, 0}, fields)
				g.Deliver(c, 0, 1, func(ID, [][]byte) {})
				g.Ack(ID{next - uint64(pending), 0})
			}
		})
	}
}
