package command

import (
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/script"
	"sluice/proto"
)

// A script may touch any key, so it holds every shard. The cache is guarded by
// the same holds. It runs off the event loops, which must stay free to say BUSY.
const evaluating = noScript | long | scripting

var scriptCommands = []spec{
	{"eval", -3, evaluating, countedKeys(2), func(c *call) error { return eval(c, bySource, false) }},
	{"eval_ro", -3, evaluating, countedKeys(2), func(c *call) error { return eval(c, bySource, true) }},
	{"evalsha", -3, evaluating, countedKeys(2), func(c *call) error { return eval(c, byDigest, false) }},
	{"evalsha_ro", -3, evaluating, countedKeys(2), func(c *call) error { return eval(c, byDigest, true) }},
	{"script", -2, 0, noKeys, nil},
	{"script|load", 3, noScript | long, noKeys, scriptLoad},
	{"script|exists", -3, noScript | global, noKeys, scriptExists},
	{"script|flush", -2, noScript | global, noKeys, scriptFlush},
	{"script|kill", 2, noScript | global | whileBusy, noKeys, scriptKill},
	{"script|help", 2, 0, noKeys, help},
}

// scripts is the interpreter and the state of the running script.
type scripts struct {
	server   *Server
	engine   *script.Engine
	host     scriptHost
	watchdog *time.Timer

	// busy says that the running script is past busy-reply-threshold, and that
	// the shards are stalled. It is written under mu.
	busy atomic.Bool

	mu      sync.Mutex
	running bool
	busyAt  time.Time
	wrote   bool // the script can no longer be killed
	killed  bool
}

func (s *scripts) init(server *Server) {
	s.server, s.engine = server, script.New(server.logger)
	s.watchdog = time.AfterFunc(math.MaxInt64, s.becomeBusy)
	s.watchdog.Stop()
}

func (s *scripts) begin(threshold time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running, s.wrote, s.killed = true, false, false
	if threshold > 0 {
		s.busyAt = time.Now().Add(threshold)
		s.watchdog.Reset(threshold)
	}
}

func (s *scripts) becomeBusy() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running && !s.busy.Load() && !time.Now().Before(s.busyAt) { // the timer may be an earlier script's
		s.server.logger.Warn("a script is past busy-reply-threshold; SCRIPT KILL ends it unless it has written")
		s.busy.Store(true)
		s.server.engine.Stall()
	}
}

func (s *scripts) end() {
	s.watchdog.Stop()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running = false
	s.engine.ClearInterrupt()
	if s.busy.Load() {
		s.server.engine.Unstall()
		s.busy.Store(false)
	}
}

// mayWrite is asked before a script's first write, which a kill must not follow.
func (s *scripts) mayWrite() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wrote = !s.killed
	return s.wrote
}

func (s *scripts) kill() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case !s.busy.Load():
		return replyError("NOTBUSY No scripts in execution right now.")
	case s.wrote:
		return replyError("UNKILLABLE Sorry the script already executed write commands against the dataset. " +
			"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
	}
	s.killed = true
	s.engine.Interrupt()
	return nil
}

// endWithin ends the scripts that keep [Server.Stopping] from the shards, until
// held is closed.
func (s *scripts) endWithin(grace time.Duration, held <-chan struct{}) (whole bool) {
	whole = true
	for deadline := time.Now().Add(grace); ; {
		select {
		case <-held:
			return whole
		case <-time.After(time.Millisecond):
		}
		s.mu.Lock()
		if s.running && (s.busy.Load() || time.Now().After(deadline)) {
			if s.wrote && s.server.log != nil {
				s.server.log.Seal()
				whole = false
			}
			s.killed = true
			s.engine.Interrupt()
		}
		s.mu.Unlock()
	}
}

const errNoScript replyError = "NOSCRIPT No matching script. Please use EVAL."

func bySource(e *script.Engine, source []byte) (*script.Script, error) { return e.Load(source) }

func byDigest(e *script.Engine, sha []byte) (*script.Script, error) {
	if s := e.Lookup(sha); s != nil {
		return s, nil
	}
	return nil, errNoScript
}

