package script

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"sluice/internal/config"
	"sluice/internal/script/lua"
	"sluice/internal/script/number"
	"sluice/internal/version"
	"sluice/proto"
)

// logLevels is indexed by redis.LOG_DEBUG to redis.LOG_WARNING.
var logLevels = [...]slog.Level{slog.LevelDebug, config.LevelVerbose, slog.LevelInfo, slog.LevelWarn}

const replAll = 3

// openRedis defines the redis library.
func (r *Runner) openRedis() {
	r.vm.Define("redis", lua.Natives{
		"call":          r.call,
		"pcall":         r.pcall,
		"error_reply":   errorReply,
		"status_reply":  statusReply,
		"sha1hex":       sha1hex,
		"log":           r.writeLog,
		"setresp":       r.setResp,
		"set_repl":      setRepl,
		"acl_check_cmd": r.checkRights,
		// A script is always logged as its effects.
		"replicate_commands": func(vm *lua.VM) int { return vm.Return(lua.Bool(true)) },
		// This is what they do in Redis outside its debugger.
		"breakpoint": func(vm *lua.VM) int { return vm.Return(lua.Bool(false)) },
		"debug":      func(*lua.VM) int { return 0 },
	}, lua.Constants{
		"LOG_DEBUG": lua.Int(0), "LOG_VERBOSE": lua.Int(1), "LOG_NOTICE": lua.Int(2), "LOG_WARNING": lua.Int(3),
		"REPL_NONE": lua.Int(0), "REPL_AOF": lua.Int(1), "REPL_SLAVE": lua.Int(2), "REPL_REPLICA": lua.Int(2),
		"REPL_ALL":      lua.Int(replAll),
		"REDIS_VERSION": lua.Constant(version.Redis), "REDIS_VERSION_NUM": lua.Int(7<<16 | 15),
	})
}

func (r *Runner) call(vm *lua.VM) int {
	reply, failed := r.command(vm)
	if failed {
		vm.Throw(reply)
	}
	return vm.Return(reply)
}

func (r *Runner) pcall(vm *lua.VM) int {
	reply, _ := r.command(vm)
	return vm.Return(reply)
}

// command has the host run the command that the arguments spell.
func (r *Runner) command(vm *lua.VM) (reply lua.Value, failed bool) {
	b := vm.NewBuilder()
	if problem := r.spell(vm, b); problem != "" {
		return errorTable(vm, problem), true
	}
	vm.Poll() // A script that has been killed must not go on to write.
	reader := replyReader{vm, r.host.Call(r.args, r.resp3)}
	failed = proto.Kind(reader.encoded[0]) == proto.Error
	r.forget(b)
	return reader.value(), failed
}

func (r *Runner) checkRights(vm *lua.VM) int {
	b := vm.NewBuilder()
	if problem := r.spell(vm, b); problem != "" {
		vm.Throw(errorTable(vm, problem))
	}
	allowed, err := r.host.Allows(r.args)
	if r.forget(b); err != nil {
		vm.Throw(errorTable(vm, err.Error()))
	}
	return vm.Return(lua.Bool(allowed))
}

// spell makes r.args of a function's arguments, with their text in b. Unless
// there is a problem, forget must follow.
func (r *Runner) spell(vm *lua.VM, b lua.Builder) (problem string) {
	const exactDigits = 17
	if vm.ArgCount() == 0 {
		return "ERR Please specify at least one argument for this redis lib call"
	}
	// When b grows, earlier arguments keep its old array, which stays valid.
	args := r.args[:0]
	for _, v := range vm.Args() {
		var arg []byte
		if s, ok := v.AsString(); ok {
			arg = b.Extend(len(s))
			copy(arg, s)
		} else if f, ok := v.AsNumber(); ok {
			start := b.Len()
			b.AddNumber(f, exactDigits)
			arg = slices.Clip(b.Bytes()[start:])
		} else {
			problem = "ERR Lua redis lib command arguments must be strings or integers"
			break
		}
		args = append(args, arg)
	}
	if r.args = args; problem != "" {
		r.forget(b)
	}
	return problem
}

func (r *Runner) forget(b lua.Builder) {
	clear(r.args)
	b.Discard()
}

// field returns a table with one field.
func field(vm *lua.VM, name, v lua.Value) lua.Value {
	t := vm.NewTable(0, 1)
	vm.Set(t, name, v)
	return t.Value()
}

// errorTable returns an error reply. A lone word is given the code ERR.
func errorTable(vm *lua.VM, text string) lua.Value {
	code, message, ok := strings.Cut(text, " ")
	if !ok {
		code, message = "ERR", text
	}
	return field(vm, errField, vm.NewString(code+" "+strings.Trim(message, "\r\n")))
}

func throw(vm *lua.VM, message string) { vm.Throw(errorTable(vm, "ERR "+message)) }

const wantOneString = "ERR wrong number or type of arguments"

func errorReply(vm *lua.VM) int {
	text, ok := vm.Arg(1).AsString()
	if !ok || vm.ArgCount() != 1 {
		text = wantOneString
	}
	return vm.Return(errorTable(vm, strings.TrimPrefix(text, "-")))
}

func statusReply(vm *lua.VM) int {
	if !vm.Arg(1).IsString() || vm.ArgCount() != 1 {
		return vm.Return(errorTable(vm, wantOneString))
	}
	return vm.Return(field(vm, okField, vm.Arg(1)))
}

func sha1hex(vm *lua.VM) int {
	if vm.ArgCount() != 1 {
		throw(vm, "wrong number of arguments")
	}
	text, _ := vm.Arg(1).ToString()
	sum := digestOf([]byte(text))
	return vm.Return(vm.NewStringFromBytes(sum[:]))
}

func (r *Runner) writeLog(vm *lua.VM) int {
	level, ok := vm.Arg(1).ToNumber()
	switch {
	case vm.ArgCount() < 2:
		throw(vm, "redis.log() requires two arguments or more.")
	case !ok:
		throw(vm, "First argument must be a number (log level).")
	case uint64(number.Truncate(level)) >= uint64(len(logLevels)):
		throw(vm, "Invalid debug level.")
	}
	const maxText = 1024
	var text []byte
	for _, v := range vm.Args()[1:] {
		if word, ok := v.ToString(); ok && len(text) <= maxText {
			text = append(append(text, word[:min(len(word), maxText)]...), ' ')
		}
	}
	text = text[:min(max(len(text)-1, 0), maxText)]
	r.log.Log(context.Background(), logLevels[int(level)], "script log", "text", string(text))
	return 0
}

func (r *Runner) setResp(vm *lua.VM) int {
	if vm.ArgCount() != 1 {
		throw(vm, "redis.setresp() requires one argument.")
	}
	asked, _ := vm.Arg(1).ToNumber()
	version := number.Truncate(asked)
	if version != 2 && version != 3 {
		throw(vm, "RESP version must be 2 or 3.")
	}
	r.resp3 = version == 3
	return 0
}

// setRepl only checks its argument: every write is logged.
func setRepl(vm *lua.VM) int {
	if vm.ArgCount() != 1 {
		throw(vm, "redis.set_repl() requires two arguments.")
	}
	if flags, _ := vm.Arg(1).ToNumber(); number.Truncate(flags)&^replAll != 0 {
		throw(vm, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}
