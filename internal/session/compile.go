package session

import (
	"sluice/internal/command"
	"sluice/internal/script"
	"sluice/shard"
)

// Compiling takes as long as the source is, so it is done with no shard held and
// not on an event loop. The command itself adds the result to the cache, at its
// own place in the serial order.

// A compilation is what became of one command's source. A session keeps a list of
// them, since its request may then move to another goroutine to take the shards.
type compilation struct {
	script *script.Script
	err    error
	next   *compilation // in a transaction
}

// quickToHash is the longest source that any goroutine may look for in the cache.
const quickToHash = 64 << 10

// compileAhead compiles the source of a request, or those of the transaction that
// it runs. It reports false if that is for another goroutine to do.
func (r *Runner) compileAhead(s *Session, cmd *Command, args [][]byte) bool {
	if s.compiled != nil {
		return true
	}
	r.tx.Release()
	commands := []queued{{cmd, args}}
	if cmd == r.service.table.exec {
		commands = s.multi.queue
	}
	for last, i := &s.compiled, 0; i < len(commands); i++ {
		if q := commands[i]; q.command.Flags.Has(command.Compiles) {
			if *last = r.compile(sourceIn(q)); *last == nil {
				s.compiled = nil
				return false
			}
			last = &(*last).next
		}
	}
	return true
}

func sourceIn(q queued) []byte {
	if q.command.Flags.Has(command.Scripting) {
		return q.args[1]
	}
	return q.args[2] // of SCRIPT LOAD
}

// compile returns nil if the source is new, and this goroutine cannot spare the time.
func (r *Runner) compile(source []byte) *compilation {
	cache := &r.service.scripts.cache
	if len(source) <= quickToHash {
		if code := cache.Find(source); code != nil {
			return &compilation{script: code}
		}
	}
	if r.tx.HoldLong(nil, 0) == shard.Busy {
		return nil
	}
	code, err := cache.Compile(source)
	return &compilation{script: code, err: err}
}

// takeCompiled returns the next compilation. Each command that Compiles must call
// it once, before it can fail.
func (s *Session) takeCompiled() *compilation {
	c := s.compiled
	s.compiled = c.next
	return c
}

func (c *compilation) addTo(cache *script.Cache) (*script.Script, error) {
	if c.err == nil {
		cache.Add(c.script)
	}
	return c.script, c.err
}
