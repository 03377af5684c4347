// Package members has what the commands on hashes, sets and sorted sets share:
// removing, scanning and drawing members.
package members

import (
	"iter"
	"math"
	"math/rand/v2"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
)

// RemoveEach removes members one by one, and counts those that were there.
func RemoveEach(members [][]byte, remove func(member []byte) bool) (removed int) {
	for _, member := range members {
		if remove(member) {
			removed++
		}
	}
	return removed
}

// A Scan is one call of HSCAN, SSCAN or ZSCAN.
type Scan struct {
	command.Scan
	visited int // members, whether they matched or not
}

// Visit offers a member, with the values that go with it.
func (s *Scan) Visit(member string, values ...[]byte) {
	s.visited++
	s.Offer(member, values...)
}

// ReplyScan replies with a stretch of a scan of k. Each step goes on from
// the scan's cursor, visits what it finds and returns the next cursor.
func ReplyScan(c *command.Call, k *shard.Key, cursor uint64, step func(*Scan) uint64) error {
	const stepsPerMember = 10 // bounds the work on a sparse table
	var s Scan
	if k.Exists() { // Redis does not read the options otherwise
		if err := s.ParseOptions(c.OptionsFrom(3), false); err != nil {
			return err
		}
		s.Cursor = cursor
		for steps := 0; s.visited < s.Count && steps/stepsPerMember < s.Count; steps++ {
			if s.Cursor = step(&s); s.Cursor == 0 {
				break
			}
		}
	}
	s.Reply(c.Reply)
	return nil
}

// A Draw is the arguments of SRANDMEMBER, HRANDFIELD or ZRANDMEMBER.
type Draw struct {
	counted    bool // if not, the reply is one member and no array
	count      int
	repeats    bool
	withValues bool
}

// ParseDraw reads "[count [word]]", where word asks for the members' values.
func ParseDraw(o command.Options, word string) (d Draw, err error) {
	if d.counted = o.More(); !d.counted {
		return d, nil
	}
	if d.count, err = command.ParseBetween(o.Next(), -math.MaxInt, math.MaxInt); err != nil {
		return d, err
	}
	if d.count < 0 {
		d.count, d.repeats = -d.count, true
	}
	d.withValues = o.Flag(word)
	switch {
	case o.More():
		return d, command.ErrSyntax
	case d.withValues && d.count > math.MaxInt/2:
		return d, command.Error("ERR value is out of range")
	}
	return d, nil
}

// A Population is a collection to draw from: members, each with a value.
type Population[M proto.Text, V any] struct {
	Size       int
	All        iter.Seq2[M, V]
	Random     func() (M, V)
	WriteValue func(*proto.Writer, V)
}

// Reply answers a draw.
func (p Population[M, V]) Reply(c *command.Call, d Draw) error {
	switch {
	case !d.counted && p.Size == 0:
		c.Reply.Null()
	case !d.counted:
		member, _ := p.Random()
		c.Reply.Buf = proto.AppendBulk(c.Reply.Buf, member)
	case d.repeats && p.Size > 0:
		return p.replyWithRepeats(c, d)
	default:
		count := min(d.count, p.Size)
		StartArray(c.Reply, count, d.withValues)
		for member, value := range p.distinct(count) {
			p.write(c.Reply, member, value, d.withValues)
		}
	}
	return nil
}

// replyWithRepeats is the one reply whose size is the client's to choose
// whatever is stored, so it has a limit.
func (p Population[M, V]) replyWithRepeats(c *command.Call, d Draw) error {
	const (
		errTooMany  command.Error = "ERR count is too large: the reply would exceed proto-max-bulk-len"
		leastMember               = len("$0\r\n\r\n")
	)
	limit := int(c.Settings.ProtoMaxBulkLen)
	start := len(c.Reply.Buf)
	StartArray(c.Reply, d.count, d.withValues)
	for left := d.count; ; left-- {
		if room := limit - (len(c.Reply.Buf) - start); room < 0 || left > room/leastMember {
			return errTooMany
		}
		if left == 0 {
			return nil
		}
		member, value := p.Random()
		p.write(c.Reply, member, value, d.withValues)
	}
}

// distinct yields count different members. Every choice is as likely as any other.
func (p Population[M, V]) distinct(count int) iter.Seq2[M, V] {
	if count > p.Size/3 {
		return p.sift(count)
	}
	// Few are wanted, so most draws find a new one.
	return func(yield func(M, V) bool) {
		seen := make(map[string]bool, count)
		for len(seen) < count {
			member, value := p.Random()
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
func (p Population[M, V]) sift(count int) iter.Seq2[M, V] {
	return func(yield func(M, V) bool) {
		wanted, left := count, p.Size
		for member, value := range p.All {
			if rand.IntN(left) < wanted {
				if wanted--; !yield(member, value) || wanted == 0 {
					return
				}
			}
			left--
		}
	}
}

func (p Population[M, V]) write(w *proto.Writer, member M, value V, withValue bool) {
	if withValue {
		w.Pair()
	}
	w.Buf = proto.AppendBulk(w.Buf, member)
	if withValue {
		p.WriteValue(w, value)
	}
}

// StartArray starts an array of n members, or of n pairs of member and value.
func StartArray(w *proto.Writer, n int, withValues bool) {
	if withValues {
		w.Pairs(n)
	} else {
		w.Array(n)
	}
}

// ParseCardinalityLimit reads the LIMIT of SINTERCARD or ZINTERCARD, where 0 is none.
func ParseCardinalityLimit(arg []byte) (int, error) {
	return command.ParseAtLeast(arg, 0, command.Error("ERR LIMIT can't be negative"))
}
