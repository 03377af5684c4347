package config

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"sluice/internal/paths"
)

func TestMain(m *testing.M) {
	os.Unsetenv(PasswordEnv)
	os.Exit(m.Run())
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func tempFile(t *testing.T, content string) string {
	t.Helper()
	return writeFile(t, filepath.Join(t.TempDir(), "test.conf"), content)
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func resolved(t *testing.T, path string) string {
	t.Helper()
	path, err := paths.Resolve(path)
	check(t, err)
	return path
}

func mustLoad(t *testing.T, args ...string) *Settings {
	t.Helper()
	s, err := Load(args)
	if err != nil {
		t.Fatalf("Load(%q): %v", args, err)
	}
	return s
}

func wantLoadError(t *testing.T, want string, args ...string) {
	t.Helper()
	_, err := Load(args)
	if err == nil || !strings.Contains(err.Error(), want) || strings.ContainsAny(err.Error(), "\r\n\x1b") {
		t.Errorf("Load(%q): got %q, want one line with %q", args, err, want)
	}
}

func TestTheDefaultsAreLocalAndDurable(t *testing.T) {
	got := mustLoad(t)
	want := &Settings{
		Port: 6379, Bind: []string{"127.0.0.1", "-::1"}, ProtectedMode: true, AdminBind: "127.0.0.1",
		Databases: 16, Shards: got.Shards, EventLoops: got.EventLoops, ShardInline: true,
		Dir: resolved(t, "sluice-data"), AppendOnly: true, Save: "3600 1 300 100 60 10000", AppendFsync: FsyncEverySec,
		AutoRewritePercentage: 100, AutoRewriteMinSize: 16 << 20,
		EvictionPolicy: "noeviction", MaxMemoryScript: 512 << 20, MaxClients: 10000,
		ProtoMaxBulkLen: 512 << 20, ProtoMaxArgs: 1 << 24, ProtoMaxInlineLen: 64 << 10,
		ClientQueryBufferLimit: 1 << 30, MultiMaxBytes: 512 << 20, QueueIDWindow: 5 * time.Minute,
		PubSubOutputLimit: OutputLimit{32 << 20, 8 << 20, time.Minute},
		TCPKeepAlive:      300 * time.Second, BusyReplyThreshold: 5 * time.Second, ShutdownTimeout: 10 * time.Second,
		SlowlogSlowerThan: 10 * time.Millisecond, SlowlogMaxLen: 128, ACLLogMaxLen: 128, TrackingMaxKeys: 1_000_000,
		RaftSettings: RaftSettings{RaftElectionTimeout: 600 * time.Millisecond},
		Sentinel:     Sentinel{SentinelName: "mymaster"},
		Migration:    Migration{DBFilename: "dump.rdb", AppendFilename: "appendonly.aof", AppendDirname: "appendonlydir", ReplTimeout: time.Minute},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestTheLayoutFollowsTheUsableCores(t *testing.T) {
	defer runtime.SetDefaultGOMAXPROCS()
	for cores, want := range map[int][2]int{1: {1, 1}, 6: {6, 3}, 96: {64, 48}} {
		runtime.GOMAXPROCS(cores)
		if s := Default(); [2]int{s.Shards, s.EventLoops} != want {
			t.Errorf("%d cores: %d shards and %d loops, want %v", cores, s.Shards, s.EventLoops, want)
		}
	}
}

func encodeUTF16(order binary.AppendByteOrder, s string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	want := Default()
	want.Port, want.PidFile, want.LogLevel, want.LogFile = 7000, "/run/queue/server.pid", LevelVerbose, "/var/log/queue server.log"
	want.Dir, want.AppendOnly, want.Save, want.AppendFsync = resolved(t, "/var/lib/queue"), false, "900 1 300 10", FsyncAlways
	want.MaxMemory, want.RequirePass, want.BusyReplyThreshold = 64<<20, `pa ss"wörd`, 250*time.Millisecond
	want.DirGiven, want.AppendOnlyGiven = true, true
	want.PubSubOutputLimit = OutputLimit{16 << 20, 4 << 20, 30 * time.Second}
	want.Ignored = []string{"daemonize", "client-output-buffer-limit replica", "hz"}

	clean := readFile(t, "testdata/sample.conf")
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, content := range map[string]string{
		"clean":            clean,
		"CRLF":             replace("\n", "\r\n"),
		"CR":               replace("\n", "\r"),
		"no last newline":  strings.TrimSpace(clean),
		"byte-order marks": "\ufeff" + replace("dir ", "\ufeffdir "),
		"UTF-16LE":         encodeUTF16(binary.LittleEndian, "\ufeff"+replace("\n", "\r\n")),
		"UTF-16BE":         encodeUTF16(binary.BigEndian, "\ufeff"+clean),
		"unmarked UTF-16":  encodeUTF16(binary.LittleEndian, clean),
		"Latin-1 comment":  replace("Café", "Caf\xe9's \"x"),
		"tabs and padding": replace("port ", "port\t\t", "\n", " \t\n  "),
		"no-break spaces":  replace("port ", "port\u00a0", "\n", "\u00a0\n"),
		"quotes":           replace("7000", `"7000"`, "always", "'always'", "900 1", `"900 1"`, "ö", `\xc3\xb6`),
		"upper case":       replace("maxmemory", "MAXMEMORY", "mb", "MB", "always", "Always", " no\n", " NO\n", "hz", "HZ"),
	} {
		want.File = tempFile(t, content)
		if got := mustLoad(t, want.File); !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\ngot  %+v\nwant %+v", name, got, want)
		}
	}
}

func TestLinesSplitAsInRedis(t *testing.T) {
	for line, want := range map[string][]string{
		`a "" ''`:             {"a", "", ""},
		`a "\n\x41\xZ1\\\q"`:  {"a", "\nAxZ1\\q"},
		`a 'it\'s \n "x"'`:    {"a", `it's \n "x"`},
		`a b"c d" #e C:\path`: {"a", "bc d", "#e", `C:\path`},
	} {
		if got, err := splitLine(line); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v; want %q", line, got, err, want)
		}
	}
}

func TestABadLineIsNamedWithItsCause(t *testing.T) {
	for line, want := range map[string]string{
		"maxmemroy 1gb":           "maxmemroy: no such setting; did you mean maxmemory?",
		"port=7000":               "expected a setting's name, a space and a value",
		"frobnicate 1":            "frobnicate: no such setting; see --help",
		"\x1b[2J 1":               `"\x1b...": no such setting`,
		"port":                    "port: wrong number of arguments, expected <n>",
		"port 65536":              "port: argument must be between 0 and 65535",
		"port 7000 # ours":        "port: wrong number of arguments, expected <n> (a comment needs a line of its own)",
		"bind 127.0.0.1 # local":  "bind: argument must be an IP address",
		"bind 127.0.0.1:6379":     "bind: argument must be an IP address",
		"bind 127.0.0.256":        "bind: argument must be an IP address",
		"maxmemory 1.5gb":         "maxmemory: argument must be a memory value",
		"maxmemory 9999999999gb":  "maxmemory: argument must be a memory value",
		"unixsocketperm 778":      "unixsocketperm: argument couldn't be parsed as an octal",
		"requirepass caf\xe9":     "not UTF-8",
		"timeout 010":             "timeout: argument couldn't be parsed into an integer",
		"save 900":                "save: Invalid save parameters",
		`dir ""`:                  "dir: argument can't be empty",
		`dir "/data`:              "unbalanced quotes",
		`dir "/data"x`:            "a closing quote must be followed by a space",
		"dir “/data”":             "typographic quotes",
		"tls-protocols TLSv1.1":   "tls-protocols: argument(s) must be one of",
		"maxmemory-policy lru":    "maxmemory-policy: argument(s) must be one of",
		"replicaof primary 65536": "replicaof: Invalid master port",
		"rename-command FLUSHALL": "rename-command: wrong number of arguments",
		"cluster-enabled yes":     "cluster-enabled: not supported",
	} {
		path := tempFile(t, "# first\r\n\r\n"+line+"\r\n")
		wantLoadError(t, path+":3: "+want, path)
	}
}

func TestFilesThatAreNotConfigurationAreRefused(t *testing.T) {
	wantLoadError(t, "no such file", filepath.Join(t.TempDir(), "missing\n.conf"))
	wantLoadError(t, "is a directory", t.TempDir())
	wantLoadError(t, "not a text file", tempFile(t, "REDIS0010\x00\x01"))
	wantLoadError(t, "larger than", tempFile(t, strings.Repeat("#", maxFileSize+1)))
}

func TestFlagsOverrideTheFile(t *testing.T) {
	s := mustLoad(t, "testdata/sample.conf", "--PORT", "7001", "--bind", "*", "-::*", "--dir=a=b c",
		"--slowlog-log-slower-than", "-1", "--unixsocketperm", "770", "--maxmemory", "2G", "--requirepass", "-h")
	got := []any{s.Port, s.Bind, s.Dir, s.SlowlogSlowerThan, s.UnixSocketPerm, s.MaxMemory, s.RequirePass, s.AppendFsync}
	want := []any{7001, []string{"*", "-::*"}, resolved(t, "a=b c"), -time.Microsecond, os.FileMode(0o770), int64(2e9), "-h", FsyncAlways}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestBadFlagsGetOneLine(t *testing.T) {
	for args, want := range map[string]string{
		"--prot 1":                      "--prot: no such setting; did you mean --port?",
		"--port --shards 2":             "--port: wrong number of arguments",
		"--shards 65":                   "--shards: argument must be between 1 and 64",
		"-port 1":                       "two dashes",
		"port 1":                        "two dashes",
		"--port 0":                      "nothing to listen on",
		"--admin-port 6379":             "also a client port",
		"--tls-port 6379":               "for TLS alone, set port 0",
		"--tls-port 6380":               "needs tls-cert-file and tls-key-file",
		"--admin-bind 127.0.0.1:9121":   "without a port",
		"--requirepass-file /no/such/f": "cannot read the file",
	} {
		wantLoadError(t, want, strings.Fields(args)...)
	}
}

func TestHelpAndVersionComeBeforeAnyFault(t *testing.T) {
	for flag, want := range map[string]error{"--help": ErrHelp, "-h": ErrHelp, "--version": ErrVersion, "-v": ErrVersion} {
		if _, err := Load([]string{"missing.conf", "--port", "x", flag}); !errors.Is(err, want) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}

func TestDataIsKeptUnlessBothSwitchesAreOff(t *testing.T) {
	for content, want := range map[string]bool{
		"appendonly no":                      true,
		"save ''":                            true,
		"appendonly no\nsave ''":             false,
		"appendonly no\nsave 60 1\nsave ''":  false,
		"appendonly no\nsave ''\nsave 60 1":  true,
		"appendonly no\nsave ''\nsave ' '\n": false,
	} {
		if got := mustLoad(t, tempFile(t, content)).Durable(); got != want {
			t.Errorf("%q: durable is %v", content, got)
		}
	}
	if mustLoad(t, "testdata/sample.conf", "--save", "").Durable() {
		t.Error(`--save "" left the file's save points`)
	}
}

func TestIncludesApplyInPlaceAndInOrder(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "1.part", "port 1\nshards 1\ndatabases 1")
	writeFile(t, "2.part", "port 2\nshards 2")
	s := mustLoad(t, writeFile(t, "main", "include 1.part\ninclude *.part\ninclude none*\nport 3"))
	if s.Port != 3 || s.Shards != 2 || s.Databases != 1 {
		t.Errorf("port %d, shards %d, databases %d", s.Port, s.Shards, s.Databases)
	}
	writeFile(t, "2.part", "\ninclude ./main")
	wantLoadError(t, `main:2: include: 2.part:2: include: "./main" includes itself`, "main")
	wantLoadError(t, "no such file", "--include", "none")
}

func TestThePasswordComesFromTheLastOfFileEnvironmentAndFlags(t *testing.T) {
	conf, secret := tempFile(t, "requirepass conf"), tempFile(t, "\ufeff# two words \r\n")
	want := func(password string, args ...string) {
		t.Helper()
		if got := mustLoad(t, args...).RequirePass; got != password {
			t.Errorf("Load(%q): password %q, want %q", args, got, password)
		}
	}
	t.Setenv(PasswordEnv, "")
	want("conf", conf)
	t.Setenv(PasswordEnv, "env")
	want("env", conf)
	want("flag", conf, "--requirepass", "flag")
	want("# two words ", conf, "--requirepass-file", secret)
	wantLoadError(t, "not UTF-8", "--requirepass-file", tempFile(t, "caf\xe9"))
	for _, content := range []string{"", "\n", "one\ntwo\n"} {
		wantLoadError(t, "password alone", "--requirepass-file", tempFile(t, content))
	}
}

func TestErrorsNeverShowAPassword(t *testing.T) {
	cases := [][]string{
		{"--requirepass", "hunter2", "hunter2"}, {"--requirepas=hunter2"}, {"--requirepass hunter2 hunter2"},
		{"-requirepass=hunter2"}, {`--requirepass "hunter2`}, {"-- hunter2"}, {"--requirepass-file", "hunter2"},
	}
	for _, line := range []string{
		"requirepass hunter2 hunter2", `requirepass "hunter2`, "requirepass=hunter2", "requirepass:hunter2",
		"hunter2", "requirpass hunter2", "tls-key-file-pass hunter2", "port 1 requirepass hunter2",
	} {
		cases = append(cases, []string{tempFile(t, line)})
	}
	for _, args := range cases {
		if _, err := Load(args); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("Load(%q): %v", args, err)
		}
	}
}

func FuzzAnyLineIsAppliedOrRefusedInOneLine(f *testing.F) {
	f.Add(`client-output-buffer-limit "pubsub 1mb" '2k' 3`)
	f.Add("tls-protocols \"\\x0a\"")
	f.Fuzz(func(t *testing.T, line string) {
		words, err := splitLine(line)
		if err == nil && len(words) > 0 {
			if name := strings.ToLower(words[0]); name == "include" || name == "requirepass-file" {
				return // these would open arbitrary files
			}
			err = (&loader{settings: Default()}).apply("", directive{words[0], words[1:]})
		}
		if err != nil && strings.ContainsAny(err.Error(), "\r\n\x1b") {
			t.Errorf("%q: %q", line, err)
		}
	})
}

func TestAnInputThatIsOnlyInDirIsFoundThere(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(t.TempDir())
	for _, path := range []string{"both.acl", dir + "/both.acl", dir + "/there.acl"} {
		writeFile(t, path, "")
	}
	for given, want := range map[string]string{"both.acl": "both.acl", "there.acl": dir + "/there.acl", "nowhere.acl": "nowhere.acl"} {
		s, err := Load([]string{"--aclfile", given, "--dir", dir})
		if check(t, err); s.ACLFile != want {
			t.Errorf("%s is taken for %s, want %s", given, s.ACLFile, want)
		}
	}
}
