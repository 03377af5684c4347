package session

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"sluice/internal/command"
)

// A slowlog is the latest commands that took too long.
type slowlog struct {
	mu      sync.Mutex
	entries []slowEntry // oldest first
	nextID  int64
}

// A slowEntry is one slow command.
type slowEntry struct {
	ID         int64
	At         time.Time
	Took       time.Duration
	Args       []string
	Addr, Name string
}

func (l *slowlog) add(c *Call, took time.Duration, limit int) {
	if c.command == c.Service().table.exec { // its commands are logged themselves
		return
	}
	entry := slowEntry{At: time.Now(), Took: took, Args: excerpt(c), Addr: c.session.peer.Addr, Name: c.session.view().name.String()}
	l.mu.Lock()
	defer l.mu.Unlock()
	entry.ID = l.nextID
	l.nextID++
	l.entries = append(l.entries, entry)
	l.entries = l.entries[max(len(l.entries)-limit, 0):]
}

// Entries returns a copy of the entries, oldest first.
func (l *slowlog) Entries() []slowEntry {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries)
}

// Reset forgets the entries.
func (l *slowlog) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}

// excerpt returns a call's arguments, shortened and without passwords.
func excerpt(c *Call) (shown []string) {
	const maxArgs, maxLength = 32, 128
	for i, arg := range c.Args {
		switch {
		case i == maxArgs-1 && len(c.Args) > maxArgs:
			return append(shown, fmt.Sprintf("... (%d more arguments)", len(c.Args)-i))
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

func isSecret(c *Call, index int) bool {
	switch c.command.Name {
	case "auth":
		return index > 0
	case "hello", "acl|setuser":
		return index > 1
	case "config|set":
		return index > 2 && slices.ContainsFunc(secretSettings, func(name string) bool { return command.Is(c.Args[index-1], name) })
	}
	return false
}
