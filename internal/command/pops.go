package command

import (
	"time"

	"sluice/shard"
	"sluice/shard/list"
)

// Moves do not carry the flag grows: they are how a full server is drained.
var popCommands = []spec{
	{"lpop", -2, write | fast | takesCount, oneKey, func(c *call) error { return pop(c, list.Left) }},
	{"rpop", -2, write | fast | takesCount, oneKey, func(c *call) error { return pop(c, list.Right) }},
	{"blpop", -3, write | blocking | fast, keysButLast, func(c *call) error { return blockingPop(c, list.Left) }},
	{"brpop", -3, write | blocking | fast, keysButLast, func(c *call) error { return blockingPop(c, list.Right) }},
	{"lmpop", -4, write, countedKeys(1), listMultiPop},
	{"blmpop", -5, write | blocking, countedKeys(2), listMultiPop},
	{"lmove", 5, write | fast, twoKeys, lmove},
	{"blmove", 6, write | blocking | fast, twoKeys, lmove},
	{"rpoplpush", 3, write | fast, twoKeys, rpoplpush},
	{"brpoplpush", 4, write | blocking | fast, twoKeys, rpoplpush},
}

// parsePopCount reads the count that may follow a pop's key.
func parsePopCount(c *call) (count int, counted bool, err error) {
	switch len(c.args) {
	case 2:
		return 1, false, nil
	case 3:
		count, err = parseAtLeast(c.args[2], 0, errNotPositive)
		return count, true, err
	}
	return 0, false, errSyntax
}

func pop(c *call, end list.End) error {
	if len(c.args) > 3 {
		return errArity(c.command)
	}
	count, counted, err := parsePopCount(c)
	if err != nil {
		return err
	}
	l, err := c.tx.List(c.key())
	switch {
	case err != nil:
		return err
	case l.Exists() && counted:
		c.popMany(&l, end, count)
	case l.Exists():
		c.reply.Bulk(l.Pop(end).Data)
	case counted:
		c.reply.NullArray()
	default:
		c.reply.Null()
	}
	return nil
}

// popMany replies with an array of up to count elements.
func (c *call) popMany(l *shard.List, end list.End, count int) {
	count = min(count, l.Len())
	c.reply.Array(count)
	for i := range count {
		e := l.Pop(end)
		c.receipt.noteAttempts(i, e.Attempts)
		c.reply.Bulk(e.Data)
	}
}

// firstList finds the leftmost candidate among keys that is not empty. If there
// is none, the list does not exist.
func (c *call) firstList(keys [][]byte) (key []byte, l shard.List, err error) {
	for _, key := range c.candidates(keys) {
		if l, err = c.tx.List(key); err != nil || l.Exists() {
			return key, l, err
		}
	}
	return nil, l, nil
}

func blockingPop(c *call, end list.End) error {
	timeout, err := parseTimeout(c.lastArg())
	if err != nil {
		return err
	}
	keys := c.args[1 : len(c.args)-1]
	key, l, err := c.firstList(keys)
	if err != nil {
		return err
	}
	if !l.Exists() {
		return c.waitFor(shard.KindList, keys, timeout)
	}
	e := l.Pop(end)
	c.reply.Array(2)
	c.reply.Bulk(key)
	c.reply.Bulk(e.Data)
	c.receipt.noteAttempts(0, e.Attempts)
	c.popped(shard.KindList, end)
	return nil
}

// A multiPop is the arguments of LMPOP, ZMPOP and their blocking forms.
type multiPop struct {
	keys    [][]byte
	end     list.End
	count   int
	timeout time.Duration
}

// parseMultiPop reads "[timeout] numkeys key... left|right [COUNT count]",
// with the given words for the two ends.
func parseMultiPop(c *call, left, right string) (p multiPop, err error) {
	at := 1
	if c.command.flags.has(blocking) {
		at++
	}
	if _, err = parseAtLeast(c.args[at], 1, replyError("ERR numkeys should be greater than 0")); err != nil {
		return p, err
	}
	if counted(c.args, at, 1) == nil {
		return p, errSyntax
	}
	p.keys, p.count = counted(c.args, at, 0), 1
	o := c.optionsFrom(at + 1 + len(p.keys))
	if o.flag(right) {
		p.end = list.Right
	} else if !o.flag(left) {
		return p, errSyntax
	}
	if o.valued("count") {
		if p.count, err = parseAtLeast(o.next(), 1, replyError("ERR count should be greater than 0")); err != nil {
			return p, err
		}
	}
	if o.more() {
		return p, errSyntax
	}
	if at > 1 {
		p.timeout, err = parseTimeout(c.args[1])
	}
	return p, err
}

// nothingToPop ends a command that found all its keys empty.
func (p *multiPop) nothingToPop(c *call, kind shard.Kind) error {
	if c.command.flags.has(blocking) {
		return c.waitFor(kind, p.keys, p.timeout)
	}
	c.reply.NullArray()
	return nil
}

func listMultiPop(c *call) error {
	p, err := parseMultiPop(c, "left", "right")
	if err != nil {
		return err
	}
	key, l, err := c.firstList(p.keys)
	if err != nil {
		return err
	}
	if !l.Exists() {
		return p.nothingToPop(c, shard.KindList)
	}
	c.reply.Array(2)
	c.reply.Bulk(key)
	c.popMany(&l, p.end, p.count)
	c.popped(shard.KindList, p.end)
	return nil
}

func rpoplpush(c *call) error { return moveOne(c, list.Right, list.Left) }

func lmove(c *call) error {
	from, err := parseEnd(c.args[3])
	if err != nil {
		return err
	}
	to, err := parseEnd(c.args[4])
	if err != nil {
		return err
	}
	return moveOne(c, from, to)
}

func moveOne(c *call, from, to list.End) (err error) {
	var timeout time.Duration
	blocks := c.command.flags.has(blocking)
	if blocks {
		if timeout, err = parseTimeout(c.lastArg()); err != nil {
			return err
		}
	}
	source, err := c.tx.List(c.key())
	switch {
	case err != nil:
		return err
	case source.Exists():
		return c.move(&source, c.args[2], from, to)
	case blocks && c.mode != nested:
		return c.waitToMove(c.args[1:2], c.args[2:3], timeout)
	}
	c.reply.Null()
	return nil
}

// move moves an element from a list that is not empty, and replies with it.
func (c *call) move(source *shard.List, destination []byte, from, to list.End) error {
	target, err := c.tx.List(destination)
	if err != nil {
		return err
	}
	c.reply.Bulk(source.MoveTo(&target, from, to))
	return nil
}

func (c *call) waitToMove(sources, destination [][]byte, timeout time.Duration) error {
	return c.wait(shard.Wait{Want: shard.Want(shard.KindList), Keys: sources, Writes: destination, Timeout: timeout})
}
