package session

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/command"
	"sluice/proto"
)

// Monitor is the row of MONITOR. It holds every shard, so that it sees each later
// unit of work whole.
var Monitor = Spec{Name: "monitor", Arity: 1, Flags: command.Admin | command.NoScript | command.Global, Run: monitor}

// monitors are the sessions that are shown every command.
type monitors struct {
	mu   sync.Mutex                 // serialises changes
	list atomic.Pointer[[]*Session] // nil while there are none; never changed in place
}

func (m *monitors) any() bool { return m.list.Load() != nil }

func (m *monitors) all() []*Session {
	if list := m.list.Load(); list != nil {
		return *list
	}
	return nil
}

func (m *monitors) has(s *Session) bool { return slices.Contains(m.all(), s) }

// set makes s a monitor, or ends that.
func (m *monitors) set(s *Session, on bool) {
	if !on && !m.has(s) {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	list := slices.DeleteFunc(slices.Clone(m.all()), func(other *Session) bool { return other == s })
	if on {
		list = append(list, s)
	}
	if len(list) == 0 {
		m.list.Store(nil)
	} else {
		m.list.Store(&list)
	}
}

func monitor(c *Call) error {
	if c.Mode == command.Nested {
		return command.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	}
	c.Service().monitors.set(c.session, true)
	c.Reply.OK()
	return nil
}

// showToMonitors describes a call, unless it is an administrative one. Its
// shards are held, so the commands on a key are shown in the order they ran.
func (r *Runner) showToMonitors(c *Call) {
	if c.command.Flags.Has(command.Admin | command.Hidden) {
		return
	}
	s, now := c.session, time.Now()
	from := s.peer.Addr
	switch {
	case c.scripted:
		from = "lua"
	case s.peer.Unix:
		from = "unix:" + c.runner.settings.UnixSocket
	}
	line := fmt.Appendf(nil, "%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, s.db, from)
	for i, arg := range c.Args {
		if isSecret(c, i) {
			arg = []byte("(redacted)")
		}
		line = appendQuoted(append(line, ' '), arg)
	}
	text := string(line)
	for _, m := range r.service.monitors.all() {
		m.post(r.tx, 0, func(w *proto.Writer) { w.Status(text) })
	}
}

// appendQuoted writes bytes in ASCII, as redis-cli reads them back.
func appendQuoted(dst, text []byte) []byte {
	dst = append(dst, '"')
	for _, c := range text {
		switch i := slices.Index([]byte("\"\\\n\r\t\a\b"), c); {
		case i >= 0:
			dst = append(dst, '\\', `"\nrtab`[i])
		case c < ' ' || c > '~':
			dst = fmt.Appendf(dst, `\x%02x`, c)
		default:
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}
