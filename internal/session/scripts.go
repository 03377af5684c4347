package session

import (
	"cmp"
	"time"

	"sluice/internal/command"
	"sluice/internal/script"
	"sluice/internal/session/output"
	"sluice/proto"
)

// Scripts run off the event loops, which must stay free to say BUSY. See
// scriptlocks.go for what they hold.
const evaluating = command.NoScript | command.Scripting

var scriptCommands = []Spec{
	{Name: "eval", Arity: -3, Flags: evaluating | command.Compiles, Keys: command.CountedKeys(2), Run: func(c *Call) error { return eval(c, false) }},
	{Name: "eval_ro", Arity: -3, Flags: evaluating | command.Compiles, Keys: command.CountedKeys(2), Run: func(c *Call) error { return eval(c, true) }},
	{Name: "evalsha", Arity: -3, Flags: evaluating, Keys: command.CountedKeys(2), Run: func(c *Call) error { return evalSHA(c, false) }},
	{Name: "evalsha_ro", Arity: -3, Flags: evaluating, Keys: command.CountedKeys(2), Run: func(c *Call) error { return evalSHA(c, true) }},
	{Name: "script", Arity: -2},
	{Name: "script|load", Arity: 3, Flags: command.NoScript | command.Long | command.Compiles, Run: scriptLoad},
	{Name: "script|exists", Arity: -3, Flags: command.NoScript | command.Global, Run: scriptExists},
	{Name: "script|flush", Arity: -2, Flags: command.NoScript | command.Global, Run: scriptFlush},
	{Name: "script|kill", Arity: 2, Flags: command.NoScript | command.Global | command.WhileBusy, Run: scriptKill},
}

const errNoScript command.Error = "NOSCRIPT No matching script. Please use EVAL."

func eval(c *Call, readOnly bool) error {
	compiled := c.session.takeCompiled()
	keys, err := countKeys(c)
	if err != nil {
		return err
	}
	code, err := compiled.addTo(&c.Service().scripts.cache)
	if err != nil {
		return err
	}
	return runScript(c, code, keys, readOnly)
}

func evalSHA(c *Call, readOnly bool) error {
	const digestLength = 40
	if len(c.Args[1]) != digestLength {
		return errNoScript
	}
	keys, err := countKeys(c)
	if err != nil {
		return err
	}
	code := c.Service().scripts.cache.Lookup(c.Args[1])
	if code == nil {
		return errNoScript
	}
	return runScript(c, code, keys, readOnly)
}

func countKeys(c *Call) (int, error) {
	keys, err := command.ParseInt(c.Args[2])
	switch {
	case err != nil:
		return 0, err
	case keys > len(c.Args)-3:
		return 0, command.Error("ERR Number of keys can't be greater than number of args")
	case keys < 0:
		return 0, command.Error("ERR Number of keys can't be negative")
	}
	return keys, nil
}

func runScript(c *Call, code *script.Script, keys int, readOnly bool) error {
	in := c.runner.interpreter()
	h, declared := &in.host, code.Flags()
	h.outer, h.wrote, h.lastError = c, false, ""
	h.readOnly, h.outOfMemory = readOnly || declared.NoWrites, !declared.AllowOOM && c.runner.outOfMemory()
	if declared.Shebang && !declared.NoWrites {
		switch {
		case readOnly:
			return command.Error("ERR Can not execute a script with write flag using *_ro command.")
		case h.outOfMemory:
			return errOOM
		}
	}

	db := c.session.db // SELECT lasts as long as the script
	in.begin(c.tx.Held(), c.Settings.BusyReplyThreshold)
	defer in.end()
	h.confinement.begin(c.runner.confined, c.Args[3:3+keys])
	defer h.confinement.end()
	start := c.Reply.Mark()
	in.lua.MaxMemory = int(c.Settings.MaxMemoryScript)
	in.lua.Run(code, c.Args[3:3+keys], c.Args[3+keys:], h, c.Reply)
	c.runner.stats.countScriptReply(c.command, c.Reply.Buf[start:], h.lastError)
	c.session.db, h.outer, h.call = db, nil, Call{}
	if cap(h.reply.Buf) > output.MaxPooled {
		h.reply.Buf = nil
	}
	return nil
}

