package session

import (
	"sluice/internal/command"
	"sluice/shard"
)

// While the keyspace follows a Redis server, only its [Mirror] writes.

const (
	errLoading     command.Error = "LOADING Redis is loading the dataset in memory"
	errNowFollower command.Error = "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)"
)

// admitFollowing says why a request that holds shards may not run on a follower.
func (r *Runner) admitFollowing(cmd *Command, flags command.Flags) error {
	switch {
	case flags.Has(command.Write):
		return ErrReadOnly
	case flags.Has(command.Read|command.Scripting) || cmd == r.service.table.exec:
		return r.service.errPartialCopy()
	}
	return nil
}

func (s *Service) errPartialCopy() error {
	if s.engine.Upstream().State == shard.Copying {
		return errLoading
	}
	return nil
}

// ReadableTx gives all shards to a command that holds them, and reads the whole keyspace.
func (c *Call) ReadableTx() (*shard.Tx, error) {
	if c.Service().engine.Standby() {
		return nil, ErrReadOnly
	}
	return c.tx, c.Service().errPartialCopy()
}

// WritableTx gives all shards to a command that holds them, and may write even
// while the keyspace follows Redis.
func (c *Call) WritableTx() (*shard.Tx, error) {
	switch s := c.Service(); {
	case s.engine.Standby():
		return nil, ErrReadOnly
	case s.engine.Suspended():
		return nil, s.errLog()
	}
	return c.tx, nil
}

// UnblockAll ends the waits of all blocked clients. All shards are held.
func (s *Service) UnblockAll(tx *shard.Tx) {
	for _, session := range s.clients.all() {
		tx.Cancel(&session.wait.Waiter, shard.Cancelled)
	}
}
