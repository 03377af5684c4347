package notify

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"sluice/shard"
)

// A rule says how the events of a command differ from its effects.
type rule struct {
	// as names whatever it does to a value. asFor does, if that takes a look at the arguments.
	as    shard.Event
	asFor func(args [][]byte) shard.Event
	// hides are effects that are not announced.
	hides []shard.Event
	// empties says that deleting the key is its short way of removing everything.
	empties bool
	// renews says that a key which it replaces counts as new.
	renews bool
	// repeats says that one event twice running is two events.
	repeats bool
}

var (
	overwriting = rule{hides: []shard.Event{"persist"}, repeats: true}
	counting    = rule{as: "incrby"}
	transfers   = rule{renews: true}
)

var rules = map[string]rule{
	"set": overwriting, "setex": overwriting, "psetex": overwriting, "getset": overwriting, "mset": overwriting, "msetnx": overwriting,
	"incr": counting, "decr": counting, "incrby": counting, "decrby": counting,
	"incrbyfloat": {as: "incrbyfloat"},
	"append":      {as: "append"},
	"setbit":      {as: "setbit"},
	"bitfield":    {as: "setbit"},
	"bitop":       {as: "set", hides: overwriting.hides},

	"rename": transfers, "renamenx": transfers, "copy": transfers,
	"restore": {as: "restore", hides: []shard.Event{"expire"}, renews: true},
	"sort":    {as: "sortstore"},

	"ltrim": {as: "ltrim"},

	"hincrby":      {as: "hincrby"},
	"hincrbyfloat": {as: "hincrbyfloat"},

	"spop":        {as: "spop", empties: true},
	"sinterstore": {as: "sinterstore"},
	"sunionstore": {as: "sunionstore"},
	"sdiffstore":  {as: "sdiffstore"},

	"zadd":             {asFor: zaddEvent},
	"zincrby":          {as: "zincr"},
	"zpopmin":          {as: "zpopmin"},
	"zpopmax":          {as: "zpopmax"},
	"bzpopmin":         {as: "zpopmin"},
	"bzpopmax":         {as: "zpopmax"},
	"zmpop":            {asFor: func(args [][]byte) shard.Event { return zmpopEvent(args, 1) }},
	"bzmpop":           {asFor: func(args [][]byte) shard.Event { return zmpopEvent(args, 2) }},
	"zremrangebyrank":  {as: "zremrangebyrank", empties: true},
	"zremrangebyscore": {as: "zremrangebyscore", empties: true},
	"zremrangebylex":   {as: "zremrangebylex", empties: true},
	"zinterstore":      {as: "zinterstore"},
	"zunionstore":      {as: "zunionstore"},
	"zdiffstore":       {as: "zdiffstore"},
	"zrangestore":      {as: "zrangestore"},

	"xgroup|create": {as: "xgroup-create"},
	"xclaim":        {hides: []shard.Event{"xgroup-setid"}}, // of its option LASTID
}

func zaddEvent(args [][]byte) shard.Event {
	for _, arg := range args[2:] {
		switch strings.ToLower(string(arg)) {
		case "incr":
			return "zincr"
		case "nx", "xx", "gt", "lt", "ch":
		default:
			return "zadd"
		}
	}
	return "zadd"
}

// zmpopEvent is for a command whose number of keys is at an index.
func zmpopEvent(args [][]byte, index int) shard.Event {
	keys, _ := strconv.Atoi(string(args[index])) // the command has accepted it
	if bytes.EqualFold(args[index+keys+1], []byte("max")) {
		return "zpopmax"
	}
	return "zpopmin"
}

// Describe turns the changes that one run of a command has made into its events,
// in place where it can. Every key that has changed keeps at least one.
func Describe(name string, args [][]byte, changes []shard.Change) []shard.Change {
	r := rules[name]
	if r.asFor != nil && slices.ContainsFunc(changes, func(c shard.Change) bool { return classOf[c.Event]&values != 0 }) {
		r.as = r.asFor(args)
	}
	if r.empties && len(changes) == 1 && changes[0].Event == shard.Deleted {
		changes = append(changes, changes[0])
		changes[0].Event = shard.Touched
	}
	events := changes[:0]
	for _, c := range changes {
		switch {
		case slices.Contains(r.hides, c.Event):
			c.Event = shard.Touched
		case r.as != "" && (c.Event == shard.Touched || classOf[c.Event]&values != 0):
			c.Event = r.as
		}
		events = r.add(events, c)
	}
	return events
}

// add appends c to the events so far, or merges it with the last of them.
func (r *rule) add(events []shard.Change, c shard.Change) []shard.Change {
	n := len(events) - 1
	if n < 0 || events[n].Key != c.Key || events[n].DB != c.DB {
		return append(events, c)
	}
	switch last := &events[n]; {
	case last.Event == shard.Deleted && c.Event == shard.Created: // a value is replaced
		if last.Event = shard.Touched; r.renews {
			last.Event = shard.Created
		}
	case last.Event == shard.Touched && c.Event != shard.Missed:
		*last = c
	case c.Event == shard.Missed, c.Event == last.Event && r.repeats && c.Event == "set":
		return append(events, c)
	case c.Event == last.Event, c.Event == shard.Touched && last.Event != shard.Missed:
	default:
		return append(events, c)
	}
	return events
}