func eval(c *call, find func(*script.Engine, []byte) (*script.Script, error), readOnly bool) error {
	const digestLength = 40
	if strings.HasPrefix(c.command.name, "evalsha") && len(c.args[1]) != digestLength {
		return errNoScript
	}
	keys, err := parseInt(c.args[2])
	switch {
	case err != nil:
		return err
	case keys > len(c.args)-3:
		return replyError("ERR Number of keys can't be greater than number of args")
	case keys < 0:
		return replyError("ERR Number of keys can't be negative")
	}
	s := &c.server().scripts
	code, err := find(s.engine, c.args[1])
	if err != nil {
		return err
	}
	h, declared := &s.host, code.Flags()
	h.outer, h.wrote = c, false
	h.readOnly, h.outOfMemory = readOnly || declared.NoWrites, !declared.AllowOOM && c.runner.outOfMemory()
	if declared.Shebang && !declared.NoWrites {
		switch {
		case readOnly:
			return replyError("ERR Can not execute a script with write flag using *_ro command.")
		case h.outOfMemory:
			return errOOM
		}
	}

	db := c.session.db // SELECT lasts as long as the script
	s.begin(c.runner.settings.BusyReplyThreshold)
	defer s.end()
	s.engine.Run(code, c.args[3:3+keys], c.args[3+keys:], h, c.reply)
	c.session.db, h.outer, h.call = db, nil, call{}
	if cap(h.reply.Buf) > MaxPooled {
		h.reply.Buf = nil
	}
	return nil
}

// scriptHost runs the commands of the running script.
type scriptHost struct {
	outer       *call
	readOnly    bool
	outOfMemory bool // when the script began
	wrote       bool
	call        call
	reply       proto.Writer
}

func (h *scriptHost) Call(args [][]byte, resp3 bool) []byte {
	h.reply = proto.Writer{Buf: h.reply.Buf[:0], RESP3: resp3}
	if cmd, err := h.admit(args); err != nil {
		h.reply.Error(err.Error())
	} else {
		if cmd.flags.has(write) {
			h.outer.tx.Restamp(time.Now()) // the script may have run for long
		}
		h.call.reply = &h.reply
		h.outer.invokeNested(&h.call, cmd, args)
	}
	return h.reply.Buf
}

func (h *scriptHost) admit(args [][]byte) (*command, error) {
	cmd, err := resolve(args)
	server := h.outer.server()
	switch {
	case cmd == nil:
		return nil, replyError("ERR Unknown Redis command called from script")
	case err != nil:
		return nil, replyError("ERR Wrong number of args calling Redis command from script")
	case cmd.flags.has(noScript):
		return nil, replyError("ERR This Redis command is not allowed from script")
	case h.readOnly && (cmd.flags.has(write) || cmd == publishCommand):
		return nil, replyError("ERR Write commands are not allowed from read-only scripts.")
	case !cmd.flags.has(write) || h.wrote: // a script that has begun to write must be able to finish
		return cmd, nil
	case server.engine.Suspended():
		return nil, server.errLog()
	case h.outOfMemory && cmd.flags.has(grows):
		return nil, errOOM
	case !server.scripts.mayWrite():
		return nil, replyError("ERR Script killed by user with SCRIPT KILL...")
	}
	h.wrote = true
	return cmd, nil
}

func scriptLoad(c *call) error {
	code, err := c.server().scripts.engine.Load(c.args[2])
	if err != nil {
		return err
	}
	c.reply.BulkString(code.SHA())
	return nil
}

func scriptExists(c *call) error {
	c.reply.Array(len(c.args[2:]))
	for _, sha := range c.args[2:] {
		c.reply.Flag(c.server().scripts.engine.Lookup(sha) != nil)
	}
	return nil
}

func scriptFlush(c *call) error {
	if !validFlushMode(c.optionsFrom(2)) {
		return replyError("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	c.server().scripts.engine.Flush()
	c.reply.OK()
	return nil
}

func scriptKill(c *call) error {
	if err := c.server().scripts.kill(); err != nil {
		return err
	}
	c.reply.OK()
	return nil
}
