// Package streams has the commands on streams.
package streams

import (
	"math"

	"sluice/internal/command"
	"sluice/shard"
	"sluice/shard/stream"
)

var subcommandKey = command.KeySpec{First: 2, Last: 2, Step: 1}

// Commands are the family's rows.
var Commands = []command.Spec{
	{Name: "xadd", Arity: -5, Flags: command.Write | command.Grows, Keys: command.OneKey, Run: xadd},
	{Name: "xtrim", Arity: -4, Flags: command.Write, Keys: command.OneKey, Run: xtrim},
	{Name: "xdel", Arity: -3, Flags: command.Write | command.Fast, Keys: command.OneKey, Run: xdel},
	{Name: "xsetid", Arity: -3, Flags: command.Write | command.Grows | command.Fast, Keys: command.OneKey, Run: xsetid},
	{Name: "xlen", Arity: 2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: xlen},
	{Name: "xrange", Arity: -4, Flags: command.Read, Keys: command.OneKey, Run: func(c *command.Call) error { return xrange(c, c.Args[2], c.Args[3], false) }},
	{Name: "xrevrange", Arity: -4, Flags: command.Read, Keys: command.OneKey, Run: func(c *command.Call) error { return xrange(c, c.Args[3], c.Args[2], true) }},
	{Name: "xread", Arity: -4, Flags: command.Read | command.Blocking, Keys: command.KeySpec{More: xreadKeys}, Run: xread},

	{Name: "xgroup", Arity: -2},
	{Name: "xgroup|create", Arity: -5, Flags: command.Write | command.Grows, Keys: subcommandKey, Run: xgroupCreate},
	{Name: "xgroup|setid", Arity: -5, Flags: command.Write, Keys: subcommandKey, Run: xgroupSetID},
	{Name: "xgroup|destroy", Arity: 4, Flags: command.Write, Keys: subcommandKey, Run: xgroupDestroy},
	{Name: "xgroup|createconsumer", Arity: 5, Flags: command.Write | command.Grows, Keys: subcommandKey, Run: xgroupCreateConsumer},
	{Name: "xgroup|delconsumer", Arity: 5, Flags: command.Write, Keys: subcommandKey, Run: xgroupDelConsumer},
	{Name: "xreadgroup", Arity: -7, Flags: command.Write | command.Blocking, Keys: command.KeySpec{More: xreadgroupKeys}, Run: xreadgroup},
	{Name: "xack", Arity: -4, Flags: command.Write | command.Fast | command.TakesCount, Keys: command.OneKey, Run: xack},
	{Name: "xpending", Arity: -3, Flags: command.Read, Keys: command.OneKey, Run: xpending},
	{Name: "xclaim", Arity: -6, Flags: command.Write | command.Fast | command.TakesCount, Keys: command.OneKey, Run: xclaim},
	{Name: "xautoclaim", Arity: -6, Flags: command.Write | command.Fast | command.TakesCount, Keys: command.OneKey, Run: xautoclaim},

	{Name: "xinfo", Arity: -2},
	{Name: "xinfo|groups", Arity: 3, Flags: command.Read, Keys: subcommandKey, Run: xinfoGroups},
	{Name: "xinfo|consumers", Arity: 4, Flags: command.Read, Keys: subcommandKey, Run: xinfoConsumers},
	{Name: "xinfo|stream", Arity: -3, Flags: command.Read, Keys: subcommandKey, Run: xinfoStream},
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
func (t *streamTrim) parseOption(o *command.Options) (found bool, err error) {
	switch {
	case o.Valued("maxlen"):
		if err = t.choose(&t.byLength, o); err == nil {
			t.maxLen, err = parseTrimCount(o.Next(), "MAXLEN")
		}
	case o.Valued("minid"):
		if err = t.choose(&t.byID, o); err == nil {
			t.minID, err = parseStreamID(o.Next(), 0)
		}
	case o.Valued("limit"):
		t.limited = true
		t.limit, err = parseTrimCount(o.Next(), "LIMIT")
	default:
		return false, nil
	}
	return true, err
}

// choose sets the one strategy, and consumes the ~ or = before its threshold.
func (t *streamTrim) choose(strategy *bool, o *command.Options) error {
	if t.chosen() {
		return command.Error("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	*strategy = true
	if t.approximate = o.Valued("~"); !t.approximate {
		o.Valued("=")
	}
	return nil
}

func (t *streamTrim) chosen() bool { return t.byLength || t.byID }

func parseTrimCount(arg []byte, option string) (int, error) {
	n, err := command.ParseInt(arg)
	if n < 0 {
		return 0, command.Errorf("ERR The %s argument must be >= 0.", option)
	}
	return n, err
}

// check judges the options as a whole. If required, they must ask for a trim.
func (t *streamTrim) check(c *command.Call, required bool) error {
	switch {
	case t.limit > 0 && !t.chosen():
		return command.Error("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case required && !t.chosen():
		return command.Error("ERR syntax error, XTRIM must be called with a trimming strategy")
	case t.limited && !t.approximate && !c.Data.Mirroring(): // Redis passes ~ on as =, and leaves LIMIT in
		return command.Error("ERR syntax error, LIMIT cannot be used without the special ~ option")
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

func (a *streamAddition) parse(c *command.Call) error {
	for o := c.OptionsFrom(2); o.More(); {
		found, err := a.trim.parseOption(&o)
		switch {
		case found:
		case o.Flag("nomkstream"):
			a.mustExist = true
		default:
			a.id, err = parseNewStreamID(o.Next())
			a.fields, o = o, nil
		}
		if err != nil {
			return err
		}
	}
	switch err := a.trim.check(c, false); {
	case err != nil:
		return err
	case len(a.fields) == 0 || len(a.fields)%2 != 0:
		return command.ErrArity(c.Spec)
	case !a.id.anySeq && a.id.IsZero():
		return command.Error("ERR The ID specified in XADD must be greater than 0-0")
	}
	return nil
}

func xadd(c *command.Call) error {
	var a streamAddition
	if err := a.parse(c); err != nil {
		return err
	}
	s, err := c.Data.Stream(c.Key())
	if err != nil {
		return err
	}
	if a.mustExist && !s.Exists() {
		c.Reply.Null()
		return nil
	}
	id, err := a.id.after(s.View().Meta().LastID, c.Data.Now())
	if err != nil {
		return err
	}
	s.Add(id, a.fields)
	a.trim.apply(&s)
	replyStreamID(c.Reply, id)
	return nil
}

func xtrim(c *command.Call) error {
	var trim streamTrim
	for o := c.OptionsFrom(2); o.More(); {
		found, err := trim.parseOption(&o)
		if err != nil {
			return err
		}
		if !found {
			return command.ErrSyntax
		}
	}
	if err := trim.check(c, true); err != nil {
		return err
	}
	s, err := c.Data.Stream(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(trim.apply(&s))
	return nil
}

func xdel(c *command.Call) error {
	s, err := c.Data.Stream(c.Key())
	if err != nil {
		return err
	}
	ids := make([]stream.ID, len(c.Args)-2)
	for i, arg := range c.Args[2:] {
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
	c.Reply.Int(removed)
	return nil
}

// parseStreamMeta reads the arguments of XSETID. Without ENTRIESADDED, that
// count is unknownEntriesAdded; without MAXDELETEDID, that ID is zero.
func parseStreamMeta(o command.Options) (m stream.Meta, err error) {
	m.EntriesAdded = unknownEntriesAdded
	m.LastID, err = parseStreamID(o.Next(), 0)
	for o.More() && err == nil {
		switch {
		case o.Valued("entriesadded"):
			var added int
			if added, err = command.ParseInt(o.Next()); added < 0 {
				err = command.Error("ERR entries_added must be positive")
			}
			m.EntriesAdded = uint64(added)
		case o.Valued("maxdeletedid"):
			if m.MaxDeletedID, err = parseStreamID(o.Next(), 0); err == nil && m.LastID.Less(m.MaxDeletedID) {
				err = command.Error("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			err = command.ErrSyntax
		}
	}
	return m, err
}

const unknownEntriesAdded = math.MaxUint64

func xsetid(c *command.Call) error {
	meta, err := parseStreamMeta(c.OptionsFrom(2))
	if err != nil {
		return err
	}
	s, err := c.Data.Stream(c.Key())
	switch {
	case err != nil:
		return err
	case !s.Exists():
		return command.ErrNoSuchKey
	case hasEntriesAfter(s.View(), meta.LastID):
		return command.Error("ERR The ID specified in XSETID is smaller than the target stream top item")
	case meta.EntriesAdded < uint64(s.View().Len()):
		return command.Error("ERR The entries_added specified in XSETID is smaller than the target stream length")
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
	c.Reply.OK()
	return nil
}

func xlen(c *command.Call) error {
	s, err := c.Data.Stream(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int(s.View().Len())
	return nil
}
