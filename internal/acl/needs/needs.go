// Package needs says which rights a call of a command needs.
//
// All of it follows from the command's row: the categories from its family and
// flags, the keys from its key spec. A command that writes needs to read and
// write each of its keys, and any other needs to read them. So a new command is
// covered without a word here. The lists below only hold what a row cannot say,
// which is mostly where Redis asks for less.
package needs

import (
	"slices"
	"strings"

	"sluice/internal/acl"
	"sluice/internal/command"
	"sluice/internal/command/sorting"
)

// A Profile is what is known of one command.
type Profile struct {
	acl.Command
	keys   command.KeySpec
	access acl.Access                   // to each key, unless narrow says otherwise
	narrow func([][]byte, *acl.Request) // completes a request from the arguments; may be nil
}

// Of returns the profile of a row in a family, as COMMAND DOCS names those.
func Of(spec *command.Spec, family string) Profile {
	p := Profile{keys: spec.Keys, access: acl.Read, narrow: narrowing[spec.Name]}
	p.Command = acl.Command{Name: spec.Name, Categories: categoriesOf(spec, family), Open: spec.Flags.Has(command.BeforeAuth)}
	if spec.Flags.Has(command.Write | command.Scripting) {
		p.access = acl.ReadWrite
	}
	return p
}

// Fill makes r the request of a call with the right number of arguments. It
// reuses r's memory, and leaves r.Command alone.
func (p *Profile) Fill(r *acl.Request, args [][]byte) {
	*r = acl.Request{Command: r.Command, Keys: r.Keys[:0]}
	if len(args) > 1 {
		r.FirstArg = args[1]
	}
	p.keys.Each(args, func(key []byte) { r.Keys = append(r.Keys, acl.Key{Name: key, Access: p.access}) })
	if p.narrow != nil {
		p.narrow(args, r)
	}
}

// Named returns the commands that this package knows by name.
func Named() (names []string) {
	for name := range narrowing {
		names = append(names, name)
	}
	for name := range corrections {
		names = append(names, name)
	}
	return names
}

// byName spreads each value over the names in its key.
func byName[V any](groups map[string]V) map[string]V {
	values := map[string]V{}
	for names, v := range groups {
		for name := range strings.FieldsSeq(names) {
			values[name] = v
		}
	}
	return values
}

var narrowing = byName(map[string]func([][]byte, *acl.Request){
	// These tell nothing of what a key holds, beyond its size.
	`exists hexists hlen hstrlen llen memory|usage object|encoding object|freq object|idletime object|refcount
	scard sismember strlen touch type watch xlen zcard`: each(0, 0),
	`append del expire expireat hdel hmset hset hsetnx linsert lpush lpushx lrem lset ltrim mset msetnx persist
	pexpire pexpireat psetex restore restore-asking rpush rpushx sadd setex setnx setrange srem unlink xack xadd xautoclaim xclaim
	xdel xgroup|create xgroup|createconsumer xgroup|delconsumer xgroup|destroy xgroup|setid xsetid xtrim zadd zrem
	zremrangebylex zremrangebyrank zremrangebyscore q.push q.ack q.nack q.extend`: each(acl.Write, acl.Write),

	`eval_ro evalsha_ro xreadgroup`: each(acl.Read, acl.Read),
	`copy`:                          each(acl.Read, acl.Write),
	`q.redrive blmove brpoplpush lmove rename renamenx rpoplpush smove`:                 each(acl.ReadWrite, acl.Write),
	`sdiffstore sinterstore sunionstore zdiffstore zinterstore zrangestore zunionstore`: each(acl.Write, acl.Read),

	`set`:          set,
	`bitfield`:     bitfield,
	`sort sort_ro`: sort,
	`q.lease`:      intoLast,
	`q.move`:       intoLast,

	`publish`:    func(args [][]byte, r *acl.Request) { r.Channels = args[1:2] },
	`subscribe`:  func(args [][]byte, r *acl.Request) { r.Channels = args[1:] },
	`psubscribe`: func(args [][]byte, r *acl.Request) { r.Channels, r.Patterns = args[1:], true },
})

// each gives the first key one access, and the others another.
func each(first, others acl.Access) func([][]byte, *acl.Request) {
	return func(_ [][]byte, r *acl.Request) {
		access := first
		for i := range r.Keys {
			r.Keys[i].Access, access = access, others
		}
	}
}

func mentions(args [][]byte, word string) bool {
	return slices.ContainsFunc(args, func(arg []byte) bool { return command.Is(arg, word) })
}

func set(args [][]byte, r *acl.Request) {
	if !mentions(args[3:], "get") {
		r.Keys[0].Access = acl.Write
	}
}

func bitfield(args [][]byte, r *acl.Request) {
	if !mentions(args[2:], "set") && !mentions(args[2:], "incrby") {
		r.Keys[0].Access = acl.Read
	}
}

func sort(args [][]byte, r *acl.Request) {
	each(acl.Read, acl.Write)(args, r)
	r.AnyKey = sorting.OpenEndedOption(args)
}

// intoLast is for counted sources, which a destination or a dead-letter key may
// follow. That one is only written.
func intoLast(args [][]byte, r *acl.Request) {
	for i := len(command.Counted(args, 2, 0)); i < len(r.Keys); i++ {
		r.Keys[i].Access = acl.Write
	}
}
