package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"sluice/internal/glob"
)

// A Pair is a setting's name and its value as text.
type Pair struct{ Name, Value string }

// Live holds the settings of a running server. It is safe for concurrent use.
type Live struct {
	current atomic.Pointer[Settings]

	mu    sync.Mutex // serialises changes and guards hooks
	hooks []func(*Settings) error
}

// NewLive starts from s, which the caller may no longer modify.
func NewLive(s *Settings) *Live {
	l := new(Live)
	l.current.Store(s)
	return l
}

// Current returns the settings in force, a snapshot that never changes.
func (l *Live) Current() *Settings { return l.current.Load() }

// OnChange has Set call hook with the next settings before they come into force.
// An error vetoes them, and the hooks that had accepted them are then called
// with the settings that stay. A hook must not modify its argument, nor call
// Set or OnChange.
func (l *Live) OnChange(hook func(next *Settings) error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.hooks = append(l.hooks, hook)
}

// Get answers CONFIG GET: each setting that matches any of the glob patterns,
// once, whatever the case.
func (l *Live) Get(patterns ...string) []Pair {
	var pairs []Pair
	for _, p := range l.Current().reported() {
		i := slices.IndexFunc(patterns, func(pattern string) bool { return glob.MatchFold(pattern, p.Name) })
		if i < 0 {
			continue
		}
		if strings.EqualFold(patterns[i], p.Name) {
			p.Name = patterns[i] // as in Redis, an exact name comes back as it was asked for
		}
		pairs = append(pairs, p)
	}
	return pairs
}

var errImmutable = errors.New("can't set immutable config")

// Set answers CONFIG SET: it applies all of the pairs or none. An error's text
// is the whole reply, "ERR" included.
func (l *Live) Set(pairs []Pair) error {
	if len(pairs) == 0 {
		return nil
	}
	if err := checkNames(pairs); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	prev := l.Current()
	next := *prev
	for _, p := range pairs {
		if err := next.change(p); err != nil {
			return setFailed(strings.ToLower(p.Name), err)
		}
	}
	if err := next.validateEviction(); err != nil {
		return setFailed(strings.ToLower(pairs[0].Name), err)
	}
	for i, hook := range l.hooks {
		if err := hook(&next); err != nil {
			for _, accepted := range l.hooks[:i] {
				_ = accepted(prev) // it has accepted these before, and there is no further fallback
			}
			return setFailed(strings.ToLower(pairs[0].Name), err)
		}
	}
	l.current.Store(&next)
	return nil
}

// checkNames finds the faults that Redis reports before it looks at any value.
func checkNames(pairs []Pair) error {
	seen := make(map[string]bool)
	for _, p := range pairs {
		name := strings.ToLower(p.Name)
		def, ok := lookup(name)
		switch {
		case !ok && !slices.Contains(directiveNames(), name), name == "include", name == "user":
			return fmt.Errorf("ERR Unknown option or number of arguments for CONFIG SET - '%s'", echo(p.Name))
		case ok && def.change == fixed:
			return setFailed(p.Name, errImmutable)
		case seen[name]:
			return setFailed(p.Name, errors.New("duplicate parameter"))
		}
		seen[name] = true
	}
	return nil
}

// change applies one pair that checkNames has passed.
func (s *Settings) change(p Pair) error {
	name, args := strings.ToLower(p.Name), []string{p.Value}
	def, ok := lookup(name)
	if !ok {
		return s.applyForeign(name, args)
	}
	before := def.format(s)
	if err := def.set(s, args); err != nil {
		return err
	}
	if def.change == restatable && def.format(s) != before {
		return errImmutable
	}
	return nil
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// echo returns the start of a client's text, in a form that cannot act on a terminal.
func echo(text string) string {
	const most = 128
	quoted := strconv.Quote(oneLine.Replace(text[:min(len(text), most)]))
	return quoted[1 : len(quoted)-1]
}

func setFailed(name string, err error) error {
	return fmt.Errorf("ERR CONFIG SET failed (possibly related to argument '%s') - %w", name, err)
}
