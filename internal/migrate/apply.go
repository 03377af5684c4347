package migrate

import (
	"bytes"
	"fmt"
	"strings"

	"sluice/internal/migrate/aof"
	"sluice/shard"
)

// A Runner runs another server's commands through this one's table, as a
// connection of its own. One goroutine uses it.
type Runner interface {
	// Tx returns the runner's access to the shards, which is mirroring. The caller
	// holds them all for Run and Finish, and gives them back with Release.
	Tx() *shard.Tx
	// Knows reports whether command is one that Run can take.
	Knows(command aof.Command) bool
	// Run runs a command as part of the current unit of work. An error is its reply.
	Run(command aof.Command) error
	// Finish ends the unit of work, and returns the frame that it depends on.
	Finish() (frame uint64)
	Release()
	// DB returns the selected database.
	DB() int
}

// Apply runs a command, or those of a transaction, as one unit of work. After an
// error, ran says how many took effect: none if the fault could be foreseen.
func Apply(runner Runner, unit []aof.Command, report *Report) (ran int, err error) {
	defer runner.Finish()
	if !report.Skip && len(unit) > 1 {
		for _, command := range unit {
			if !isSignal(command) && !runner.Knows(command) {
				return 0, refuse(runner, command, report)
			}
		}
	}
	for _, command := range unit {
		if err := run(runner, command, report); err != nil {
			return ran, err
		}
		ran++
	}
	return ran, nil
}

// isSignal reports a command that has no bearing on the data, nor on anyone here:
// Sluice has no sharded channels, and no functions to remove.
func isSignal(command aof.Command) bool {
	if aof.Is(command, "function") && len(command) > 1 {
		return aof.Is(command[1:], "flush") || aof.Is(command[1:], "delete")
	}
	return aof.Is(command, "ping") || aof.Is(command, "replconf") || aof.Is(command, "spublish")
}

func run(runner Runner, command aof.Command, report *Report) error {
	switch err := runner.Run(command); {
	case err == nil || isSignal(command):
		return nil
	case !runner.Knows(command):
		return refuse(runner, command, report)
	case report.Skip && !aof.Is(command, "select"): // what follows that would go astray
		return report.leaveOut("a failed "+nameOf(command), subject(runner, command))
	default:
		return blame(runner, command, err)
	}
}

// refuse handles a command that the runner does not know.
func refuse(runner Runner, command aof.Command, report *Report) error {
	if err := report.leaveOut("the command "+nameOf(command), subject(runner, command)); err != nil {
		return blame(runner, command, err)
	}
	return nil
}

func nameOf(command aof.Command) string {
	quoted := fmt.Sprintf("%.40q", bytes.ToUpper(command[0]))
	return quoted[1 : len(quoted)-1]
}

// subject describes a command's first key, if it has one. The table cannot say,
// since the command may be one that it lacks.
func subject(runner Runner, command aof.Command) string {
	place := 1
	switch {
	case aof.Is(command, "bitop"), aof.Is(command, "xgroup"), aof.Is(command, "pfdebug"):
		place = 2
	case aof.Is(command, "eval"), aof.Is(command, "evalsha"):
		if place = 3; len(command) > 2 && string(command[2]) == "0" {
			return ""
		}
	case aof.Is(command, "function"), aof.Is(command, "script"):
		return ""
	}
	if place >= len(command) {
		return ""
	}
	return describeKey(runner.DB(), command[place])
}

// blame puts a command's name and key before its error.
func blame(runner Runner, command aof.Command, err error) error {
	return fmt.Errorf("%s: %w", strings.TrimSpace(nameOf(command)+" "+subject(runner, command)), err)
}
