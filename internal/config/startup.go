package config

import (
	"errors"
	"slices"
)

// This file holds the settings that packages and charts put on a start-up line.

// A Rename gives a command another name, or none. ASCII letters are in lower case.
type Rename struct{ From, To string }

var renameValue = value{
	syntax: `command name|""`,
	pair:   true,
	parse: func(s *Settings, words []string) error {
		s.Renames = append(slices.Clip(s.Renames), Rename{lowerASCII(words[0]), lowerASCII(words[1])})
		return nil
	},
}

func lowerASCII(s string) string {
	b := []byte(s)
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] += 'a' - 'A'
		}
	}
	return string(b)
}

// NoEviction is the one policy that Sluice follows.
const NoEviction = "noeviction"

var evictionValue = func() value {
	var policies []choice[string]
	for _, name := range []string{
		"volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl", "allkeys-lru", "allkeys-lfu", "allkeys-random", NoEviction,
	} {
		policies = append(policies, choice[string]{name, name})
	}
	v := enum(policies, func(s *Settings) *string { return &s.EvictionPolicy })
	v.syntax = "policy"
	return v
}()

// validateEviction accepts a policy that Redis would not act on either.
func (s *Settings) validateEviction() error {
	if s.MaxMemory > 0 && s.EvictionPolicy != NoEviction {
		return errors.New("Sluice never evicts keys, so with a maxmemory the only maxmemory-policy is noeviction")
	}
	return nil
}

// Supervision says which supervisor is told that the server is ready.
type Supervision uint8

// The values of supervised.
const (
	Unsupervised Supervision = iota
	ByUpstart
	BySystemd
	ByAny // whichever the environment shows
)

var supervisions = []choice[Supervision]{{"upstart", ByUpstart}, {"systemd", BySystemd}, {"auto", ByAny}, {"no", Unsupervised}}

// String returns the value as supervised spells it.
func (s Supervision) String() string { return nameOf(supervisions, s) }
