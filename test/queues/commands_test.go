package queues

import (
	"cmp"
	"slices"
)

// A command is what is sent to the server, with what it does to the model.
type command struct {
	args []any
	run  func(*call) answer
}

type mode int

const (
	direct mode = iota
	nested
	served
)

type call struct {
	*model
	client *client
	mode   mode
	ready  string // in mode served
}

const (
	farOff = 3_600_000 // ms
	soon   = 1
)

// withList runs take on the first non-empty list among keys, or waits for one.
func (c *call) withList(keys []string, take func(key string) answer) answer {
	if c.mode == served {
		return take(c.ready)
	}
	for _, key := range keys {
		if c.at(key).isString {
			return wrongType
		} else if c.takeable(key) {
			return take(key)
		}
	}
	if c.mode == nested {
		return nullArray
	}
	for _, key := range keys {
		c.at(key).consumers = append(c.at(key).consumers, c.client)
	}
	return waiting
}

type terms struct {
	end, dead          string
	count, maxAttempts int
	fair               bool
}

func leaseCommand(keys []string, t terms) command {
	args := []any{"Q.LEASE", 0, len(keys), keys, t.end, "FOR", farOff, "COUNT", t.count}
	if t.fair {
		args = append(args, "FAIR")
	}
	if t.dead != "" {
		args = append(args, "MAXATTEMPTS", t.maxAttempts, "DEAD", t.dead)
	}
	return command{args, func(c *call) answer {
		order := keys
		if start := slices.Index(keys, c.client.lastLeased) + 1; t.fair {
			order = slices.Concat(keys[start:], keys[:start])
		}
		return c.withList(order, func(key string) answer {
			c.client.lastLeased = key
			var leases []answer
			for range min(t.count, len(c.at(key).list)) {
				p := &parked{element: c.pop(key, t.end), owner: key, end: t.end, leased: true}
				if p.attempts++; p.attempts >= t.maxAttempts {
					p.dead = t.dead
				}
				c.park(p)
				leases = append(leases, array(answer{lease: p}, bulk(p.text), number(p.attempts)))
			}
			return array(bulk(key), array(leases...))
		})
	}}
}

func (m *model) lease(key, id string) *parked {
	for _, p := range m.at(key).parked {
		if p.leased && p.id == id {
			return p
		}
	}
	return nil
}

func ackCommand(key string, ids ...string) command {
	return command{[]any{"Q.ACK", key, ids}, func(c *call) answer {
		ended := 0
		for _, id := range ids {
			if p := c.lease(key, id); p != nil {
				c.unpark(p)
				c.at(key).acked++
				ended++
			}
		}
		return number(ended)
	}}
}

func nackCommand(key, id string, delay int) command {
	return command{[]any{"Q.NACK", key, id, "DELAY", delay}, func(c *call) answer {
		p := c.lease(key, id)
		if p != nil {
			c.unpark(p)
			c.endUnacked(p)
			p.leased = false
			if c.park(p); delay == 0 {
				c.fallDue(p)
			}
		}
		return flag(p != nil)
	}}
}

func extendCommand(key, id string, ms int) command {
	return command{[]any{"Q.EXTEND", key, id, ms}, func(c *call) answer {
		p := c.lease(key, id)
		if p != nil {
			c.unpark(p)
			c.park(p)
		}
		return flag(p != nil)
	}}
}

type pushOptions struct {
	end, id       string
	delay, maxLen int // 0 for none
	blocks        bool
}

