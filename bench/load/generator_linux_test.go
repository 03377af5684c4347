package load

import (
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sluice/proto"
)

// fake is a server with a single queue.
type fake struct {
	queue  chan string
	stop   chan struct{}
	pops   atomic.Int64
	tamper func(pop int64, reply string) string // may change a pop's reply
}

func (f *fake) reply(args [][]byte) string {
	switch string(args[0]) {
	case "RPUSH":
		f.queue <- string(appendBulk(nil, args[2]))
		return ":1\r\n"
	case "LPOP", "BLPOP", "BLMOVE":
		select {
		case element := <-f.queue:
			if n := f.pops.Add(1); f.tamper != nil {
				return f.tamper(n, element)
			}
			return element
		case <-f.stop:
			return ""
		}
	case "LREM":
		return ":1\r\n"
	}
	return "+PONG\r\n"
}

func (f *fake) serve(conn net.Conn) {
	defer conn.Close()
	limits := proto.Limits{MaxArgs: 16, MaxBulk: 1 << 30, MaxInline: 16}
	var parser proto.Parser
	var in []byte
	chunk := make([]byte, 32<<10)
	for {
		args, n, err := parser.Parse(in, nil, &limits)
		if n > 0 {
			_, err = conn.Write([]byte(f.reply(args)))
			in = in[n:]
		} else if err == nil {
			n, err = conn.Read(chunk)
			in = append(in, chunk[:n]...)
		}
		if err != nil {
			return
		}
	}
}

func (f *fake) connect(t *testing.T, work Workload) *Generator {
	t.Helper()
	f.queue, f.stop = make(chan string, 1024), make(chan struct{})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close(); close(f.stop) })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go f.serve(conn)
		}
	}()
	g, err := Connect(listener.Addr().(*net.TCPAddr).Port, work)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(g.Close)
	g.patience = time.Minute
	return g
}

// forty is a pace of exactly 40 operations.
var forty = Pace{Length: 4 * time.Millisecond, Rate: 10_000}

var smallHandOff = HandOff{Producers: 2, Pipeline: 2, Consumers: 8, Queues: 1, Watched: 1}

func TestRunCountsEveryOperationAndLeavesNothingQueued(t *testing.T) {
	moves := smallHandOff
	moves.Move = true
	for name, test := range map[string]struct {
		work            Workload
		opsEach, timers int
	}{
		"push and pop": {PushPop(8, 4, ElementSize), 2, 4},
		"hand-off":     {smallHandOff.Workload(), 1, 1},
		"moves":        {moves.Workload(), 1, 1},
	} {
		t.Run(name, func(t *testing.T) {
			var f fake
			g := f.connect(t, test.work)
			for _, pace := range []Pace{forty, {Length: 5 * time.Millisecond}} {
				f.pops.Store(0)
				got, err := g.Run(pace)
				if err != nil {
					t.Fatal(err)
				}
				if want := int(f.pops.Load()) * test.opsEach; got.Ops != want || len(f.queue) != 0 {
					t.Errorf("counted %d operations of %d, and left %d elements", got.Ops, want, len(f.queue))
				}
				if pace == forty && (got.Ops < 40 || int(got.Latency.TotalCount()) != got.Ops/test.timers) {
					t.Errorf("%d latencies for %d operations", got.Latency.TotalCount(), got.Ops)
				}
			}
		})
	}
}

func TestRunSendsARequestLargerThanTheSocketBuffer(t *testing.T) {
	work := PushPop(1, 1, 8<<20)
	work.drivers = work.drivers[:1]
	got, err := new(fake).connect(t, work).Run(Pace{Length: time.Millisecond, Rate: 1000})
	if err != nil || got.Ops != 2 {
		t.Errorf("got %d operations, error %v", got.Ops, err)
	}
}

func TestRunFailsOnAWrongReply(t *testing.T) {
	for _, test := range []struct {
		work        Workload
		reply, want string
	}{
		{PushPop(8, 4, ElementSize), "-OOM full\r\n", "OOM full"},
		{PushPop(8, 4, ElementSize), "$-1\r\n", "got 3 elements, want 4"},
		{PushPop(8, 4, ElementSize), "$5\r\nshort\r\n", "got 3 elements, want 4"},
		{smallHandOff.Workload(), "*-1\r\n", "got 0 elements, want 1"},
		{smallHandOff.Workload(), "", "elements undelivered"},
	} {
		f := fake{tamper: func(pop int64, reply string) string {
			if pop == 7 {
				return test.reply
			}
			return reply
		}}
		g := f.connect(t, test.work)
		if test.reply == "" {
			g.patience = 100 * time.Millisecond
		}
		if _, err := g.Run(forty); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("reply %q: got error %v, want %q", test.reply, err, test.want)
		}
	}
}
