package script

import (
	"bytes"
	"log/slog"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sluice/proto"
)

// hostFunc makes a function a Host.
type hostFunc func(args [][]byte, resp3 bool) []byte

func (f hostFunc) Call(args [][]byte, resp3 bool) []byte { return f(args, resp3) }

func (hostFunc) Allows([][]byte) (bool, error) { return true, nil }

// fixture is the data that fixtureHost pretends to hold.
var fixture = []string{"HSET hash f v", "SADD set m", "ZADD zset 1.5 m", "RPUSH list a b", "XADD stream 1-1 f v"}

var fixtureHost = hostFunc(func(args [][]byte, resp3 bool) []byte {
	w := proto.Writer{RESP3: resp3}
	switch command := string(bytes.Join(args, []byte(" "))); command {
	case "PING":
		w.Status("PONG")
	case "GET none":
		w.Null()
	case "LPOP none 1":
		w.NullArray()
	case "GET list":
		w.Error("WRONGTYPE Operation against a key holding the wrong kind of value")
	case "LLEN list":
		w.Int(2)
	case "HGETALL hash":
		w.Map(1)
		w.BulkString("f")
		w.BulkString("v")
	case "HMGET hash none f":
		w.Array(2)
		w.Null()
		w.BulkString("v")
	case "SMEMBERS set":
		w.Set(1)
		w.BulkString("m")
	case "ZSCORE zset m":
		w.Double(1.5)
	case "XRANGE stream - +":
		w.Buf = []byte("*1\r\n*2\r\n$3\r\n1-1\r\n*2\r\n$1\r\nf\r\n$1\r\nv\r\n")
	default:
		if text, ok := strings.CutPrefix(command, "ECHO "); ok {
			w.BulkString(text)
		} else if strings.HasPrefix(command, "EXISTS list") {
			w.Int(len(args) - 1)
		} else {
			w.Error("ERR Unknown Redis command called from script")
		}
	}
	return w.Buf
})

// Every script of the tests gets these.
var (
	testKeys = [][]byte{[]byte("k1"), []byte("k2")}
	testArgv = [][]byte{[]byte("10"), []byte(""), []byte("a\x00b")}
)

func newRunner() *Runner { return NewRunner(slog.New(slog.DiscardHandler)) }

// eval returns the encoded reply to an EVAL.
func eval(e *Runner, source string, host Host, resp3 bool) string {
	out := proto.Writer{RESP3: resp3}
	if s, err := new(Cache).Compile([]byte(source)); err != nil {
		out.Error(err.Error())
	} else {
		e.Run(s, testKeys, testArgv, host, &out)
	}
	return string(out.Buf)
}

// A reference is a connection to a redis-server that holds the fixture.
type reference struct {
	t    *testing.T
	conn net.Conn
}

func startReference(t *testing.T) *reference {
	t.Helper()
	if version, err := exec.Command("redis-server", "--version").Output(); err != nil || !bytes.Contains(version, []byte("v=7.0.")) {
		t.Skip("redis-server 7.0 is not installed")
	}
	dir := t.TempDir()
	socket := filepath.Join(dir, "s")
	server := exec.Command("redis-server", "--port", "0", "--unixsocket", socket, "--save", "", "--dir", dir)
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	exited := make(chan struct{})
	go func() {
		_ = server.Wait()
		close(exited)
	}()
	t.Cleanup(func() {
		_ = server.Process.Kill()
		<-exited
	})
	conn, err := net.Dial("unix", socket)
	for ; err != nil; conn, err = net.Dial("unix", socket) {
		select {
		case <-exited:
			t.Fatalf("redis-server ended before it listened: %v", server.ProcessState)
		case <-time.After(5 * time.Millisecond):
		}
	}
	t.Cleanup(func() { conn.Close() })
	r := &reference{t, conn}
	for _, command := range fixture {
		r.do(strings.Fields(command)...)
	}
	return r
}

func (r *reference) do(args ...string) string {
	r.t.Helper()
	if _, err := r.conn.Write(proto.AppendRequest(nil, args...)); err != nil {
		r.t.Fatal(err)
	}
	var reply []byte
	for chunk := make([]byte, 16<<10); ; {
		n, err := r.conn.Read(chunk)
		if err != nil {
			r.t.Fatalf("%q: %v", args, err)
		}
		reply = append(reply, chunk[:n]...)
		if n, err := proto.ReplyLen(reply); n > 0 || err != nil {
			return string(reply)
		}
	}
}

func (r *reference) eval(source string, resp3 bool) string {
	r.do("HELLO", map[bool]string{false: "2", true: "3"}[resp3])
	args := []string{"EVAL", source, "2"}
	for _, arg := range append(testKeys[:2:2], testArgv...) {
		args = append(args, string(arg))
	}
	return r.do(args...)
}
