//go:build interop

package interop

import (
	"fmt"
	"testing"
	"time"

	"github.com/redis/rueidis"

	"sluice/test/harness"
)

func TestRueidisCachesWithItsDefaultOptions(t *testing.T) {
	srv := harness.Start(t, durableAndSharded.Args()...)
	client, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{srv.Addr}})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	ctx, writer := t.Context(), srv.Dial(t)
	get := func(key string) (value string, cached bool) {
		result := client.DoCache(ctx, client.B().Get().Key(key).Cache(), time.Hour)
		value, err := result.ToString()
		if err != nil && !rueidis.IsRedisNil(err) {
			t.Fatal(err)
		}
		return value, result.IsCacheHit()
	}
	becomes := func(key, want string) {
		harness.WaitUntil(t, key+" is cached as "+want, func() bool {
			value, cached := get(key)
			return cached && value == want
		})
	}

	for i := range 20 {
		key := fmt.Sprint("key:", i)
		becomes(key, "")
		for _, value := range []string{"old", "new"} {
			writer.Check("+OK", "SET", key, value)
			becomes(key, value)
		}
	}
	values, err := rueidis.MGetCache(client, ctx, time.Hour, []string{"key:1", "missing"})
	if found, missing := values["key:1"], values["missing"]; err != nil || !found.IsCacheHit() || !missing.IsNil() {
		t.Errorf("MGetCache gave %v, %v", values, err)
	}
	writer.Check("+OK", "FLUSHALL", "ASYNC")
	becomes("key:1", "")

	writer.Check(":1", "RPUSH", "jobs", "job")
	if popped, err := client.Do(ctx, client.B().Blpop().Key("jobs").Timeout(0).Build()).AsStrSlice(); err != nil || popped[1] != "job" {
		t.Errorf("BLPOP gave %v, %v", popped, err)
	}
}
