package command

import (
	"math"

	"sluice/shard"
	"sluice/shard/stream"
)

var streamCommands = []spec{
	{"xadd", -5, write | grows, oneKey, xadd},
	{"xtrim", -4, write, oneKey, xtrim},
	{"xdel", -3, write | fast, oneKey, xdel},
	{"xsetid", -3, write | grows | fast, oneKey, xsetid},
	{"xlen", 2, read | fast, oneKey, xlen},
	{"xrange", -4, read, oneKey, func(c *call) error { return xrange(c, c.args[2], c.args[3], false) }},
	{"xrevrange", -4, read, oneKey, func(c *call) error { return xrange(c, c.args[3], c.args[2], true) }},
	{"xread", -4, read | blocking, keySpec{more: xreadKeys}, xread},
	{"xinfo", -2, 0, noKeys, nil},
	{"xinfo|stream", -3, read, keySpec{first: 2, last: 2, step: 1}, xinfoStream},
	{"xinfo|help", 2, 0, noKeys, help},
}

// A streamTrim is the trimming options of XADD and XTRIM.
type streamTrim struct {
	byLength, byID bool
	maxLen         int
	minID          stream.ID
	approximate    bool // only whole blocks go
	limited        bool
	limit          int // the most entries to remove; 0 for all
}

// parseOption consumes the next option if it is about trimming.
func (t *streamTrim) parseOption(o *options) (found bool, err error) {
	switch {
	case o.valued("maxlen"):
		if err = t.choose(&t.byLength, o); err == nil {
			t.maxLen, err = parseTrimCount(o.next(), "MAXLEN")
		}
	case o.valued("minid"):
		if err = t.choose(&t.byID, o); err == nil {
			t.minID, err = parseStreamID(o.next(), 0)
		}
	case o.valued("limit"):
		t.limited = true
		t.limit, err = parseTrimCount(o.next(), "LIMIT")
	default:
		return false, nil
	}
	return true, err
}

