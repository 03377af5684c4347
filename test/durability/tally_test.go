package durability

import (
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"sluice/test/harness"
)

// A tally pushes numbers, and notes which of them the server accepted.
type tally struct {
	key      string
	accepted atomic.Int64
	kept     []string // the writer's until it has stopped

	stopping atomic.Bool
	running  sync.WaitGroup
}

func startTally(t *testing.T, srv *harness.Server, key string) *tally {
	const limit = 1_000_000
	w, c := &tally{key: key}, srv.Dial(t)
	w.running.Go(func() {
		for i := 0; i < limit && !w.stopping.Load(); i++ {
			switch reply, err := c.Try("RPUSH", key, i); {
			case err == nil && reply.Matches(refusal+"..."):
			case err == nil && reply.Int() == len(w.kept)+1:
				w.kept = append(w.kept, strconv.Itoa(i))
				w.accepted.Add(1)
			default:
				t.Errorf("%s: got %s, %v after %d accepted pushes", key, reply, err, len(w.kept))
				return
			}
		}
	})
	t.Cleanup(w.stop)
	return w
}

func (w *tally) stop() {
	w.stopping.Store(true)
	w.running.Wait()
}

func (w *tally) audit(t *testing.T, c *harness.Client) {
	t.Helper()
	if got := c.Do("LRANGE", w.key, 0, -1).Strings(); !slices.Equal(got, w.kept) {
		t.Errorf("%s holds %d elements, which are not the %d that were accepted", w.key, len(got), len(w.kept))
	}
}
