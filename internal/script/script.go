// Package script runs Lua scripts as Redis 7.0 does.
//
// A Script is compiled once, kept in a Cache and shared. A Runner runs one script
// at a time, and any number of Runners may work at once. A script reaches data
// only through a Host, so this package knows nothing of shards, sockets or
// atomicity. No script can change what another sees, and whatever a script does,
// running it writes exactly one reply.
//
// Source goes through the packages syntax and compile to become bytecode, which
// package lua runs. The other packages below this one are libraries.
package script

import (
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"sync"

	"sluice/internal/script/compile"
	"sluice/internal/script/lua"
)

// A Script is compiled source. It is immutable.
type Script struct {
	digest  digest
	flags   Flags
	size    int // of the source
	program *lua.Program
}

// SHA returns the SHA-1 of the source, in lower-case hexadecimal.
func (s *Script) SHA() string { return string(s.digest[:]) }

// Flags returns what the script's first line declares.
func (s *Script) Flags() Flags { return s.flags }

// digest is a SHA-1 in lower-case hexadecimal.
type digest [2 * sha1.Size]byte

func digestOf(data []byte) (d digest) {
	sum := sha1.Sum(data)
	hex.Encode(d[:], sum[:])
	return d
}

// A Cache holds scripts by their SHA-1. Any goroutine may use it, and none waits
// for another's compiling. The zero Cache is empty.
type Cache struct {
	mu      sync.RWMutex
	scripts map[digest]*Script
	size    int
}

// Find returns the script with the given source, or nil.
func (c *Cache) Find(source []byte) *Script { return c.find(digestOf(source)) }

// Compile returns the script with the given source, from the cache if it is
// there. It neither adds the script nor keeps source. An error's text is the
// reply to send.
func (c *Cache) Compile(source []byte) (*Script, error) {
	d := digestOf(source)
	if s := c.find(d); s != nil {
		return s, nil
	}
	flags, body, err := cutShebang(string(source))
	if err != nil {
		return nil, err
	}
	chunk, err := compile.Source(body, "@user_script")
	if err != nil {
		return nil, fmt.Errorf("ERR Error compiling script (new function): %w", err)
	}
	return &Script{d, flags, len(source), lua.NewProgram(chunk)}, nil
}

// Add puts a script in the cache, unless it is there.
func (c *Cache) Add(s *Script) {
	if c.find(s.digest) != nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.scripts == nil {
		c.scripts = map[digest]*Script{}
	}
	if c.scripts[s.digest] == nil {
		c.scripts[s.digest] = s
		c.size += s.size
	}
}

// Load is Compile and then Add.
func (c *Cache) Load(source []byte) (*Script, error) {
	s, err := c.Compile(source)
	if err == nil {
		c.Add(s)
	}
	return s, err
}

// Lookup returns the script with a SHA-1 in either case, or nil.
func (c *Cache) Lookup(sha []byte) *Script {
	var d digest
	if len(sha) != len(d) {
		return nil
	}
	for i, b := range sha {
		if 'A' <= b && b <= 'F' {
			b += 'a' - 'A'
		}
		d[i] = b
	}
	return c.find(d)
}

func (c *Cache) find(d digest) *Script {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.scripts[d]
}

// Flush empties the cache. Scripts that the caller holds can still be run.
func (c *Cache) Flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.scripts, c.size = nil, 0
}

// Count returns the number of scripts.
func (c *Cache) Count() int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return len(c.scripts)
}

// Size returns the total length of the scripts' sources.
func (c *Cache) Size() int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.size
}
