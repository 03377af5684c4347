package session_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"testing"

	"sluice/internal/command"
	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/control"
	"sluice/internal/journal/faultfs"
	"sluice/internal/session"
	"sluice/internal/session/output"
	"sluice/shard"
)

// Requests here are inline commands. In an example, ";" separates requests, and
// $lease, $doomed and $script stand for the fixture's two leases and its script.

var loggedFixture = []string{
	"SET string hello", "SET number 10", "SET expiring v PXAT 32503680000000",
	"RPUSH list a b c b", "RPUSH single x", "PEXPIREAT single 32503680000000",
	"SADD set a b c", "SADD set2 b c d", "HSET hash f v n 1",
	"ZADD zset 1 a 2 b 3 c", "ZADD zset2 0 b 0 c 0 d",
	"XADD stream 1-1 f a", "XADD stream 2-1 f b", "XADD stream 3-1 f c",
	"XGROUP CREATE stream g 0", "XREADGROUP GROUP g ann COUNT 2 STREAMS stream >",
	"RPUSH work leased doomed ready", "Q.PUSH work RIGHT ID later DELAY 9000000 ELEMENTS later", "Q.PAUSE paused",
}

// writeExamples has, for each command that can write, requests that do.
var writeExamples = []string{
	"LPUSH list x y", "RPUSH new x y", "LPUSHX list x", "RPUSHX list x", "LSET list -1 x",
	"LINSERT list AFTER b x", "LINSERT list BEFORE a x", "LREM list 0 b", "LREM list -1 b", "LTRIM list 1 2", "LTRIM list 1 0",
	"LPOP list", "LPOP single", "RPOP list 3", "BLPOP none list 0", "BRPOP none single 0",
	"LMPOP 2 none list RIGHT COUNT 2", "BLMPOP 0 2 none list LEFT COUNT 9",
	"LMOVE list new LEFT RIGHT", "LMOVE list list LEFT RIGHT", "BLMOVE single list RIGHT LEFT 0",
	"RPOPLPUSH list single", "BRPOPLPUSH list list 0",

	"Q.LEASE 0 2 none list RIGHT FOR 9000000 COUNT 2", "Q.LEASE 0 1 single LEFT FOR 9000000 MAXATTEMPTS 1 DEAD dead",
	"Q.ACK work $lease $doomed", "Q.NACK work $lease", "Q.NACK work $doomed", "Q.NACK work $doomed DELAY 9000000",
	"Q.EXTEND work $lease 8000000", "Q.MOVE 0 2 none list new LEFT LEFT",
	"Q.PUSH list LEFT MAXLEN 9 ELEMENTS x y", "Q.PUSH new RIGHT DELAY 9000000 ELEMENTS x y", "Q.PUSH new LEFT AT 1 ELEMENTS x y",
	"Q.PUSH list LEFT ID id ELEMENTS x", "Q.CANCEL work later", "Q.REDRIVE list new", "Q.PAUSE list", "Q.RESUME paused",

	"SET new v", "SET list v", "SET expiring v", "SET expiring w KEEPTTL", "SET single w KEEPTTL", "SET string v EX 9000 GET",
	"SET string v PXAT 1", "SETNX new v", "SETEX new 9000 v", "PSETEX hash 9000000 v", "GETSET expiring w", "GETDEL string",
	"GETEX string EX 9000", "GETEX expiring PERSIST", "GETEX string PXAT 1", "MSET a 1 b 2 zset 3", "MSETNX a 1 b 2",
	"APPEND string !", `APPEND new ""`, "SETRANGE string 9 x", "SETRANGE new 3 x",
	"INCR number", "DECR new", "INCRBY number 5", "DECRBY number 5", "INCRBYFLOAT number 0.1",
	"SETBIT string 100 1", "SETBIT string 100 0", "SETBIT new 0 0",
	"BITFIELD string SET u8 0 1 INCRBY i5 100 3", "BITFIELD new OVERFLOW FAIL INCRBY u2 20 9",

	"HSET hash f w g x", "HMSET new f v", "HSETNX hash g v", "HDEL hash f", "HDEL hash f n", "HINCRBY hash n 2", "HINCRBYFLOAT new n 0.5",

	"SADD set a z", "SREM set a z", "SPOP set", "SPOP set 2", "SPOP set 9", "SMOVE set set2 a", "SMOVE set set2 b",
	"SUNIONSTORE set set set2", "SINTERSTORE expiring set set2", "SINTERSTORE string set none", "SDIFFSTORE new set set2",

	"ZADD zset 9 a -inf z", "ZADD zset GT INCR 0.1 a", "ZINCRBY new 1.5 a", "ZREM zset a z",
	"ZRANGESTORE zset zset 0 1", "ZREMRANGEBYRANK zset 0 1", "ZREMRANGEBYSCORE zset -inf +inf", "ZREMRANGEBYLEX zset2 [c +",
	"ZPOPMIN zset", "ZPOPMAX zset 2", "BZPOPMIN none zset 0", "BZPOPMAX zset 0", "ZMPOP 1 zset MIN COUNT 2", "BZMPOP 0 2 none zset MAX",
	"ZUNIONSTORE new 2 zset set WEIGHTS 2 3", "ZINTERSTORE zset 2 zset zset2", "ZDIFFSTORE list 2 zset zset2",

	"XADD new * f v", "XADD stream MAXLEN 2 3-* f v g w", "XADD new MAXLEN 0 5-5 f v", "XTRIM stream MINID 3", "XTRIM stream MAXLEN 0",
	"XDEL stream 2-1 3-1", "XSETID stream 9-9 ENTRIESADDED 7 MAXDELETEDID 5-5",
	"XTRIM stream MAXLEN 0; XSETID stream 1-0; XADD stream 1-5 f v",
	"XGROUP CREATE new g $ MKSTREAM", "XGROUP CREATE stream h 1-1 ENTRIESREAD 1", "XGROUP SETID stream g 0", "XGROUP DESTROY stream g",
	"XGROUP CREATECONSUMER stream g bob", "XGROUP DELCONSUMER stream g ann", "XACK stream g 1-1",
	"XREADGROUP GROUP g bob STREAMS stream >", "XREADGROUP GROUP g bob NOACK STREAMS stream >", "XREADGROUP GROUP g ann STREAMS stream 0",
	"XGROUP SETID stream g 0; XREADGROUP GROUP g bob COUNT 1 STREAMS stream >", "XDEL stream 1-1; XAUTOCLAIM stream g bob 0 -",
	"XCLAIM stream g bob 0 1-1 3-1 FORCE TIME 5 RETRYCOUNT 9 LASTID 3-1",

	`RESTORE list 9000000 "\x10\x0d\x0d\x00\x00\x00\x02\x00\x81f\x02\x81v\x02\xff\x0a\x00\x20\xf1\x3dD\x23T\x08\x9d" REPLACE`,
	`RESTORE-ASKING new 0 "\x00\xc0\x0a\x0a\x00n\x9fWE\x0e\xaec\xbb"`,
	"DEL string list none", "DEL work", "UNLINK hash stream", "RENAME single hash", "RENAME work new", "RENAMENX stream new",
	"COPY zset new", "COPY single set REPLACE", "COPY hash hash DB 1", "MOVE expiring 1", "FLUSHDB", "FLUSHALL",
	"SWAPDB 0 1", "MULTI; SET a 1; SWAPDB 1 0; SET b 2; EXEC", "SORT list ALPHA STORE list", "SORT set BY nosort GET * STORE hash",
	"EXPIRE list 9000", "EXPIRE list -1", "PEXPIRE expiring 9000000 LT", "EXPIREAT set 32503680000", "PEXPIREAT hash 1", "PERSIST single",

	"MULTI; LPUSH new a; RENAME new string; SELECT 1; SET k v; SELECT 0; RPUSH new b; EXEC",
	"MULTI; SET a 1; FLUSHALL; SET b 2; EXEC",
	`EVAL "redis.call('RPUSH', 'new', redis.call('SPOP', 'set'), redis.call('TIME')[2])" 0`,
	`EVAL "redis.call('DEL', 'list') redis.pcall('INCR', 'hash')" 0`,
	"EVALSHA $script 0",
}

