package command

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"time"

	"sluice/shard"
	"sluice/shard/list"
)

var queueCommands = []spec{
	{"q.lease", -7, write | blocking | fast | takesCount, keySpec{more: leaseKeys}, lease},
	{"q.ack", -3, write | fast, oneKey, ack},
	{"q.nack", -3, write | fast, oneKey, nack},
	{"q.extend", 4, write | fast, oneKey, extend},
	{"q.push", -5, write | grows | blocking | fast, oneKey, queuePush},
	{"q.move", -7, write | blocking | fast, keySpec{more: func(args [][]byte) [][]byte { return counted(args, 2, 1) }}, queueMove},
	{"q.stat", 2, read | fast, oneKey, queueStat},
	{"q.scan", -2, read | global, noKeys, queueScan},
}

// leaseKeys finds the sources and the DEAD list, which a transaction reaches if
// it goes on to end the lease.
func leaseKeys(args [][]byte) [][]byte {
	keys := counted(args, 2, 0)
	for o := options(args[3+len(keys):]); o.more(); o.next() {
		if o.valued("dead") {
			return append(slices.Clip(keys), o.next())
		}
	}
	return keys
}

// longestDelay keeps deadlines far from overflow. It is about 3,000 years.
const longestDelay = 100_000_000_000_000

// parseNamed reads an integer argument of a queue command.
func parseNamed(name string, arg []byte, least, most int) (int64, error) {
	n, err := parseInt(arg)
	if err != nil || n < least || n > most {
		return 0, errorf("ERR %s must be an integer from %d to %d, not '%s'", name, least, most, echo(arg))
	}
	return int64(n), nil
}

func parseNamedEnd(arg []byte) (list.End, error) {
	end, err := parseEnd(arg)
	if err != nil {
		return 0, errorf("ERR expected LEFT or RIGHT, not '%s'", echo(arg))
	}
	return end, nil
}

func errOption(o options, expected string) error {
	if !o.more() {
		return errorf("ERR missing argument: expected %s", expected)
	}
	return errorf("ERR unexpected, repeated or incomplete argument '%s': expected %s", echo(o.next()), expected)
}

// parseSources reads "timeout numkeys key...", which at least some more
// arguments must follow.
func parseSources(c *call, following int) (timeout time.Duration, keys [][]byte, rest options, err error) {
	if timeout, err = parseTimeout(c.args[1]); err != nil {
		return 0, nil, nil, err
	}
	n, err := parseNamed("numkeys", c.args[2], 1, len(c.args)-3-following)
	if err != nil {
		return 0, nil, nil, err
	}
	return timeout, c.args[3 : 3+n], c.args[3+n:], nil
}

// leaseOptions are the arguments of Q.LEASE that follow its keys.
type leaseOptions struct {
	shard.Terms
	duration, count int64
	fair            bool
}

func parseLeaseOptions(o options) (l leaseOptions, err error) {
	if l.End, err = parseNamedEnd(o.next()); err != nil {
		return l, err
	}
	for o.more() && err == nil {
		switch {
		case l.duration == 0 && o.valued("for"):
			l.duration, err = parseNamed("FOR", o.next(), 1, longestDelay)
		case l.count == 0 && o.valued("count"):
			l.count, err = parseNamed("COUNT", o.next(), 1, math.MaxInt)
		case !l.fair && o.flag("fair"):
			l.fair = true
		case l.MaxAttempts == 0 && o.valued("maxattempts"):
			l.MaxAttempts, err = parseNamed("MAXATTEMPTS", o.next(), 1, math.MaxUint32)
		case l.Dead == nil && o.valued("dead"):
			l.Dead = o.next()
		default:
			err = errOption(o, "FOR ms, COUNT n, FAIR or MAXATTEMPTS n DEAD key")
		}
	}
	switch {
	case err != nil:
	case l.duration == 0:
		err = errOption(nil, "FOR ms")
	case (l.MaxAttempts == 0) != (l.Dead == nil):
		err = replyError("ERR MAXATTEMPTS and DEAD must be given together")
	}
	l.count = max(l.count, 1)
	return l, err
}

