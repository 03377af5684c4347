package command

// This file has what the commands on hashes, sets and sorted sets share.

import (
	"iter"
	"math"
	"math/rand/v2"

	"sluice/proto"
	"sluice/shard"
)

// removeEach removes members one by one, and counts those that were there.
func removeEach(members [][]byte, remove func(member []byte) bool) (removed int) {
	for _, member := range members {
		if remove(member) {
			removed++
		}
	}
	return removed
}

// A memberScan is one call of HSCAN, SSCAN or ZSCAN.
type memberScan struct {
	scan
	visited int // members, whether they matched or not
}

func (s *memberScan) visit(member string, values ...[]byte) {
	s.visited++
	s.offer(member, values...)
}

// scanCollection replies with a stretch of a scan of k. Each step goes on from
// the scan's cursor, visits what it finds and returns the next cursor.
func scanCollection(c *call, k *shard.Key, cursor uint64, step func(*memberScan) uint64) error {
	const stepsPerMember = 10 // bounds the work on a sparse table
	var s memberScan
	if k.Exists() { // Redis does not read the options otherwise
		if err := s.parseOptions(c.optionsFrom(3), false); err != nil {
			return err
		}
		s.cursor = cursor
		for steps := 0; s.visited < s.count && steps/stepsPerMember < s.count; steps++ {
			if s.cursor = step(&s); s.cursor == 0 {
				break
			}
		}
	}
	s.reply(c.reply)
	return nil
}

// A draw is the arguments of SRANDMEMBER, HRANDFIELD or ZRANDMEMBER.
type draw struct {
	counted    bool // if not, the reply is one member and no array
	count      int
	repeats    bool
	withValues bool
}

// parseDraw reads "[count [word]]", where word asks for the members' values.
func parseDraw(o options, word string) (d draw, err error) {
	if d.counted = o.more(); !d.counted {
		return d, nil
	}
	if d.count, err = parseBetween(o.next(), -math.MaxInt, math.MaxInt); err != nil {
		return d, err
	}
	if d.count < 0 {
		d.count, d.repeats = -d.count, true
	}
	d.withValues = o.flag(word)
	switch {
	case o.more():
		return d, errSyntax
	case d.withValues && d.count > math.MaxInt/2:
		return d, replyError("ERR value is out of range")
	}
	return d, nil
}

// A population is a collection to draw from: members, each with a value.
type population[M proto.Text, V any] struct {
	size       int
	all        iter.Seq2[M, V]
	random     func() (M, V)
	writeValue func(*proto.Writer, V)
}

func (p population[M, V]) reply(c *call, d draw) error {
	switch {
	case !d.counted && p.size == 0:
		c.reply.Null()
	case !d.counted:
		member, _ := p.random()
		c.reply.Buf = proto.AppendBulk(c.reply.Buf, member)
	case d.repeats && p.size > 0:
		return p.replyWithRepeats(c, d)
	default:
		count := min(d.count, p.size)
		startMembers(c.reply, count, d.withValues)
		for member, value := range p.distinct(count) {
			p.write(c.reply, member, value, d.withValues)
		}
	}
	return nil
}

// replyWithRepeats is the one reply whose size is the client's to choose
// whatever is stored, so it has a limit.
func (p population[M, V]) replyWithRepeats(c *call, d draw) error {
	const (
		errTooMany  replyError = "ERR count is too large: the reply would exceed proto-max-bulk-len"
		leastMember            = len("$0\r\n\r\n")
	)
	limit := int(c.server().settings.Current().ProtoMaxBulkLen)
	start := len(c.reply.Buf)
	startMembers(c.reply, d.count, d.withValues)
	for left := d.count; ; left-- {
		if room := limit - (len(c.reply.Buf) - start); room < 0 || left > room/leastMember {
			return errTooMany
		}
		if left == 0 {
			return nil
		}
		member, value := p.random()
		p.write(c.reply, member, value, d.withValues)
	}
}

// distinct yields count different members. Every choice is as likely as any other.
func (p population[M, V]) distinct(count int) iter.Seq2[M, V] {
	if count > p.size/3 {
		return p.sift(count)
	}
	// Few are wanted, so most draws find a new one.
	return func(yield func(M, V) bool) {
		seen := make(map[string]bool, count)
		for len(seen) < count {
			member, value := p.random()
			if seen[string(member)] {
				continue
			}
			if seen[string(member)] = true; !yield(member, value) {
				return
			}
		}
	}
}

// sift walks the whole population, and keeps each member with the probability
// that makes count in the end.
func (p population[M, V]) sift(count int) iter.Seq2[M, V] {
	return func(yield func(M, V) bool) {
		wanted, left := count, p.size
		for member, value := range p.all {
			if rand.IntN(left) < wanted {
				if wanted--; !yield(member, value) || wanted == 0 {
					return
				}
			}
			left--
		}
	}
}

func (p population[M, V]) write(w *proto.Writer, member M, value V, withValue bool) {
	if withValue {
		w.Pair()
	}
	w.Buf = proto.AppendBulk(w.Buf, member)
	if withValue {
		p.writeValue(w, value)
	}
}

// startMembers starts an array of n members, or of n pairs of member and value.
func startMembers(w *proto.Writer, n int, withValues bool) {
	if withValues {
		w.Pairs(n)
	} else {
		w.Array(n)
	}
}

// parseCardinalityLimit reads the LIMIT of SINTERCARD or ZINTERCARD, where 0 is none.
func parseCardinalityLimit(arg []byte) (int, error) {
	return parseAtLeast(arg, 0, replyError("ERR LIMIT can't be negative"))
}

// storingKeys is for a destination, then keys that follow their number.
var storingKeys = keySpec{first: 1, last: 1, step: 1, more: countedKeys(2).more}
