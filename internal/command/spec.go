package command

import (
	"sluice/proto"
)

// A spec declares a command. It is one row of the command table.
type spec struct {
	name string // lower case; "client|list" for a subcommand
	// arity counts the arguments with the name. A negative one is a minimum.
	arity int
	flags flags
	keys  keySpec
	// run does the work as if it were alone in the server. If it returns an
	// error, it must have changed nothing, and the error is its reply.
	run func(*call) error
}

// A command is a spec with its place in the table.
type command struct {
	spec
	id          int
	upper       string // the name as most clients send it
	group       string
	subcommands []*command
}

type flags uint32

const (
	write      flags = 1 << iota // may change the keyspace
	read                         // reads keys, and changes none
	grows                        // may need more memory, so is refused past maxmemory
	blocking                     // may wait
	fast                         // takes constant or logarithmic time
	takesCount                   // is fast only without its options, such as a count
	admin
	noScript
	noMulti
	scripting // runs a script
	hidden    // not a command to tell anyone about

	// What it holds, besides the shards of its keys.
	global    // every shard
	long      // every shard, for too long to run on an event loop
	channels  // the shard that guards pub/sub
	unwatches // the shards of the connection's watches

	// When it is allowed.
	beforeAuth
	whileBusy
	whileSubscribed
	unqueued // runs at once inside MULTI
)

func (f flags) has(any flags) bool { return f&any != 0 }

func (c *command) accepts(args int) bool { return args == c.arity || c.arity < 0 && args >= -c.arity }

// A keySpec says which arguments are keys: a range, then any that more finds.
// The keys decide which shards are held, so it must find every key that the
// command can touch, and put up with any arguments of the right arity.
type keySpec struct {
	first, last, step int // last counts from the end if negative
	more              func(args [][]byte) [][]byte
}

var (
	noKeys      = keySpec{}
	oneKey      = keySpec{first: 1, last: 1, step: 1}
	twoKeys     = keySpec{first: 1, last: 2, step: 1}
	allKeys     = keySpec{first: 1, last: -1, step: 1}
	keysButLast = keySpec{first: 1, last: -2, step: 1}
)

// countedKeys is for keys that follow their number, which is at an index.
func countedKeys(index int) keySpec {
	return keySpec{more: func(args [][]byte) [][]byte { return counted(args, index, 0) }}
}

// counted returns the keys that follow their number at an index, and extra
// arguments after those; or nil if they are not all there.
func counted(args [][]byte, index, extra int) [][]byte {
	n, ok := proto.ParseInt(args[index])
	if rest := args[index+1:]; ok && n >= 0 && n <= int64(len(rest)-extra) {
		return rest[:int(n)+extra]
	}
	return nil
}

// each calls visit for every key among args.
func (k *keySpec) each(args [][]byte, visit func(key []byte)) {
	if k.first > 0 {
		last := k.last
		if last < 0 {
			last += len(args)
		}
		for i := k.first; i <= last; i += k.step {
			visit(args[i])
		}
	}
	if k.more != nil {
		for _, key := range k.more(args) {
			visit(key)
		}
	}
}
