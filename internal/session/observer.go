package session

import (
	"slices"

	"sluice/internal/command"
	"sluice/internal/config"
	"sluice/internal/notify"
	"sluice/internal/tracking"
	"sluice/shard"
)

// Keyspace notifications and invalidations both come from the changes that the
// keyspace notes. A command's are signed and named when it has run, and all are
// posted when the unit of work ends, behind its frame.

// wasRead stands among the changes for a read that is to be tracked, because its
// place among them decides whether they cancel it.
const wasRead shard.Event = "read"

// follow tells the engine what the settings ask to hear of.
func (s *Service) follow(settings *config.Settings) {
	s.engine.SetInterest(shard.Notifying, settings.Notify.Any())
	s.engine.SetInterest(shard.NotifyingMisses, settings.Notify.Misses())
}

// sign names and signs the changes that c has made, which start at an index, and
// adds its reads. err is its result.
func (c *Call) sign(first int, err error) {
	tx, cmd, s, args := c.tx, c.command, c.session, c.Args
	reads := cmd.Flags.Has(command.Read)
	if cmd.Run != nil {
		tx.Changes = append(tx.Changes[:first], notify.Describe(cmd.Name, args, tx.Changes[first:])...)
	} else if cmd.Flags.Has(command.Scripting) { // as in Redis, a script that reads anything has read its KEYS
		reads = slices.ContainsFunc(tx.Changes[first:], func(change shard.Change) bool { return change.Event == wasRead })
	}
	if reads && tx.Holding() && s.tracker.Remembers() {
		cmd.Keys.Each(args, func(key []byte) { tx.Changes = append(tx.Changes, shard.Change{Key: string(key), Event: wasRead}) })
	}
	for i := first; i < len(tx.Changes); i++ {
		if tx.Changes[i].Event != shard.Expired {
			tx.Changes[i].Author = s
		}
	}
	if c.Mode == command.Direct && !waits(err) {
		s.endCaching()
	}
}

// observer is a Service in its role as a shard.Observer.
type observer Service

func (o *observer) Observe(tx *shard.Tx, changes []shard.Change, frame uint64) {
	settings, table := o.settings.Current(), o.tracking
	notifying, tracked := settings.Notify.Any() && o.hub.inUse(), table.Clients() > 0
	send := func(to *tracker, keys ...string) { to.Owner.invalidate(tx, frame, keys) }
	var broadcast tracking.Broadcast[trackerOwner]
	for i := range changes {
		change := &changes[i]
		var author *tracker
		if s, ok := change.Author.(*Session); ok {
			if author = s.tracker; s.wait.answer != nil && s.hasInbox() {
				s.fence()
			}
		}
		switch {
		case !tracked, change.Event == shard.Missed:
		case change.Event == shard.Flushed:
			table.Flush(send)
		case change.Event != wasRead:
			table.Invalidate(change.Key, author, send)
			table.Gather(&broadcast, change.Key, author)
		case author.On():
			table.Remember(author, change.Key, settings.TrackingMaxKeys, send)
		}
		if notifying {
			settings.Notify.Publish(change, func(channel, payload string) {
				m := message{channel: []byte(channel), payload: []byte(payload)}
				o.hub.address(&m, func() { m.post(tx, frame) })
			})
		}
	}
	table.Announce(&broadcast, send)
}
