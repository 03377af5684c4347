package session

import (
	"bytes"
	"slices"

	"sluice/internal/command"
	"sluice/internal/config"
	"sluice/shard"
)

// With script-locks all, a script may touch any key, so it holds every shard. With
// keys it holds those of its KEYS, and may use the keys that share a hash tag with
// one of them. That rule does not depend on the number of shards.

// holdForScript takes the shards for a script, or for a transaction that has one.
func (r *Runner) holdForScript(flags command.Flags) shard.Status {
	r.tx.Release() // whoever was served so far should not wait for the script
	var also shard.Mask
	r.confined = r.settings.ScriptLocks == config.ScriptLocksKeys
	switch {
	case !r.confined || flags.Has(command.Global|command.Long):
		also = r.service.engine.All()
	case flags.Has(command.Channels):
		also = hubShard
	case len(r.names) == 0 && r.service.scripts.busyKeyless.Load() > 0:
		return shard.Stalled // such scripts run one at a time
	}
	status := r.tx.HoldLong(r.names, also)
	if status == shard.Held {
		r.tx.Detach() // so that other replies can leave even if the script never ends
	}
	return status
}

// A confinement is the keys that a script may use.
type confinement struct {
	active bool
	tags   [][]byte // sorted; they alias the script's arguments
}

func (c *confinement) begin(active bool, keys [][]byte) {
	if c.active = active; !active {
		return
	}
	for _, key := range keys {
		if tag := shard.Tag(key); len(c.tags) == 0 || !bytes.Equal(tag, c.tags[len(c.tags)-1]) {
			c.tags = append(c.tags, tag)
		}
	}
	slices.SortFunc(c.tags, bytes.Compare)
}

func (c *confinement) end() {
	clear(c.tags)
	c.tags = c.tags[:0]
}

// check says why the script may not run a command, if it may not.
func (c *confinement) check(cmd *Command, args [][]byte) (err error) {
	switch {
	case !c.active:
		return nil
	case cmd.Flags.Has(command.Global | command.Long):
		return command.Errorf("ERR '%s' needs every shard, which a script does not hold while script-locks is 'keys'", cmd.Name)
	case cmd.Flags.Has(command.Channels) && len(c.tags) == 0:
		return command.Errorf("ERR '%s' needs the script to have KEYS while script-locks is 'keys'", cmd.Name)
	}
	cmd.Keys.Each(args, func(key []byte) {
		if _, found := slices.BinarySearchFunc(c.tags, shard.Tag(key), bytes.Compare); !found && err == nil {
			err = command.Errorf("ERR key '%s' is not among the script's KEYS and shares no hash tag with one, "+
				"which it must while script-locks is 'keys'", command.Echo(key))
		}
	})
	return err
}
