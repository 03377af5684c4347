package migration

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/journal/faultfs"
	"sluice/internal/migrate/rdb"
	"sluice/internal/server"
	"sluice/test/harness"
)

const manifestPath = "appendonlydir/appendonly.aof.manifest"

// withManifest returns a folder as Redis 7 keeps it.
func withManifest(base string, increments ...string) files {
	f := files{manifestPath: "file base seq 1 type b\n", "appendonlydir/base": base}
	for i, increment := range increments {
		f[manifestPath] += fmt.Sprintf("file incr%d seq %[1]d type i\n", i+1)
		f[fmt.Sprint("appendonlydir/incr", i+1)] = increment
	}
	return f
}

func TestFirstStartImportsAndLaterOnesDoNot(t *testing.T) {
	t.Parallel()
	redis := files{"dump.rdb": buildRDB(func(w *rdb.Writer) {
		writeList(w, 0, "q", farOff, "a", "b")
		writeList(w, 0, "gone", longAgo, "c")
		writeList(w, 5, "q", 0, "d")
		writeList(w, 0, "empty", farOff)
	})}
	dir := redis.folder(t)
	srv := durable(t, dir)
	wantText(t, srv.Output(), "imported Redis's files", "dump.rdb", "keys=2", "already-expired=1")
	c := srv.Dial(t)
	wantQueue(c, `["a" "b"]`)
	c.Check(fmt.Sprint(":", farOff), "PEXPIRETIME", "q")
	c.Check(":1", "DBSIZE")
	c.Check("+OK", "SELECT", 5)
	wantQueue(c, `["d"]`)

	c.Check("+OK", "FLUSHALL")
	c.Check("+OK", "SAVE")
	must(t, srv.Stop())
	srv = durable(t, dir)
	srv.Dial(t).Check(":0", "DBSIZE")
	wantText(t, srv.Output(), "not importing Redis's files")
	redis.wantIn(t, dir)
}

func TestWithoutDirTheWorkingFolderIsSearched(t *testing.T) {
	t.Parallel()
	dir := files{"jobs.rdb": queueRDB("a")}.folder(t)
	p := harness.Launch(t, "sh", "-c", `cd "$0" && exec "$@"`, dir, harness.Binary(t), "--dbfilename", "jobs.rdb")
	wantQueue(p.Dial(t), `["a"]`)
	p.Kill()
	wantQueue(durable(t, filepath.Join(dir, "sluice-data")).Dial(t), `["a"]`)
}

func TestACrashAtAnyStepLeavesAllOfTheImportOrNone(t *testing.T) {
	t.Parallel()
	dir, disk := files{"dump.rdb": queueRDB("a", "b")}.folder(t), faultfs.New()
	var moments []*faultfs.FS
	var mu sync.Mutex // the log has goroutines of its own by the time the server has started
	disk.Observe(func(faultfs.Op, string) {
		mu.Lock()
		defer mu.Unlock()
		moments = append(moments, disk.Fork())
	})
	srv := onDisk(t, disk, dir)
	disk.Observe(nil)
	serving := disk.Fork().PowerLoss(0)
	must(t, srv.Stop())
	for i, moment := range moments {
		srv := onDisk(t, moment.PowerLoss(uint64(i)), dir)
		wantQueue(srv.Dial(t), `["a" "b"]`)
		must(t, srv.Stop())
	}
	must(t, os.Remove(filepath.Join(dir, "dump.rdb")))
	wantQueue(onDisk(t, serving, dir).Dial(t), `["a" "b"]`)
}

func TestAnImportThatTheDiskRefusesIsTriedAgain(t *testing.T) {
	t.Parallel()
	const keys = 1000 // of 10 KB, so that the saving is well under way before the file ends
	element := strings.Repeat("x", 5000)
	dir := files{"dump.rdb": buildRDB(func(w *rdb.Writer) {
		for i := range keys {
			writeList(w, i%2, strconv.Itoa(i), farOff, element, element)
		}
	})}.folder(t)
	settings, err := config.Load([]string{"--dir", dir, "--port", harness.FreePort(t), "--bind", "127.0.0.1"})
	must(t, err)
	disk := faultfs.New()
	disk.SetCapacity(1 << 20)
	if _, err := server.Start(server.Options{Settings: settings, Logger: slog.New(slog.DiscardHandler), FS: disk}); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("got %v", err)
	}
	disk.Heal()
	must(t, onDisk(t, disk, dir).Stop())

	must(t, os.Remove(filepath.Join(dir, "dump.rdb")))
	c := onDisk(t, disk, dir).Dial(t)
	wantText(t, c.Do("INFO", "keyspace").Text, fmt.Sprintf("db0:keys=%d,expires=%[1]d", keys/2), fmt.Sprintf("db1:keys=%d,expires=%[1]d", keys/2))
	c.Check(fmt.Sprintf("[%q %[1]q]", element), "LRANGE", keys-2, 0, -1)
}