func pushCommand(key string, o pushOptions, texts ...string) command {
	args := []any{"Q.PUSH", key, o.end}
	if o.id != "" {
		args = append(args, "ID", o.id)
	}
	if o.delay > 0 {
		args = append(args, "DELAY", o.delay)
	}
	if o.maxLen > 0 {
		args = append(args, "MAXLEN", o.maxLen)
	}
	if o.blocks {
		args = append(args, "BLOCK", 0)
	}
	return command{append(args, "ELEMENTS", texts), func(c *call) answer {
		n := c.at(key)
		fits := o.maxLen == 0 || len(n.list)+c.count(key, false)+len(texts) <= o.maxLen
		switch {
		case slices.Contains(n.pushIDs, o.id):
			return number(0)
		case n.isString:
			return wrongType
		case !fits && (!o.blocks || len(texts) > o.maxLen):
			return full
		case o.blocks && c.mode == direct && (!fits || len(n.producers) > 0):
			n.producers = append(n.producers, c.client)
			return waiting
		case !fits && c.mode == nested:
			return null
		case !fits:
			return waiting
		}
		for _, text := range texts {
			if o.delay > 0 {
				c.park(&parked{element: element{text: text}, owner: key, end: o.end, pushID: o.id})
			} else {
				c.push(key, o.end, element{text: text})
			}
		}
		if n.pushed += len(texts); o.id != "" {
			n.pushIDs = append(n.pushIDs, o.id)
		}
		return number(len(texts))
	}}
}

func moveCommand(sources []string, destination, from, to string) command {
	return command{[]any{"Q.MOVE", 0, len(sources), sources, destination, from, to}, func(c *call) answer {
		return c.withList(sources, func(key string) answer {
			if c.at(destination).isString {
				return wrongType
			}
			e := c.pop(key, from)
			if key != destination || from != to {
				e.attempts = 0
				c.at(destination).pushed++
			} else {
				c.at(key).taken-- // nothing has moved
			}
			c.push(destination, to, e)
			return array(bulk(key), bulk(e.text))
		})
	}}
}

func statCommand(key string) command {
	return command{[]any{"Q.STAT", key}, func(c *call) answer {
		n, oldest := c.at(key), number(0)
		if len(n.list) > 0 {
			oldest = anyNumber
		}
		return array(bulk("ready"), number(len(n.list)), bulk("leased"), number(c.count(key, true)),
			bulk("delayed"), number(c.count(key, false)), bulk("waiters"), number(len(n.consumers)+len(n.producers)),
			bulk("oldest-ms"), oldest, bulk("paused"), flag(n.paused), bulk("pushed"), number(n.pushed), bulk("taken"), number(n.taken),
			bulk("acked"), number(n.acked), bulk("returned"), number(n.returned), bulk("dead"), number(n.dead))
	}}
}

func peekCommand(key string, leased bool) command {
	state := map[bool]string{true: "LEASED", false: "DELAYED"}[leased]
	return command{[]any{"Q.PEEK", key, state, "COUNT", 10_000}, func(c *call) answer {
		want := answer{text: "[", peeked: true}
		for _, p := range slices.SortedFunc(slices.Values(c.at(key).parked), func(a, b *parked) int { return cmp.Compare(a.text, b.text) }) {
			id := &p.peekID
			if leased {
				id = &p.id
			}
			if p.leased == leased {
				want.elems = append(want.elems, array(answer{id: id}, bulk(p.text), anyNumber, number(p.attempts)))
			}
		}
		return want
	}}
}

// cancelCommand takes ids that are not empty.
func cancelCommand(key string, ids ...string) command {
	return command{[]any{"Q.CANCEL", key, ids}, func(c *call) answer {
		removed := 0
		for _, p := range slices.Clone(c.at(key).parked) {
			if !p.leased && (slices.Contains(ids, p.peekID) || slices.Contains(ids, p.pushID)) {
				c.unpark(p)
				removed++
			}
		}
		return number(removed)
	}}
}

func redriveCommand(source, destination string, count int) command {
	return command{[]any{"Q.REDRIVE", source, destination, "COUNT", count}, func(c *call) answer {
		switch {
		case c.at(source).isString || c.at(destination).isString:
			return wrongType
		case !c.takeable(source):
			return number(0)
		}
		moved := min(count, len(c.at(source).list))
		for range moved {
			c.push(destination, "RIGHT", element{text: c.pop(source, "LEFT").text})
		}
		c.at(destination).pushed += moved
		return number(moved)
	}}
}

