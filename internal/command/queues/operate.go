package queues

import (
	"math"

	"sluice/internal/command"
	"sluice/shard"
)

func queueStat(c *command.Call) error {
	k := c.Data.Key(c.Key())
	stat, counts := k.Queue(), k.Counts()
	var paused int64
	if stat.Paused {
		paused = 1
	}
	fields := [...]struct {
		name  string
		value int64
	}{
		{"ready", int64(stat.Ready)}, {"leased", int64(stat.Leased)}, {"delayed", int64(stat.Delayed)},
		{"waiters", int64(stat.Waiters)}, {"oldest-ms", k.Oldest().Milliseconds()}, {"paused", paused},
		{"pushed", int64(counts.Pushed)}, {"taken", int64(counts.Taken)}, {"acked", int64(counts.Acked)},
		{"returned", int64(counts.Returned)}, {"dead", int64(counts.Dead)},
	}
	c.Reply.Map(len(fields))
	for _, field := range fields {
		c.Reply.BulkString(field.name)
		c.Reply.Int64(field.value)
	}
	return nil
}

func queueScan(c *command.Call) error {
	for o := c.OptionsFrom(2); o.More(); { // SCAN's own errors do not name the argument
		switch {
		case o.Valued("match"):
			o.Next()
		case o.Valued("count"):
			if _, err := parseNamed("COUNT", o.Next(), 1, math.MaxInt); err != nil {
				return err
			}
		default:
			return errOption(o, "MATCH pattern or COUNT n")
		}
	}
	return command.ScanNames(c, false, func(_ *command.Scan, k *shard.Key) bool { return k.Queue() != shard.QueueStat{} })
}

// peekOptions are the arguments of Q.PEEK that follow its key.
type peekOptions struct {
	state         shard.ParkState
	offset, count int64
}

func parsePeekOptions(o command.Options) (p peekOptions, err error) {
	p = peekOptions{state: shard.Delayed, offset: -1}
	if o.Flag("leased") {
		p.state = shard.Leased
	} else if !o.Flag("delayed") {
		return p, command.Errorf("ERR expected LEASED or DELAYED, not '%s'", command.Echo(o.Next()))
	}
	for o.More() && err == nil {
		switch {
		case p.offset < 0 && o.Valued("offset"):
			p.offset, err = parseNamed("OFFSET", o.Next(), 0, math.MaxInt)
		case p.count == 0 && o.Valued("count"):
			p.count, err = parseNamed("COUNT", o.Next(), 1, math.MaxInt)
		default:
			err = errOption(o, "OFFSET n or COUNT n")
		}
	}
	if p.offset = max(p.offset, 0); p.count == 0 {
		p.count = 100
	}
	return p, err
}

func peek(c *command.Call) error {
	o, err := parsePeekOptions(c.OptionsFrom(2))
	if err != nil {
		return err
	}
	k := c.Data.Key(c.Key())
	have := k.Queue().Delayed
	if o.state == shard.Leased {
		have = k.Queue().Leased
	}
	left := min(max(have-int(o.offset), 0), int(o.count))
	c.Reply.Array(left)
	for p := range k.Parked(o.state, int(o.offset)) {
		c.Reply.Array(4)
		c.Reply.Bulk(p.ID)
		c.Reply.Bulk(p.Element)
		c.Reply.Int64(p.Due)
		c.Reply.Int64(int64(p.Attempts))
		if left--; left == 0 {
			break
		}
	}
	return nil
}

func cancel(c *command.Call) error {
	k, removed := c.Data.Key(c.Key()), 0
	for _, id := range c.Args[2:] {
		removed += k.Cancel(id)
	}
	c.Reply.Int(removed)
	return nil
}

func pause(c *command.Call, paused bool) error {
	k := c.Data.Key(c.Key())
	c.Reply.Flag(k.Pause(paused))
	return nil
}
