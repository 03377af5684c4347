package session

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/command"
	"sluice/proto"
)

// CLIENT PAUSE holds every shard, and a command asks about the pause with its own
// held. So none that the pause covers runs after the reply.
var pauseCommands = []Spec{
	{Name: "client|pause", Arity: -3, Flags: command.Admin | command.NoScript | command.Global, Run: clientPause},
	{Name: "client|unpause", Arity: 2, Flags: command.Admin | command.NoScript, Run: clientUnpause},
}

// A freeze is the state of CLIENT PAUSE.
type freeze struct {
	on atomic.Bool // written under mu

	mu    sync.Mutex
	all   bool // not only writes
	until time.Time
	timer *time.Timer
	held  map[*Session]struct{}
}

func clientPause(c *Call) error {
	all := true
	switch o := c.OptionsFrom(3); {
	case len(o) > 1:
		return command.ErrSubcommandSyntax(c.Args)
	case o.Flag("write"):
		all = false
	case o.More() && !o.Flag("all"):
		return command.Error("ERR CLIENT PAUSE mode must be WRITE or ALL")
	}
	ms, ok := proto.ParseInt(c.Args[2])
	if !ok {
		return command.Error("ERR timeout is not an integer or out of range")
	}
	length, err := command.TimeoutOf(ms)
	if err != nil {
		return err
	}
	c.Service().freeze.extend(length, all)
	c.Reply.OK()
	return nil
}

func clientUnpause(c *Call) error {
	c.Service().freeze.end(true)
	c.Reply.OK()
	return nil
}

// extend starts a pause. One that is on becomes the longer and stricter of the two.
func (f *freeze) extend(length time.Duration, all bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.all = f.all || all
	f.on.Store(true)
	if until := time.Now().Add(length); f.timer == nil || until.After(f.until) {
		if f.timer != nil {
			f.timer.Stop()
		}
		f.until, f.timer = until, time.AfterFunc(length, func() { f.end(false) })
	}
}

// end lets the held sessions go on, if the pause is over or early is set.
func (f *freeze) end(early bool) {
	f.mu.Lock()
	if f.timer == nil || !early && time.Now().Before(f.until) {
		f.mu.Unlock()
		return
	}
	held := f.held
	f.timer.Stop()
	f.all, f.timer, f.held = false, nil, nil
	f.on.Store(false)
	f.mu.Unlock()
	for s := range held {
		s.link.Wake(nil)
	}
}

// holdsBack reports whether a request must wait for the end of the pause. If so,
// s is woken then, and must bring the request again.
func (f *freeze) holdsBack(s *Session, cmd *Command, args [][]byte) bool {
	writes := s.mayWrite(cmd, args)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.timer == nil || !f.all && !writes {
		return false
	}
	if f.held == nil {
		f.held = map[*Session]struct{}{}
	}
	s.frozen, f.held[s] = true, struct{}{}
	return true
}

// thaw lets a session that was held back go on, if the pause has ended. The
// request of a client that has given up meanwhile is not run.
func (s *Session) thaw() (pause Pause, paused bool) {
	if s.hungUp.Load() {
		return Closing, true
	}
	f := &s.service.freeze
	f.mu.Lock()
	defer f.mu.Unlock()
	_, s.frozen = f.held[s]
	return Blocked, s.frozen
}

func (f *freeze) forget(s *Session) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.held, s)
}

// Frozen returns how many connections CLIENT PAUSE holds back.
func (s *Service) Frozen() int {
	f := &s.freeze
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.held)
}

// mayWrite reports whether a request could change data or publish.
func (s *Session) mayWrite(cmd *Command, args [][]byte) bool {
	switch table := s.service.table; {
	case cmd == table.exec && s.inMulti():
		return slices.ContainsFunc(s.multi.queue, func(q queued) bool { return s.mayWrite(q.command, q.args) })
	case cmd.Flags.Has(command.Scripting):
		return !strings.HasSuffix(cmd.Name, "_ro") && !s.service.scripts.promisesNoWrites(cmd, args[1])
	default:
		return cmd.Flags.Has(command.Write) || cmd == table.publish
	}
}

// promisesNoWrites reports whether a script, or the one with a digest, has the
// flag no-writes.
func (s *scripts) promisesNoWrites(cmd *Command, text []byte) bool {
	code := s.cache.Lookup(text)
	if cmd.Name == "eval" {
		code, _ = s.cache.Compile(text)
	}
	return code != nil && code.Flags().NoWrites
}
