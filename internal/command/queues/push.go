package queues

import (
	"math"
	"strings"
	"time"

	"sluice/internal/command"
	"sluice/shard"
	"sluice/shard/list"
)

// pushOptions are the arguments of Q.PUSH that follow its key.
type pushOptions struct {
	end       list.End
	id        []byte // nil if not given
	delay, at int64  // -1 if not given
	maxLen    int64  // likewise
	blocks    bool
	timeout   time.Duration
	elements  [][]byte
}

func parsePushOptions(o command.Options) (p pushOptions, err error) {
	p = pushOptions{delay: -1, at: -1, maxLen: -1}
	for p.end, err = parseNamedEnd(o.Next()); err == nil && p.elements == nil; {
		switch {
		case o.Valued("elements"):
			p.elements = o
		case p.id == nil && o.Valued("id"):
			if p.id = o.Next(); len(p.id) == 0 { // most likely a variable that was never set
				err = command.Error("ERR ID must not be empty")
			}
		case p.delay < 0 && o.Valued("delay"):
			p.delay, err = parseNamed("DELAY", o.Next(), 0, longestDelay)
		case p.at < 0 && o.Valued("at"):
			p.at, err = parseNamed("AT", o.Next(), 0, longestDelay)
		case p.maxLen < 0 && o.Valued("maxlen"):
			p.maxLen, err = parseNamed("MAXLEN", o.Next(), 0, math.MaxInt)
		case !p.blocks && o.Valued("block"):
			p.blocks = true
			if p.timeout, err = command.ParseTimeout(o.Next()); err != nil {
				err = command.Errorf("ERR BLOCK %s", strings.TrimPrefix(err.Error(), "ERR "))
			}
		default:
			err = errOption(o, "ID id, DELAY ms, AT unix-ms, MAXLEN n, BLOCK timeout or ELEMENTS element [element ...]")
		}
	}
	switch {
	case err != nil:
	case p.delay >= 0 && p.at >= 0:
		err = command.Error("ERR DELAY and AT cannot be given together")
	case p.blocks && p.maxLen < 0:
		err = command.Error("ERR BLOCK needs MAXLEN")
	}
	return p, err
}

func queuePush(c *command.Call) error {
	p, err := parsePushOptions(c.OptionsFrom(2))
	if err != nil {
		return err
	}
	l, err := c.Data.List(c.Key())
	if p.id != nil && l.Accepted(p.id) { // whatever has become of the key since
		c.Reply.Int(0)
		return nil
	}
	if err != nil {
		return err
	}
	if p.maxLen >= 0 {
		have, n := l.Queue(), len(p.elements)
		full := int64(have.Ready+have.Delayed+n) > p.maxLen
		switch {
		case int64(n) > p.maxLen:
			return command.Errorf("FULL %d elements can never fit MAXLEN %d", n, p.maxLen)
		case p.blocks && (full || c.Mode == command.Direct && l.HasProducers()):
			return c.Wait(shard.Wait{Want: shard.Room, Keys: c.Args[1:2], Timeout: p.timeout})
		case full:
			return command.Errorf("FULL %d ready and %d delayed elements leave no room for %d more under MAXLEN %d",
				have.Ready, have.Delayed, n, p.maxLen)
		}
	}
	switch {
	case p.at >= 0:
		l.PushAtWithID(p.end, p.at, p.id, p.elements...)
	case p.delay >= 0:
		l.PushAtWithID(p.end, c.Data.After(p.delay), p.id, p.elements...)
	default:
		l.Push(p.end, p.elements...)
	}
	if p.id != nil {
		l.Accept(p.id)
	}
	c.Reply.Int(len(p.elements))
	return nil
}
