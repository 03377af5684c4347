package acl

import (
	"slices"
	"strings"
	"sync"
	"time"
)

// An Incident is something that was denied.
type Incident struct {
	Denial
	User    string
	Context string // toplevel, multi or lua
}

// An Entry counts incidents that are alike and close in time.
type Entry struct {
	Incident
	Count  int
	At     time.Time // of the latest
	Client string    // of the latest, as CLIENT LIST shows it
}

// A Log keeps the latest denials. The zero value is empty, and it is safe for
// concurrent use.
type Log struct {
	mu      sync.Mutex
	entries []Entry // oldest first
}

const (
	// An incident joins one of the latest groupAmong entries that is like it,
	// unless that is older than groupWithin.
	groupAmong  = 10
	groupWithin = time.Minute
	// maxLogged bounds a key or name in the log, which anyone can add to.
	maxLogged = 1 << 10
)

// Add records an incident, and keeps at most limit entries.
func (l *Log) Add(what Incident, client string, now time.Time, limit int) {
	shorten := func(s string) string { return strings.Clone(s[:min(len(s), maxLogged)]) }
	what.Object, what.User = shorten(what.Object), shorten(what.User)
	entry := Entry{what, 1, now, client}

	l.mu.Lock()
	defer l.mu.Unlock()
	for i := len(l.entries) - 1; i >= max(len(l.entries)-groupAmong, 0); i-- {
		if old := l.entries[i]; old.Incident == what && now.Sub(old.At) <= groupWithin {
			entry.Count += old.Count
			l.entries = slices.Delete(l.entries, i, i+1)
			break
		}
	}
	l.entries = append(l.entries, entry)
	l.entries = l.entries[max(len(l.entries)-limit, 0):]
}

// Latest returns up to count entries, newest first.
func (l *Log) Latest(count int) []Entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	latest := slices.Clone(l.entries[max(len(l.entries)-count, 0):])
	slices.Reverse(latest)
	return latest
}

// Reset empties the log.
func (l *Log) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}
