// Package queues has the Q. commands: leases, delays and bounds on lists.
package queues

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"time"

	"sluice/internal/command"
	"sluice/internal/command/lists"
	"sluice/shard"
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
}

// leaseKeys finds the sources and the DEAD list, which a transaction reaches if
// it goes on to end the lease.
func leaseKeys(args [][]byte) [][]byte {
	keys := command.Counted(args, 2, 0)
	for o := command.Options(args[3+len(keys):]); o.More(); o.Next() {
		if o.Valued("dead") {
			return append(slices.Clip(keys), o.Next())
		}
	}
	return keys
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

// leaseOptions are the arguments of Q.LEASE that follow its keys.
type leaseOptions struct {
	shard.Terms
	duration, count int64
	fair            bool
}

func parseLeaseOptions(o command.Options) (l leaseOptions, err error) {
	if l.End, err = parseNamedEnd(o.Next()); err != nil {
		return l, err
	}
	for o.More() && err == nil {
		switch {
		case l.duration == 0 && o.Valued("for"):
			l.duration, err = parseNamed("FOR", o.Next(), 1, longestDelay)
		case l.count == 0 && o.Valued("count"):
			l.count, err = parseNamed("COUNT", o.Next(), 1, math.MaxInt)
		case !l.fair && o.Flag("fair"):
			l.fair = true
		case l.MaxAttempts == 0 && o.Valued("maxattempts"):
			l.MaxAttempts, err = parseNamed("MAXATTEMPTS", o.Next(), 1, math.MaxUint32)
		case l.Dead == nil && o.Valued("dead"):
			l.Dead = o.Next()
		default:
			err = errOption(o, "FOR ms, COUNT n, FAIR or MAXATTEMPTS n DEAD key")
		}
	}
	switch {
	case err != nil:
	case l.duration == 0:
		err = errOption(nil, "FOR ms")
	case (l.MaxAttempts == 0) != (l.Dead == nil):
		err = command.Error("ERR MAXATTEMPTS and DEAD must be given together")
	}
	l.count = max(l.count, 1)
	return l, err
}

// listAfter is firstList going round from the key that follows last. It starts
// at the left if last is nil or not among keys.
func listAfter(c *command.Call, last []byte, keys [][]byte) (key []byte, l shard.List, err error) {
	if last == nil {
		return lists.FirstList(c, keys)
	}
	start := 1 + indexOfKey(keys, last)
	key, l, err = lists.FirstList(c, keys[start:])
	switch {
	case err == nil && !l.Exists():
		return lists.FirstList(c, keys[:start])
	case indexOfKey(keys[:start], key) >= 0:
		// A repeated key must not get a second turn, or those behind it get none.
		return listAfter(c, last, distinctKeys(keys))
	}
	return key, l, err
}

func indexOfKey(keys [][]byte, key []byte) int {
	return slices.IndexFunc(keys, func(other []byte) bool { return bytes.Equal(other, key) })
}

func distinctKeys(keys [][]byte) (distinct [][]byte) {
	seen := map[string]bool{}
	for _, key := range keys {
		if !seen[string(key)] {
			seen[string(key)], distinct = true, append(distinct, key)
		}
	}
	return distinct
}

func lease(c *command.Call) error {
	timeout, keys, rest, err := parseSources(c, 1)
	if err != nil {
		return err
	}
	o, err := parseLeaseOptions(rest)
	if err != nil {
		return err
	}
	var after []byte
	if o.fair && c.Mode != command.Served {
		after = c.Memo.LastLeased
	}
	key, l, err := listAfter(c, after, keys)
	if err != nil {
		return err
	}
	if !l.Exists() {
		return c.WaitFor(shard.KindList, keys, timeout)
	}

	c.Memo.LastLeased = append(slices.Grow(c.Memo.LastLeased[:0], 1), key...)
	count := min(int(o.count), l.Len())
	o.Due = c.Data.After(o.duration)
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	c.Reply.Array(count)
	l.Lease(count, o.Terms, func(id shard.LeaseID, element []byte, attempt uint32) {
		var text [32]byte
		c.Reply.Array(3)
		c.Reply.Bulk(id.Append(text[:0]))
		c.Reply.Bulk(element)
		c.Reply.Int64(int64(attempt))
	})
	return nil
}

func ack(c *command.Call) error {
	k, ended := c.Data.Key(c.Key()), 0
	for _, id := range c.Args[2:] {
		if k.Ack(id) {
			ended++
		}
	}
	c.Reply.Int(ended)
	return nil
}

func nack(c *command.Call) (err error) {
	var delay int64
	o := c.OptionsFrom(3)
	if o.Valued("delay") {
		if delay, err = parseNamed("DELAY", o.Next(), 0, longestDelay); err != nil {
			return err
		}
	}
	if o.More() {
		return errOption(o, "DELAY ms")
	}
	k := c.Data.Key(c.Key())
	c.Reply.Flag(k.Nack(c.Args[2], c.Data.After(delay)))
	return nil
}

func extend(c *command.Call) error {
	ms, err := parseNamed("ms", c.Args[3], 1, longestDelay)
	if err != nil {
		return err
	}
	k := c.Data.Key(c.Key())
	c.Reply.Flag(k.Extend(c.Args[2], c.Data.After(ms)))
	return nil
}

// pushOptions are the arguments of Q.PUSH that follow its key.
type pushOptions struct {
	end       list.End
	delay, at int64 // -1 if not given
	maxLen    int64 // likewise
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
			err = errOption(o, "DELAY ms, AT unix-ms, MAXLEN n, BLOCK timeout or ELEMENTS element [element ...]")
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
		l.PushAt(p.end, p.at, p.elements...)
	case p.delay >= 0:
		l.PushAt(p.end, c.Data.After(p.delay), p.elements...)
	default:
		l.Push(p.end, p.elements...)
	}
	c.Reply.Int(len(p.elements))
	return nil
}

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
	if !source.Exists() {
		return lists.WaitToMove(c, sources, rest[:1], timeout)
	}
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	return lists.Move(c, &source, rest[0], from, to)
}

func queueStat(c *command.Call) error {
	k := c.Data.Key(c.Key())
	stat := k.Queue()
	c.Reply.Map(5)
	for _, field := range [...]struct {
		name  string
		value int
	}{
		{"ready", stat.Ready}, {"leased", stat.Leased}, {"delayed", stat.Delayed},
		{"waiters", stat.Waiters}, {"oldest-ms", int(k.Oldest().Milliseconds())},
	} {
		c.Reply.BulkString(field.name)
		c.Reply.Int(field.value)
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
