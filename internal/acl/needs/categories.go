package needs

import (
	"sluice/internal/acl"
	"sluice/internal/command"
)

// Queues are lists, so a rule for @list covers their commands too.
var familyCategories = map[string]acl.Categories{
	"list": acl.List, "queue": acl.Queue | acl.List, "string": acl.String, "bitmap": acl.Bitmap, "hash": acl.Hash,
	"set": acl.Set, "sorted-set": acl.SortedSet, "stream": acl.Stream, "generic": acl.Keyspace,
	"transactions": acl.Transaction, "scripting": acl.Scripting, "pubsub": acl.PubSub, "connection": acl.Connection,
}

var flagCategories = map[command.Flags]acl.Categories{
	command.Write: acl.Writes, command.Read: acl.Reads, command.Blocking: acl.Blocking, command.Fast: acl.Fast,
	command.Admin: acl.Admin | acl.Dangerous,
}

// A correction gives a command the categories that it has in Redis.
type correction struct{ add, remove acl.Categories }

var corrections = byName(map[string]correction{
	`command command|count command|docs command|getkeys command|help command|info command|list wait
	group|status sentinel|ckquorum sentinel|get-master-addr-by-name sentinel|master sentinel|masters sentinel|myid
	sentinel|replicas sentinel|sentinels sentinel|slaves`: {add: acl.Connection},
	`sort sort_ro`: {add: acl.List | acl.Set | acl.SortedSet, remove: acl.Keyspace},
	`xadd unlink renamenx move swapdb publish`: {add: acl.Fast},
	`blpop brpop lmove blmove rpoplpush brpoplpush set setex psetex mset msetnx hrandfield srandmember zrandmember
	client|id client|getname client|setname client|caching client|getredir`: {remove: acl.Fast},
	`info restore restore-asking`:          {add: acl.Dangerous},
	`lastsave role`:                        {add: acl.Admin | acl.Dangerous},
	`memory|usage memory|help pubsub|help`: {remove: acl.Keyspace | acl.PubSub},
})

func categoriesOf(spec *command.Spec, family string) acl.Categories {
	c := familyCategories[family]
	for flag, category := range flagCategories {
		if spec.Flags.Has(flag) {
			c |= category
		}
	}
	if spec.Flags.Has(command.Long) && spec.Flags.Has(command.Read|command.Write) { // it stops the server for a while
		c |= acl.Dangerous
	}
	fix := corrections[spec.Name]
	if c = c&^fix.remove | fix.add; c&acl.Fast == 0 {
		c |= acl.Slow
	}
	return c
}
