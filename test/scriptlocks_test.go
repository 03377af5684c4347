package test

import (
	"fmt"
	"sync"
	"testing"

	"sluice/shard"
	"sluice/test/harness"
)

func TestConfinedScriptsUseOnlyKeysThatShareATag(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c, waiter := srv.Dial(t), srv.Dial(t)
		waiter.Send("BLPOP", "elsewhere", "{q}:wait", "further", 0)
		srv.WaitBlocked(t, 1)
		c.Check(":1", "EVAL", "redis.call('SET', KEYS[2], 1) redis.call('RPUSH', 'new{q}', 'job') "+
			"redis.call('RENAME', 'new{q}', '{q}:wait') return redis.call('GET', KEYS[2]) + 0", 2, "app:{q}:id", "plain")
		waiter.Expect(`["{q}:wait" "job"]`)

		const setting = "which it must while script-locks is 'keys'..."
		c.Check("-ERR key 'other' is not among the script's KEYS and shares no hash tag with one, "+setting,
			"EVAL", "return redis.call('MSET', KEYS[1], 1, 'other', 2)", 1, "{q}a")
		c.Check("-ERR key 'plain' is not among...", "EVAL", "return redis.call('GET', 'plain')", 0)
		c.Check("-ERR 'keys' needs every shard...", "EVAL", "return redis.call('KEYS', '*')", 1, "{q}a")
		c.Check(":0", "EXISTS", "{q}a", "other")
		c.Check(":0", "EVAL", "return redis.call('PUBLISH', 'news', 'x')", 1, "{q}a")
		c.Check(":1", "EVAL", "return 1", 0)

		// What a transaction holds was decided before it changed the setting.
		c.Check("+OK", "MULTI")
		c.Check("+QUEUED", "CONFIG", "SET", "script-locks", "all")
		c.Check("+QUEUED", "EVAL", "return redis.pcall('GET', 'plain').err ~= nil", 1, "{q}a")
		c.Check("[+OK :1]", "EXEC")
		c.Check(`"1"`, "EVAL", "return redis.call('GET', 'plain')", 0)
	}, "--script-locks", "keys")
}

func TestALongConfinedScriptHoldsUpNoOtherShard(t *testing.T) {
	const shards = 8
	layout := shard.New(shard.Options{Shards: shards})
	srv := harness.Start(t, "--shards", fmt.Sprint(shards), "--appendonly", "yes", "--script-locks", "keys", "--busy-reply-threshold", "50")
	runner, c := srv.Dial(t), srv.Dial(t)
	runner.Send("EVAL", "while true do end", 1, "{slow}")
	harness.WaitUntil(t, "the script's shard is busy", func() bool { return c.Do("GET", "{slow}:x").Matches(busyReply) })

	c.Check("+PONG", "PING")
	for i := range 40 {
		key := fmt.Sprint("key", i)
		if layout.ShardOf([]byte(key)) == layout.ShardOf([]byte("slow")) {
			c.Check(busyReply, "RPUSH", key, "v")
			continue
		}
		c.Check(":1", "RPUSH", key, "v") // whose reply waits for the log
		c.Check(`"v"`, "EVAL", "return redis.call('LPOP', KEYS[1])", 1, key)
	}
	c.Check("+OK", "SCRIPT", "KILL")
	runner.Expect("-ERR Script killed by user with SCRIPT KILL....")
	c.Check("nil", "GET", "{slow}:x")
}

func TestConfinedScriptsAreAtomicAndSurviveARestart(t *testing.T) {
	const accounts, clients, transfers = 6, 4, 150
	p := harness.Spawn(t, "--shards", "4", "--event-loops", "2", "--appendonly", "yes", "--script-locks", "keys")
	keys := make([]any, accounts)
	for i := range keys {
		keys[i] = fmt.Sprint("account", i)
	}
	sum := append([]any{"EVAL", "local n = 0 for _, k in ipairs(KEYS) do n = n + (redis.call('GET', k) or 0) end return n", accounts}, keys...)
	var running sync.WaitGroup
	for id := range clients {
		c := p.Dial(t)
		running.Go(func() {
			for i := range transfers {
				from, to := keys[(id+i)%accounts], keys[(id*2+i*5+1)%accounts]
				c.Do("EVAL", "redis.call('DECR', KEYS[1]) redis.call('INCR', KEYS[2]) redis.call('INCR', KEYS[3])", 3, from, to, fmt.Sprint("done", id))
				if total := c.Do(sum...); !total.Matches(":0") {
					t.Errorf("the accounts add up to %v", total)
					return
				}
			}
		})
	}
	running.Wait()
	p.Kill()

	c := harness.Spawn(t, "--appendonly", "yes", "--dir", p.Dir).Dial(t)
	c.Check(":0", sum...)
	for id := range clients {
		c.Check(fmt.Sprintf(`"%d"`, transfers), "GET", fmt.Sprint("done", id))
	}
}
