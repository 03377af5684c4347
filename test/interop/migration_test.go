//go:build interop

package interop

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"sluice/test/harness"
)

// scribbler writes random data to Redis, in every encoding that it has.
type scribbler struct {
	*grammar
	t   *testing.T
	c   *harness.Client
	rng *rand.Rand
}

func newScribbler(t *testing.T, redis *harness.Server, seed uint64) *scribbler {
	return &scribbler{loadGrammar(t), t, redis.Dial(t), rand.New(rand.NewPCG(seed, 0))}
}

// item is a number of any width, or bytes of any length that may or may not compress.
func (s *scribbler) item(longest int) string {
	switch length := s.rng.IntN(1 + longest>>s.rng.IntN(12)); s.rng.IntN(4) {
	case 0:
		return fmt.Sprint(int64(s.rng.Uint64()) >> s.rng.IntN(64))
	case 1:
		return strings.Repeat(fmt.Sprint(s.rng.IntN(999)), length/3)
	default:
		random := make([]byte, length)
		for i := range random {
			random[i] = byte(s.rng.Uint32())
		}
		return string(random)
	}
}

func (s *scribbler) do(args ...any) {
	s.t.Helper()
	if reply := s.c.Do(args...); reply.IsError() {
		s.t.Fatalf("%.200q: %s", args, reply)
	}
}

// fill adds keys of every type and size.
func (s *scribbler) fill(keys int) {
	for range keys {
		key := fmt.Sprint(s.item(40), s.rng.Uint32())
		count, longest := 1+s.rng.IntN(pick(s.rng, 3, 100, 700)), pick(s.rng, 0, 60, 60, 20_000)
		count = min(count, 1+200_000/(1+longest))
		var items, pairs, scored, numbers []string
		for range count {
			item := s.item(longest)
			items, pairs, numbers = append(items, item), append(pairs, item, s.item(longest)), append(numbers, fmt.Sprint(s.rng.Int64()>>(count%64)))
			scored = append(scored, pick(s.rng, "inf", "-inf", "0", "5e-324", fmt.Sprint(s.rng.IntN(9999)), fmt.Sprint(s.rng.NormFloat64()*1e9)), item)
		}
		s.do("SELECT", pick(s.rng, 0, 0, 1, 15))
		switch s.rng.IntN(7) {
		case 0:
			s.do("SET", key, s.item(20*longest))
		case 1:
			s.do("RPUSH", key, items)
		case 2:
			s.do("SADD", key, pick(s.rng, items, numbers))
		case 3:
			s.do("HSET", key, pairs)
		case 4:
			s.do("ZADD", key, scored)
		default:
			s.fillStream(key, items[:min(count, 160)])
		}
		if s.rng.IntN(3) == 0 {
			s.do("PEXPIRE", key, 1e7+s.rng.Int64N(1e12))
		}
	}
}

func (s *scribbler) fillStream(key string, values []string) {
	s.do("XGROUP", "CREATE", key, "workers", "$", "MKSTREAM")
	var ids []string
	for i, value := range values[1:] {
		ids = append(ids, fmt.Sprintf("%d-%d", uint64(i+1)<<(i/5), s.rng.Uint64()>>s.rng.IntN(64)))
		s.do("XADD", key, pick(s.rng, nil, nil, nil, []string{"MAXLEN", "~", "120", "LIMIT", "100"}), ids[i], "job", value, pick(s.rng, nil, nil, []string{value, "7"}))
		consumer := pick(s.rng, "ann", "bob", "")
		switch id := pick(s.rng, ids...); s.rng.IntN(14) {
		case 0, 1:
			s.do("XREADGROUP", "GROUP", "workers", consumer, "COUNT", 1+s.rng.IntN(9), "STREAMS", key, ">")
		case 2:
			s.do("XACK", key, "workers", id)
		case 3:
			s.do("XCLAIM", key, "workers", consumer, 0, id)
		case 4:
			s.do("XDEL", key, id)
		case 5:
			s.do("XGROUP", "CREATE", key, fmt.Sprint("group", i), id)
		case 6:
			s.do("XGROUP", "CREATECONSUMER", key, "workers", fmt.Sprint("idle", i))
		}
	}
}

