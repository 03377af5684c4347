package control

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io"
	"time"

	"sluice/internal/command"
	"sluice/internal/migrate"
	"sluice/internal/session"
)

// These are as much of a primary as redis-cli --rdb needs.
func (ctl *controller) exportCommands() []session.Spec {
	return []session.Spec{
		{Name: "replconf", Arity: -1, Flags: command.Admin | command.NoScript, Run: replconf},
		{Name: "sync", Arity: 1, Flags: command.Admin | command.NoScript | command.NoMulti | command.Global, Run: ctl.sync},
	}
}

const errNoReplicas command.Error = "ERR Sluice serves no replicas, only redis-cli --rdb of Redis 6.2 or later"

// replconf accepts only what holds for every SYNC here. In particular it refuses
// a replica, and a filter, which would be given the whole keyspace.
func replconf(c *session.Call) error {
	if len(c.Args)%2 == 0 {
		return command.ErrSyntax
	}
	for o := c.OptionsFrom(1); o.More(); {
		switch {
		case o.Valued("capa"):
			o.Next()
		case o.Valued("rdb-only"):
			c.Memo.WantsRDB = string(o.Next()) == "1"
		default:
			return errNoReplicas
		}
	}
	c.Reply.OK()
	return nil
}

func (ctl *controller) sync(c *session.Call) error {
	if !c.Memo.WantsRDB {
		return errNoReplicas
	}
	tx, err := c.ReadableTx()
	if err != nil {
		return err
	}
	// Each export may come to hold a copy of the data.
	if !ctl.exporting.CompareAndSwap(false, true) {
		return command.Error("ERR another export is in progress")
	}
	export, frame := migrate.BeginExport(tx), tx.Finish()
	feed, timeout := c.Feed(), c.Settings.ReplTimeout
	ctl.Background(func(ctx context.Context) {
		defer feed.Close()
		out := feedWriter{ctx, feed, timeout}
		mark, err := ctl.send(export, frame, out)
		export.Close()
		ctl.exporting.Store(false) // before anyone can learn that this one is over
		if err == nil {
			_, err = io.WriteString(out, mark)
		}
		if err != nil {
			ctl.Logger.Warn("an export did not finish", "error", err)
			return
		}
		ctl.Logger.Info("exported the data", "keys", export.Keys)
		if parked := export.Parked(); parked != "" {
			ctl.Logger.Warn(parked)
		}
	})
	return nil
}

// send frames the file as a primary does that cannot know its size: between two
// copies of a random mark. It leaves the second to the caller.
func (ctl *controller) send(export *migrate.Export, frame uint64, out feedWriter) (mark string, err error) {
	tx := ctl.Engine.NewTx()
	if err := ctl.Awaiter.Committed(tx, frame, out.ctx.Done()); err != nil {
		return "", err
	}
	var random [20]byte
	rand.Read(random[:])
	mark = hex.EncodeToString(random[:])
	if _, err := io.WriteString(out, "$EOF:"+mark+"\r\n"); err != nil {
		return "", err
	}
	return mark, export.Write(tx, out, out.ctx.Done())
}

var errSlowReader = errors.New("the client has read nothing for repl-timeout")

type feedWriter struct {
	ctx     context.Context
	feed    *session.Feed
	timeout time.Duration
}

func (w feedWriter) Write(p []byte) (int, error) {
	ctx, cancel := context.WithTimeoutCause(w.ctx, w.timeout, errSlowReader)
	defer cancel()
	if err := w.feed.Send(ctx, p); err != nil {
		return 0, err
	}
	return len(p), nil
}
