// Package acl is the rule engine behind users: it reads Redis's ACL rules,
// writes them back, and judges passwords and requests by them.
//
// It knows no command by itself. A [Catalog] tells it which exist, and a
// [Request] what one call of a command would touch.
package acl

import (
	"slices"
	"strings"
)

// Categories is a set of the kinds of command that a rule such as +@list names.
type Categories uint32

// The categories, in the order of their names.
const (
	Keyspace Categories = 1 << iota
	Reads
	Writes
	Set
	SortedSet
	List
	Hash
	String
	Bitmap
	HyperLogLog
	Geo
	Stream
	PubSub
	Admin
	Fast
	Slow
	Blocking
	Dangerous
	Connection
	Transaction
	Scripting
	Queue

	AllCategories = Queue<<1 - 1
)

var categoryNames = strings.Fields(`keyspace read write set sortedset list hash string bitmap hyperloglog geo stream
	pubsub admin fast slow blocking dangerous connection transaction scripting queue`)

// CategoryNamed returns the category with a name, in any case, or 0.
func CategoryNamed(name string) Categories {
	if i := slices.Index(categoryNames, strings.ToLower(name)); i >= 0 {
		return 1 << i
	}
	return 0
}

// Names returns the names of the categories in c.
func (c Categories) Names() (names []string) {
	for i, name := range categoryNames {
		if c&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// A Command is what rules can tell about a command or subcommand.
type Command struct {
	Name       string // lower case; "client|list" for a subcommand
	Categories Categories
	Open       bool // no rule can forbid it
}

// A Catalog lists the commands. A request names one by its index.
type Catalog []Command

// covers reports whether a rule for one name extends to another, which is the
// same or one of its subcommands.
func covers(name, other string) bool {
	rest, found := strings.CutPrefix(other, name)
	return found && (rest == "" || rest[0] == '|')
}

func (c Catalog) has(name string) bool {
	return slices.ContainsFunc(c, func(cmd Command) bool { return cmd.Name == name })
}

func (c Catalog) hasSubcommands(name string) bool {
	return slices.ContainsFunc(c, func(cmd Command) bool { return cmd.Name != name && covers(name, cmd.Name) })
}

// knows reports whether a rule may name a command.
func (c Catalog) knows(name string) bool { return c.has(name) || slices.Contains(redisOnly, name) }

// redisOnly are commands of Redis that a catalog may lack. Rules for them are
// kept and have no effect, so that users written for Redis load as they are.
var redisOnly = strings.Fields(`asking bitop client|no-touch cluster command|getkeysandflags config|rewrite debug
	failover fcall fcall_ro function geoadd geodist geohash geopos georadius georadius_ro georadiusbymember
	georadiusbymember_ro geosearch geosearchstore latency|doctor latency|graph latency|reset lcs lolwut
	memory|malloc-stats memory|purge migrate module pfadd pfcount pfdebug pfmerge pfselftest psync
	pubsub|shardchannels pubsub|shardnumsub readonly readwrite replconf script|debug spublish
	ssubscribe sunsubscribe sync waitaof`)