// converse runs the commands of a random conversation, as far as one client can.
// Redis passes many of them on in another form.
func (s *scribbler) converse(seed uint64) {
	var requests []byte
	for _, m := range s.conversation(seed, 200) {
		if m.args == nil || isSubscriber(m.client) || m.mentions("FLUSHALL", "FLUSHDB", "MULTI", "EXEC", "DISCARD", "WATCH") {
			continue
		}
		requests = harness.AppendCommand(harness.AppendCommand(harness.AppendCommand(requests, "MULTI"), m.args), "EXEC") // so that nothing blocks
	}
	s.c.SendRaw(string(harness.AppendCommand(requests, "ECHO", "the end")))
	for s.c.Receive().Text != "the end" {
	}
}

// contents renders all that a server holds, by database and key. When a consumer
// was last seen is the clock of whoever ran its command.
func contents(t *testing.T, srv *harness.Server) map[string]string {
	c := srv.Dial(t)
	defer c.Close()
	all := map[string]string{}
	for db := range 16 {
		c.Do("SELECT", db)
		for _, key := range c.Do("KEYS", "*").Strings() {
			var value harness.Reply
			kind := c.Do("TYPE", key).Text
			switch kind {
			case "string":
				value = c.Do("GET", key)
			case "list":
				value = c.Do("LRANGE", key, 0, -1)
			case "set":
				value = c.Do("SMEMBERS", key).Sorted(1)
			case "hash":
				value = c.Do("HGETALL", key).Sorted(2)
			case "zset":
				value = c.Do("ZRANGE", key, 0, -1, "WITHSCORES")
			case "stream":
				value = c.Do("XINFO", "STREAM", key, "FULL", "COUNT", 0)
			}
			if value.Kind == 0 || value.IsError() {
				t.Fatalf("reading the %s %q: %s", kind, key, value)
			}
			all[fmt.Sprintf("%d %q", db, key)] = fmt.Sprint(kind, c.Do("PEXPIRETIME", key), streamLayout.ReplaceAllString(value.String(), ""))
		}
	}
	return all
}

var (
	streamLayout = regexp.MustCompile(`"radix-tree-(keys|nodes)" :\d+`)
	// Commands do not carry these, so Redis's own replicas differ in them too. The last
	// is the time and count of a delivery, which reading a consumer's history changes.
	notReplicated = regexp.MustCompile(`"(seen-time|entries-read|lag)" \S+|:\d{13} :\d+\]`)
)

func wantContents(t *testing.T, srv *harness.Server, want map[string]string, ignore ...*regexp.Regexp) {
	t.Helper()
	got := contents(t, srv)
	for key, value := range want {
		other := got[key]
		for _, pattern := range ignore {
			value, other = pattern.ReplaceAllString(value, ""), pattern.ReplaceAllString(other, "")
		}
		if other != value {
			same := 0
			for same < min(len(value), len(other)) && value[same] == other[same] {
				same++
			}
			t.Fatalf("%s differs:\n got ...%.400s\nwant ...%.400s", key, other[max(same-100, 0):], value[max(same-100, 0):])
		}
	}
	if len(got) != len(want) || len(want) == 0 {
		t.Fatalf("got %d keys, want %d", len(got), len(want))
	}
}

// strictRedis starts one that checks all that it loads, to the last byte.
func strictRedis(t *testing.T, args ...string) *harness.Process {
	return harness.SpawnRedis(t, append([]string{"--sanitize-dump-payload", "yes", "--repl-diskless-sync-delay", "0"}, args...)...)
}