// A loggedServer is a server without sockets or timers.
type loggedServer struct {
	t       *testing.T
	disk    *faultfs.FS
	engine  *shard.Engine
	log     *commit.Log
	tx      *shard.Tx
	service *session.Service
	runner  *session.Runner
	pool    output.Pool
}

type deafLink struct{}

func (deafLink) Wake(*shard.Tx) {}

func openLogged(t *testing.T, disk *faultfs.FS, shards int) *loggedServer {
	t.Helper()
	settings, err := config.Load([]string{"--dir", "/data"})
	if err != nil {
		t.Fatal(err)
	}
	live, log := config.NewLive(settings), slog.New(slog.DiscardHandler)
	engine := shard.New(shard.Options{Shards: shards, Databases: settings.Databases, Logged: true})
	st, err := commit.Open(commit.Options{Engine: engine, Settings: live, FS: disk, Logger: log})
	if err != nil {
		t.Fatal(err)
	}
	st.Start(func() {})
	t.Cleanup(func() {
		if err := st.Close(); err != nil {
			t.Error(err)
		}
	})
	service := session.NewService(session.Options{
		Engine: engine, Log: st, Settings: live, Logger: log,
		Groups: []session.Group{control.Commands(control.Options{Log: st, Settings: live, Shutdown: func() {}})},
	})
	tx := engine.NewTx()
	return &loggedServer{t: t, disk: disk, engine: engine, log: st, tx: tx, service: service, runner: service.NewRunner(tx)}
}

