package control

import (
	"slices"

	"sluice/internal/command"
	"sluice/internal/session"
)

var slowlogCommands = []session.Spec{
	{Name: "slowlog", Arity: -2},
	{Name: "slowlog|get", Arity: -2, Flags: command.Admin, Run: slowlogGet},
	{Name: "slowlog|len", Arity: 2, Flags: command.Admin, Run: slowlogLen},
	{Name: "slowlog|reset", Arity: 2, Flags: command.Admin, Run: slowlogReset},
}

func slowlogGet(c *session.Call) (err error) {
	count := 10
	if len(c.Args) > 3 {
		return command.ErrSubcommandSyntax(c.Args)
	} else if len(c.Args) == 3 {
		if count, err = command.ParseAtLeast(c.Args[2], -1, command.Error("ERR count should be greater than or equal to -1")); err != nil {
			return err
		}
	}
	entries := c.Service().Slowlog().Entries()
	if count < 0 || count > len(entries) {
		count = len(entries)
	}
	w := c.Reply
	w.Array(count)
	for _, e := range slices.Backward(entries[len(entries)-count:]) {
		w.Array(6)
		w.Int64(e.ID)
		w.Int64(e.At.Unix())
		w.Int64(e.Took.Microseconds())
		w.Array(len(e.Args))
		for _, arg := range e.Args {
			w.BulkString(arg)
		}
		w.BulkString(e.Addr)
		w.BulkString(e.Name)
	}
	return nil
}

func slowlogLen(c *session.Call) error {
	c.Reply.Int(len(c.Service().Slowlog().Entries()))
	return nil
}

func slowlogReset(c *session.Call) error {
	c.Service().Slowlog().Reset()
	c.Reply.OK()
	return nil
}
