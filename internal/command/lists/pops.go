package lists

import (
	"time"

	"sluice/internal/command"
	"sluice/shard"
	"sluice/shard/list"
)

// Pops are the rows of the commands that take from lists.
// Moves do not carry the flag grows: they are how a full server is drained.
var Pops = []command.Spec{
	{Name: "lpop", Arity: -2, Flags: command.Write | command.Fast | command.TakesCount, Keys: command.OneKey, Run: func(c *command.Call) error { return pop(c, list.Left) }},
	{Name: "rpop", Arity: -2, Flags: command.Write | command.Fast | command.TakesCount, Keys: command.OneKey, Run: func(c *command.Call) error { return pop(c, list.Right) }},
	{Name: "blpop", Arity: -3, Flags: command.Write | command.Blocking | command.Fast, Keys: command.KeysButLast, Run: func(c *command.Call) error { return blockingPop(c, list.Left) }},
	{Name: "brpop", Arity: -3, Flags: command.Write | command.Blocking | command.Fast, Keys: command.KeysButLast, Run: func(c *command.Call) error { return blockingPop(c, list.Right) }},
	{Name: "lmpop", Arity: -4, Flags: command.Write, Keys: command.CountedKeys(1), Run: listMultiPop},
	{Name: "blmpop", Arity: -5, Flags: command.Write | command.Blocking, Keys: command.CountedKeys(2), Run: listMultiPop},
	{Name: "lmove", Arity: 5, Flags: command.Write | command.Fast, Keys: command.TwoKeys, Run: lmove},
	{Name: "blmove", Arity: 6, Flags: command.Write | command.Blocking | command.Fast, Keys: command.TwoKeys, Run: lmove},
	{Name: "rpoplpush", Arity: 3, Flags: command.Write | command.Fast, Keys: command.TwoKeys, Run: rpoplpush},
	{Name: "brpoplpush", Arity: 4, Flags: command.Write | command.Blocking | command.Fast, Keys: command.TwoKeys, Run: rpoplpush},
}

func pop(c *command.Call, end list.End) error {
	if len(c.Args) > 3 {
		return command.ErrArity(c.Spec)
	}
	count, counted, err := command.ParsePopCount(c)
	if err != nil {
		return err
	}
	l, err := c.Data.List(c.Key())
	switch {
	case err != nil:
		return err
	case l.Takeable() && counted:
		popMany(c, l, end, count)
		c.PoppedFrom(&l.Key, shard.KindList, end)
	case l.Takeable():
		e := l.Pop(end)
		c.Reply.Bulk(e.Data)
		c.Taken.NoteAttempts(0, e.Attempts)
		c.PoppedFrom(&l.Key, shard.KindList, end)
	case counted:
		c.Reply.NullArray()
	default:
		c.Reply.Null()
	}
	return nil
}

// popMany replies with an array of up to count elements.
func popMany(c *command.Call, l *shard.List, end list.End, count int) {
	count = min(count, l.Len())
	c.Reply.Array(count)
	for i := range count {
		e := l.Pop(end)
		c.Taken.NoteAttempts(i, e.Attempts)
		c.Reply.Bulk(e.Data)
	}
}

// FirstList finds the leftmost candidate among keys that is neither empty nor
// paused. If there is none, the list is not takeable.
func FirstList(c *command.Call, keys [][]byte) (key []byte, l shard.List, err error) {
	for _, key := range c.Candidates(keys) {
		if l, err := c.Data.List(key); err != nil || l.Takeable() {
			return key, *l, err
		}
	}
	return nil, l, nil
}

func blockingPop(c *command.Call, end list.End) error {
	timeout, err := command.ParseTimeout(c.LastArg())
	if err != nil {
		return err
	}
	keys := c.Args[1 : len(c.Args)-1]
	key, l, err := FirstList(c, keys)
	if err != nil {
		return err
	}
	if !l.Takeable() {
		return c.WaitFor(shard.KindList, keys, timeout)
	}
	e := l.Pop(end)
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	c.Reply.Bulk(e.Data)
	c.Taken.NoteAttempts(0, e.Attempts)
	c.Popped(shard.KindList, end)
	return nil
}

func listMultiPop(c *command.Call) error {
	p, err := command.ParseMultiPop(c, "left", "right")
	if err != nil {
		return err
	}
	key, l, err := FirstList(c, p.Keys)
	if err != nil {
		return err
	}
	if !l.Takeable() {
		return p.NothingToPop(c, shard.KindList)
	}
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	popMany(c, &l, p.End, p.Count)
	c.Popped(shard.KindList, p.End)
	return nil
}

func rpoplpush(c *command.Call) error { return moveOne(c, list.Right, list.Left) }

func lmove(c *command.Call) error {
	from, err := command.ParseEnd(c.Args[3])
	if err != nil {
		return err
	}
	to, err := command.ParseEnd(c.Args[4])
	if err != nil {
		return err
	}
	return moveOne(c, from, to)
}

func moveOne(c *command.Call, from, to list.End) (err error) {
	var timeout time.Duration
	blocks := c.Spec.Flags.Has(command.Blocking)
	if blocks {
		if timeout, err = command.ParseTimeout(c.LastArg()); err != nil {
			return err
		}
	}
	source, err := c.Data.List(c.Key())
	switch {
	case err != nil:
		return err
	case source.Takeable():
		return Move(c, source, c.Args[2], from, to)
	case blocks && c.Mode != command.Nested:
		return WaitToMove(c, c.Args[1:2], c.Args[2:3], timeout)
	}
	c.Reply.Null()
	return nil
}

// Move moves an element from a list that is not empty, and replies with it.
func Move(c *command.Call, source *shard.List, destination []byte, from, to list.End) error {
	target, err := c.Data.List(destination)
	if err != nil {
		return err
	}
	c.Reply.Bulk(source.MoveTo(target, from, to))
	return nil
}

// WaitToMove waits for an element in one of sources, to move to the one key in destination.
func WaitToMove(c *command.Call, sources, destination [][]byte, timeout time.Duration) error {
	return c.Wait(shard.Wait{Want: shard.Want(shard.KindList), Keys: sources, Writes: destination, Timeout: timeout})
}
