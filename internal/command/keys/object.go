package keys

import (
	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
)

var objectKey = command.KeySpec{First: 2, Last: 2, Step: 1}

// Objects are the rows of OBJECT.
var Objects = []command.Spec{
	{Name: "object", Arity: -2},
	{Name: "object|encoding", Arity: 3, Flags: command.Read, Keys: objectKey, Run: aboutObject(objectEncoding)},
	{Name: "object|refcount", Arity: 3, Flags: command.Read, Keys: objectKey, Run: aboutObject(objectRefCount)},
	{Name: "object|idletime", Arity: 3, Flags: command.Read, Keys: objectKey, Run: aboutObject(untracked("Idle time"))},
	{Name: "object|freq", Arity: 3, Flags: command.Read, Keys: objectKey, Run: aboutObject(untracked("Access frequency"))},
}

// An answer says something about a key that exists.
type answer func(*proto.Writer, shard.Key) error

func aboutObject(tell answer) func(*command.Call) error {
	return func(c *command.Call) error {
		if k := c.Data.Key(c.Args[2]); k.Exists() {
			return tell(c.Reply, k)
		}
		c.Reply.Null()
		return nil
	}
}

// No value is shared between keys.
func objectRefCount(w *proto.Writer, _ shard.Key) error {
	w.Int(1)
	return nil
}

func untracked(what string) answer {
	return func(*proto.Writer, shard.Key) error {
		return command.Errorf("ERR %s is not tracked, because Sluice never evicts a key", what)
	}
}

func objectEncoding(w *proto.Writer, k shard.Key) error {
	w.BulkString(encodingOf(k))
	return nil
}

// encodingOf returns the name of the form that Redis would keep a value in.
func encodingOf(k shard.Key) string {
	const longestEmbedded = 44
	switch k.Kind() {
	case shard.KindString:
		text := (&shard.String{Key: k}).Bytes()
		if _, ok := proto.ParseInt(text); ok {
			return "int"
		}
		return either(len(text) <= longestEmbedded, "embstr", "raw")
	case shard.KindList:
		return "quicklist"
	case shard.KindSet:
		return either((&shard.Set{Key: k}).View().Compact(), "intset", "hashtable")
	case shard.KindHash:
		return either((&shard.Hash{Key: k}).View().Compact(), "listpack", "hashtable")
	case shard.KindSortedSet:
		return either((&shard.SortedSet{Key: k}).View().Compact(), "listpack", "skiplist")
	default:
		return k.Kind().String()
	}
}

func either(compact bool, small, large string) string {
	if compact {
		return small
	}
	return large
}
