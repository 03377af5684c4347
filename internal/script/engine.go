// Package script runs Lua scripts as Redis 7.0 does.
//
// An Engine compiles each script once and runs it on a reused interpreter. The
// script reaches data only through a Host, so this package knows nothing of
// shards, sockets or atomicity. No script can change what another sees, and
// whatever a script does, running it writes exactly one reply.
package script

import (
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"log/slog"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/script/lualib"
	"sluice/internal/script/luavm"
	"sluice/proto"
)

// A Host runs the commands of a script.
type Host interface {
	// Call runs one command and returns its whole encoded reply, in RESP3 if
	// resp3 is set. The arguments and the reply are valid until the next
	// Call. It is for the host to refuse, with an error reply, commands that
	// are unknown, malformed or not allowed in the script.
	Call(args [][]byte, resp3 bool) []byte
}

// A Script is compiled source. Only the Engine that loaded it can run it.
type Script struct {
	sha   string
	flags Flags
	chunk *lua.LFunction
}

// SHA returns the SHA-1 of the source, in lower-case hexadecimal.
func (s *Script) SHA() string { return s.sha }

// Flags returns what the script's first line declares.
func (s *Script) Flags() Flags { return s.flags }

// digest is a SHA-1 in lower-case hexadecimal.
type digest [2 * sha1.Size]byte

func digestOf(data []byte) (d digest) {
	sum := sha1.Sum(data)
	hex.Encode(d[:], sum[:])
	return d
}

// An Engine is a cache of scripts and the interpreter that runs them. One
// goroutine may use it at a time, except that any may call Interrupt.
type Engine struct {
	log  *slog.Logger
	vm   *luavm.VM
	json *lualib.JSON

	scripts map[digest]*Script
	size    int

	// Set while a script runs.
	host  Host
	resp3 bool // chosen by redis.setresp

	// The arguments of the command being called, which alias argBytes.
	args     [][]byte
	argBytes []byte
}

// New returns an Engine with no scripts. redis.log writes to log.
func New(log *slog.Logger) *Engine {
	e := &Engine{log: log, vm: luavm.New(), scripts: map[digest]*Script{}}
	e.json = lualib.OpenJSON(e.vm)
	lualib.OpenBit(e.vm)
	lualib.OpenMsgpack(e.vm)
	lualib.OpenStruct(e.vm)
	e.openRedis()
	return e
}

// Load returns the script with the given source, which it compiles and caches
// if need be. It does not keep source. An error's text is the reply to send.
func (e *Engine) Load(source []byte) (*Script, error) {
	sha := digestOf(source)
	if s := e.scripts[sha]; s != nil {
		return s, nil
	}
	flags, body, err := cutShebang(string(source))
	if err != nil {
		return nil, err
	}
	chunk, err := e.vm.Compile(body, "@user_script")
	if err != nil {
		return nil, fmt.Errorf("ERR Error compiling script (new function): %w", err)
	}
	s := &Script{sha: string(sha[:]), flags: flags, chunk: chunk}
	e.scripts[sha] = s
	e.size += len(source)
	return s, nil
}

// Lookup returns the cached script with a SHA-1 in either case, or nil.
func (e *Engine) Lookup(sha []byte) *Script {
	var d digest
	if len(sha) != len(d) {
		return nil
	}
	for i, c := range sha {
		if 'A' <= c && c <= 'F' {
			c += 'a' - 'A'
		}
		d[i] = c
	}
	return e.scripts[d]
}

// Flush empties the cache. Scripts that the caller holds can still be run.
func (e *Engine) Flush() { e.scripts, e.size = map[digest]*Script{}, 0 }

// Count returns the number of cached scripts.
func (e *Engine) Count() int { return len(e.scripts) }

// Size returns the total length of the cached scripts' sources.
func (e *Engine) Size() int { return e.size }

// Interrupt makes the running script end with an error. It lasts until
// ClearInterrupt, so it cannot miss a script that is only about to start.
func (e *Engine) Interrupt() { e.vm.Interrupt() }

// ClearInterrupt lets scripts run again.
func (e *Engine) ClearInterrupt() { e.vm.ClearInterrupt() }

const killed = "ERR Script killed by user with SCRIPT KILL..."

// Run runs s and writes one reply to out. It copies keys and argv before it
// first calls the host, and writes only after it last does.
func (e *Engine) Run(s *Script, keys, argv [][]byte, host Host, out *proto.Writer) {
	e.host, e.resp3 = host, false
	e.json.Reset()
	e.vm.SetGlobal("KEYS", stringArray(keys))
	e.vm.SetGlobal("ARGV", stringArray(argv))

	result, failure := e.vm.Run(s.chunk)
	if failure != nil {
		if failure.Internal {
			e.log.Error("script panicked", "sha", s.sha, "error", failure.String())
		}
		out.Error(e.explain(s, failure))
	} else {
		e.writeReply(out, result)
	}

	e.host = nil
	e.vm.SetGlobal("KEYS", lua.LFalse)
	e.vm.SetGlobal("ARGV", lua.LFalse)
	if cap(e.argBytes) > keptArgBytes {
		e.args, e.argBytes = nil, nil
	}
}

// keptArgBytes is the largest argument buffer that is kept between runs.
const keptArgBytes = 1 << 20

// explain returns the error reply for a script that failed.
func (e *Engine) explain(s *Script, failure *luavm.Failure) string {
	text := "ERR " + luavm.Describe(failure.Value)
	if e.vm.Interrupted() {
		text = killed
	} else if t, ok := failure.Value.(*lua.LTable); ok {
		if text, ok = luavm.ToString(t.RawGetString("err")); !ok {
			text = "ERR unknown error"
		}
	}
	if failure.Line == 0 {
		return text
	}
	return fmt.Sprintf("%s script: %s, on %s:%d.", text, s.sha, failure.Chunk, failure.Line)
}

// stringArray copies items into a table of strings that share one allocation.
func stringArray(items [][]byte) *lua.LTable {
	size := 0
	for _, item := range items {
		size += len(item)
	}
	var all strings.Builder
	all.Grow(size)
	t := luavm.NewTable(len(items), 0)
	for i, item := range items {
		start := all.Len()
		all.Write(item)
		t.RawSetInt(i+1, lua.LString(all.String()[start:]))
	}
	return t
}