// listAfter is firstList going round from the key that follows last. It starts
// at the left if last is nil or not among keys.
func (c *call) listAfter(last []byte, keys [][]byte) (key []byte, l shard.List, err error) {
	if last == nil {
		return c.firstList(keys)
	}
	start := 1 + indexOfKey(keys, last)
	key, l, err = c.firstList(keys[start:])
	switch {
	case err == nil && !l.Exists():
		return c.firstList(keys[:start])
	case indexOfKey(keys[:start], key) >= 0:
		// A repeated key must not get a second turn, or those behind it get none.
		return c.listAfter(last, distinctKeys(keys))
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

func lease(c *call) error {
	timeout, keys, rest, err := parseSources(c, 1)
	if err != nil {
		return err
	}
	o, err := parseLeaseOptions(rest)
	if err != nil {
		return err
	}
	s := c.session
	var after []byte
	if o.fair && c.mode != served {
		after = s.lastLeased
	}
	key, l, err := c.listAfter(after, keys)
	if err != nil {
		return err
	}
	if !l.Exists() {
		return c.waitFor(shard.KindList, keys, timeout)
	}

	s.lastLeased = append(slices.Grow(s.lastLeased[:0], 1), key...)
	count := min(int(o.count), l.Len())
	o.Due = c.tx.After(o.duration)
	c.reply.Array(2)
	c.reply.Bulk(key)
	c.reply.Array(count)
	l.Lease(count, o.Terms, func(id shard.LeaseID, element []byte, attempt uint32) {
		var text [32]byte
		c.reply.Array(3)
		c.reply.Bulk(id.Append(text[:0]))
		c.reply.Bulk(element)
		c.reply.Int64(int64(attempt))
	})
	return nil
}

func ack(c *call) error {
	k, ended := c.tx.Key(c.key()), 0
	for _, id := range c.args[2:] {
		if k.Ack(id) {
			ended++
		}
	}
	c.reply.Int(ended)
	return nil
}

func nack(c *call) (err error) {
	var delay int64
	o := c.optionsFrom(3)
	if o.valued("delay") {
		if delay, err = parseNamed("DELAY", o.next(), 0, longestDelay); err != nil {
			return err
		}
	}
	if o.more() {
		return errOption(o, "DELAY ms")
	}
	k := c.tx.Key(c.key())
	c.reply.Flag(k.Nack(c.args[2], c.tx.After(delay)))
	return nil
}

func extend(c *call) error {
	ms, err := parseNamed("ms", c.args[3], 1, longestDelay)
	if err != nil {
		return err
	}
	k := c.tx.Key(c.key())
	c.reply.Flag(k.Extend(c.args[2], c.tx.After(ms)))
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

func parsePushOptions(o options) (p pushOptions, err error) {
	p = pushOptions{delay: -1, at: -1, maxLen: -1}
	for p.end, err = parseNamedEnd(o.next()); err == nil && p.elements == nil; {
		switch {
		case o.valued("elements"):
			p.elements = o
		case p.delay < 0 && o.valued("delay"):
			p.delay, err = parseNamed("DELAY", o.next(), 0, longestDelay)
		case p.at < 0 && o.valued("at"):
			p.at, err = parseNamed("AT", o.next(), 0, longestDelay)
		case p.maxLen < 0 && o.valued("maxlen"):
			p.maxLen, err = parseNamed("MAXLEN", o.next(), 0, math.MaxInt)
		case !p.blocks && o.valued("block"):
			p.blocks = true
			if p.timeout, err = parseTimeout(o.next()); err != nil {
				err = errorf("ERR BLOCK %s", strings.TrimPrefix(err.Error(), "ERR "))
			}
		default:
			err = errOption(o, "DELAY ms, AT unix-ms, MAXLEN n, BLOCK timeout or ELEMENTS element [element ...]")
		}
	}
	switch {
	case err != nil:
	case p.delay >= 0 && p.at >= 0:
		err = replyError("ERR DELAY and AT cannot be given together")
	case p.blocks && p.maxLen < 0:
		err = replyError("ERR BLOCK needs MAXLEN")
	}
	return p, err
}

func queuePush(c *call) error {
	p, err := parsePushOptions(c.optionsFrom(2))
	if err != nil {
		return err
	}
	l, err := c.tx.List(c.key())
	if err != nil {
		return err
	}
	if p.maxLen >= 0 {
		have, n := l.Queue(), len(p.elements)
		full := int64(have.Ready+have.Delayed+n) > p.maxLen
		switch {
		case int64(n) > p.maxLen:
			return errorf("FULL %d elements can never fit MAXLEN %d", n, p.maxLen)
		case p.blocks && (full || c.mode == direct && l.HasProducers()):
			return c.wait(shard.Wait{Want: shard.Room, Keys: c.args[1:2], Timeout: p.timeout})
		case full:
			return errorf("FULL %d ready and %d delayed elements leave no room for %d more under MAXLEN %d",
				have.Ready, have.Delayed, n, p.maxLen)
		}
	}
	switch {
	case p.at >= 0:
		l.PushAt(p.end, p.at, p.elements...)
	case p.delay >= 0:
		l.PushAt(p.end, c.tx.After(p.delay), p.elements...)
	default:
		l.Push(p.end, p.elements...)
	}
	c.reply.Int(len(p.elements))
	return nil
}

func queueMove(c *call) error {
	timeout, sources, rest, err := parseSources(c, 3)
	if err != nil {
		return err
	}
	if len(rest) > 3 {
		return errorf("ERR numkeys is %d, but %d sources are given", len(sources), len(sources)+len(rest)-3)
	}
	from, err := parseNamedEnd(rest[1])
	if err != nil {
		return err
	}
	to, err := parseNamedEnd(rest[2])
	if err != nil {
		return err
	}
	key, source, err := c.firstList(sources)
	if err != nil {
		return err
	}
	if !source.Exists() {
		return c.waitToMove(sources, rest[:1], timeout)
	}
	c.reply.Array(2)
	c.reply.Bulk(key)
	return c.move(&source, rest[0], from, to)
}

func queueStat(c *call) error {
	k := c.tx.Key(c.key())
	stat := k.Queue()
	c.reply.Map(5)
	for _, field := range [...]struct {
		name  string
		value int
	}{
		{"ready", stat.Ready}, {"leased", stat.Leased}, {"delayed", stat.Delayed},
		{"waiters", stat.Waiters}, {"oldest-ms", int(k.Oldest().Milliseconds())},
	} {
		c.reply.BulkString(field.name)
		c.reply.Int(field.value)
	}
	return nil
}

func queueScan(c *call) error {
	for o := c.optionsFrom(2); o.more(); { // SCAN's own errors do not name the argument
		switch {
		case o.valued("match"):
			o.next()
		case o.valued("count"):
			if _, err := parseNamed("COUNT", o.next(), 1, math.MaxInt); err != nil {
				return err
			}
		default:
			return errOption(o, "MATCH pattern or COUNT n")
		}
	}
	return scanNames(c, false, func(_ *scan, k *shard.Key) bool { return k.Queue() != shard.QueueStat{} })
}