// choose sets the one strategy, and consumes the ~ or = before its threshold.
func (t *streamTrim) choose(strategy *bool, o *options) error {
	if t.chosen() {
		return replyError("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	*strategy = true
	if t.approximate = o.valued("~"); !t.approximate {
		o.valued("=")
	}
	return nil
}

func (t *streamTrim) chosen() bool { return t.byLength || t.byID }

func parseTrimCount(arg []byte, option string) (int, error) {
	n, err := parseInt(arg)
	if n < 0 {
		return 0, errorf("ERR The %s argument must be >= 0.", option)
	}
	return n, err
}

// check judges the options as a whole. If required, they must ask for a trim.
func (t *streamTrim) check(required bool) error {
	switch {
	case t.limit > 0 && !t.chosen():
		return replyError("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case required && !t.chosen():
		return replyError("ERR syntax error, XTRIM must be called with a trimming strategy")
	case t.limited && !t.approximate:
		return replyError("ERR syntax error, LIMIT cannot be used without the special ~ option")
	}
	return nil
}

// apply trims a stream, and returns how many entries went.
func (t *streamTrim) apply(s *shard.Stream) (excess int) {
	const defaultLimit = 10000
	switch {
	case t.byLength:
		excess = max(s.View().Len()-t.maxLen, 0)
	case t.byID:
		excess = s.View().CountBelow(t.minID)
	}
	if t.approximate && excess > 0 {
		if !t.limited {
			excess = min(excess, defaultLimit)
		} else if t.limit > 0 {
			excess = min(excess, t.limit)
		}
		excess = s.View().WholeBlocks(excess)
	}
	s.TrimFront(excess)
	return excess
}

// A streamAddition is the arguments of XADD.
type streamAddition struct {
	trim      streamTrim
	mustExist bool
	id        newStreamID
	fields    [][]byte
}

func (a *streamAddition) parse(c *call) error {
	for o := c.optionsFrom(2); o.more(); {
		found, err := a.trim.parseOption(&o)
		switch {
		case found:
		case o.flag("nomkstream"):
			a.mustExist = true
		default:
			a.id, err = parseNewStreamID(o.next())
			a.fields, o = o, nil
		}
		if err != nil {
			return err
		}
	}
	switch err := a.trim.check(false); {
	case err != nil:
		return err
	case len(a.fields) == 0 || len(a.fields)%2 != 0:
		return errArity(c.command)
	case !a.id.anySeq && a.id.IsZero():
		return replyError("ERR The ID specified in XADD must be greater than 0-0")
	}
	return nil
}

func xadd(c *call) error {
	var a streamAddition
	if err := a.parse(c); err != nil {
		return err
	}
	s, err := c.tx.Stream(c.key())
	if err != nil {
		return err
	}
	if a.mustExist && !s.Exists() {
		c.reply.Null()
		return nil
	}
	id, err := a.id.after(s.View().Meta().LastID, c.tx.Now())
	if err != nil {
		return err
	}
	s.Add(id, a.fields)
	a.trim.apply(&s)
	replyStreamID(c.reply, id)
	return nil
}

func xtrim(c *call) error {
	var trim streamTrim
	for o := c.optionsFrom(2); o.more(); {
		found, err := trim.parseOption(&o)
		if err != nil {
			return err
		}
		if !found {
			return errSyntax
		}
	}
	if err := trim.check(true); err != nil {
		return err
	}
	s, err := c.tx.Stream(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(trim.apply(&s))
	return nil
}

func xdel(c *call) error {
	s, err := c.tx.Stream(c.key())
	if err != nil {
		return err
	}
	ids := make([]stream.ID, len(c.args)-2)
	for i, arg := range c.args[2:] {
		if ids[i], err = parseStreamID(arg, 0); err != nil && s.Exists() {
			return err
		}
	}
	removed := 0
	for _, id := range ids {
		if s.Remove(id) {
			removed++
		}
	}
	c.reply.Int(removed)
	return nil
}

// parseStreamMeta reads the arguments of XSETID. Without ENTRIESADDED, that
// count is unknownEntriesAdded; without MAXDELETEDID, that ID is zero.
func parseStreamMeta(o options) (m stream.Meta, err error) {
	m.EntriesAdded = unknownEntriesAdded
	m.LastID, err = parseStreamID(o.next(), 0)
	for o.more() && err == nil {
		switch {
		case o.valued("entriesadded"):
			var added int
			if added, err = parseInt(o.next()); added < 0 {
				err = replyError("ERR entries_added must be positive")
			}
			m.EntriesAdded = uint64(added)
		case o.valued("maxdeletedid"):
			if m.MaxDeletedID, err = parseStreamID(o.next(), 0); err == nil && m.LastID.Less(m.MaxDeletedID) {
				err = replyError("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			err = errSyntax
		}
	}
	return m, err
}

const unknownEntriesAdded = math.MaxUint64

func xsetid(c *call) error {
	meta, err := parseStreamMeta(c.optionsFrom(2))
	if err != nil {
		return err
	}
	s, err := c.tx.Stream(c.key())
	switch {
	case err != nil:
		return err
	case !s.Exists():
		return errNoSuchKey
	case hasEntriesAfter(s.View(), meta.LastID):
		return replyError("ERR The ID specified in XSETID is smaller than the target stream top item")
	case meta.EntriesAdded < uint64(s.View().Len()):
		return replyError("ERR The entries_added specified in XSETID is smaller than the target stream length")
	}
	old := s.View().Meta()
	if meta.EntriesAdded == unknownEntriesAdded {
		meta.EntriesAdded = old.EntriesAdded
	}
	if meta.MaxDeletedID.IsZero() {
		meta.MaxDeletedID = old.MaxDeletedID
	}
	if meta != old {
		s.SetMeta(meta)
	}
	c.reply.OK()
	return nil
}

func xlen(c *call) error {
	s, err := c.tx.Stream(c.key())
	if err != nil {
		return err
	}
	c.reply.Int(s.View().Len())
	return nil
}