func TestTheFileThatRedisWouldLoadIsChosen(t *testing.T) {
	t.Parallel()
	savedIn := func(offset time.Duration) string {
		return buildRDB(func(w *rdb.Writer) {
			w.Aux("ctime", strconv.AppendInt(nil, time.Now().Add(offset).Unix(), 10))
			writeList(w, 0, "q", 0, "rdb")
		})
	}
	older, newer, log := savedIn(-time.Hour), savedIn(time.Hour), commands("RPUSH q aof")
	both := withManifest(commands("RPUSH q manifest"))
	both["appendonly.aof"] = log
	for name, c := range map[string]struct {
		files files
		args  []string
		want  string
	}{
		"yes":             {files{"dump.rdb": newer, "appendonly.aof": log}, []string{"--appendonly", "yes"}, `["aof"]`},
		"no":              {files{"dump.rdb": older, "appendonly.aof": log}, []string{"--appendonly", "no"}, `["rdb"]`},
		"no, no RDB":      {files{"appendonly.aof": log}, []string{"--appendonly", "no"}, `[]`},
		"memory only":     {files{"dump.rdb": older}, []string{"--appendonly", "no", "--save", ""}, `["rdb"]`},
		"unset, old RDB":  {files{"dump.rdb": older, "appendonly.aof": log}, nil, `["aof"]`},
		"unset, new RDB":  {files{"dump.rdb": newer, "appendonly.aof": log}, nil, `["rdb"]`},
		"manifest":        {both, nil, `["manifest"]`},
		"configured name": {files{"d/f.manifest": "file x seq 1 type i", "d/x": log}, []string{"--appenddirname", "d", "--appendfilename", "f"}, `["aof"]`},
	} {
		t.Run(name, func(t *testing.T) {
			p := harness.Launch(t, append([]string{harness.Binary(t), "--dir", c.files.folder(t)}, c.args...)...)
			wantQueue(p.Dial(t), c.want)
			if c.files["dump.rdb"] != "" && len(c.files) > 1 || c.want == "[]" {
				p.WaitOutput(t, "not importing this file")
			}
		})
	}
}

func TestAppendOnlyFilesAreReplayedAsRedisWould(t *testing.T) {
	t.Parallel()
	base := buildRDB(func(w *rdb.Writer) {
		w.Aux("aof-base", []byte("1"))
		writeList(w, 0, "q", longAgo, "a")
	})
	first := commands("RPUSH q b", "SET lock 1 PXAT 2000", "INCR lock", "PERSIST lock", "SET gone 1 PXAT 2000", "INCR gone",
		"XADD s 1-1 f v", "XADD s 1-2 f v", "XADD s MAXLEN = 1 LIMIT 1 1-3 f v", "SELECT 1")
	second := "#TS:1\r\n" + commands("MULTI", "PERSIST q", "RPUSH q c", "EXEC") +
		string(harness.AppendCommand(nil, "EVAL", "return redis.call('RPUSH', 'q', 'd')", 0))
	torn := commands("MULTI", "RPUSH q never") + "*1\r\n$4\r\nEX"
	for name, redis := range map[string]files{
		"manifest": withManifest(base, first, second+torn),
		"one file": {"appendonly.aof": base + first + commands("SELECT 0") + second + torn},
	} {
		t.Run(name, func(t *testing.T) {
			dir := redis.folder(t)
			srv := durable(t, dir, "--maxmemory", "1", "--requirepass", "secret")
			c := srv.Dial(t)
			c.Check("+OK", "AUTH", "secret")
			wantQueue(c, `["a" "b" "c" "d"]`)
			c.Check(`"2"`, "GET", "lock")
			c.Check(":0", "EXISTS", "gone")
			c.Check(":1", "XLEN", "s")
			wantText(t, srv.Output(), fmt.Sprintf("the last %d bytes are an unfinished command or transaction", len(torn)))
			redis.wantIn(t, dir)
		})
	}
}

