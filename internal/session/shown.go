package session

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
	"sync/atomic"
	"time"
	"unique"
)

// shown is what CLIENT LIST says of a session, as of the end of its last batch.
type shown struct {
	name, library, libraryVersion label

	active              moment
	command             *Command
	input, output       int
	outputRoom          int // the size of the buffer that holds output
	waitArgs, multiArgs int // bytes kept for a blocked command and for a transaction
	fd                  int32
	db, queued          int32 // queued is -1 outside MULTI
	channels, patterns  int32
	protocol            int8
	tracking            *shownTracking // nil unless it tracks
}

func (s *Session) show(now time.Time, active bool, input int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := &s.shown
	if active {
		v.active = momentOf(now)
	}
	v.command, v.input, v.output = s.lastCommand, input, s.out.Len()
	v.db, v.queued, v.protocol = int32(s.db), -1, int8(s.protocol())
	v.outputRoom, v.waitArgs, v.multiArgs = 0, len(s.wait.request), 0
	if v.output > 0 { // otherwise the buffer is about to go back
		v.outputRoom = cap(s.out.Writer.Buf)
	}
	if s.inMulti() {
		v.queued, v.multiArgs = int32(len(s.multi.queue)), s.multi.args.size
	}
	if sub := s.subscriber; sub != nil {
		v.channels, v.patterns = int32(len(sub.topics[byName])), int32(len(sub.topics[byPattern]))
	}
}

func (s *Session) view() shown {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.shown
	if v.output = s.unsent(); v.output == 0 {
		v.outputRoom = 0
	}
	return v
}

// unsent returns how much output the socket has yet to take. A batch ends before its
// replies are sent, and the holdings are counted after that. mu is held.
func (s *Session) unsent() int {
	held := kibibytes(s.holdings.total.Load())
	if in := s.inbox.Load(); in != nil {
		held -= in.charged
	}
	return min(s.shown.output, int(held)<<10)
}

// A label is a text that a client gives itself. The workers of a fleet mostly give
// the same, and share one copy. The zero value is empty.
type label struct{ text unique.Handle[string] }

func (l label) String() string {
	if l == (label{}) {
		return ""
	}
	return l.text.Value()
}

// label sets one of those of s.shown.
func (s *Session) label(field *label, text []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	field.text = unique.Make(string(text))
}

// describe writes a line of CLIENT LIST.
func (s *Session) describe(b *strings.Builder, now time.Time, blocked bool) {
	v := s.view()
	flags, command := "", "NULL"
	t := cmp.Or(v.tracking, &shownTracking{redirect: -1, broken: new(atomic.Bool)})
	for i, set := range [...]bool{
		s.service.monitors.has(s), v.channels+v.patterns > 0, v.queued >= 0, blocked, v.tracking != nil, t.broken.Load(), t.broadcast, s.peer.Unix, s.holdings.exempt.Load(),
	} {
		if set {
			flags += "OPxbtRBUe"[i : i+1]
		}
	}
	if v.command != nil {
		command = v.command.Name
	}
	events := "r"
	if v.output > 0 {
		events = "rw"
	}
	fmt.Fprintf(b, "id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=0 multi=%d ",
		s.peer.ID, s.peer.Addr, s.peer.LocalAddr, v.fd, v.name, s.created.until(now)/time.Second, v.active.until(now)/time.Second,
		cmp.Or(flags, "N"), v.db, v.channels, v.patterns, v.queued)
	// No room is set aside for input, and output is one buffer with no list behind it.
	fmt.Fprintf(b, "qbuf=%d qbuf-free=0 argv-mem=%d multi-mem=%d rbs=%d rbp=%d obl=%d oll=0 omem=%d tot-mem=%d events=%s ",
		v.input, v.waitArgs, v.multiArgs, v.outputRoom, v.output, v.output, v.output, s.memory(&v), events)
	fmt.Fprintf(b, "cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n", command, s.user().Name(), t.redirect, v.protocol, v.library, v.libraryVersion)
}

// memory returns the bytes that the session holds, itself included.
func (s *Session) memory(v *shown) int {
	return int(reflect.TypeFor[Session]().Size()) + max(v.input+v.outputRoom+v.waitArgs+v.multiArgs, int(s.holdings.total.Load())<<10)
}

// ShowDescriptor tells CLIENT LIST of the socket's descriptor.
func (s *Session) ShowDescriptor(fd int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shown.fd = int32(fd)
}

// Buffers sums up the memory of all sessions.
type Buffers struct {
	Total               int
	MaxInput, MaxOutput int // of any one
}

func (c *clients) buffers() (b Buffers) {
	for _, s := range c.unordered() {
		v := s.view()
		b = Buffers{b.Total + s.memory(&v), max(b.MaxInput, v.input), max(b.MaxOutput, v.output)}
	}
	return b
}
