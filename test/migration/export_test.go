package migration

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sluice/internal/journal/faultfs"
	"sluice/test/harness"
)

// beginExport asks for one as redis-cli --rdb does.
func beginExport(t *testing.T, srv *harness.Server) *harness.Client {
	c := srv.Dial(t)
	c.Check("+OK", "REPLCONF", "capa", "eof")
	c.Check("+OK", "REPLCONF", "rdb-only", 1)
	c.Send("SYNC")
	return c
}

// awaitExport waits until the export's instant has passed, and returns a function
// that reads the file.
func awaitExport(t *testing.T, c *harness.Client) (finish func() string) {
	t.Helper()
	in := bufio.NewReader(patientReader{c.Conn})
	mark, err := readMark(in)
	must(t, err)
	return func() string {
		file, err := readUntil(in, mark)
		must(t, err)
		return file
	}
}

// A patientReader gives each read the harness's time.
type patientReader struct{ conn net.Conn }

func (r patientReader) Read(p []byte) (int, error) {
	if err := r.conn.SetReadDeadline(time.Now().Add(harness.Patience)); err != nil {
		return 0, err
	}
	return r.conn.Read(p)
}

func readMark(in *bufio.Reader) (string, error) {
	line, err := in.ReadString('\n')
	mark, ok := strings.CutPrefix(strings.TrimSpace(line), "$EOF:")
	if err == nil && (!ok || len(mark) != 40) {
		err = fmt.Errorf("SYNC was answered with %q", line)
	}
	return mark, err
}

// readUntil stops at the mark, as redis-cli does, and does not wait for the close.
func readUntil(in io.Reader, mark string) (string, error) {
	var file bytes.Buffer
	for piece := make([]byte, 64<<10); !bytes.HasSuffix(file.Bytes(), []byte(mark)); {
		n, err := in.Read(piece)
		if err != nil {
			return "", fmt.Errorf("the export ends without its mark: %w", err)
		}
		file.Write(piece[:n])
	}
	return string(file.Bytes()[:file.Len()-len(mark)]), nil
}

// fillQueues gives a server all that Redis has no place for, and returns a lease's id.
func fillQueues(c *harness.Client) (lease string) {
	c.Check(":5", "RPUSH", "q", "retried", "leased", "same", "same", "last")
	first, second := c.Do("Q.LEASE", 0, 1, "q", "LEFT", "FOR", 600_000), c.Do("Q.LEASE", 0, 1, "q", "LEFT", "FOR", 600_000, "MAXATTEMPTS", 1, "DEAD", "dead")
	c.Check(":1", "Q.NACK", "q", first.Elems[1].Elems[0].Elems[0].Text)
	c.Check(":...", "Q.PUSH", "q", "RIGHT", "ID", "once", "DELAY", 600_000, "ELEMENTS", "later", "later")
	c.Check(":...", "Q.PUSH", "only-delays", "LEFT", "DELAY", 600_000, "ELEMENTS", "x")
	c.Check("+OK", "SET", "only-delays", "another type")
	c.Check(":1", "Q.PAUSE", "paused")
	return second.Elems[1].Elems[0].Elems[0].Text
}

func queueState(c *harness.Client) (state []string) {
	for _, name := range []string{"q", "only-delays"} {
		state = append(state, c.Do("Q.PEEK", name, "LEASED").String(), c.Do("Q.PEEK", name, "DELAYED").String())
	}
	return append(state, c.Do("KEYS", "*").Sorted(1).String(), c.Do("LRANGE", "q", 0, -1).String())
}

func TestSluiceGetsItsQueuesBackFromItsOwnExport(t *testing.T) {
	t.Parallel()
	srv := durable(t, t.TempDir())
	c := srv.Dial(t)
	lease := fillQueues(c)
	want := fmt.Sprint(queueState(c))
	online := awaitExport(t, beginExport(t, srv))()
	srv.WaitOutput(t, "it will hold the 1 leased and 3 delayed elements in sorted sets named sluice:parked:")
	must(t, srv.Stop())
	path := filepath.Join(t.TempDir(), "out.rdb")
	sluice(t, 0, []string{"export", "--dir", srv.Dir, path}, "list 1 4", "the 1 leased and 3 delayed elements")
	offline, err := os.ReadFile(path)
	must(t, err)

	for _, file := range []string{online, string(offline)} {
		importer := durable(t, files{"dump.rdb": file}.folder(t), "--shards", "5")
		must(t, importer.Stop())
		c := durable(t, importer.Dir).Dial(t) // from what the import saved
		if got := fmt.Sprint(queueState(c)); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
		c.Check(":1", "Q.ACK", "q", lease)
		c.Check(":0", "Q.PUSH", "q", "RIGHT", "ID", "once", "ELEMENTS", "again")
		c.Check(":2", "Q.CANCEL", "q", "once")
		c.Check(":0", "Q.PAUSE", "paused")
		if leased := c.Do("Q.LEASE", 0, 1, "q", "LEFT", "FOR", 1000).Elems[1].Elems[0]; leased.Elems[1].Text != "retried" || leased.Elems[2].Int() != 2 {
			t.Errorf("the attempts were forgotten: %s", leased)
		}
	}
}

