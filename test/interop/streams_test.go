//go:build interop

package interop

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"sluice/test/harness"
)

// A streamWorker is a consumer as they are usually written: it takes over what
// others have left idle, then waits for new entries.
type streamWorker struct {
	client *redis.Client
	name   string
	handle func(redis.XMessage)
}

const abandonedAfter = 200 * time.Millisecond

func (w *streamWorker) fetch(ctx context.Context) ([]redis.XMessage, error) {
	claimed, _, err := w.client.XAutoClaim(ctx, &redis.XAutoClaimArgs{
		Stream: "jobs", Group: "workers", Consumer: w.name, MinIdle: abandonedAfter, Start: "0", Count: 5,
	}).Result()
	if err != nil || len(claimed) > 0 {
		return claimed, err
	}
	streams, err := w.client.XReadGroup(ctx, &redis.XReadGroupArgs{
		Group: "workers", Consumer: w.name, Streams: []string{"jobs", ">"}, Count: 5, Block: abandonedAfter,
	}).Result()
	if err != nil {
		return nil, err
	}
	return streams[0].Messages, nil
}

func (w *streamWorker) run(ctx context.Context) error {
	for ctx.Err() == nil {
		jobs, err := w.fetch(context.WithoutCancel(ctx))
		if err != nil && !errors.Is(err, redis.Nil) {
			return err
		}
		for _, job := range jobs {
			w.handle(job)
			if err := w.client.XAck(context.WithoutCancel(ctx), "jobs", "workers", job.ID).Err(); err != nil {
				return err
			}
		}
	}
	return nil
}

func TestStreamsWorkersFinishEveryJobOfOneThatDied(t *testing.T) {
	const jobs, abandoned = 300, 7
	for _, protocol := range []int{2, 3} {
		t.Run(fmt.Sprint("resp=", protocol), func(t *testing.T) {
			srv, ctx := harness.Start(t, durableAndSharded.Args()...), t.Context()
			client := redis.NewClient(&redis.Options{Addr: srv.Addr, Protocol: protocol, MaxRetries: -1, ReadTimeout: harness.Patience})
			defer client.Close()
			add := func(from, to int) {
				for n := from; n < to; n++ {
					if err := client.XAdd(ctx, &redis.XAddArgs{Stream: "jobs", MaxLen: 1000, Approx: true, Values: []any{"n", n}}).Err(); err != nil {
						t.Fatal(err)
					}
				}
			}
			expect(t, client.XGroupCreateMkStream(ctx, "jobs", "workers", "$"), "OK")
			add(0, abandoned)
			srv.Dial(t).Do("XREADGROUP", "GROUP", "workers", "doomed", "STREAMS", "jobs", ">")
			if p := client.XPending(ctx, "jobs", "workers").Val(); p == nil || p.Consumers["doomed"] != abandoned {
				t.Fatalf("pending: %+v", p)
			}

			var done sync.Map
			var workers sync.WaitGroup
			working, stop := context.WithCancel(ctx)
			defer workers.Wait()
			defer stop()
			for i := range 3 {
				w := streamWorker{client, fmt.Sprint("worker", i), func(job redis.XMessage) { done.Store(job.Values["n"], true) }}
				workers.Go(func() {
					if err := w.run(working); err != nil {
						t.Error(err)
					}
				})
			}
			add(abandoned, jobs)
			harness.Eventually(t, func() error {
				groups, err := client.XInfoGroups(ctx, "jobs").Result()
				if err == nil && (groups[0].Pending != 0 || groups[0].Lag != 0 || groups[0].EntriesRead != jobs) {
					err = fmt.Errorf("the group is at %+v", groups[0])
				}
				return err
			})
			for n := range jobs {
				if _, ok := done.Load(strconv.Itoa(n)); !ok {
					t.Errorf("job %d was acknowledged, but not done", n)
				}
			}
			full, err := client.XInfoStreamFull(ctx, "jobs", 1).Result()
			if err != nil || full.Groups[0].Consumers[0].Name != "doomed" {
				t.Errorf("XINFO STREAM FULL gave %+v, %v", full, err)
			}
		})
	}
}

// withoutClock blanks the times in a reply about consumer groups, and the
// figures of Redis's radix tree.
func withoutClock(r harness.Reply) harness.Reply {
	elems := make([]harness.Reply, len(r.Elems))
	for i, e := range r.Elems {
		field := ""
		if i > 0 {
			field = r.Elems[i-1].Text
		}
		switch {
		// A pending entry ends with a time and a count.
		case e.Kind == ':' && i == len(elems)-2 && r.Elems[i+1].Kind == ':',
			field == "idle", field == "seen-time", field == "radix-tree-keys", field == "radix-tree-nodes":
			elems[i] = shape(e)
		default:
			elems[i] = withoutClock(e)
		}
	}
	r.Elems = elems
	return r
}
