// Package notify names the keyspace's changes as Redis's keyspace notifications
// do, and says which of them a setting asks for.
//
// The keyspace reports every change under the name of its effect, such as "set".
// [Describe] turns the changes of one command into the events that Redis sends
// for it, such as "incrby". A command that it has never heard of is still
// announced, by its effects.
package notify

import (
	"errors"
	"strconv"
	"strings"

	"sluice/shard"
)

// Classes is a value of notify-keyspace-events: a set of letters.
type Classes uint16

// letters are in the order of the constants, which is the order of printing.
const letters = "g$lshzxetdnKEm"

const (
	generic Classes = 1 << iota
	text
	list
	set
	hash
	sortedSet
	expired
	_ // evictions, of which there are none
	stream
	queue // Redis's class for the events of modules
	created
	keyspace
	keyevent
	missed

	all    = created - 1 // the letter A
	values = text | list | set | hash | sortedSet | stream
)

var errClass = errors.New("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.")

// Parse reads a value of the setting.
func Parse(word string) (c Classes, err error) {
	for _, letter := range []byte(word) {
		switch i := strings.IndexByte(letters, letter); {
		case letter == 'A':
			c |= all
		case i < 0:
			return 0, errClass
		default:
			c |= 1 << i
		}
	}
	return c, nil
}

// String returns the value as CONFIG GET shows it.
func (c Classes) String() string {
	var word []byte
	if c&all == all {
		word, c = append(word, 'A'), c&^all
	}
	for i := range len(letters) {
		if c&(1<<i) != 0 {
			word = append(word, letters[i])
		}
	}
	return string(word)
}

// Any reports whether c asks for any notification.
func (c Classes) Any() bool { return c&(keyspace|keyevent) != 0 && c&^(keyspace|keyevent) != 0 }

// Misses reports whether c asks to hear of reads that find no key.
func (c Classes) Misses() bool { return c.Any() && c&missed != 0 }

// Publish calls send for each message that c asks for about a change.
func (c Classes) Publish(change *shard.Change, send func(channel, payload string)) {
	if c&classOf[change.Event] == 0 {
		return
	}
	db := strconv.Itoa(change.DB)
	if c&keyspace != 0 {
		send("__keyspace@"+db+"__:"+change.Key, string(change.Event))
	}
	if c&keyevent != 0 {
		send("__keyevent@"+db+"__:"+string(change.Event), change.Key)
	}
}

// classOf has every event that is published.
var classOf = func() map[shard.Event]Classes {
	classes := map[shard.Event]Classes{}
	for class, events := range map[Classes]string{
		generic:   "del expire persist rename_from rename_to move_from move_to copy_to restore",
		text:      "set setrange setbit append incrby incrbyfloat",
		list:      "lpush rpush lpop rpop linsert lset lrem ltrim sortstore",
		set:       "sadd srem spop sinterstore sunionstore sdiffstore",
		hash:      "hset hdel hincrby hincrbyfloat",
		sortedSet: "zadd zincr zrem zpopmin zpopmax zremrangebyrank zremrangebyscore zremrangebylex zinterstore zunionstore zdiffstore zrangestore",
		stream:    "xadd xdel xtrim xsetid xgroup-create xgroup-setid xgroup-destroy xgroup-createconsumer xgroup-delconsumer",
		queue:     "lease-expired dead-letter",
		expired:   "expired",
		created:   "new",
		missed:    "keymiss",
	} {
		for event := range strings.FieldsSeq(events) {
			classes[shard.Event(event)] = class
		}
	}
	return classes
}()
