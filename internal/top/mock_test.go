package top

import (
	"maps"
	"math"
	"net"
	"path"
	"slices"
	"strconv"
	"sync"
	"testing"

	"sluice/internal/client"
	"sluice/internal/config"
	"sluice/proto"
)

type stats = client.Stat

// A mock answers the commands that top sends.
type mock struct {
	listener net.Listener

	mu       sync.Mutex // guards the rest
	password string
	db       string // the one database that has the queues
	queues   map[string]stats
	canned   string // if set, the reply to everything
	calls    map[string]int
	conns    []net.Conn
}

func startMock(t *testing.T, queues map[string]stats) *mock {
	return serveMock(t, listen(t, "tcp", "127.0.0.1:0"), queues)
}

func listen(t *testing.T, network, address string) net.Listener {
	t.Helper()
	l, err := net.Listen(network, address)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func serveMock(t *testing.T, l net.Listener, queues map[string]stats) *mock {
	t.Setenv(config.PasswordEnv, "")
	t.Setenv("REDISCLI_AUTH", "")
	m := &mock{listener: l, db: "0", queues: queues, calls: map[string]int{}}
	t.Cleanup(m.stop)
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			m.with(func() { m.conns = append(m.conns, conn) })
			go m.serve(conn)
		}
	}()
	return m
}

func (m *mock) with(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

func (m *mock) hangUp() {
	m.with(func() {
		for _, conn := range m.conns {
			conn.Close()
		}
	})
}

func (m *mock) stop() {
	m.listener.Close()
	m.hangUp()
}

// args returns the flags that reach the mock over TCP, followed by more.
func (m *mock) args(more ...string) []string {
	return append([]string{"-p", strconv.Itoa(m.listener.Addr().(*net.TCPAddr).Port)}, more...)
}

func (m *mock) options(t *testing.T, more ...string) *options {
	t.Helper()
	opts, err := parseOptions(m.args(more...))
	if err != nil {
		t.Fatal(err)
	}
	return opts
}

type session struct {
	proto.Writer
	password, db string
}

func (m *mock) serve(conn net.Conn) {
	defer conn.Close()
	var (
		parser  proto.Parser
		limits  = proto.Limits{MaxArgs: 16, MaxBulk: math.MaxInt32, MaxInline: 1024}
		s       = session{db: "0"}
		pending []byte
		chunk   = make([]byte, 64<<10)
	)
	for {
		args, n, err := parser.Parse(pending, nil, &limits)
		if err != nil {
			return
		}
		if n > 0 {
			m.with(func() { m.answer(&s, args) })
			pending = pending[n:]
			continue
		}
		if len(s.Buf) > 0 {
			if _, err = conn.Write(s.Buf); err != nil {
				return
			}
		}
		if n, err = conn.Read(chunk); err != nil {
			return
		}
		s.Buf, pending = s.Buf[:0], append(pending, chunk[:n]...)
	}
}

func (m *mock) answer(s *session, args [][]byte) {
	name := string(args[0])
	m.calls[name]++
	queues := m.queues
	if s.db != m.db {
		queues = nil
	}
	switch {
	case m.canned != "":
		s.Buf = append(s.Buf, m.canned...)
	case name == "AUTH" && m.password != "" && string(args[2]) != m.password:
		s.Error("WRONGPASS invalid username-password pair or user is disabled.")
	case name == "AUTH":
		s.password = m.password
		s.OK()
	case s.password != m.password:
		s.Error("NOAUTH Authentication required.")
	case name == "SELECT":
		s.db = string(args[1])
		s.OK()
	case name == "Q.SCAN":
		s.scan(slices.Sorted(maps.Keys(queues)), args)
	case name == "Q.STAT":
		q := queues[string(args[1])]
		s.Map(8)
		for i, n := range []int64{q.Ready, q.Leased, q.Delayed, q.Waiters, q.OldestMs, map[bool]int64{true: 1}[q.Paused], q.Pushed, q.Taken} {
			s.BulkString([]string{"ready", "leased", "delayed", "waiters", "oldest-ms", "paused", "pushed", "taken"}[i])
			s.Int64(n)
		}
	default:
		s.Error("ERR unknown command")
	}
}

// scan answers Q.SCAN cursor MATCH pattern COUNT n. Like a real scan it may
// repeat itself: each page starts with the last name of the one before.
func (s *session) scan(names []string, args [][]byte) {
	from, _ := strconv.Atoi(string(args[1]))
	count, _ := strconv.Atoi(string(args[5]))
	to := min(from+count, len(names))
	page := slices.DeleteFunc(names[max(0, min(from, to)-1):to], func(name string) bool {
		matched, _ := path.Match(string(args[3]), name)
		return !matched
	})
	if to == len(names) {
		to = 0
	}
	s.Array(2)
	s.BulkString(strconv.Itoa(to))
	s.Array(len(page))
	for _, name := range page {
		s.BulkString(name)
	}
}
