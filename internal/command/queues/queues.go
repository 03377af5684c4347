// Package queues has the Q. commands: leases, delays and bounds on lists, and
// the means to look into a queue and steer it.
package queues

import (
	"time"

	"sluice/internal/command"
	"sluice/shard/list"
)

// Commands are the family's rows.
var Commands = []command.Spec{
	{Name: "q.lease", Arity: -7, Flags: command.Write | command.Blocking | command.Fast | command.TakesCount, Keys: command.KeySpec{More: leaseKeys}, Run: lease},
	{Name: "q.ack", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: ack},
	{Name: "q.nack", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: nack},
	{Name: "q.extend", Arity: 4, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: extend},
	{Name: "q.push", Arity: -5, Flags: command.Write | command.Grows | command.Blocking | command.Fast, Keys: command.OneKey, Run: queuePush},
	{Name: "q.move", Arity: -7, Flags: command.Write | command.Blocking | command.Fast, Keys: command.KeySpec{More: func(args [][]byte) [][]byte { return command.Counted(args, 2, 1) }}, Run: queueMove},
	{Name: "q.stat", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: queueStat},
	{Name: "q.scan", Arity: -2, Flags: command.Read | command.Global, Run: queueScan},
	{Name: "q.peek", Arity: -3, Flags: command.Read, Keys: command.OneKey, Run: peek},
	{Name: "q.cancel", Arity: -3, Flags: command.Write, Keys: command.OneKey, Run: cancel},
	{Name: "q.redrive", Arity: -3, Flags: command.Write, Keys: command.TwoKeys, Run: redrive},
	{Name: "q.pause", Arity: 2, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: func(c *command.Call) error { return pause(c, true) }},
	{Name: "q.resume", Arity: 2, Flags: command.Write, Keys: command.OneKey, Run: func(c *command.Call) error { return pause(c, false) }},
}

// longestDelay keeps deadlines far from overflow. It is about 3,000 years.
const longestDelay = 100_000_000_000_000

// parseNamed reads an integer argument of a queue command.
func parseNamed(name string, arg []byte, least, most int) (int64, error) {
	n, err := command.ParseInt(arg)
	if err != nil || n < least || n > most {
		return 0, command.Errorf("ERR %s must be an integer from %d to %d, not '%s'", name, least, most, command.Echo(arg))
	}
	return int64(n), nil
}

func parseNamedEnd(arg []byte) (list.End, error) {
	end, err := command.ParseEnd(arg)
	if err != nil {
		return 0, command.Errorf("ERR expected LEFT or RIGHT, not '%s'", command.Echo(arg))
	}
	return end, nil
}

func errOption(o command.Options, expected string) error {
	if !o.More() {
		return command.Errorf("ERR missing argument: expected %s", expected)
	}
	return command.Errorf("ERR unexpected, repeated or incomplete argument '%s': expected %s", command.Echo(o.Next()), expected)
}

// parseSources reads "timeout numkeys key...", which at least some more
// arguments must follow.
func parseSources(c *command.Call, following int) (timeout time.Duration, keys [][]byte, rest command.Options, err error) {
	if timeout, err = command.ParseTimeout(c.Args[1]); err != nil {
		return 0, nil, nil, err
	}
	n, err := parseNamed("numkeys", c.Args[2], 1, len(c.Args)-3-following)
	if err != nil {
		return 0, nil, nil, err
	}
	return timeout, c.Args[3 : 3+n], c.Args[3+n:], nil
}
