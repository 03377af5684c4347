//go:build interop

package interop

import (
	"errors"
	"reflect"
	"testing"

	"github.com/redis/go-redis/v9"

	"sluice/test/harness"
)

// expect checks the outcome of a go-redis command.
func expect[T any](t *testing.T, cmd interface{ Result() (T, error) }, want T) {
	t.Helper()
	if got, err := cmd.Result(); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("%v: got %#v, %v; want %#v", cmd, got, err, want)
	}
}

func TestGoRedisOverRESP3(t *testing.T) {
	srv := harness.Start(t, durableAndSharded.Args()...)
	client := redis.NewClient(&redis.Options{
		Addr: srv.Addr, Protocol: 3, DB: 1, ClientName: "worker", MaxRetries: -1, ReadTimeout: harness.Patience,
	})
	defer client.Close()
	ctx := t.Context()

	t.Run("replies have RESP3 types", func(t *testing.T) {
		expect(t, client.ClientGetName(ctx), "worker")
		expect(t, client.HSet(ctx, "job", "state", "new"), 1)
		expect(t, client.Do(ctx, "HGETALL", "job"), any(map[any]any{"state": "new"}))
		expect(t, client.ZAdd(ctx, "due", redis.Z{Score: 1.5, Member: "job"}), 1)
		expect(t, client.Do(ctx, "ZSCORE", "due", "job"), any(1.5))
		expect(t, client.ZRangeWithScores(ctx, "due", 0, -1), []redis.Z{{Score: 1.5, Member: "job"}})
		if err := client.Get(ctx, "missing").Err(); !errors.Is(err, redis.Nil) {
			t.Errorf("a missing key gave %v", err)
		}
	})
	t.Run("a transaction wakes a blocking pop", func(t *testing.T) {
		popped := make(chan *redis.StringSliceCmd, 1)
		go func() { popped <- client.BLPop(ctx, harness.Patience, "high", "low") }()
		srv.WaitBlocked(t, 1)
		if _, err := client.TxPipelined(ctx, func(tx redis.Pipeliner) error {
			tx.RPush(ctx, "low", "first")
			tx.RPush(ctx, "high", "second")
			return nil
		}); err != nil {
			t.Fatal(err)
		}
		expect(t, <-popped, []string{"low", "first"})
	})
	t.Run("a broken watch fails the transaction", func(t *testing.T) {
		err := client.Watch(ctx, func(tx *redis.Tx) error {
			expect(t, client.Incr(ctx, "n"), 1)
			_, err := tx.TxPipelined(ctx, func(p redis.Pipeliner) error { return p.Incr(ctx, "n").Err() })
			return err
		}, "n")
		if !errors.Is(err, redis.TxFailedErr) {
			t.Errorf("got %v", err)
		}
	})
	t.Run("a script is loaded on demand", func(t *testing.T) {
		script := redis.NewScript("return redis.call('RPUSH', KEYS[1], ARGV[1])")
		expect(t, script.Run(ctx, client, []string{"scripted"}, "v"), any(int64(1)))
		expect(t, script.EvalSha(ctx, client, []string{"scripted"}, "v"), any(int64(2)))
	})
	t.Run("a stream is read", func(t *testing.T) {
		expect(t, client.XAdd(ctx, &redis.XAddArgs{Stream: "events", ID: "1-1", Values: []string{"f", "v"}}), "1-1")
		expect(t, client.XReadStreams(ctx, "events", "0"), []redis.XStream{
			{Stream: "events", Messages: []redis.XMessage{{ID: "1-1", Values: map[string]any{"f": "v"}}}},
		})
	})
	t.Run("a message is pushed", func(t *testing.T) {
		subscription := client.Subscribe(ctx, "news")
		defer subscription.Close()
		if _, err := subscription.ReceiveTimeout(ctx, harness.Patience); err != nil {
			t.Fatal(err)
		}
		expect(t, client.Publish(ctx, "news", "hello"), 1)
		got, err := subscription.ReceiveTimeout(ctx, harness.Patience)
		if want := (&redis.Message{Channel: "news", Payload: "hello"}); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, %v", got, err)
		}
	})
	t.Run("the command table parses", func(t *testing.T) {
		table, err := client.Command(ctx).Result()
		if err != nil {
			t.Fatal(err)
		}
		if info := table["blpop"]; info == nil || info.Arity != -3 || info.FirstKeyPos != 1 || info.LastKeyPos != -2 {
			t.Errorf("BLPOP is described as %+v", info)
		}
	})
}
