package test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"sluice/test/harness"
)

// A cachingClient keeps what it reads until it is told not to, as a real one does.
type cachingClient struct {
	*harness.Client
	cache map[string]string
}

func dialCaching(t *testing.T, srv *harness.Server) *cachingClient {
	c := &cachingClient{srv.Dial(t), map[string]string{}}
	c.Do("HELLO", 3)
	c.Check("+OK", "CLIENT", "TRACKING", "ON")
	return c
}

// reply acts on the invalidations before the next reply, and returns that.
func (c *cachingClient) reply() harness.Reply {
	for {
		r := c.Receive()
		if r.Kind != '>' {
			return r
		}
		for _, key := range r.Elems[1].Strings() {
			delete(c.cache, key)
		}
	}
}

// load reads keys in one pipeline.
func (c *cachingClient) load(keys ...string) {
	var requests []byte
	for _, key := range keys {
		requests = harness.AppendCommand(requests, "GET", key)
	}
	c.SendRaw(string(requests))
	for _, key := range keys {
		value := c.reply().Text
		c.cache[key] = value
	}
}

func (c *cachingClient) settle() {
	c.Send("PING")
	c.reply()
}

func numberedKeys(n int) (keys []string) {
	for i := range n {
		keys = append(keys, fmt.Sprint("key:", i))
	}
	return keys
}

// An invalidation that overtook its read would leave the old value cached for good.
func TestACacheIsNeverLeftStaleByRacingWrites(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		keys, c, rng := numberedKeys(12), dialCaching(t, srv), rand.New(rand.NewPCG(1, 1))
		writers := []*harness.Client{srv.Dial(t), srv.Dial(t)}
		for round := range 60 {
			var writing sync.WaitGroup
			for _, w := range writers {
				order := rng.Perm(len(keys))[:4]
				writing.Go(func() {
					for _, i := range order {
						if _, err := w.Try("INCR", keys[i]); err != nil {
							t.Error(err)
						}
					}
				})
			}
			c.load(append(keys, keys...)...)
			writing.Wait()
			c.settle()
			for key, cached := range c.cache {
				if now := writers[0].Do("GET", key).Text; cached != now {
					t.Fatalf("round %d: %s is cached as %q, and is %q", round, key, cached, now)
				}
			}
		}
	})
}

func TestAWorkerHearsOfAChangeBeforeTheJobThatFollowsIt(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		worker, producer := dialCaching(t, srv), srv.Dial(t)
		for i, key := range numberedKeys(80) {
			worker.load(key)
			if i%2 == 0 {
				worker.Send("BLPOP", "jobs", 0)
			}
			producer.SendRaw(fmt.Sprintf("SET %s new\r\nRPUSH jobs %[1]s\r\n", key))
			if i%2 == 1 {
				worker.Send("BLPOP", "jobs", 0)
			}
			job := worker.reply().Strings()[1]
			if _, cached := worker.cache[job]; cached {
				t.Fatalf("the job for %s came while its old value was cached", job)
			}
			producer.Expect("+OK")
			producer.Expect(":1")
		}
	})
}

func TestTheTrackingTableIsBoundedAndWhatItForgetsIsInvalidated(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c := dialCaching(t, srv)
		c.load(numberedKeys(200)...)
		for _, limit := range []int{50, 3} {
			srv.Dial(t).Check("+OK", "CONFIG", "SET", "tracking-table-max-keys", limit)
			srv.WaitInfo(t, "tracking_total_keys", limit)
			c.load(numberedKeys(20)...)
			if c.settle(); len(c.cache) != limit || srv.InfoInt(t, "tracking_total_items") != limit {
				t.Errorf("%d keys are cached and %s tracked, want %d", len(c.cache), srv.Info(t, "tracking_total_items"), limit)
			}
		}
		c.Close()
		srv.WaitInfo(t, "tracking_clients", 0)
		srv.WaitInfo(t, "tracking_total_keys", 0)
	}, "--tracking-table-max-keys", "50")
}

func TestAScriptTracksWhatItReadsWhetherDeclaredOrNot(t *testing.T) {
	srv := harness.Start(t, "--shards", "4")
	c, writer := dialCaching(t, srv), srv.Dial(t)
	c.Check("_", "EVAL", "return redis.call('GET', 'undeclared')", 1, "declared")
	for _, key := range []string{"declared", "undeclared"} {
		writer.Check("+OK", "SET", key, 1)
		c.Expect(`>["invalidate" ["` + key + `"]]`)
	}
}

func expectEvents(c *harness.Client, events ...string) {
	for _, event := range events {
		name, key, _ := strings.Cut(event, " ")
		c.Expect(fmt.Sprintf(`["pmessage" "__keyevent*" "__keyevent@0__:%s" %q]`, name, key))
	}
}

func TestNotificationsOfAPipelineKeepItsOrderAcrossShards(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		listener, writer := srv.Dial(t), srv.Dial(t)
		listener.Do("PSUBSCRIBE", "__keyevent*")
		var requests []byte
		var events []string
		for _, key := range numberedKeys(100) {
			requests, events = harness.AppendCommand(requests, "RPUSH", key, "v"), append(events, "rpush "+key)
		}
		writer.SendRaw(string(requests))
		expectEvents(listener, events...)
	}, "--notify-keyspace-events", "El")
}

func TestLeasesThatRunOutAndDeadLettersAreAnnounced(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		listener, c := srv.Dial(t), srv.Dial(t)
		c.Check(":1", "RPUSH", "q", "job")
		listener.Do("PSUBSCRIBE", "__keyevent*")
		lease := []any{"Q.LEASE", 0, 1, "q", "LEFT", "FOR", 1, "MAXATTEMPTS", 2, "DEAD", "failed"}
		c.Do(lease...)
		expectEvents(listener, "lpop q", "lease-expired q", "lpush q")
		c.Do(lease...)
		expectEvents(listener, "lpop q", "lease-expired q", "dead-letter q", "rpush failed")
	}, "--notify-keyspace-events", "Eld")
}

// Under script-locks keys, scripts on different shards run at once.
func TestConfinedScriptsInvalidateAndNotifyInOrder(t *testing.T) {
	const rounds, script = 40, "redis.call('INCR', KEYS[1]) redis.call('RPUSH', '{' .. KEYS[1] .. '}:log', 1)"
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		keys, c, listener := numberedKeys(4), dialCaching(t, srv), srv.Dial(t)
		listener.Do("PSUBSCRIBE", "__keyevent*")
		var writers []*harness.Client
		for range keys {
			writers = append(writers, srv.Dial(t))
		}
		for round := range rounds {
			for i, w := range writers {
				w.Send("EVAL", script, 1, keys[i])
			}
			for _, key := range keys {
				c.Send("EVAL", "return redis.call('GET', KEYS[1])", 1, key)
				c.cache[key] = c.reply().Text
			}
			for _, w := range writers {
				w.Expect("nil")
			}
			c.settle()
			for key, cached := range c.cache {
				if cached != fmt.Sprint(round+1) {
					t.Fatalf("round %d: %s is still cached as %q", round, key, cached)
				}
			}
			heard := map[string]bool{}
			for range 2 * len(keys) {
				key := listener.Receive().Strings()[3]
				if counter, isLog := strings.CutSuffix(key, "}:log"); heard[key] || isLog && !heard[counter[1:]] {
					t.Fatalf("round %d: the event of %s came after %v", round, key, heard)
				}
				heard[key] = true
			}
		}
	}, "--script-locks", "keys", "--notify-keyspace-events", "E$l")
}
