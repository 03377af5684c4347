package script

import (
	"context"
	"log/slog"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/config"
	"sluice/internal/script/luavm"
	"sluice/internal/version"
	"sluice/proto"
)

// logLevels is indexed by redis.LOG_DEBUG to redis.LOG_WARNING.
var logLevels = [...]slog.Level{slog.LevelDebug, config.LevelVerbose, slog.LevelInfo, slog.LevelWarn}

const replAll = 3

// openRedis defines the redis library.
func (e *Engine) openRedis() {
	e.vm.Define("redis", luavm.Functions{
		"call":         e.call,
		"pcall":        e.pcall,
		"error_reply":  errorReply,
		"status_reply": statusReply,
		"sha1hex":      sha1hex,
		"log":          e.writeLog,
		"setresp":      e.setResp,
		"set_repl":     setRepl,
		// A script is always logged as its effects.
		"replicate_commands": func(L *lua.LState) int { return luavm.Return(L, lua.LTrue) },
		// This is what they do in Redis outside its debugger.
		"breakpoint": func(L *lua.LState) int { return luavm.Return(L, lua.LFalse) },
		"debug":      func(*lua.LState) int { return 0 },
	}, luavm.Constants{
		"LOG_DEBUG": luavm.Int(0), "LOG_VERBOSE": luavm.Int(1), "LOG_NOTICE": luavm.Int(2), "LOG_WARNING": luavm.Int(3),
		"REPL_NONE": luavm.Int(0), "REPL_AOF": luavm.Int(1), "REPL_SLAVE": luavm.Int(2), "REPL_REPLICA": luavm.Int(2),
		"REPL_ALL":      luavm.Int(replAll),
		"REDIS_VERSION": lua.LString(version.Redis), "REDIS_VERSION_NUM": luavm.Int(7<<16 | 15),
	})
}

func (e *Engine) call(L *lua.LState) int {
	reply, failed := e.command(L)
	if failed {
		luavm.Throw(L, reply)
	}
	return luavm.Return(L, reply)
}

func (e *Engine) pcall(L *lua.LState) int {
	reply, _ := e.command(L)
	return luavm.Return(L, reply)
}

// command has the host run the command that L's arguments spell.
func (e *Engine) command(L *lua.LState) (reply lua.LValue, failed bool) {
	if L.GetTop() == 0 {
		return errorTable("ERR Please specify at least one argument for this redis lib call"), true
	}
	// When buf grows, earlier arguments keep its old array, which stays valid.
	args, buf := e.args[:0], e.argBytes[:0]
	for i := range L.GetTop() {
		start := len(buf)
		switch v := L.Get(i + 1).(type) {
		case lua.LString:
			if len(buf)+len(v) > maxMessage {
				return errorTable("ERR Lua redis lib command arguments are too long"), true
			}
			buf = append(buf, v...)
		case lua.LNumber:
			buf = luavm.AppendNumber(buf, float64(v), 17)
		default:
			return errorTable("ERR Lua redis lib command arguments must be strings or integers"), true
		}
		args = append(args, buf[start:len(buf):len(buf)])
	}
	e.args, e.argBytes = args, buf

	// A script that has been killed must not go on to write.
	e.vm.Poll(L)
	encoded := e.host.Call(args, e.resp3)
	kind := proto.Kind(encoded[0])
	// A status becomes a table with a field, which is dear and seldom wanted.
	if kind == proto.Status && luavm.ResultsDropped(L) {
		return lua.LNil, false
	}
	r := replyReader{L: L, encoded: encoded}
	return r.value(), kind == proto.Error
}

// field returns a table with one field.
func field(name string, v lua.LValue) *lua.LTable {
	t := luavm.NewTable(0, 1)
	t.RawSetString(name, v)
	return t
}

// errorTable returns an error reply. A lone word is given the code ERR.
func errorTable(text string) *lua.LTable {
	code, message, ok := strings.Cut(text, " ")
	if !ok {
		code, message = "ERR", text
	}
	return field("err", lua.LString(code+" "+strings.Trim(message, "\r\n")))
}

func throw(L *lua.LState, message string) { luavm.Throw(L, errorTable("ERR "+message)) }

const wantOneString = "ERR wrong number or type of arguments"

func errorReply(L *lua.LState) int {
	text, ok := L.Get(1).(lua.LString)
	if !ok || L.GetTop() != 1 {
		text = wantOneString
	}
	return luavm.Return(L, errorTable(strings.TrimPrefix(string(text), "-")))
}

func statusReply(L *lua.LState) int {
	if L.Get(1).Type() != lua.LTString || L.GetTop() != 1 {
		return luavm.Return(L, errorTable(wantOneString))
	}
	return luavm.Return(L, field("ok", L.Get(1)))
}

func sha1hex(L *lua.LState) int {
	if L.GetTop() != 1 {
		throw(L, "wrong number of arguments")
	}
	text, _ := luavm.ToString(L.Get(1))
	sum := digestOf([]byte(text))
	return luavm.ReturnString(L, string(sum[:]))
}

func (e *Engine) writeLog(L *lua.LState) int {
	level, ok := luavm.ToNumber(L.Get(1))
	switch {
	case L.GetTop() < 2:
		throw(L, "redis.log() requires two arguments or more.")
	case !ok:
		throw(L, "First argument must be a number (log level).")
	case uint64(luavm.Truncate(level)) >= uint64(len(logLevels)):
		throw(L, "Invalid debug level.")
	}
	const maxText = 1024
	var words []string
	for i := 2; i <= L.GetTop(); i++ {
		if word, ok := luavm.ToString(L.Get(i)); ok {
			words = append(words, word[:min(len(word), maxText)])
		}
	}
	text := strings.Join(words, " ")
	e.log.Log(context.Background(), logLevels[int(level)], "script log", "text", text[:min(len(text), maxText)])
	return 0
}

func (e *Engine) setResp(L *lua.LState) int {
	if L.GetTop() != 1 {
		throw(L, "redis.setresp() requires one argument.")
	}
	number, _ := luavm.ToNumber(L.Get(1))
	version := luavm.Truncate(number)
	if version != 2 && version != 3 {
		throw(L, "RESP version must be 2 or 3.")
	}
	e.resp3 = version == 3
	return 0
}

// setRepl only checks its argument: every write is logged.
func setRepl(L *lua.LState) int {
	if L.GetTop() != 1 {
		throw(L, "redis.set_repl() requires two arguments.")
	}
	if flags, _ := luavm.ToNumber(L.Get(1)); luavm.Truncate(flags)&^replAll != 0 {
		throw(L, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}
