package follow

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/migrate"
	"sluice/internal/migrate/aof"
	"sluice/shard"
)

// reportPause keeps a steady flow of skipped commands from flooding the log.
const reportPause = 5 * time.Second

// errSuperseded ends a link whose place in the log is no longer what it was.
var errSuperseded = errors.New("the link has been superseded")

// A link is one connection's worth of following.
//
// It holds all shards except while it waits for input. The work between two
// reads is a batch, which goes into the log together with the position that it
// reaches. So any state that the log can come back to knows where to go on from.
type link struct {
	*Follower
	ctx     context.Context
	runner  migrate.Runner
	primary *primary
	report  migrate.Report
	logged  time.Time // when the report last was

	at     shard.Upstream // what the keyspace has, or will have at the end of the batch
	asked  bool           // the primary wants an acknowledgement after the batch
	stored atomic.Int64   // the offset that may be acknowledged, or -1
}

// run returns why the link ended.
func (l *link) run() error {
	l.stored.Store(-1)
	settings := l.Settings.Current()
	var err error
	if l.primary, err = dial(l.ctx, l.at.Addr, settings, l.noteHeard); err != nil {
		return err
	}
	var helpers sync.WaitGroup
	defer helpers.Wait()
	ctx, hangUp := context.WithCancel(l.ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { l.primary.conn.Close() })

	offer, err := l.primary.handshake(settings, l.Port, l.at.History, l.at.Offset)
	if err != nil {
		return err
	}
	helpers.Go(func() { l.keepAlive(ctx) })
	defer l.report.Flush(l.Logger)
	src, db := io.Reader(l.primary.in), l.at.DB
	if offer.full {
		if src, db, err = l.copy(); err != nil {
			l.dropUnfinishedCopy()
			return err
		}
	}
	if err := l.hold(); err != nil {
		return err
	}
	l.at.State, l.at.History, l.at.Offset, l.at.DB = shard.Following, offer.history, offer.offset, db
	l.asked = true // a primary that wrote no file sends nothing until then
	if err := l.commit(); err != nil {
		return err
	}
	l.setPhase(Connected, nil)
	l.Logger.Info("following the primary", "primary", l.at.Addr, "offset", l.at.Offset, "copied", offer.full)
	if err := l.hold(); err != nil {
		return err
	}
	err = l.applyCommands(src)
	if l.runner.Tx().Holding() {
		_ = l.commit() // what came before the failure; that says more than this error would
	}
	return err
}

// keepAlive tells the primary each second how far the link has come, or while a
// copy is on its way, that it is alive. It leaves errors to the reader.
func (l *link) keepAlive(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if offset := l.stored.Load(); offset >= 0 {
			_ = l.primary.acknowledge(offset)
		} else {
			_ = l.primary.write([]byte("\n"))
		}
	}
}

// hold begins a batch.
func (l *link) hold() error {
	tx := l.runner.Tx()
	// REPLICAOF ends a link under a hold, so that no batch can follow it.
	if !tx.HoldAll(l.ctx.Done()) || l.ctx.Err() != nil || l.Engine.Suspended() || l.Engine.Upstream() != l.at {
		l.runner.Release()
		return errSuperseded
	}
	tx.Refresh()
	l.report.Skip = l.Settings.Current().ImportSkipUnsupported
	return nil
}

// commit ends a batch, and waits until the log has it.
func (l *link) commit() error {
	tx := l.runner.Tx()
	tx.SetUpstream(l.at)
	frame := l.runner.Finish()
	l.runner.Release()
	if err := l.Committed(tx, frame, l.ctx.Done()); err != nil {
		return linkError{err}
	}
	if l.at.State != shard.Following {
		return nil
	}
	if len(l.report.Omissions) > 0 && time.Since(l.logged) > reportPause {
		l.report.Flush(l.Logger)
		l.logged = time.Now()
	}
	if l.at.History == "" {
		return nil
	}
	l.stored.Store(l.at.Offset)
	if !l.asked {
		return nil
	}
	l.asked = false
	return l.primary.acknowledge(l.at.Offset)
}

// inBatches makes each read of src end one batch and begin the next. After an
// error no shard is held.
func (l *link) inBatches(src io.Reader) io.Reader {
	return readerFunc(func(p []byte) (int, error) {
		if err := l.commit(); err != nil {
			return 0, err
		}
		n, err := src.Read(p)
		if err == nil {
			err = l.hold()
		}
		if err != nil {
			return 0, err
		}
		return n, nil
	})
}

// applyCommands goes on until something fails. The shards are held.
func (l *link) applyCommands(src io.Reader) error {
	if err := l.runner.Run(aof.Command{[]byte("SELECT"), strconv.AppendInt(nil, int64(l.at.DB), 10)}); err != nil {
		return fmt.Errorf("database %d: %w", l.at.DB, err)
	}
	commands := aof.NewReader(l.inBatches(src), l.at.Offset)
	for {
		unit, err := commands.Next()
		if err != nil {
			return err
		}
		if ran, err := migrate.Apply(l.runner, unit, &l.report); err != nil {
			if ran > 0 {
				l.at.History = "" // no offset stands for half of a transaction
			}
			return fmt.Errorf("offset %d: %w", l.at.Offset, err)
		}
		l.at.Offset, l.at.DB = commands.Offset(), l.runner.DB()
		l.asked = l.asked || len(unit) == 1 && aof.Is(unit[0], "replconf") // GETACK
	}
}
