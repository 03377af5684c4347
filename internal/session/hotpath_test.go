package session

import (
	"bytes"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"testing"

	"sluice/internal/command"
	"sluice/internal/config"
	"sluice/internal/session/output"
	"sluice/proto"
	"sluice/shard"
)

// A fakeLoop runs sessions as an event loop does, but without sockets.
type fakeLoop struct {
	service *Service
	runner  *Runner
	pool    output.Pool
}

func (*fakeLoop) Wake(*shard.Tx) {}

func newMemoryServer(shards int) *Service {
	return newServiceOn(shard.Options{Shards: shards, Databases: 1, Inline: true})
}

func newServiceOn(o shard.Options) *Service {
	settings := config.Default()
	settings.Shards = o.Shards
	return NewService(Options{Engine: shard.New(o), Settings: config.NewLive(settings), Logger: slog.New(slog.DiscardHandler)})
}

func newFakeLoop(s *Service) *fakeLoop {
	return &fakeLoop{service: s, runner: s.NewRunner(s.engine.NewBorrower())}
}

func (l *fakeLoop) connect() *Session { return l.service.NewSession(l, Peer{}, &l.pool) }

// run runs requests to their end, and checks how the replies end.
func (l *fakeLoop) run(tb testing.TB, s *Session, requests []byte, suffix string) {
	consumed, pause := l.runner.Run(s, requests)
	out := s.Output()
	if replies := out.Ready(); consumed != len(requests) || len(replies) < len(suffix) || string(replies[len(replies)-len(suffix):]) != suffix {
		tb.Errorf("ran %d of %d bytes, paused with %d, and replied %q", consumed, len(requests), pause, replies)
	}
	out.Advance(out.Len())
}

var element = strings.Repeat("x", 64)

func requestsOf(lines ...string) (requests []byte) {
	for _, line := range lines {
		requests = append(requests, soloRequest(line)...)
	}
	return requests
}

// pushesThenPops leaves every list empty again.
func pushesThenPops(keys []string) []byte {
	var pushes, pops []byte
	for _, key := range keys {
		pushes = append(pushes, soloRequest("RPUSH "+key+" "+element)...)
		pops = append(pops, soloRequest("LPOP "+key)...)
	}
	return append(pushes, pops...)
}

func queueNames(n int) (keys []string) {
	for i := range n {
		keys = append(keys, fmt.Sprint("queue:", i))
	}
	return keys
}

func TestSteadyWorkAllocatesNothing(t *testing.T) {
	if raceDetector {
		t.Skip("sync.Pool drops buffers on purpose under the race detector")
	}
	l := newFakeLoop(newMemoryServer(8))
	producer, consumer := l.connect(), l.connect()
	popped := element + "\r\n"
	alone := func(requests []byte, suffix string) func() {
		return func() { l.run(t, producer, requests, suffix) }
	}
	handOff := func(wait string, after ...string) func() {
		waiting, push := soloRequest(wait), requestsOf(append([]string{"RPUSH b " + element}, after...)...)
		return func() {
			l.run(t, consumer, waiting, "")
			l.run(t, producer, push, ":1\r\n")
			l.run(t, consumer, nil, popped)
		}
	}
	for name, work := range map[string]func(){
		"push and pop":       alone(pushesThenPops(queueNames(64)), popped),
		"set and get":        alone(requestsOf("SET k "+element, "GET k"), popped),
		"transaction":        alone(requestsOf("MULTI", "RPUSH a "+element, "LPOP a", "EXEC"), popped),
		"hand-off":           handOff("BLPOP a b c 100"),
		"hand-off by a move": handOff("BLMOVE b c LEFT RIGHT 0", "LREM c 1 "+element),
	} {
		work()
		if allocations := testing.AllocsPerRun(200, work); allocations != 0 {
			t.Errorf("%s allocates %v times", name, allocations)
		}
	}
}

func BenchmarkPushPop(b *testing.B) {
	for _, shards := range []int{1, 8} {
		b.Run(fmt.Sprint("shards=", shards), func(b *testing.B) {
			l := newFakeLoop(newMemoryServer(shards))
			s, requests := l.connect(), pushesThenPops(queueNames(64))
			for b.Loop() {
				l.run(b, s, requests, "x\r\n")
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*128), "ns/command")
		})
	}
}

// BenchmarkLeaseCycle pushes, leases and acknowledges jobs, 16 at a time.
func BenchmarkLeaseCycle(b *testing.B) {
	const jobs = 16
	l := newFakeLoop(newMemoryServer(1))
	s := l.connect()
	pushes := bytes.Repeat(soloRequest("RPUSH q "+element), jobs)
	leases := bytes.Repeat(soloRequest("Q.LEASE 0 1 q LEFT FOR 30000"), jobs)
	ack, key := []byte("Q.ACK"), []byte("q")
	var acks []byte
	b.ReportAllocs()
	for b.Loop() {
		l.run(b, s, pushes, ":16\r\n")
		l.runner.Run(s, leases)
		out := s.Output()
		acks = acks[:0]
		for replies := out.Ready(); len(replies) > 0; {
			token, n, _ := proto.NextToken(replies)
			if replies = replies[n:]; bytes.IndexByte(token.Text, '-') > 0 {
				acks = proto.AppendRequest(acks, ack, key, token.Text)
			}
		}
		out.Advance(out.Len())
		l.run(b, s, acks, ":1\r\n")
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*jobs), "ns/job")
}

// BenchmarkAccounting runs a command that does nothing, with and without the
// counting and timing behind INFO commandstats, SLOWLOG and the metrics.
func BenchmarkAccounting(b *testing.B) {
	l := newFakeLoop(newMemoryServer(1))
	r, s := l.runner, l.connect()
	r.begin()
	nothing := &Command{Spec: command.Spec{Flags: command.Fast, Run: func(*command.Call) error { return nil }}}
	c := &Call{command: nothing}
	c.bind(s, r, &s.out.Writer, command.Direct)
	b.Run("with", func(b *testing.B) {
		for b.Loop() {
			r.invoke(c, 0)
		}
	})
	b.Run("without", func(b *testing.B) {
		for b.Loop() {
			_ = c.invoke(r.tx, r.settings)
		}
	})
}

// The allocator's next size is 896 bytes, and every blocked worker has a session.
func TestASessionFitsItsSizeClass(t *testing.T) {
	const class, header = 768, 8
	if size := reflect.TypeFor[Session]().Size(); size+header > class {
		t.Errorf("a session has %d bytes", size)
	}
}
