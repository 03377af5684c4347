package session

import (
	"log/slog"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/session/output"
	"sluice/proto"
	"sluice/shard"
)

// A soloClient is the only connection of a server, and needs no socket.
type soloClient struct {
	t       *testing.T
	runner  *Runner
	session *Session
	reply   []byte
}

func (*soloClient) Wake(*shard.Tx) {}

func newSoloClient(t *testing.T) *soloClient {
	settings := config.Default()
	settings.ProtoMaxBulkLen, settings.SlowlogSlowerThan = 1<<20, -1
	engine := shard.New(shard.Options{Shards: 4, Databases: 1})
	server := NewService(Options{Engine: engine, Settings: config.NewLive(settings), Logger: slog.New(slog.DiscardHandler)})
	c := &soloClient{t: t, runner: server.NewRunner(engine.NewTx())}
	c.session = server.NewSession(c, Peer{}, new(output.Pool))
	return c
}

// run returns the replies to some requests. They are valid until the next call.
func (c *soloClient) run(requests []byte) []byte {
	c.reply = c.reply[:0]
	for len(requests) > 0 {
		consumed, pause := c.runner.Run(c.session, requests)
		if consumed == 0 {
			c.t.Fatalf("%q is stuck: pause %v", requests, pause)
		}
		out := c.session.Output()
		c.reply = append(c.reply, out.Ready()...)
		out.Advance(out.Len())
		requests = requests[consumed:]
	}
	return c.reply
}

// soloRequest encodes a command whose words are separated by spaces.
func soloRequest(line string) []byte { return proto.AppendRequest(nil, strings.Fields(line)...) }

func (c *soloClient) do(line string) string { return string(c.run(soloRequest(line))) }

func newFilledSoloClient(t *testing.T) *soloClient {
	c := newSoloClient(t)
	for _, line := range []string{"HSET h f 1", "SADD s m", "ZADD z 1 m", "XADD x 5-0 f v", "SETBIT b 7 1"} {
		if reply := c.do(line); reply[0] == '-' {
			t.Fatalf("%s: %s", line, reply)
		}
	}
	return c
}

func TestHotCollectionCommandsAllocateNothing(t *testing.T) {
	c := newFilledSoloClient(t)
	for _, line := range []string{
		"HSET h f 1 g 2", "HGET h f", "HINCRBY h f 1", "SADD s m n", "ZADD z 1.5 m 2 m", "ZINCRBY z 1 m", "ZSCORE z m",
		"XADD x MAXLEN ~ 1000 * f v",
	} {
		requests := []byte(strings.Repeat(string(soloRequest(line)), 100))
		if reply := c.run(requests); reply[0] == '-' {
			t.Fatalf("%s: %s", line, reply)
		}
		if n := testing.AllocsPerRun(20, func() { c.run(requests) }); n > 10 { // a stream takes a block now and then
			t.Errorf("%s allocates %.0f times in 100 calls", line, n)
		}
	}
}

func TestAnnouncedCountsCostNothingOrAreRefused(t *testing.T) {
	const (
		huge    = "9223372036854775807"
		tooMany = "-ERR count is too large: the reply would exceed proto-max-bulk-len\r\n"
		offset  = "-ERR bit offset is not an integer or out of range\r\n"
		justM   = "*1\r\n$1\r\nm\r\n"
	)
	c := newFilledSoloClient(t)
	c.do("SADD long " + strings.Repeat("x", 1000))
	for line, want := range map[string]string{
		"SRANDMEMBER s -" + huge:                      tooMany,
		"SRANDMEMBER long -2000":                      tooMany,
		"HRANDFIELD h -1000000 WITHVALUES":            tooMany,
		"ZRANDMEMBER z -" + huge:                      tooMany,
		"SRANDMEMBER missing -" + huge:                "*0\r\n",
		"SRANDMEMBER s " + huge:                       justM,
		"SSCAN s 0 COUNT " + huge:                     "*2\r\n$1\r\n0\r\n" + justM,
		"ZRANGEBYSCORE z 0 1 LIMIT 0 " + huge:         justM,
		"ZREVRANGEBYSCORE z 1 0 LIMIT " + huge + " 1": "*0\r\n",
		"ZUNION " + huge + " z":                       "-ERR syntax error\r\n",
		"SETBIT b 8388608 1":                          offset,
		"BITFIELD b SET i64 #288230376151711744 1":    offset,
		"BITCOUNT b -" + huge + " " + huge + " BYTE":  ":1\r\n",
	} {
		if got := c.do(line); got != want {
			t.Errorf("%s: got %.80q, want %q", line, got, want)
		}
	}
}

func TestWritesThatChangeNothingKeepWatchesAndMakeNoKeys(t *testing.T) {
	for _, line := range []string{
		"HSETNX h f 2", "HDEL h g", "HDEL new f", "HINCRBY h f 9223372036854775807", "HINCRBYFLOAT new f inf",
		"SADD s m", "SREM s n", "SPOP s 0", "SPOP new 5", "SMOVE s s m", "SMOVE s new n", "SINTERSTORE new s none",
		"SUNIONSTORE s s h", "ZADD z 1 m", "ZADD new XX 1 m", "ZADD z GT 0 m", "ZINCRBY z 0 m", "ZADD z 2 m nan n",
		"ZREMRANGEBYSCORE z 5 6", "ZPOPMIN z 0", "ZRANGESTORE new z 3 4", "ZUNIONSTORE z 2 z h",
		"XADD new NOMKSTREAM * f v", "XADD new 0-0 f v", "XADD x MAXLEN 0 1-0 f v", "XTRIM x MAXLEN 1",
		"XTRIM new MAXLEN 0", "XDEL x 1-0", "XDEL x 5-0 bad", "XSETID x 5-0",
		"SETBIT b 7 1", "BITFIELD b INCRBY u8 0 0", "BITFIELD new GET u8 0", "BITFIELD b SET u8 0 9 SET u99 0 0",
	} {
		c := newFilledSoloClient(t)
		c.do("WATCH h s z x b new")
		c.do(line)
		c.do("MULTI")
		c.do("DBSIZE")
		if got := c.do("EXEC"); got != "*1\r\n:5\r\n" {
			t.Errorf("after %s, EXEC gives %q", line, got)
		}
	}
}
