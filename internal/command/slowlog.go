package command

import (
	"fmt"
	"slices"
	"sync"
	"time"
)

var slowlogCommands = []spec{
	{"slowlog", -2, 0, noKeys, nil},
	{"slowlog|get", -2, admin, noKeys, slowlogGet},
	{"slowlog|len", 2, admin, noKeys, slowlogLen},
	{"slowlog|reset", 2, admin, noKeys, slowlogReset},
	{"slowlog|help", 2, 0, noKeys, help},

	// Exporters ask for these. They get what Redis says with its monitor off.
	{"latency", -2, 0, noKeys, nil},
	{"latency|latest", 2, admin | noScript, noKeys, func(c *call) error { c.reply.Array(0); return nil }},
	{"latency|history", 3, admin | noScript, noKeys, func(c *call) error { c.reply.Array(0); return nil }},
	{"latency|histogram", -2, admin | noScript, noKeys, func(c *call) error { c.reply.Map(0); return nil }},
	{"latency|help", 2, 0, noKeys, help},
}

// slowlog is the latest commands that took too long.
type slowlog struct {
	mu      sync.Mutex
	entries []slowEntry // oldest first
	nextID  int64
}

type slowEntry struct {
	id         int64
	at         time.Time
	took       time.Duration
	args       []string
	addr, name string
}

func (l *slowlog) add(c *call, took time.Duration, limit int) {
	if c.command == execCommand { // its commands are logged themselves
		return
	}
	entry := slowEntry{at: time.Now(), took: took, args: excerpt(c), addr: c.session.peer.Addr, name: c.session.view().name}
	l.mu.Lock()
	defer l.mu.Unlock()
	entry.id = l.nextID
	l.nextID++
	l.entries = append(l.entries, entry)
	l.entries = l.entries[max(len(l.entries)-limit, 0):]
}

// excerpt returns a call's arguments, shortened and without passwords.
func excerpt(c *call) (shown []string) {
	const maxArgs, maxLength = 32, 128
	for i, arg := range c.args {
		switch {
		case i == maxArgs-1 && len(c.args) > maxArgs:
			return append(shown, fmt.Sprintf("... (%d more arguments)", len(c.args)-i))
		case isSecret(c, i):
			shown = append(shown, "(redacted)")
		case len(arg) > maxLength:
			shown = append(shown, fmt.Sprintf("%s... (%d more bytes)", arg[:maxLength], len(arg)-maxLength))
		default:
			shown = append(shown, string(arg))
		}
	}
	return shown
}

var secretSettings = []string{"requirepass", "masterauth", "tls-key-file-pass", "tls-client-key-file-pass"}

func isSecret(c *call, index int) bool {
	switch c.command.name {
	case "auth":
		return index > 0
	case "hello":
		return index > 1
	case "config|set":
		return index > 2 && slices.ContainsFunc(secretSettings, func(name string) bool { return is(c.args[index-1], name) })
	}
	return false
}

func slowlogGet(c *call) (err error) {
	count := 10
	if len(c.args) > 3 {
		return errSubcommandSyntax(c)
	} else if len(c.args) == 3 {
		if count, err = parseAtLeast(c.args[2], -1, replyError("ERR count should be greater than or equal to -1")); err != nil {
			return err
		}
	}
	l := &c.server().slowlog
	l.mu.Lock()
	defer l.mu.Unlock()
	if count < 0 || count > len(l.entries) {
		count = len(l.entries)
	}
	w := c.reply
	w.Array(count)
	for _, e := range slices.Backward(l.entries[len(l.entries)-count:]) {
		w.Array(6)
		w.Int64(e.id)
		w.Int64(e.at.Unix())
		w.Int64(e.took.Microseconds())
		w.Array(len(e.args))
		for _, arg := range e.args {
			w.BulkString(arg)
		}
		w.BulkString(e.addr)
		w.BulkString(e.name)
	}
	return nil
}

func slowlogLen(c *call) error {
	l := &c.server().slowlog
	l.mu.Lock()
	defer l.mu.Unlock()
	c.reply.Int(len(l.entries))
	return nil
}

func slowlogReset(c *call) error {
	l := &c.server().slowlog
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
	c.reply.OK()
	return nil
}
