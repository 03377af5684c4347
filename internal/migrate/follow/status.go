package follow

import (
	"time"

	"sluice/internal/command"
	"sluice/internal/role"
	"sluice/shard"
)

// A Phase says what a follower is doing.
type Phase uint8

// The phases.
const (
	Connecting Phase = iota
	Copying
	Connected
	Stopped // by something that trying again cannot mend
)

// Status describes a follower.
type Status struct {
	shard.Upstream
	Phase Phase
	Err   error     // why it is not connected, if that is known
	Since time.Time // when it was last connected, if it is not now and ever was
	Heard time.Time // when the primary last sent something
}

// Role describes an active follower in a replica's words.
func (s Status) Role() role.State {
	state := role.State{Follows: true, Primary: role.ParseAddress(s.Addr), Offset: uint64(s.Offset)}
	add := func(name string, value any) {
		state.Fields = append(state.Fields, role.Field{Name: name, Value: value})
	}
	silence, stopped, reason := -1, 0, ""
	switch s.Phase {
	case Connected:
		state.Link, silence = role.Up, secondsSince(s.Heard)
	case Copying:
		state.Link = role.Syncing
	case Stopped:
		stopped = 1
	case Connecting:
	}
	if s.Err != nil {
		reason = command.Printable([]byte(s.Err.Error()))
	}
	add("master_last_io_seconds_ago", silence)
	if s.Phase != Connected {
		add("master_link_down_since_seconds", secondsSince(s.Since))
	}
	add("slave_priority", 0) // so that a Sentinel of Redis's never promotes it
	add("master_sync_stopped", stopped)
	add("master_sync_error", reason)
	return state
}

func secondsSince(t time.Time) int {
	if t.IsZero() {
		return -1
	}
	return int(time.Since(t).Seconds())
}
