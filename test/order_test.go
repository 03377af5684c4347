package test

import (
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"testing"

	"sluice/test/harness"
)

// A writer sweeps a round number over keys on many shards. Any snapshot must show
// a prefix of its writes: the new round up to some key, and the old one after it.
func TestPipelinedWritesTakeEffectInOrder(t *testing.T) {
	const rounds = 400
	var keys []string
	for i := range 16 {
		keys = append(keys, "key"+strconv.Itoa(i))
	}
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		writer, reader := srv.Dial(t), srv.Dial(t)
		var finished atomic.Bool
		together(t, func() error {
			defer finished.Store(true)
			for round := 1; round <= rounds; round++ {
				var sweep [][]string
				for _, key := range keys {
					sweep = append(sweep, []string{"SET", key, strconv.Itoa(round)})
				}
				if _, err := pipeline(writer, sweep...); err != nil {
					return err
				}
			}
			return nil
		}, func() error {
			for last := false; !last; {
				last = finished.Load()
				snapshot, err := reader.Try("MGET", keys)
				if err != nil || len(snapshot.Elems) != len(keys) {
					return errors.Join(err, fmt.Errorf("MGET answered %s", snapshot))
				}
				for i, value := range snapshot.Elems[1:] {
					if value.Int() > snapshot.Elems[i].Int() || value.Int() < snapshot.Elems[0].Int()-1 {
						return fmt.Errorf("no prefix of the writes gives %s", snapshot)
					}
				}
			}
			return nil
		})
		reader.Check(fmt.Sprintf(`"%d"`, rounds), "GET", keys[len(keys)-1])
	})
}

func TestWorkerFindsJobStoredBeforeItsIDWasPushed(t *testing.T) {
	const batches, batchSize = 50, 20
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		producer, worker := srv.Dial(t), srv.Dial(t)
		together(t, func() error {
			for batch := range batches {
				var commands [][]string
				for i := range batchSize {
					id := strconv.Itoa(batch*batchSize + i)
					commands = append(commands, []string{"HSET", "job:" + id, "body", id}, []string{"LPUSH", "queue", id})
				}
				if _, err := pipeline(producer, commands...); err != nil {
					return err
				}
			}
			return nil
		}, func() error {
			for id := range batches * batchSize {
				replies, err := pipeline(worker, []string{"BRPOP", "queue", "0"}, []string{"HGET", fmt.Sprint("job:", id), "body"})
				if err != nil {
					return err
				}
				if got, want := fmt.Sprint(replies), fmt.Sprintf(`[["queue" "%d"] "%d"]`, id, id); got != want {
					return fmt.Errorf("got %s, want %s", got, want)
				}
			}
			return nil
		})
	})
}

func TestRepliesKeepTheOrderOfALongPipeline(t *testing.T) {
	const commands, keys = 10000, 37
	var batch []byte
	for i := range commands {
		batch = harness.AppendCommand(batch, "INCRBY", i%keys, i)
	}
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c := srv.Dial(t)
		together(t, func() error { return c.Write(batch) }, func() error {
			var sums [keys]int
			for i := range commands {
				sums[i%keys] += i
				if got, err := c.Read(); err != nil {
					return err
				} else if got.Kind != ':' || got.Int() != sums[i%keys] {
					return fmt.Errorf("reply %d is %s, want :%d", i, got, sums[i%keys])
				}
			}
			return nil
		})
	})
}
