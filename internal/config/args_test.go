package config

import (
	"errors"
	"os"
	"reflect"
	"testing"
)

func TestArgumentsMeanWhatTheyMeanToRedis(t *testing.T) {
	for _, tc := range []struct{ given, same []string }{
		{[]string{"--appendonly no"}, []string{"--appendonly", "no"}},
		{[]string{"--appendonly no\n", "--port 1\r\n# note\ntimeout 2"}, []string{"--appendonly=no", "--port=1", "--timeout=2"}},
		{[]string{`--requirepass "a=b c"`, "--save 60", "1"}, []string{"--requirepass=a=b c", "--save=60 1"}},
		{[]string{`--save ""`}, []string{"--save="}},
		{[]string{"--save", "60", "1", "--save"}, []string{"--save="}},
		{[]string{"--SAVE", "--port", "1"}, []string{"--save=", "--port=1"}},
		{[]string{"--include", tempFile(t, "save")}, []string{"--save="}},
		{[]string{"--include", tempFile(t, "save 60 1\nsave")}, []string{"--save=60 1"}},
		{[]string{"--requirepass", "--x y", "--logfile", "-", "--port", "1"}, []string{"--requirepass=--x y", "--logfile=-", "--port=1"}},
	} {
		if got, want := mustLoad(t, tc.given...), mustLoad(t, tc.same...); !reflect.DeepEqual(got, want) || reflect.DeepEqual(got, mustLoad(t)) {
			t.Errorf("%q:\ngot  %+v\nwant %+v", tc.given, got, want)
		}
	}
	wantLoadError(t, "--requirepass: wrong number of arguments", "--requirepass", "--port=7000")
	wantLoadError(t, "--prot: no such setting", "--save", "--prot", "1")
	wantLoadError(t, "--dir: unbalanced quotes", `--dir "x`)
}

func setStdin(t *testing.T, content string) {
	f, err := os.Open(tempFile(t, content))
	check(t, err)
	usual := os.Stdin
	t.Cleanup(func() { os.Stdin = usual; f.Close() })
	os.Stdin = f
}

func TestStandardInputAppliesBetweenTheFileAndTheFlags(t *testing.T) {
	file := tempFile(t, "port 1\nshards 1\ndatabases 1")
	setStdin(t, "\ufeffport 2\r\nshards 2")
	if s := mustLoad(t, file, "--port", "3", "-"); s.Port != 3 || s.Shards != 2 || s.Databases != 1 {
		t.Errorf("port %d, shards %d, databases %d", s.Port, s.Shards, s.Databases)
	}
	setStdin(t, "\nport x")
	wantLoadError(t, "standard input:2: port:", "-", "--port", "3")
}

func TestAnIncludePatternSkipsDotFilesAndFolders(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, errors.Join(os.MkdirAll("d/..2026", 0o700), os.Mkdir("d/old", 0o700), os.Symlink("..2026", "d/..data"),
		os.Symlink("..data/a.conf", "d/a.conf"), os.Symlink("user@host.1", "d/.#a.conf")))
	writeFile(t, "d/..2026/a.conf", "port 1")
	writeFile(t, "d/_off.conf", "shards 3")
	for pattern, shards := range map[string]int{"d/*.conf": 3, "d/*": 3, "d/[!_]*": 5} {
		if s := mustLoad(t, "--shards", "5", "--include", pattern); s.Port != 1 || s.Shards != shards {
			t.Errorf("%s: port %d, shards %d", pattern, s.Port, s.Shards)
		}
	}
}

func TestDirIsReportedAsTheSystemResolvesIt(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, errors.Join(os.MkdirAll("disk/app", 0o700), os.Symlink("disk/app", "current"), os.Symlink("mnt", "unmounted")))
	if got := NewLive(mustLoad(t, "--dir", "current/../data")).Get("dir"); got[0].Value != resolved(t, "disk")+"/data" {
		t.Errorf("got %v", got)
	}
	wantLoadError(t, `dir "unmounted/data": no such file`, "--dir", "unmounted/data")
	mustLoad(t, "--dir", "unmounted/data", "--appendonly", "no", "--save")
}
