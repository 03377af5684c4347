package durability

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"sluice/internal/journal/faultfs"
	"sluice/internal/server"
	"sluice/test/harness"
)

const (
	memoryDir = "/data" // the data folder on a faultfs
	firstLog  = "sluice-0000000001.log"
	refusal   = "-MISCONF Errors writing to the AOF file: "
)

var policies = []string{"always", "everysec", "no"}

// startOn runs a server whose data folder is on disk.
func startOn(t *testing.T, disk *faultfs.FS, args ...string) *harness.Server {
	t.Helper()
	return harness.StartWith(t, func(o *server.Options) { o.FS = disk },
		slices.Concat([]string{"--appendonly", "yes", "--dir", memoryDir, "--shards", "4", "--event-loops", "1"}, args)...)
}

// reopen runs check against a short-lived server on disk.
func reopen(t *testing.T, disk *faultfs.FS, shards int, check func(c *harness.Client)) {
	t.Helper()
	srv := startOn(t, disk, "--shards", fmt.Sprint(shards))
	c := srv.Dial(t)
	check(c)
	c.Close()
	stop(t, srv)
}

func spawn(t *testing.T, args ...string) *harness.Process {
	t.Helper()
	return harness.Spawn(t, slices.Concat([]string{"--appendonly", "yes"}, args)...)
}

func stop(t *testing.T, srv *harness.Server) {
	t.Helper()
	if err := srv.Stop(); err != nil {
		t.Fatal(err)
	}
}

// together runs subtests all at once, however few the cores. It is for those
// that mostly wait for the server's once-a-second work.
func together(t *testing.T, tests map[string]func(*testing.T)) {
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

func waitForStatus(t *testing.T, srv *harness.Server, status string) {
	t.Helper()
	harness.WaitUntil(t, "the log's status is "+status, func() bool { return srv.Info(t, "aof_last_write_status") == status })
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func readFile(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func writeFile(t *testing.T, data []byte, path ...string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(path...), data, 0o600); err != nil {
		t.Fatal(err)
	}
}

// run sends commands, whose words are split at spaces, and accepts no error.
func run(t *testing.T, c *harness.Client, commands ...string) {
	t.Helper()
	for _, command := range commands {
		if reply := c.Do(strings.Fields(command)); reply.IsError() {
			t.Fatalf("%s: %s", command, reply)
		}
	}
}

// describe renders all that a client can read of the first two databases.
func describe(c *harness.Client) string {
	var text strings.Builder
	for _, db := range []int{1, 0} {
		c.Check("+OK", "SELECT", db)
		names := slices.Concat(c.Do("KEYS", "*").Strings(), c.Do("Q.SCAN", 0, "COUNT", 1000).Elems[1].Strings())
		slices.Sort(names)
		for _, name := range slices.Compact(names) {
			kind, stat := c.Do("TYPE", name).Text, c.Do("Q.STAT", name).Elems
			fmt.Fprintf(&text, "%d %q %s expires=%s leased=%s delayed=%s %s\n",
				db, name, kind, c.Do("PEXPIRETIME", name).Text, stat[3].Text, stat[5].Text, content(c, name, kind))
		}
	}
	return text.String()
}

func content(c *harness.Client, name, kind string) string {
	switch kind {
	case "string":
		return c.Do("GET", name).String()
	case "list":
		return c.Do("LRANGE", name, 0, -1).String()
	case "set":
		return c.Do("SMEMBERS", name).Sorted(1).String()
	case "hash":
		return c.Do("HGETALL", name).Sorted(2).String()
	case "zset":
		return c.Do("ZRANGE", name, 0, -1, "WITHSCORES").String()
	case "stream":
		info := c.Do("XINFO", "STREAM", name).Strings()
		field := func(name string) string { return info[slices.Index(info, name)+1] }
		return fmt.Sprint(c.Do("XRANGE", name, "-", "+"),
			" last=", field("last-generated-id"), " deleted=", field("max-deleted-entry-id"), " added=", field("entries-added"))
	}
	return "-"
}
