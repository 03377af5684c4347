// Package tracking knows which clients may have cached which keys, and whom to
// tell when one changes. It is the server's side of CLIENT TRACKING.
//
// It has no lock. Clients are turned on and off with all shards held, so their
// options can be read with any one held. What is known of a key is guarded by
// the key's shard.
package tracking

import (
	"maps"
	"slices"
	"strings"

	"sluice/internal/command"
)

// Options are the words of CLIENT TRACKING ON, apart from REDIRECT.
type Options struct {
	Broadcast     bool     // hear of every key with one of the prefixes, read or not
	Prefixes      []string // none means all keys
	OptIn, OptOut bool
	NoLoop        bool // do not hear of one's own changes
}

// A Client is one connection's tracking. It starts off. O leads to the connection.
type Client[O any] struct {
	Options // Prefixes are sorted
	Owner   O
	// Caching says that CLIENT CACHING has made an exception of the next command.
	// It belongs to whoever runs the connection's commands.
	Caching bool

	on bool
}

// On reports whether the client tracks.
func (c *Client[O]) On() bool { return c != nil && c.on }

// Remembers reports whether the keys that it reads now are to be remembered.
func (c *Client[O]) Remembers() bool {
	switch {
	case !c.On() || c.Broadcast:
		return false
	case c.OptIn:
		return c.Caching
	}
	return !c.OptOut || !c.Caching
}

// check says why c cannot take on the options, if it cannot.
func (c *Client[O]) check(o *Options) error {
	const differentMode = " before disabling tracking for this client, and then re-enabling it with a different mode."
	switch {
	case !o.Broadcast && len(o.Prefixes) > 0:
		return command.Error("ERR PREFIX option requires BCAST mode to be enabled")
	case c.on && c.Broadcast != o.Broadcast:
		return command.Error("ERR You can't switch BCAST mode on/off" + differentMode)
	case o.Broadcast && (o.OptIn || o.OptOut):
		return command.Error("ERR OPTIN and OPTOUT are not compatible with BCAST")
	case o.OptIn && o.OptOut:
		return command.Error("ERR You can't specify both OPTIN mode and OPTOUT mode")
	case o.OptIn && c.OptOut || o.OptOut && c.OptIn:
		return command.Error("ERR You can't switch OPTIN/OPTOUT mode" + differentMode)
	}
	return c.checkOverlaps(o.Prefixes)
}

// checkOverlaps sorts, so that it need compare only neighbours.
func (c *Client[O]) checkOverlaps(prefixes []string) error {
	type given struct {
		text  string
		index int // in the command, or past them all for one that c has
	}
	var all []given
	for i, prefix := range slices.Concat(prefixes, c.Prefixes) {
		all = append(all, given{prefix, i})
	}
	slices.SortStableFunc(all, func(a, b given) int { return strings.Compare(a.text, b.text) })
	for i := 1; i < len(all); i++ {
		first, second := all[i-1], all[i]
		if !strings.HasPrefix(second.text, first.text) || min(first.index, second.index) >= len(prefixes) {
			continue
		}
		if first.index > second.index {
			first, second = second, first
		}
		other := "another provided"
		if second.index >= len(prefixes) {
			other = "an existing"
		}
		return command.Errorf("ERR Prefix '%s' overlaps with %s prefix '%s'. Prefixes for a single client must not overlap.",
			command.Echo([]byte(first.text)), other, command.Echo([]byte(second.text)))
	}
	return nil
}

// Enable turns c on, or changes its options and adds to its prefixes. All shards are held.
func (t *Table[O]) Enable(c *Client[O], o Options) error {
	if err := c.check(&o); err != nil {
		return err
	}
	if o.Broadcast && len(o.Prefixes) == 0 {
		o.Prefixes = []string{""}
	}
	for _, prefix := range o.Prefixes {
		if t.listeners[prefix] == nil {
			t.listeners[prefix] = clientSet[O]{}
			t.lengths[len(prefix)]++
		}
		t.listeners[prefix][c] = struct{}{}
	}
	o.Prefixes = slices.Compact(slices.Sorted(slices.Values(slices.Concat(o.Prefixes, c.Prefixes))))
	c.Options, c.on, t.clients[c] = o, true, struct{}{}
	t.sortedLengths = slices.Sorted(maps.Keys(t.lengths))
	return nil
}

// Disable turns c off. The keys that it has read are forgotten when they next
// change, or when the last client goes. All shards are held.
func (t *Table[O]) Disable(c *Client[O]) {
	for _, prefix := range c.Prefixes {
		if delete(t.listeners[prefix], c); len(t.listeners[prefix]) > 0 {
			continue
		}
		delete(t.listeners, prefix)
		if t.lengths[len(prefix)]--; t.lengths[len(prefix)] == 0 {
			delete(t.lengths, len(prefix))
		}
	}
	t.sortedLengths = slices.Sorted(maps.Keys(t.lengths))
	c.Options, c.Caching, c.on = Options{}, false, false
	if delete(t.clients, c); len(t.clients) == 0 {
		t.forget()
	}
}
