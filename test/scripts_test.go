package test

import (
	"crypto/sha1"
	"fmt"
	"testing"

	"sluice/test/harness"
)

func TestAScriptPastItsMemoryLimitGetsAnErrorAndKeepsItsWrites(t *testing.T) {
	const hoard = "redis.call('INCR','runs') local t={} for i=1,80 do t[i]=('x'):rep(1e5)..i end return #t"
	c := harness.Start(t, "--maxmemory-script", "4mb").Dial(t)
	c.Check("-ERR not enough memory: the script needs more than maxmemory-script allows...", "EVAL", hoard, 0)
	c.Check(":1", "EVAL", "for i=1,200 do local garbage=('x'):rep(1e5) end return 1", 0)
	c.Check("+OK", "CONFIG", "SET", "maxmemory-script", "0")
	c.Check(":80", "EVAL", hoard, 0)
	c.Check(`"2"`, "GET", "runs")
}

func TestATransactionsScriptsEnterTheCacheInTheirTurn(t *testing.T) {
	sha := func(source string) string { return fmt.Sprintf("%x", sha1.Sum([]byte(source))) }
	one, two := sha("return 1"), sha("return 2")
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c := srv.Dial(t)
		c.Check("+OK", "MULTI")
		c.Check("+QUEUED", "EVAL", "return 3", 0)
		c.Check("+OK", "DISCARD")

		steps := [][]any{
			{":0", "EVAL", "return 0", 0},
			{"[:0 :0]", "SCRIPT", "EXISTS", one, sha("return 3")},
			{"-ERR Number of keys can't be negative", "EVAL", "return 4", -1},
			{`"` + one + `"`, "SCRIPT", "LOAD", "return 1"},
			{"-ERR Error compiling script...", "EVAL", "return +", 0},
			{":1", "EVALSHA", one, 0},
			{"+OK", "SCRIPT", "FLUSH"},
			{":2", "EVAL_RO", "return 2", 0},
			{":0", "EVAL", "return 0", 0},
			{"[:0 :1 :1]", "SCRIPT", "EXISTS", one, two, sha("return 0")},
		}
		c.Check("+OK", "MULTI")
		for _, step := range steps {
			c.Check("+QUEUED", step[1:]...)
		}
		replies := c.Do("EXEC").Elems
		for i, step := range steps {
			if !replies[i].Matches(step[0].(string)) {
				t.Errorf("%v: got %s", step, replies[i])
			}
		}
	})
}