func pauseCommand(key string, paused bool) command {
	return command{[]any{map[bool]string{true: "Q.PAUSE", false: "Q.RESUME"}[paused], key}, func(c *call) answer {
		changed := c.at(key).paused != paused
		if changed {
			c.at(key).paused = paused
			if c.touch(key); c.takeable(key) {
				c.signal(key, false)
			}
		}
		return flag(changed)
	}}
}

// onList is a plain command that needs a list or a missing key.
func onList(key string, run func(*call) answer, args ...any) command {
	return command{args, func(c *call) answer {
		if c.at(key).isString {
			return wrongType
		}
		return run(c)
	}}
}

func plainPushCommand(key, end, text string) command {
	return onList(key, func(c *call) answer {
		c.push(key, end, element{text: text})
		c.at(key).pushed++
		return number(len(c.at(key).list))
	}, end[:1]+"PUSH", key, text)
}

func popCommand(key, end string) command {
	return onList(key, func(c *call) answer {
		if !c.takeable(key) {
			return null
		}
		return bulk(c.pop(key, end).text)
	}, end[:1]+"POP", key)
}

func rangeCommand(key string) command {
	return onList(key, func(c *call) answer {
		var texts []answer
		for _, e := range c.at(key).list {
			texts = append(texts, bulk(e.text))
		}
		return array(texts...)
	}, "LRANGE", key, 0, -1)
}

func blockingPopCommand(keys []string, end string) command {
	return command{[]any{"B" + end[:1] + "POP", keys, 0}, func(c *call) answer {
		return c.withList(keys, func(key string) answer { return array(bulk(key), bulk(c.pop(key, end).text)) })
	}}
}

func delCommand(key string) command {
	return command{[]any{"DEL", key}, func(c *call) answer {
		c.discard(key)
		return flag(c.delete(key))
	}}
}

func setCommand(key string) command {
	return command{[]any{"SET", key, "text"}, func(c *call) answer {
		c.at(key).list, c.at(key).isString = nil, true
		c.touch(key)
		return okay
	}}
}

// expireCommand removes the key but, unlike DEL, not its pending elements.
func expireCommand(key string) command {
	return command{[]any{"PEXPIREAT", key, 1}, func(c *call) answer { return flag(c.delete(key)) }}
}

func renameCommand(from, to string) command {
	return command{[]any{"RENAME", from, to}, func(c *call) answer {
		if !c.exists(from) {
			return answer{text: "-ERR no such key"}
		}
		list, isString := c.at(from).list, c.at(from).isString
		c.delete(to)
		c.delete(from)
		c.at(to).list, c.at(to).isString = list, isString
		if c.touch(to); !isString {
			c.signal(to, false)
		}
		return okay
	}}
}

// script runs the commands in its arguments, each preceded by its length.
const script = `
local replies, at = {}, 1
while at <= #ARGV do
	replies[#replies + 1] = redis.pcall(unpack(ARGV, at + 1, at + ARGV[at]))
	at = at + 1 + ARGV[at]
end
return replies`

func scriptCommand(commands []command) command {
	args := []any{"EVAL", script, 0}
	for _, inner := range commands {
		words := len(inner.args)
		for _, arg := range inner.args {
			if several, ok := arg.([]string); ok {
				words += len(several) - 1
			}
		}
		args = append(append(args, words), inner.args...)
	}
	return command{args, func(c *call) answer {
		replies := c.runNested(commands)
		for i, reply := range replies.elems {
			if reply.text == nullArray.text {
				replies.elems[i] = null // Lua has one kind of nil
			}
		}
		return replies
	}}
}

func (c *call) runNested(commands []command) answer {
	var replies []answer
	for _, inner := range commands {
		replies = append(replies, inner.run(&call{c.model, c.client, nested, ""}))
	}
	return array(replies...)
}
