package acl

import (
	"slices"
	"strings"

	"sluice/internal/glob"
)

// Access is what a request does with a key's content. With none, as in asking
// for a length, any pattern that matches the key will do.
type Access uint8

// The kinds of access.
const (
	Read Access = 1 << iota
	Write
	ReadWrite = Read | Write
)

// A Key is a key that a request names.
type Key struct {
	Name   []byte
	Access Access
}

// A Request is all that one call of a command would touch.
type Request struct {
	Command  int    // its index in the catalog
	FirstArg []byte // nil if there is none
	Keys     []Key
	// AnyKey is set if it reads keys that it does not name, and says what does.
	AnyKey   string
	Channels [][]byte
	// Patterns says that Channels are patterns, which a user must have letter
	// for letter.
	Patterns bool
}

// A Subject is the kind of thing that was denied.
type Subject uint8

// The subjects, from the least telling to the most.
const (
	Nothing Subject = iota
	TheCommand
	AKey
	AChannel
	ThePassword
)

// String returns the name that ACL LOG gives the subject.
func (s Subject) String() string { return [...]string{"none", "command", "key", "channel", "auth"}[s] }

// A Denial says why a request is not allowed. The zero value is no denial.
type Denial struct {
	Subject Subject
	Object  string // the command, key or channel
	AnyKey  string // that of the request, if that is what was denied
}

// Unrestricted reports whether u may do anything, so that no request needs a check.
func (u *User) Unrestricted() bool { return u.unrestricted }

// Check judges a request. If no selector allows it, the denial is that of the
// one that came closest.
func (u *User) Check(r *Request) Denial {
	closest, place := TheCommand, 0
	for _, s := range u.selectors {
		subject, at := s.check(u.catalog[r.Command], r)
		if subject == Nothing {
			return Denial{}
		}
		if subject > closest || subject == closest && at > place {
			closest, place = subject, at
		}
	}
	switch {
	case closest == TheCommand:
		return Denial{Subject: closest, Object: u.catalog[r.Command].Name}
	case closest == AChannel:
		return Denial{Subject: closest, Object: string(r.Channels[place])}
	case place == len(r.Keys):
		return Denial{closest, "*", r.AnyKey}
	}
	return Denial{Subject: closest, Object: string(r.Keys[place].Name)}
}

// check returns the first thing that s denies, and its index among its kind.
func (s *Selector) check(cmd Command, r *Request) (Subject, int) {
	if !s.allowed[r.Command] && !cmd.Open && !s.allowsFirstArg(cmd, r.FirstArg) {
		return TheCommand, 0
	}
	if !s.allKeys {
		for i, key := range r.Keys {
			if !s.allowsKey(key) {
				return AKey, i
			}
		}
		if r.AnyKey != "" && !slices.Contains(s.keys, keyPattern{"*", Read}) {
			return AKey, len(r.Keys)
		}
	}
	for i, channel := range r.Channels {
		if !s.allowsChannel(string(channel), r.Patterns) {
			return AChannel, i
		}
	}
	return Nothing, 0
}

func (s *Selector) allowsFirstArg(cmd Command, arg []byte) bool {
	if arg == nil {
		return false
	}
	name := cmd.Name + "|" + strings.ToLower(string(arg))
	for _, rule := range slices.Backward(s.rules) {
		if rule.name == name || rule.covers(cmd) {
			return rule.allow
		}
	}
	return false
}

func (s *Selector) allowsKey(key Key) bool {
	name := string(key.Name)
	for _, k := range s.keys {
		if k.access&key.Access == key.Access && glob.Match(k.pattern, name) {
			return true
		}
	}
	return false
}

func (s *Selector) allowsChannel(name string, isPattern bool) bool {
	if s.allChannels || isPattern {
		return s.allChannels || slices.Contains(s.channels, name)
	}
	return slices.ContainsFunc(s.channels, func(pattern string) bool { return glob.Match(pattern, name) })
}

// MayHear reports whether u may stay subscribed to a channel or pattern.
func (u *User) MayHear(name string, isPattern bool) bool {
	return slices.ContainsFunc(u.selectors, func(s *Selector) bool { return s.allowsChannel(name, isPattern) })
}

// Allows reports whether u may run a command that has no arguments.
func (u *User) Allows(name string) bool {
	i := slices.IndexFunc(u.catalog, func(c Command) bool { return c.Name == name })
	return i >= 0 && u.Check(&Request{Command: i}).Subject == Nothing
}
