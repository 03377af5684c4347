package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"sluice/internal/config"
	"sluice/internal/group/raftlog"
	"sluice/internal/journal"
	"sluice/internal/migrate"
	"sluice/internal/paths"
	"sluice/shard"
)

const exportUsage = `usage: sluice export [--dir DIR] FILE

Writes a stopped server's data as an RDB file, which Redis 7.0 and later load.
For a running server, use redis-cli --rdb FILE.

  --dir DIR   the data folder, which is only read; ./sluice-data by default`

func exportFile(args []string) error {
	flags := flag.NewFlagSet("export", flag.ContinueOnError)
	dir := flags.String("dir", config.Default().Dir, "")
	path, err := parseFlags(flags, args, exportUsage)
	if path == "" {
		return err
	}
	tx := shard.New(shard.Options{Shards: 1, Databases: shard.MaxDatabases}).NewTx()
	tx.HoldAll(nil)
	folder := raftlog.Reader{Replayer: raftlog.Replayer{Apply: tx.Replay}} // a node's, or a single server's
	if _, err := journal.Check(*dir, folder.Read); errors.Is(err, journal.ErrLocked) {
		return fmt.Errorf("%w. To export from a running server, use redis-cli --rdb", err)
	} else if err != nil {
		return err
	}
	if tx.Upstream().State == shard.Copying {
		return fmt.Errorf("%s has only part of a copy of %s", *dir, tx.Upstream().Addr)
	}
	tx.UndoDoubts() // as the next start would
	export := migrate.BeginExport(tx)
	defer export.Close()
	tx.Release()
	if err := replaceFile(path, func(file *os.File) error { return export.Write(tx, file, nil) }); err != nil {
		return err
	}
	census := migrate.TakeCensus(tx)
	printCensus(&census)
	if parked := export.Parked(); parked != "" {
		fmt.Println(parked + ".")
	}
	fmt.Printf("Exported to %s.\n", path)
	return nil
}

// replaceFile gives a file its name only once it is whole and synced.
func replaceFile(path string, write func(*os.File) error) error {
	path, err := paths.Resolve(path)
	if err != nil {
		return err
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	if err = errors.Join(write(file), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		os.Remove(file.Name())
		return err
	}
	return journal.OS{}.SyncDir(filepath.Dir(path))
}