// fillBeyondBuffers makes more data than an export can send to a client that does not read.
func fillBeyondBuffers(c *harness.Client) (keys int) {
	for keys = range 1001 {
		c.Send("RPUSH", keys, strings.Repeat("x", 16<<10))
	}
	for range keys + 1 {
		c.Expect(":1")
	}
	return keys + 1
}

func TestExportIsOneInstantWhileTheServerGoesOn(t *testing.T) {
	t.Parallel()
	srv := durable(t, t.TempDir(), "--repl-timeout", "3600") // the client reads nothing for a while
	c := srv.Dial(t)
	keys := fillBeyondBuffers(c)
	finish := awaitExport(t, beginExport(t, srv))
	beginExport(t, srv).Expect("-ERR another export is in progress")
	change := func(from, to int) {
		for key := from; key < to; key++ {
			c.Check(":2", "RPUSH", key, "late")
		}
	}
	change(0, 100)
	c.Check("+OK", "SAVE")
	change(100, 200)
	c.Check("+OK", "SET", "new", "late")

	restored := durable(t, files{"dump.rdb": finish()}.folder(t)).Dial(t)
	const total = "local n = 0 for _, k in ipairs(redis.call('KEYS', '[0-9]*')) do n = n + redis.call('LLEN', k) end return {n, redis.call('DBSIZE')}"
	restored.Check(fmt.Sprintf("[:%d :%[1]d]", keys), "EVAL", total, 0)
	must(t, srv.Stop())
	durable(t, srv.Dir).Dial(t).Check(fmt.Sprintf("[:%d :%d]", keys+200, keys+1), "EVAL", total, 0)
}

func TestAnExportEndsWithItsClientOrItsServer(t *testing.T) {
	t.Parallel()
	srv := harness.Start(t, "--shutdown-timeout", "0")
	c := srv.Dial(t)
	fillBeyondBuffers(c)
	gone := beginExport(t, srv)
	awaitExport(t, gone)
	gone.Close()
	srv.WaitOutput(t, "the connection has closed")

	c.Check("+OK", "CONFIG", "SET", "repl-timeout", 1)
	beginExport(t, srv)
	srv.WaitOutput(t, "has read nothing for repl-timeout")

	c.Check("+OK", "CONFIG", "SET", "repl-timeout", 600)
	awaitExport(t, beginExport(t, srv))
	must(t, srv.Stop())
}

func TestAnExportCanBeginAsSoonAsTheLastHasArrived(t *testing.T) {
	t.Parallel()
	srv := harness.Start(t)
	srv.Dial(t).Check(":1", "RPUSH", "q", "a")
	for range 50 {
		c := beginExport(t, srv)
		wantText(t, awaitExport(t, c)(), "REDIS0010")
		c.Close()
	}
}

func TestAnExportRevealsNothingThatTheLogLacks(t *testing.T) {
	t.Parallel()
	disk := faultfs.New()
	srv := onDisk(t, disk, t.TempDir(), "--appendfsync", "always", "--slowlog-log-slower-than", "0")
	stall := disk.Stall(faultfs.Sync, ".log")
	defer stall.Release()
	writer := srv.Dial(t)
	writer.Send("RPUSH", "q", "a")
	<-stall.Reached()
	c, other := beginExport(t, srv), srv.Dial(t)
	harness.WaitUntil(t, "SYNC has run", func() bool { return strings.Contains(other.Do("SLOWLOG", "GET", -1).String(), `"SYNC"`) })
	if !c.Silent() {
		t.Error("the export began before the push was committed")
	}
	stall.Release()
	wantQueue(durable(t, files{"dump.rdb": awaitExport(t, c)()}.folder(t)).Dial(t), `["a"]`)
}

func TestAReplicaIsTurnedAway(t *testing.T) {
	t.Parallel()
	c := harness.Start(t).Dial(t)
	c.Check("-ERR Sluice serves no replicas...", "REPLCONF", "listening-port", 1)
	c.Check("+OK", "REPLCONF", "capa", "eof", "capa", "psync2")
	c.Check("-ERR...", "PSYNC", "?", -1)
	c.Check("-ERR Sluice serves no replicas...", "SYNC")
}
