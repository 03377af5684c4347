package command

import "sluice/proto"

// A Row declares a command whose function is given a C.
type Row[C any] struct {
	Name string // lower case; "client|list" for a subcommand
	// Arity counts the arguments with the name. A negative one is a minimum.
	Arity int
	Flags Flags
	Keys  KeySpec
	// Run does the work as if it were alone in the server. If it returns an
	// error, it must have changed nothing, and the error is its reply. It is nil
	// for a command that has only subcommands.
	Run func(*C) error
}

// A Spec declares a data command.
type Spec = Row[Call]

// Flags say what a command does, what it holds and when it is allowed.
type Flags uint32

// The flags.
const (
	Write      Flags = 1 << iota // may change the keyspace
	Read                         // reads keys, and changes none
	Grows                        // may need more memory, so is refused past maxmemory
	Blocking                     // may wait
	Fast                         // takes constant or logarithmic time
	TakesCount                   // is fast only without its options, such as a count
	Admin
	NoScript
	NoMulti
	Scripting // runs a script
	Compiles  // has the source of a script as an argument
	Hidden    // not a command to tell anyone about

	// What it holds, besides the shards of its keys.
	Global    // every shard
	Long      // every shard, for too long to run on an event loop
	Channels  // the shard that guards pub/sub
	Unwatches // the shards of the connection's watches

	// When it is allowed.
	BeforeAuth
	WhileBusy
	WhileSubscribed
	Unqueued // runs at once inside MULTI
)

// Has reports whether any of the given flags is set.
func (f Flags) Has(any Flags) bool { return f&any != 0 }

// Accepts reports whether a request may have so many arguments.
func (r *Row[C]) Accepts(args int) bool { return args == r.Arity || r.Arity < 0 && args >= -r.Arity }

// A KeySpec says which arguments are keys: a range, then any that more finds.
// The keys decide which shards are held, so it must find every key that the
// command can touch, and put up with any arguments of the right arity.
type KeySpec struct {
	First, Last, Step int // last counts from the end if negative
	More              func(args [][]byte) [][]byte
}

// The usual places of keys. The zero KeySpec names none.
var (
	OneKey      = KeySpec{First: 1, Last: 1, Step: 1}
	TwoKeys     = KeySpec{First: 1, Last: 2, Step: 1}
	AllKeys     = KeySpec{First: 1, Last: -1, Step: 1}
	KeysButLast = KeySpec{First: 1, Last: -2, Step: 1}
)

// CountedKeys is for keys that follow their number, which is at an index.
func CountedKeys(index int) KeySpec {
	return KeySpec{More: func(args [][]byte) [][]byte { return Counted(args, index, 0) }}
}

// Counted returns the keys that follow their number at an index, and extra
// arguments after those; or nil if they are not all there.
func Counted(args [][]byte, index, extra int) [][]byte {
	n, ok := proto.ParseInt(args[index])
	if rest := args[index+1:]; ok && n >= 0 && n <= int64(len(rest)-extra) {
		return rest[:int(n)+extra]
	}
	return nil
}

// Each calls visit for every key among args.
func (k *KeySpec) Each(args [][]byte, visit func(key []byte)) {
	if k.First > 0 {
		last := k.Last
		if last < 0 {
			last += len(args)
		}
		for i := k.First; i <= last; i += k.Step {
			visit(args[i])
		}
	}
	if k.More != nil {
		for _, key := range k.More(args) {
			visit(key)
		}
	}
}

// StoringKeys is for a destination, then keys that follow their number.
var StoringKeys = KeySpec{First: 1, Last: 1, Step: 1, More: CountedKeys(2).More}
