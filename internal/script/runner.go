package script

import (
	"fmt"
	"log/slog"
	"strings"

	"sluice/internal/script/bit"
	"sluice/internal/script/cjson"
	"sluice/internal/script/cmsgpack"
	"sluice/internal/script/cstruct"
	"sluice/internal/script/lua"
	"sluice/internal/script/stdlib"
	"sluice/proto"
)

// A Host runs the commands of a script.
type Host interface {
	// Call runs one command and returns its whole encoded reply, in RESP3 if
	// resp3 is set. The arguments are valid during the call, and the reply until
	// the next. It is for the host to refuse, with an error reply, commands that
	// are unknown, malformed or not allowed in the script.
	Call(args [][]byte, resp3 bool) []byte
	// Allows reports whether the script's user has the rights for a command.
	Allows(args [][]byte) (bool, error)
}

// A Runner is an interpreter with Redis's libraries. One goroutine may use it at
// a time, except that any may call Interrupt.
type Runner struct {
	// MaxMemory bounds the bytes that a script keeps, with its reply. 0 is no limit.
	MaxMemory int

	log      *slog.Logger
	vm       *lua.VM
	standard *stdlib.Libraries
	json     *cjson.Settings
	args     [][]byte // room for those of a command

	// Set while a script runs.
	host  Host
	resp3 bool // chosen by redis.setresp
}

var keysName, argvName = lua.Constant("KEYS"), lua.Constant("ARGV")

// NewRunner returns a Runner whose redis.log writes to log.
func NewRunner(log *slog.Logger) *Runner {
	vm := lua.New()
	r := &Runner{log: log, vm: vm, standard: stdlib.Open(vm), json: cjson.Open(vm)}
	bit.Open(vm)
	cmsgpack.Open(vm)
	cstruct.Open(vm)
	r.openRedis()
	r.dropArguments()
	return r
}

// Interrupt makes the running script end with an error. It lasts until
// ClearInterrupt, so it cannot miss a script that is only about to start.
func (r *Runner) Interrupt() { r.vm.Interrupt() }

// ClearInterrupt lets scripts run again.
func (r *Runner) ClearInterrupt() { r.vm.ClearInterrupt() }

// Run runs s and writes one reply to out. It copies keys and argv before it
// first calls the host, and writes only after it last does.
func (r *Runner) Run(s *Script, keys, argv [][]byte, host Host, out *proto.Writer) {
	r.host, r.resp3 = host, false
	r.standard.Reset()
	r.json.Reset()
	var start proto.Mark
	replying := false
	r.vm.Run(r.MaxMemory, func() {
		r.setArguments(keysName, keys)
		r.setArguments(argvName, argv)
		result := r.vm.Call(r.vm.Load(s.program))
		start, replying = out.Mark(), true
		r.writeReply(out, result)
	}, func(failure *lua.Failure) {
		if replying {
			out.Rewind(start)
		}
		out.Error(r.explain(s, failure))
	})
	r.host = nil
	r.dropArguments()
}

func (r *Runner) setArguments(name lua.Value, items [][]byte) {
	t := r.vm.NewTable(len(items), 0)
	r.vm.SetGlobal(name, t.Value())
	for i, item := range items {
		r.vm.SetAt(t, i+1, r.vm.NewStringFromBytes(item))
	}
}

func (r *Runner) dropArguments() {
	r.vm.SetGlobal(keysName, lua.Bool(false))
	r.vm.SetGlobal(argvName, lua.Bool(false))
	if cap(r.args) > lua.MaxResults {
		r.args = nil
	}
}

const killed = "ERR Script killed by user with SCRIPT KILL..."

// explain returns the error reply for a script that failed.
func (r *Runner) explain(s *Script, failure *lua.Failure) string {
	text := "ERR " + failure.Value.String()
	switch failure.Cause {
	case lua.Interrupted:
		text = killed
	case lua.OutOfMemory:
		text = "ERR not enough memory: the script needs more than maxmemory-script allows"
	case lua.Panicked:
		r.log.Error("script panicked", "sha", s.SHA(), "error", text)
	case lua.Raised:
		if t := failure.Value.AsTable(); t != nil {
			message, ok := t.Get(errField).ToString()
			if text = strings.Clone(message); !ok {
				text = "ERR unknown error"
			}
		}
	}
	if failure.Line == 0 {
		return text
	}
	return fmt.Sprintf("%s script: %s, on %s:%d.", text, s.SHA(), failure.Chunk, failure.Line)
}
