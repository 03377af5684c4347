package server

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/control"
	"sluice/internal/migrate"
	"sluice/internal/session"
	"sluice/shard"
)

// RedisNames returns what the settings call Redis's files.
func RedisNames(settings *config.Settings) migrate.Names {
	return migrate.Names{RDB: settings.DBFilename, AOF: settings.AppendFilename, AOFFolder: settings.AppendDirname}
}

// findRedisFiles looks where Redis would with the same settings, whose defaults
// for these two are not Sluice's.
func findRedisFiles(settings *config.Settings) (migrate.Source, error) {
	folder, preference := "", migrate.PreferNewer
	if settings.DirGiven {
		folder = settings.Dir
	}
	if !settings.AppendOnly {
		preference = migrate.OnlyRDB
	} else if settings.AppendOnlyGiven {
		preference = migrate.PreferAOF
	}
	return migrate.Find(folder, RedisNames(settings), preference)
}

// importRedisFiles loads what Redis has left, unless the server has data of its
// own or is about to get some.
func (s *Server) importRedisFiles() error {
	log, _ := s.log.(*commit.Log) // nil in a group, and when data is kept in memory only
	settings := s.settings.Current()
	source, err := findRedisFiles(settings)
	files := strings.Join(source.Files, " ")
	if reason := reasonNotToImport(settings, log); reason != "" {
		if files != "" {
			s.logger.Warn("not importing Redis's files: "+reason, "files", files)
		}
		return nil
	}
	if err != nil {
		return errImport(err)
	}
	if source.Ignored != "" {
		s.logger.Warn("not importing this file of Redis's; the appendonly setting chooses between its RDB and its append-only files", "file", source.Ignored)
	}
	if files == "" {
		return nil
	}

	s.logger.Info("importing Redis's files", "files", files, "bytes", source.Size)
	start, report := time.Now(), migrate.Report{Skip: settings.ImportSkipUnsupported}
	if err := load(s.engine, log, s.settings, s.logger, source, &report, io.Discard); err != nil {
		return errImport(err)
	}
	report.Flush(s.logger)
	tx := s.engine.NewTx()
	tx.HoldAll(nil)
	_, total := tx.Stats()
	tx.Release()
	s.logger.Info("imported Redis's files, and left them as they were", "keys", total.Keys, "leased", total.Leased, "delayed", total.Delayed,
		"already-expired", report.Expired, "commands", report.Commands, "took", time.Since(start).Round(time.Millisecond))
	return nil
}

func reasonNotToImport(settings *config.Settings, log *commit.Log) string {
	switch {
	case settings.RaftNode != "":
		return "each node might find other ones; use `sluice import` on the first node's folder before the group forms"
	case log != nil && !log.Unused():
		return "the data folder has data of Sluice's own"
	case settings.ReplicaOf != "":
		return "the data will come from the server that replicaof names"
	}
	return ""
}

func errImport(err error) error {
	advice := "To start without Redis's files, move them away"
	if _, unsupported := errors.AsType[*migrate.UnsupportedError](err); unsupported {
		advice = "`sluice import --dry-run` lists all such things, and --import-skip-unsupported yes leaves them out"
	}
	return fmt.Errorf("nothing was imported from Redis: %w. %s", err, advice)
}

// load imports a source into an empty engine, and into its log if there is one.
func load(engine *shard.Engine, log *commit.Log, settings *config.Live, logger *slog.Logger, source migrate.Source, report *migrate.Report, progress io.Writer) error {
	// A service of its own keeps the file's commands out of the server's figures.
	// Scripts may call TIME.
	service := session.NewService(session.Options{
		Engine: engine, Settings: settings, Logger: logger, Groups: []session.Group{control.Commands(control.Options{Settings: settings})},
	})
	if err := service.Table().Rename(settings.Current().Renames); err != nil { // the files have the new names
		return err
	}
	fill := func(save func([]byte) error) error {
		return migrate.Import(source, service.NewMirror(), report, progress, save)
	}
	if log == nil {
		return fill(nil)
	}
	return log.Seed(fill)
}

// Import does what a first start would with a source, but starts no server. If
// the settings keep data in memory only, it changes nothing. The bytes of the
// source are copied to progress as they are read.
func Import(settings *config.Settings, source migrate.Source, report *migrate.Report, progress io.Writer) (_ migrate.Census, err error) {
	live, logger := config.NewLive(settings), slog.New(slog.DiscardHandler)
	engine := shard.New(shard.Options{Shards: settings.Shards, Databases: settings.Databases})
	var log *commit.Log
	if settings.Durable() {
		if log, err = commit.Open(commit.Options{Engine: engine, Settings: live, Logger: logger}); err != nil {
			return migrate.Census{}, err
		}
		defer func() { err = errors.Join(err, log.Close()) }()
		if !log.Unused() {
			return migrate.Census{}, fmt.Errorf("%s already has data of Sluice's own: import into a new folder", settings.Dir)
		}
	}
	if err := load(engine, log, live, logger, source, report, progress); err != nil {
		return migrate.Census{}, err
	}
	return migrate.TakeCensus(engine.NewTx()), nil
}