// exportToRedis starts a Redis on what redis-cli --rdb gets from a server.
func exportToRedis(t *testing.T, srv *harness.Server) *harness.Server {
	dir := t.TempDir()
	run(t, tool(t, "redis-cli", srv, "--rdb", filepath.Join(dir, "dump.rdb")))
	run(t, command(t, "redis-check-rdb", filepath.Join(dir, "dump.rdb")))
	return strictRedis(t, "--dir", dir).Server
}

func TestRandomDataSurvivesTheRoundTrip(t *testing.T) {
	for seed, args := range [][]string{nil, {"--list-compress-depth", "1", "--list-max-listpack-size", "5"}, {"--rdbcompression", "no", "--rdbchecksum", "no"}} {
		redis := strictRedis(t, args...)
		s := newScribbler(t, redis.Server, uint64(seed))
		s.fill(50)
		s.do("SAVE")
		want := contents(t, redis.Server)

		srv := harness.Spawn(t, durableAndSharded.Args("--dir", redis.Dir)...)
		wantContents(t, srv.Server, want)
		wantContents(t, exportToRedis(t, srv.Server), want)
		srv.Kill()
		back := t.TempDir()
		run(t, command(t, harness.Binary(t), "export", "--dir", redis.Dir, filepath.Join(back, "dump.rdb")))
		wantContents(t, strictRedis(t, "--dir", back).Server, want)
	}
}

func TestAppendOnlyFilesOfRandomCommandsLoadAsInRedis(t *testing.T) {
	for seed, preamble := range []string{"yes", "no"} {
		redis := strictRedis(t, "--appendonly", "yes", "--aof-use-rdb-preamble", preamble, "--aof-timestamp-enabled", "yes")
		s := newScribbler(t, redis.Server, uint64(10+seed))
		s.fill(25)
		s.do("BGREWRITEAOF")
		s.fill(25)
		for topic := range s.topics {
			s.converse(uint64(topic + seed*100))
		}
		redis.WaitInfo(t, "aof_rewrite_in_progress", 0)
		redis = redis.Restart(t)
		wantContents(t, harness.Start(t, durableAndSharded.Args("--dir", redis.Dir)...), contents(t, redis.Server), seenTime)
	}
}

var seenTime = regexp.MustCompile(`"seen-time" \S+`)

// catchUp waits until Redis itself says that its replicas have everything.
func catchUp(t *testing.T, c *harness.Client, replicas int) {
	t.Helper()
	c.Check(fmt.Sprint(":", replicas), "WAIT", replicas, harness.Patience.Milliseconds())
}

func TestAFollowerMatchesRedisThroughRandomCommandsAndBrokenLinks(t *testing.T) {
	for seed, diskless := range []string{"yes", "no"} {
		redis := strictRedis(t, "--repl-diskless-sync", diskless, "--repl-backlog-size", "64mb")
		s := newScribbler(t, redis.Server, uint64(20+seed))
		s.fill(25)
		srv := harness.Spawn(t, durableAndSharded.Args("--replicaof", "127.0.0.1", redis.Port())...)
		twin := strictRedis(t, "--replicaof", "127.0.0.1", redis.Port()) // the reference for what is notReplicated
		catchUp(t, s.c, 2)                                               // so that they start from the same snapshot
		for topic := range s.topics {
			s.converse(uint64(topic + seed*100))
			s.fill(3)
			catchUp(t, s.c, 2)
			switch topic {
			case 2:
				s.do("CLIENT", "KILL", "TYPE", "replica")
			case 4:
				srv.Kill()
				s.fill(3)
				srv = srv.Restart(t)
			}
		}
		wantContents(t, srv.Server, contents(t, redis.Server), notReplicated)
		wantContents(t, srv.Server, contents(t, twin.Server), seenTime)
		if full, partial := redis.InfoInt(t, "sync_full"), redis.InfoInt(t, "sync_partial_ok"); full != 2 || partial != 3 {
			t.Errorf("%d full and %d partial syncs", full, partial)
		}
		if replicas := s.c.Do("INFO", "replication").Text; !strings.Contains(replicas, "port="+srv.Port()+",state=online") {
			t.Errorf("Redis sees %s", replicas)
		}
	}
}

