package queues

import (
	"math"

	"sluice/internal/command"
	"sluice/internal/command/lists"
	"sluice/shard/list"
)

func queueMove(c *command.Call) error {
	timeout, sources, rest, err := parseSources(c, 3)
	if err != nil {
		return err
	}
	if len(rest) > 3 {
		return command.Errorf("ERR numkeys is %d, but %d sources are given", len(sources), len(sources)+len(rest)-3)
	}
	from, err := parseNamedEnd(rest[1])
	if err != nil {
		return err
	}
	to, err := parseNamedEnd(rest[2])
	if err != nil {
		return err
	}
	key, source, err := lists.FirstList(c, sources)
	if err != nil {
		return err
	}
	if !source.Takeable() {
		return lists.WaitToMove(c, sources, rest[:1], timeout)
	}
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	return lists.Move(c, &source, rest[0], from, to)
}

func redrive(c *command.Call) (err error) {
	count, o := int64(1000), c.OptionsFrom(3)
	if o.Valued("count") {
		if count, err = parseNamed("COUNT", o.Next(), 1, math.MaxInt); err != nil {
			return err
		}
	}
	if o.More() {
		return errOption(o, "COUNT n")
	}
	source, err := c.Data.List(c.Args[1])
	if err != nil {
		return err
	}
	target, err := c.Data.List(c.Args[2])
	if err != nil {
		return err
	}
	moved := 0
	if source.Takeable() {
		moved = min(int(count), source.Len())
	}
	for range moved {
		source.MoveTo(target, list.Left, list.Right)
	}
	c.Reply.Int(moved)
	return nil
}