// do runs requests on a new connection, and returns the replies once the log
// lets them go.
func (s *loggedServer) do(requests ...string) string {
	client := s.service.NewSession(deafLink{}, session.Peer{}, &s.pool)
	defer s.runner.Close(client)
	s.runner.Run(client, []byte(strings.Join(requests, "\r\n")+"\r\n"))
	out := client.Output()
	for len(out.Ready()) < out.Len() {
		s.log.Commit(s.tx)
		runtime.Gosched()
	}
	replies := string(out.Ready())
	out.Advance(len(replies))
	return replies
}

// words returns the strings and numbers in the replies to requests.
func (s *loggedServer) words(requests ...string) (words []string) {
	for line := range strings.SplitSeq(s.do(requests...), "\r\n") {
		if line != "" && line[0] != '*' && line[0] != '$' {
			words = append(words, line)
		}
	}
	return words
}

// fill runs the fixture, and returns what fills in an example's blanks.
func (s *loggedServer) fill() *strings.Replacer {
	s.do(loggedFixture...)
	return strings.NewReplacer("; ", "\r\n",
		"$script", s.words(`SCRIPT LOAD "return redis.call('INCR', 'number')"`)[0],
		"$lease", s.words("Q.LEASE 0 1 work LEFT FOR 9000000")[1],
		"$doomed", s.words("Q.LEASE 0 1 work LEFT FOR 9000000 MAXATTEMPTS 1 DEAD dead")[1])
}

