package test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"sluice/proto"
	"sluice/test/harness"
)

// A pipeline may run shard by shard. These tests look for any sign of that.

func sendAll(c *harness.Client, requests []string) {
	var raw []byte
	for _, request := range requests {
		raw = proto.AppendRequest(raw, strings.Fields(request)...)
	}
	c.SendRaw(string(raw))
}

func TestPipelinesAnswerAsOnOneShard(t *testing.T) {
	shapes := []string{
		"RPUSH K V", "RPUSH K V", "LPUSH K V V", "LPOP K", "RPOP K 2", "LLEN K", "INCR K", "GET K", "HSET K f V", "TYPE K", "EXISTS K",
		"DEL K", "LPOP K x", "NOSUCH K", "LMOVE K key0 LEFT RIGHT",
	}
	random := rand.New(rand.NewPCG(1, 2))
	var requests []string
	for i := range 3000 {
		shape := shapes[random.IntN(10)]
		if random.IntN(25) == 0 {
			shape = shapes[random.IntN(len(shapes))]
		}
		verb, rest, _ := strings.Cut(shape, " ")
		requests = append(requests, verb+" "+strings.NewReplacer("K", fmt.Sprint("key", random.IntN(24)), "V", fmt.Sprint(i)).Replace(rest))
	}
	play := func(t *testing.T, srv *harness.Server) (replies []string) {
		var waiters []*harness.Client
		for i := range 6 {
			waiters = append(waiters, srv.Dial(t))
			waiters[i].Send("BLPOP", fmt.Sprint("key", i), fmt.Sprint("key", 2*i), "last", 0)
			srv.WaitBlocked(t, i+1)
		}
		c := srv.Dial(t)
		sendAll(c, append(requests, "RPUSH last 1 2 3 4 5 6"))
		for range requests {
			replies = append(replies, c.Receive().String())
		}
		for _, w := range waiters {
			replies = append(replies, w.Receive().String())
		}
		return replies
	}
	want := play(t, harness.Start(t, "--shards", "1"))
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		for i, got := range play(t, srv) {
			if got != want[i] {
				t.Fatalf("reply %d is %s, and %s on one shard", i, got, want[i])
			}
		}
	})
}

func TestMaxmemoryRefusesTheEndOfAPipeline(t *testing.T) {
	srv := harness.Start(t, "--shards", "8", "--maxmemory", "2mb")
	c, requests := srv.Dial(t), make([]string, 400)
	for i := range requests {
		requests[i] = fmt.Sprintf("RPUSH key%d %s", i, strings.Repeat("x", 4000))
	}
	sendAll(c, requests)
	refused := 0
	for i := range requests {
		if c.Receive().Matches("-OOM ...") {
			refused++
		} else if refused > 0 {
			t.Fatalf("push %d was taken after %d had been refused", i, refused)
		}
	}
	if refused == 0 {
		t.Error("nothing was refused")
	}
}

func TestLargeRepliesAmongWritesRunOnceAndInOrder(t *testing.T) {
	srv := harness.Start(t, "--shards", "8")
	c := srv.Dial(t)
	large := func(i int) string { return strings.Repeat(fmt.Sprint(i%8), 100_000) }
	var requests []string
	for i := range 40 {
		c.Check("+OK", "SET", fmt.Sprint("large", i%8), large(i))
		requests = append(requests, fmt.Sprint("GET large", i%8), fmt.Sprint("INCR count", i%5))
	}
	sendAll(c, requests)
	for i := range 40 {
		c.Expect(`"` + large(i) + `"`)
		c.Expect(fmt.Sprint(":", i/5+1))
	}
}
