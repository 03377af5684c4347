package production

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/test/harness"
)

// hoard makes the server keep about n KiB of a request that never ends.
func hoard(t *testing.T, srv *harness.Server, n int) *harness.Client {
	c := srv.Dial(t)
	id := c.Do("CLIENT", "ID").Int()
	request := fmt.Sprintf("*2\r\n$4\r\nECHO\r\n$%d\r\n%s", n<<10, overflow[:n<<10])
	c.SendRaw(request)
	observer := srv.Dial(t)
	defer observer.Close()
	harness.WaitUntil(t, "the server has it all", func() bool {
		return strings.Contains(observer.Do("CLIENT", "LIST", "ID", id).Text, fmt.Sprintf("qbuf=%d ", len(request)))
	})
	return c
}

// expectCutOff is for a client that may be sent anything before it is closed.
func expectCutOff(t *testing.T, srv *harness.Server, c *harness.Client) {
	t.Helper()
	srv.WaitInfo(t, "evicted_clients", 1)
	for {
		if _, err := c.Read(); err != nil {
			if strings.Contains(err.Error(), "timeout") {
				t.Fatal(err)
			}
			return
		}
	}
}

func TestTheLargestClientsAreClosedFirstAndOnlyAsManyAsNeedBe(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		srv := over.Start(t, "--maxmemory", "100mb")
		small, large, medium, admin := hoard(t, srv, 200), hoard(t, srv, 900), hoard(t, srv, 600), srv.Dial(t)
		admin.Check("+OK", "CONFIG", "SET", "maxmemory-clients", "1%")
		admin.Check(`["maxmemory-clients" "1%"]`, "CONFIG", "GET", "maxmemory-clients")
		large.ExpectClosed()
		srv.WaitInfo(t, "evicted_clients", 1)

		late := hoard(t, srv, 400) // it takes the sum over, but is not the largest
		medium.ExpectClosed()
		for _, c := range []*harness.Client{small, late} {
			c.SendRaw("\r\n")
			c.Expect(`"xxxx...`)
		}
		hoard(t, srv, 1000) // which fits only if all the others have been written off
		srv.WaitInfo(t, "evicted_clients", 2)
	})
}

func TestEveryKindOfHoldingCountsTowardMaxmemoryClients(t *testing.T) {
	each := func(words ...any) func(c, _ *harness.Client) {
		return func(c, _ *harness.Client) {
			for i := range 40 {
				_ = c.Write(harness.AppendCommand(nil, append(words, fmt.Sprint(i, overflow[:10_000]))...)) // until it is closed
			}
		}
	}
	for name, hold := range map[string]func(c, other *harness.Client){
		"replies": func(c, _ *harness.Client) { c.SendRaw("SETRANGE k 16000000 x\r\nGET k\r\n") },
		"a transaction": func(c, other *harness.Client) {
			c.Send("MULTI")
			each("SET", "k")(c, other)
		},
		"input behind a wait": func(c, other *harness.Client) {
			c.Send("BLPOP", "q", 0)
			each("SET", "k")(c, other)
		},
		"watches":       each("WATCH"),
		"subscriptions": each("SUBSCRIBE"),
		"prefixes":      each("CLIENT", "TRACKING", "ON", "BCAST", "PREFIX"),
		"messages": func(c, other *harness.Client) {
			c.Do("SUBSCRIBE", "news")
			other.Check("nil", "EVAL", "redis.call('PUBLISH', 'news', string.rep('x', 500000))", 0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			srv := harness.Start(t, "--maxmemory-clients", "200kb")
			c, other := srv.Dial(t), srv.Dial(t)
			hold(c, other)
			expectCutOff(t, srv, c)
			other.Check("+PONG", "PING")
		})
	}
}

func TestWhatWasPoppedForAnEvictedClientGoesBack(t *testing.T) {
	var elements []string
	for i := range 8 {
		elements = append(elements, fmt.Sprint(i, overflow[:mib]))
	}
	for _, pop := range []string{"BLMPOP 0 1 q LEFT COUNT 7", "LMPOP 1 q RIGHT COUNT 7", "LPOP q 7", "RPOP q 7", "ZPOPMAX z 7", "ZMPOP 1 z MIN COUNT 7"} {
		t.Run(pop, func(t *testing.T) {
			srv := harness.Start(t, "--shards", "4", "--appendonly", "no", "--save", "")
			admin, c := srv.Dial(t), srv.Dial(t)
			fill, list := []any{"RPUSH", "q"}, []any{"LRANGE", "q", 0, -1}
			if pop[0] == 'Z' {
				fill, list = []any{"ZADD", "z", 1}, []any{"ZRANGEBYSCORE", "z", 1, 1}
			}
			for _, element := range elements {
				admin.Do(append(fill, element)...)
			}
			admin.Check("+OK", "CONFIG", "SET", "maxmemory-clients", "1mb")
			c.SendRaw(pop + "\r\n")
			srv.WaitInfo(t, "evicted_clients", 1)
			admin.Check("+OK", "CONFIG", "SET", "maxmemory-clients", 0)
			harness.WaitUntil(t, "all are back", func() bool { return slices.Equal(admin.Do(list...).Strings(), elements) })
		})
	}
}
