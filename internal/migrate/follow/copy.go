package follow

import (
	"bytes"
	"io"
	"os"
	"strconv"

	"sluice/internal/migrate"
	"sluice/internal/migrate/rdb"
	"sluice/shard"
)

// copy replaces the keyspace with the primary's. It returns the commands that
// follow, and the database that they start in.
func (l *link) copy() (commands io.Reader, db int, err error) {
	l.setPhase(Copying, nil)
	l.Logger.Info("copying the primary's data", "primary", l.at.Addr)
	transfer, err := l.primary.awaitTransfer()
	if err == nil {
		err = l.hold()
	}
	if err != nil {
		return nil, 0, err
	}
	hasCopy := l.at.State == shard.Following && !l.runner.Tx().Empty()
	l.runner.Release()
	if !hasCopy {
		return l.load(l.primary.in, transfer)
	}

	// The earlier copy must outlive a transfer that breaks or is refused. So this
	// one is checked on its way to a file, and loaded from there.
	spool, err := l.createSpool()
	if err != nil {
		return nil, 0, linkError{err}
	}
	defer spool.Close()
	loader := migrate.Loader{Data: l.runner.Tx().Data(), Report: &migrate.Report{Skip: l.report.Skip}}
	size, beyond, err := rdb.Read(io.TeeReader(l.primary.in, spool), &migrate.Rehearsal{Loader: loader})
	if err != nil {
		return nil, 0, err
	}
	commands = io.MultiReader(bytes.NewReader(beyond), l.primary.in)
	if err := transfer.end(size, commands); err != nil {
		return nil, 0, err
	}
	_, db, err = l.load(io.NewSectionReader(spool, 0, size), framing{size: size})
	return commands, db, err
}

// load reads the RDB that src begins with into the keyspace, and returns the rest.
func (l *link) load(src io.Reader, transfer framing) (rest io.Reader, db int, err error) {
	if err := l.hold(); err != nil {
		return nil, 0, err
	}
	tx := l.runner.Tx()
	tx.FlushAll()
	l.at = shard.Upstream{Addr: l.at.Addr, State: shard.Copying}
	loader := copyLoader{Loader: migrate.Loader{Data: tx.Data(), Report: &l.report}}
	size, beyond, err := rdb.Read(l.inBatches(src), &loader)
	if tx.Holding() {
		if failure := l.commit(); err == nil {
			err = failure
		}
	}
	rest = io.MultiReader(bytes.NewReader(beyond), src)
	if err == nil {
		err = transfer.end(size, rest)
	}
	return rest, loader.db, err
}

// dropUnfinishedCopy leaves the server empty instead of loading for ever.
func (l *link) dropUnfinishedCopy() {
	if l.report.Omissions = nil; l.at.State == shard.Copying && l.hold() == nil {
		l.runner.Tx().FlushAll()
		l.at.State = shard.Following
		_ = l.commit() // if it is undone, the next copy drops the data
	}
}

// createSpool returns a file with no name.
func (l *link) createSpool() (*os.File, error) {
	folder := os.TempDir()
	if settings := l.Settings.Current(); settings.Durable() {
		folder = settings.Dir
	}
	file, err := os.CreateTemp(folder, "redis-transfer-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// A copyLoader also notes the database of a primary that is itself a replica, and
// so passes commands on with no SELECT before them.
type copyLoader struct {
	migrate.Loader
	db int
}

func (l *copyLoader) Aux(name, value []byte) error {
	if db, err := strconv.Atoi(string(value)); err == nil && string(name) == "repl-stream-db" {
		l.db = max(db, 0)
	}
	return nil
}