func TestBadFilesStopTheStartAndLeaveNothingBehind(t *testing.T) {
	t.Parallel()
	good := queueRDB("a", "b")
	push := commands("RPUSH q a")
	for want, redis := range map[string]files{
		`dump.rdb: offset 15, key "q" in database 0: damaged: it ends too soon`:      {"dump.rdb": good[:15]},
		"the checksum does not match":                                                {"dump.rdb": good[:14] + "x" + good[15:]},
		"damaged: it does not begin as an RDB file does":                             {"dump.rdb": "something else"},
		"dump.rdb: offset 0: damaged: it ends too soon":                              {"dump.rdb": ""},
		`key "doc" in database 0: Sluice does not support a module's value (ReJSON-`: {"dump.rdb": moduleRDB},
		"an unknown RDB version (REDIS0099)":                                         {"dump.rdb": "REDIS0099"},
		"start with --databases 21 or more":                                          {"dump.rdb": buildRDB(func(w *rdb.Writer) { writeList(w, 20, "q", 0, "a") })},
		"the key is there twice":                                                     {"dump.rdb": good[:len(good)-9] + good[9:]},
		`offset 29: PFADD "h": Sluice does not support the command PFADD`:            {"appendonly.aof": push + commands("PFADD h x")},
		"Sluice does not support the command SHUTDOWN":                               {"appendonly.aof": commands("SHUTDOWN")},
		`offset 29: INCR "q": WRONGTYPE`:                                             {"appendonly.aof": push + commands("INCR q")},
		"offset 29: damaged: expected a command":                                     {"appendonly.aof": push + "junk" + push},
		"incr1: offset 0: the last 9 bytes":                                          withManifest(good, push[:9], push),
		"base: no such file":                                                         {manifestPath: "file base seq 1 type b"},
	} {
		dir := redis.folder(t)
		sluice(t, 1, []string{"--dir", dir, "--port", harness.FreePort(t)}, "nothing was imported", want)
		redis.wantIn(t, dir)
		files{"other.rdb": queueRDB("other")}.writeTo(t, dir)
		srv := durable(t, dir, "--dbfilename", "other.rdb", "--appendfilename", "none")
		wantQueue(srv.Dial(t), `["other"]`)
		must(t, srv.Stop())
	}
}

func TestWhatIsSkippedIsNamed(t *testing.T) {
	t.Parallel()
	redis := withManifest(moduleRDB, commands("PFADD h x", "MULTI", "PFADD h y", "RENAME h g", "RPUSH q a", "EXEC"))
	path, dir := redis.folder(t), filepath.Join(t.TempDir(), "data")
	omissions := []string{`a module's value (ReJSON-RL): "doc"`, `the command PFADD, 2 times: "h"`, `a failed RENAME: "h"`}
	summary := "type keys items string 1 1 list 1 1 all 2 2"

	sluice(t, 1, []string{"import", path, "--dir", dir, "--dry-run"}, append(omissions, summary, "Would not carry over")...)
	sluice(t, 0, []string{"import", "--dry-run", "--skip-unsupported", "--dir", dir, path}, "nothing was written")
	if _, err := os.Stat(dir); err == nil {
		t.Error("a dry run made the folder")
	}
	sluice(t, 1, []string{"import", path, "--dir", dir}, `key "doc"`, "--skip-unsupported")
	sluice(t, 0, []string{"import", filepath.Join(path, "appendonlydir"), "--dir", dir, "--skip-unsupported"}, append(omissions, summary, "Left out")...)
	sluice(t, 1, []string{"import", filepath.Join(path, manifestPath), "--dir", dir}, "already has data")
	redis.wantIn(t, path)
	wantQueue(durable(t, dir).Dial(t), `["a"]`)

	srv := durable(t, path, "--import-skip-unsupported", "yes")
	srv.Dial(t).Check(`"v"`, "GET", "kept")
	wantText(t, srv.Output(), "ReJSON-RL", "PFADD", "RENAME")
}

func TestWhatIsSkippedIsNamedByItsKeyWhereverThatStands(t *testing.T) {
	t.Parallel()
	path := files{"appendonly.aof": commands("BITOP OR all a b", "XGROUP DESTROY events g", "FUNCTION LOAD code", "EVAL error() 1 q", "EVAL error() 0 arg")}.folder(t)
	sluice(t, 0, []string{"import", path, "--dry-run", "--skip-unsupported"},
		`the command BITOP: "all"`, `a failed XGROUP: "events"`, `the command FUNCTION Would`, `a failed EVAL, 2 times: "q" A dry run`)
}

func TestOneFileOfAManifestIsNotTakenForAllTheData(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(withManifest(queueRDB("a"), commands("RPUSH q b")).folder(t), "appendonlydir")
	for _, name := range []string{"base", "incr1"} {
		sluice(t, 0, []string{"import", filepath.Join(folder, name), "--dry-run"}, "only part of the data", "appendonly.aof.manifest")
	}
}

func TestImportAndExportExplainTheirArguments(t *testing.T) {
	t.Parallel()
	empty := t.TempDir()
	sluice(t, 0, []string{"import", "--help"}, "usage: sluice import")
	sluice(t, 1, []string{"import"}, "usage: sluice import")
	sluice(t, 1, []string{"import", "a", "b"}, "usage: sluice import")
	sluice(t, 1, []string{"import", empty}, "name the file to import")
	sluice(t, 1, []string{"import", "missing.rdb"}, "no such file")
	sluice(t, 1, []string{"export", "--what", "x"}, "usage: sluice export")
	sluice(t, 1, []string{"export", "--dir", empty, "out.rdb"}, "not a Sluice data folder")
	sluice(t, 1, []string{"export", "--dir", durable(t, empty).Dir, "out.rdb"}, "use redis-cli --rdb")
}
