package control

import (
	"context"
	"errors"
	"log/slog"

	"sluice/internal/command"
	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/migrate/follow"
	"sluice/internal/session"
	"sluice/shard"
)

// Migration is what the commands for moving in and out act on.
type Migration struct {
	Engine   *shard.Engine
	Follower *follow.Follower
	Awaiter  *commit.Awaiter
	Logger   *slog.Logger
	// Background runs work that the server cancels and waits for when it stops.
	Background func(work func(context.Context))
}

func (ctl *controller) followCommands() []session.Spec {
	const flags = command.Admin | command.NoScript | command.NoMulti | command.Long
	return []session.Spec{
		{Name: "replicaof", Arity: 3, Flags: flags, Run: ctl.replicaOf},
		{Name: "slaveof", Arity: 3, Flags: flags, Run: ctl.replicaOf},
	}
}

func (ctl *controller) replicaOf(c *session.Call) error {
	addr, err := config.ParsePrimary(string(c.Args[1]), string(c.Args[2]))
	if err != nil {
		return command.Errorf("ERR %v", err)
	}
	tx, err := c.WritableTx()
	if err != nil {
		return err
	}
	if addr == "" {
		ctl.Follower.Leave(tx)
		done := c.Await()
		ctl.Background(func(ctx context.Context) {
			if err := ctl.Awaiter.Synced(ctl.Engine.NewTx(), ctx.Done()); err != nil {
				done(command.Errorf("ERR the cut-over may not be durable; send REPLICAOF NO ONE again: %s", command.Printable([]byte(err.Error()))))
			} else {
				done(nil)
			}
		})
		return nil
	}
	switch changed, err := ctl.Follower.Follow(tx, addr); {
	case errors.Is(err, follow.ErrHasData):
		return command.Errorf("ERR %v. To go on, back it up with redis-cli --rdb, then send REPLICAOF NO ONE, FLUSHALL and this command again", err)
	case changed:
		c.Service().UnblockAll(tx) // they would take the primary's elements
		c.Reply.OK()
	default:
		c.Reply.Status("OK Already connected to specified master")
	}
	return nil
}
