package session

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"slices"
	"strings"

	"sluice/internal/command"
	"sluice/shard"
)

// A group's node serves data only while it leads. At other times its engine is
// on standby, and a connection that asks for data is refused and closed, so that
// its client looks for the leader. Any node serves the clients that are looking.

// ErrReadOnly is the refusal of a server that follows another.
const ErrReadOnly command.Error = "READONLY You can't write against a read only replica."

// errDeposed is that refusal as a connection's last reply.
var errDeposed = errors.New(string(ErrReadOnly))

// sentinelChannels are those that clients of Redis Sentinel subscribe to.
var sentinelChannels = []string{
	"+switch-master", "+failover-end", "+reboot", "+sentinel", "+slave", "+slave-reconf-done", "+replica-reconf-done",
	"+sdown", "-sdown", "+odown", "-odown",
}

// forSentinel reports whether every topic is a channel of Sentinel's, or the
// pattern for a pair of them.
func forSentinel(topics [][]byte) bool {
	return !slices.ContainsFunc(topics, func(topic []byte) bool {
		return !slices.Contains(sentinelChannels, strings.Replace(string(topic), "[-+]", "+", 1))
	})
}

// seeksLeader reports whether a request is one that clients make of a Sentinel.
func seeksLeader(cmd *Command, args [][]byte) bool {
	switch cmd.Name {
	case "subscribe", "psubscribe":
		return forSentinel(args[1:])
	case "hello", "ping", "unsubscribe", "punsubscribe", "client|setname", "client|setinfo":
		return true
	}
	return strings.HasPrefix(cmd.Name, "sentinel|") && !cmd.Flags.Has(command.Admin)
}

// maySeek reports whether a connection that has not given the data's password
// may make a request all the same. Most clients give a Sentinel none.
func (s *Session) maySeek(cmd *Command, args [][]byte) bool {
	return s.service.reign != nil && (s.seeker || s.service.settings.Current().SentinelPass == "") && seeksLeader(cmd, args)
}

// admitSeeker lets the connection seek the leader, if it has given sentinel-pass.
// It compares digests, so that its time does not even tell the length.
func (c *Call) admitSeeker(user, password []byte) bool {
	want, got := sha256.Sum256([]byte(c.Settings.SentinelPass)), sha256.Sum256(password)
	right := subtle.ConstantTimeCompare(want[:], got[:]) == 1 && c.Settings.SentinelPass != "" && string(user) == "default"
	c.session.seeker = c.session.seeker || right
	return right
}

// needsLeader reports whether a request that holds shards uses the group's data.
// The replies of the others must not wait for a majority.
func (r *Runner) needsLeader(cmd *Command, flags command.Flags, args [][]byte) bool {
	if cmd.Run != nil || len(r.names) > 0 || flags.Has(command.Read|command.Write|command.Scripting) || cmd == r.service.table.exec {
		return true
	}
	return flags.Has(command.Channels) && !flags.Has(command.BeforeAuth) && !seeksLeader(cmd, args)
}

// enlist makes s a client of the present reign, unless it is deposed. A shard is held.
func (s *Session) enlist() bool {
	if s.reign == 0 {
		s.reign = s.service.reign()
	}
	return !s.deposed()
}

// deposed reports whether the data is not, or no longer, what s has worked on.
func (s *Session) deposed() bool {
	if s.service.reign == nil {
		return false
	}
	now := s.service.reign()
	return now == 0 || s.reign != 0 && s.reign != now
}

// Dismiss ends the connections of the reigns that are over. They send what has
// been committed, and close without another word. All shards are held.
func (s *Service) Dismiss(tx *shard.Tx) {
	for _, session := range s.clients.all() {
		if session.reign != 0 && session.deposed() && !session.dismissed.Swap(true) {
			s.hub.drop(session)
			if !tx.Cancel(&session.wait.Waiter, shard.Cancelled) {
				session.link.Wake(nil)
			}
		}
	}
}

// Announce publishes a message of this node's own, which waits for no frame.
// The runner is the caller's, and holds all shards.
func (r *Runner) Announce(channel, payload string) {
	r.begin()
	r.address(message{channel: []byte(channel), payload: []byte(payload)})
	r.deliver(new(Session), 0)
}

// Release gives back the shards after [Runner.Announce], and wakes the subscribers.
func (r *Runner) Release() { r.tx.Release() }

// Follows reports whether the server takes its writes from another.
func (s *Service) Follows() bool { return s.reign != nil && s.reign() == 0 || s.engine.Following() }

// InterruptScript ends any running script, even one that has written. It is for a
// node that has lost the lead, and will throw the script's effects away.
func (s *Service) InterruptScript() { s.scripts.eachRunning((*interpreter).interrupt) }