func TestFollowingOverTLSAsAUser(t *testing.T) {
	id, stranger, port := harness.NewIdentity(t), harness.NewIdentity(t), harness.FreePort(t)
	redis := strictRedis(t, append(id.Args(port), "--tls-ca-cert-file", id.CertFile)...)
	c := redis.Dial(t)
	c.Check("+OK", "ACL", "SETUSER", "mover", "on", ">secret", "+psync", "+replconf")
	c.Check(":1", "RPUSH", "q", "a")
	c.Check("+OK", "ACL", "SETUSER", "default", "-psync")
	follow := func(authority string) *harness.Server {
		return harness.Start(t, "--replicaof", "127.0.0.1", port, "--masteruser", "mover", "--masterauth", "secret", "--tls-replication", "yes",
			"--tls-ca-cert-file", authority, "--tls-client-cert-file", id.CertFile, "--tls-client-key-file", id.KeyFile)
	}
	follow(stranger.CertFile).WaitOutput(t, "certificate signed by unknown authority")
	srv := follow(id.CertFile)
	catchUp(t, c, 1)
	srv.Dial(t).Check(`["a"]`, "LRANGE", "q", 0, -1)
}

func TestValuesTravelByMigrateAndBackByDump(t *testing.T) {
	redis, srv := strictRedis(t), harness.Start(t, durableAndSharded.Args()...)
	s := newScribbler(t, redis.Server, 30)
	s.fill(50)
	want, c := contents(t, redis.Server), srv.Dial(t)
	for db := range 16 {
		s.do("SELECT", db)
		c.Do("SELECT", db)
		for _, key := range s.c.Do("KEYS", "*").Strings() {
			expiresAt := max(s.c.Do("PEXPIRETIME", key).Int(), 0)
			s.c.Check("+OK", "MIGRATE", "127.0.0.1", srv.Port(), key, db, harness.Patience.Milliseconds())
			if left := c.Do("PTTL", key).Int(); (left > 0) != (expiresAt > 0) {
				t.Errorf("%q was to expire at %d, and has %d ms left", key, expiresAt, left)
			}
			s.c.Check("+OK", "RESTORE", key, expiresAt, c.Do("DUMP", key).Text, "ABSTTL")
		}
	}
	wantContents(t, redis.Server, want)
}

// The script is the one that docs/migration.md gives.
func TestRedisCanReleaseTheLeasedAndDelayedElements(t *testing.T) {
	page, err := os.ReadFile("../../docs/migration.md")
	if err != nil {
		t.Fatal(err)
	}
	_, script, _ := strings.Cut(string(page), "```lua\n")
	script, _, _ = strings.Cut(script, "```")

	srv := harness.Start(t)
	c := srv.Dial(t)
	c.Check(":3", "RPUSH", "my:q", "first leased", "second", "ready")
	c.Do("Q.LEASE", 0, 1, "my:q", "LEFT", "FOR", 3_600_000, "COUNT", 2)
	c.Do("Q.PUSH", "my:q", "RIGHT", "DELAY", 3_600_000, "ELEMENTS", "same", "same", "\x00\n")
	c.Do("Q.PUSH", "my:q", "RIGHT", "DELAY", 7_200_000, "ELEMENTS", "later")

	c = exportToRedis(t, srv).Dial(t)
	standIn := c.Do("KEYS", "sluice:parked:*:my:q").Strings()
	c.Check(":4", "EVAL", script, 2, standIn, "my:q")
	c.Check(`["first leased" "second" "ready"]`, "LRANGE", "my:q", 0, -1)
	for _, member := range c.Do("ZRANGE", standIn, 0, 2).Strings() {
		c.Do("ZINCRBY", standIn, strconv.Itoa(-3_600_001), member)
	}
	c.Check(":1", "EVAL", script, 2, standIn, "my:q")
	c.Check(`["ready" "same" "same" "\u0000\n"]`, "LRANGE", "my:q", 2, -1)
}
