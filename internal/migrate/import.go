package migrate

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"sluice/internal/migrate/aof"
	"sluice/internal/migrate/rdb"
	"sluice/shard"
)

// Import loads a source into the runner's engine, which is empty and not yet
// started. It only reads the files, and copies what it reads to progress. After
// an error the engine is fit for nothing.
//
// If save is not nil and the source is only an RDB, save is passed the records of a
// snapshot of the result. Otherwise it is never called.
func Import(source Source, runner Runner, report *Report, progress io.Writer, save func(records []byte) error) error {
	if len(source.Files) > 1 {
		save = nil
	}
	runner.Tx().HoldAll(nil)
	defer runner.Release()
	runner.Tx().Refresh()
	for i, path := range source.Files {
		err := importFile(path, source.isRDB || strings.HasSuffix(path, ".rdb"), runner, report, progress, save)
		if torn, ok := errors.AsType[*aof.TornError](err); ok && i == len(source.Files)-1 {
			report.Notes = append(report.Notes, fmt.Sprintf("%s: %v; they are left out, as Redis would leave them", path, torn))
		} else if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return nil
}

// importFile reads an RDB, or commands, or the one followed by the other. An
// empty file would pass for no commands, so it matters if it should be an RDB.
func importFile(path string, isRDB bool, runner Runner, report *Report, progress io.Writer, save func([]byte) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	src := bufio.NewReader(io.TeeReader(file, progress))
	if start, _ := src.Peek(rdb.HeaderSize); !rdb.Begins(start) && !isRDB {
		return importCommands(aof.NewReader(src, 0), runner, report)
	}
	loader := fileLoader{Loader: Loader{Data: runner.Tx().Data(), Report: report}, tx: runner.Tx(), now: runner.Tx().Present()}
	if save != nil {
		loader.saver = startSaver(save)
	}
	size, beyond, err := rdb.Read(src, &loader)
	if loader.saver != nil {
		err = cmp.Or(loader.saver.finish(), err) // a full disk is no fault of the file's
	}
	if err != nil {
		return err
	}
	rest := io.MultiReader(bytes.NewReader(beyond), src)
	if loader.logFollows {
		return importCommands(aof.NewReader(rest, size), runner, report)
	}
	extra, err := io.Copy(io.Discard, rest)
	if extra > 0 {
		report.Notes = append(report.Notes, fmt.Sprintf("%s: offset %d: %d bytes follow the end of the RDB; Redis ignores them too", path, size, extra))
	}
	return err
}

func importCommands(commands *aof.Reader, runner Runner, report *Report) error {
	if err := runner.Run(aof.Command{[]byte("SELECT"), []byte("0")}); err != nil { // each file starts there
		return err
	}
	for {
		offset := commands.Offset()
		unit, err := commands.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if _, err := Apply(runner, unit, report); err != nil {
			return fmt.Errorf("offset %d: %w", offset, err)
		}
		report.Commands += len(unit)
	}
}

// A fileLoader is a loader that also heeds the file's own fields.
type fileLoader struct {
	Loader
	tx  *shard.Tx
	now int64 // Unix milliseconds
	// logFollows says that the RDB is the start of an append-only file, whose
	// commands may yet renew a key that has expired.
	logFollows bool
	begun      bool   // the header, which says that, is over
	saver      *saver // or nil

	// What the fields of an export have said of the next key.
	standIn bool
	history historyReader
}

func (l *fileLoader) Aux(name, value []byte) error {
	switch string(name) {
	case "aof-preamble", "aof-base":
		if !l.begun {
			l.logFollows = string(value) == "1"
		}
	case auxStandIn:
		l.standIn = true
	case auxHistory:
		l.history.reset(value)
	case auxRecords:
		l.begun = true
		if err := l.tx.Replay(value); err != nil || !l.saving() {
			return err
		}
		return l.saver.Records(value)
	}
	return nil
}

// saving reports whether what is loaded is final, and wanted.
func (l *fileLoader) saving() bool { return l.saver != nil && !l.logFollows }

func (l *fileLoader) Begin(key *rdb.Key) error {
	l.begun = true
	switch {
	case l.standIn:
		return nil
	case key.ExpiresAt != 0 && key.ExpiresAt < l.now && !l.logFollows:
		l.Report.Expired++
		return nil
	}
	return l.Loader.Begin(key)
}

func (l *fileLoader) Items(items [][]byte) error {
	for l.key != nil && l.key.Kind == rdb.List && len(items) > 0 {
		history, n := l.history.next(len(items))
		if err := l.elements(history, items[:n]); err != nil {
			return err
		}
		items = items[n:]
	}
	if len(items) == 0 {
		return nil
	}
	return l.Loader.Items(items)
}

func (l *fileLoader) End() error {
	l.standIn = false
	l.history.reset(nil)
	if l.key != nil && l.created && l.saving() {
		k := l.Data.In(l.key.DB).Key(l.key.Name)
		if err := l.saver.Key(&k); err != nil {
			return err
		}
	}
	return l.Loader.End()
}