// scriptHost runs the commands of the running script.
type scriptHost struct {
	outer       *Call
	confinement confinement
	readOnly    bool
	outOfMemory bool // when the script began
	wrote       bool
	lastError   string // of a command that it has called
	call        Call
	reply       proto.Writer
}

func (h *scriptHost) Call(args [][]byte, resp3 bool) []byte {
	h.reply = proto.Writer{Buf: h.reply.Buf[:0], RESP3: resp3}
	if cmd, err := h.admit(args); err != nil {
		h.outer.runner.stats.countRejection(cmd, err.Error())
		h.reply.Error(err.Error())
	} else {
		if mayFillList(cmd) {
			clock := h.outer.runner.clock
			h.outer.tx.Restamp(clock.Add(time.Since(clock))) // the script may have run for long; time.Now reads two clocks
		}
		h.call.Reply = &h.reply
		h.outer.invokeNested(&h.call, cmd, args)
	}
	h.lastError = cmp.Or(errorIn(h.reply.Buf), h.lastError)
	return h.reply.Buf
}

// mayFillList reports whether cmd needs the time, for the elements' arrival.
func mayFillList(cmd *Command) bool {
	switch cmd.Group {
	case "string", "bitmap", "hash", "set", "sorted-set", "stream":
		return false
	}
	return cmd.Flags.Has(command.Write)
}

func (h *scriptHost) admit(args [][]byte) (*Command, error) {
	server := h.outer.Service()
	cmd, err := server.table.Resolve(args)
	switch {
	case cmd == nil:
		return cmd, command.Error("ERR Unknown Redis command called from script")
	case err != nil:
		return cmd, command.Error("ERR Wrong number of args calling Redis command from script")
	case cmd.Flags.Has(command.NoScript):
		return cmd, command.Error("ERR This Redis command is not allowed from script")
	}
	if err := h.confinement.check(cmd, args); err != nil {
		return cmd, err
	}
	switch {
	case h.readOnly && (cmd.Flags.Has(command.Write) || cmd == server.table.publish):
		return cmd, command.Error("ERR Write commands are not allowed from read-only scripts.")
	case !cmd.Flags.Has(command.Write) || h.wrote: // a script that has begun to write must be able to finish
		return cmd, nil
	case server.engine.Suspended():
		return cmd, server.errLog()
	case server.engine.Following() && !h.outer.Data.Mirroring():
		return cmd, ErrReadOnly
	case h.outOfMemory && cmd.Flags.Has(command.Grows):
		return cmd, errOOM
	case !h.outer.runner.lua.mayWrite():
		return cmd, command.Error("ERR Script killed by user with SCRIPT KILL...")
	}
	h.wrote = true
	return cmd, nil
}

func scriptLoad(c *Call) error {
	code, err := c.session.takeCompiled().addTo(&c.Service().scripts.cache)
	if err != nil {
		return err
	}
	c.Reply.BulkString(code.SHA())
	return nil
}

func scriptExists(c *Call) error {
	c.Reply.Array(len(c.Args[2:]))
	for _, sha := range c.Args[2:] {
		c.Reply.Flag(c.Service().scripts.cache.Lookup(sha) != nil)
	}
	return nil
}

func scriptFlush(c *Call) error {
	if !command.ValidFlushMode(c.OptionsFrom(2)) {
		return command.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	c.Service().scripts.cache.Flush()
	c.Reply.OK()
	return nil
}

func scriptKill(c *Call) error {
	if err := c.Service().scripts.kill(); err != nil {
		return err
	}
	c.Reply.OK()
	return nil
}