// state renders the keyspace as clients read it, and then what they cannot.
func (s *loggedServer) state() string {
	var lines []string
	for _, db := range []string{"SELECT 0", "SELECT 1"} {
		for _, key := range s.words(db, "KEYS *")[1:] {
			read := func(request string) []string { return s.words(db, fmt.Sprintf(request, key))[1:] }
			var content []string
			switch read("TYPE %s")[0] {
			case "+string":
				content = []string{s.do(db, "GET "+key)}
			case "+list":
				content = read("LRANGE %s 0 -1")
			case "+set":
				content = slices.Sorted(slices.Values(read("SMEMBERS %s")))
			case "+hash":
				for _, field := range slices.Sorted(slices.Values(read("HKEYS %s"))) {
					content = append(content, field, read("HGET %s " + field)[0])
				}
			case "+zset":
				content = read("ZRANGE %s 0 -1 WITHSCORES")
			case "+stream":
				content = read("XINFO STREAM %s FULL COUNT 0")
			default:
				s.t.Fatalf("this test cannot read a %s", read("TYPE %s"))
			}
			lines = append(lines, fmt.Sprintf("%s %s %s %q", db, key, read("PEXPIRETIME %s"), content))
		}
	}
	lines = append(lines, s.hiddenState()...)
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// hiddenState renders the records of a snapshot that carry attempts, leases,
// delays, pauses and push ids. It decodes them as docs/format.md says.
func (s *loggedServer) hiddenState() (lines []string) {
	const push, park, pause, pushIDs = 8, 23, 28, 29
	tx := s.engine.NewTx()
	tx.HoldAll(nil)
	tx.BeginSnapshot()
	tx.Release()
	var records bytes.Buffer
	if err := tx.WriteSnapshot(func(piece []byte) error { records.Write(piece); return nil }, nil); err != nil {
		s.t.Fatal(err)
	}
	number := func() uint64 {
		n, err := binary.ReadUvarint(&records)
		if err != nil {
			s.t.Fatal(err)
		}
		return n
	}
	text := func() []byte { return records.Next(int(number())) }
	for records.Len() > 0 {
		op := records.Next(1)[0]
		line := fmt.Sprintf("op %d in %d on %q:", op, number(), text())
		for range number() {
			line += fmt.Sprint(" ", number())
		}
		for range number() {
			line += fmt.Sprintf(" %q", text())
		}
		if op == push || op == park || op == pause || op == pushIDs {
			lines = append(lines, line)
		}
	}
	return lines
}

func wantRecovered(t *testing.T, from string, disk *faultfs.FS, shards int, want string) {
	t.Helper()
	if got := openLogged(t, disk, shards).state(); got != want {
		t.Fatalf("from %s: got\n%s\nwant\n%s", from, got, want)
	}
}

func (s *loggedServer) compact() {
	s.t.Helper()
	done := make(chan error, 1)
	s.log.Compact(func(err error) { done <- err })
	if err := <-done; err != nil {
		s.t.Fatal(err)
	}
}

func TestEveryWriteCommandHasAnExample(t *testing.T) {
	shown := map[*session.Command]bool{}
	for _, example := range writeExamples {
		last := example[strings.LastIndex(example, ";")+1:]
		cmd, err := table.Resolve(bytes.Fields([]byte(last)))
		if err != nil {
			t.Fatalf("%s: %v", example, err)
		}
		shown[cmd] = true
	}
	for _, cmd := range table.All() {
		if cmd.Flags.Has(command.Write) && !shown[cmd] {
			t.Errorf("%s can write, so it needs an entry in writeExamples", cmd.Name)
		}
	}
}

func TestEveryWriteSurvivesReplayAndCompaction(t *testing.T) {
	for i, example := range writeExamples {
		t.Run(example, func(t *testing.T) {
			s := openLogged(t, faultfs.New(), 4)
			request := s.fill().Replace(example)
			before := s.state()
			if i%2 == 0 {
				s.compact() // so that the write is replayed on top of a snapshot
			}
			replies := s.do(request)
			logged := s.disk.Fork() // before a read can ask for a commit
			after := s.state()
			if after == before || strings.Contains("\n"+replies, "\n-ERR") {
				t.Fatalf("the example failed or changed nothing: %q", replies)
			}
			wantRecovered(t, "the log", logged, 1+i%3, after)
			s.compact()
			wantRecovered(t, "a snapshot", s.disk.Fork(), 5+i%3, after)
		})
	}
}

// Between them, these make a valid request of every command that reads keys.
var readShapes = []string{
	"", "0", "*", "KEY", "KEY KEY", "KEY a", "KEY f", "KEY 0", "KEY 1", "KEY 0 -1", "KEY - +", "KEY + -", "KEY -inf +inf",
	"KEY DELAYED", "KEY GET u8 0", "KEY SET u8 0 1", "2 KEY KEY", "STREAMS KEY 0", "KEY g", "0 COUNT 99", `"return redis.call('DEL', 'KEY')" 0`,
}

func TestCommandsWithoutTheWriteFlagChangeNothing(t *testing.T) {
	s := openLogged(t, faultfs.New(), 4)
	s.fill()
	before, settled := s.state(), s.log.Settled()
	for _, cmd := range table.All() {
		if cmd.Flags.Has(command.Write) || cmd.Flags.Has(command.Scripting) && !strings.HasSuffix(cmd.Name, "_ro") {
			continue
		}
		succeeded := false
		for _, shape := range readShapes {
			for _, key := range []string{"none", "string", "expiring", "work", "set", "hash", "zset", "stream"} {
				reply := s.do(strings.ReplaceAll(cmd.Name, "|", " ") + " " + strings.ReplaceAll(shape, "KEY", key))
				succeeded = succeeded || !strings.HasPrefix(reply, "-")
			}
		}
		if cmd.Flags.Has(command.Read) && !succeeded {
			t.Errorf("%s fits none of readShapes", cmd.Name)
		}
		s.compact() // after any that the command began, as there is one snapshot at a time
		if after := s.state(); after != before || s.log.Settled() != settled {
			t.Fatalf("%s has no write flag, but changed the log or the state:\n%s\nfrom\n%s", cmd.Name, after, before)
		}
	}
}
