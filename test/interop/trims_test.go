//go:build interop

package interop

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"sluice/test/harness"
)

// The random conversations are too short to fill a stream's blocks.
func TestApproximateTrimsMatchRedis(t *testing.T) {
	redis, sluice := harness.SpawnRedis(t).Dial(t), harness.Start(t).Dial(t)
	rng := rand.New(rand.NewPCG(1, 1))
	text := func() string {
		if rng.IntN(2) == 0 {
			return strconv.FormatInt(int64(rng.Uint64())>>rng.IntN(64), 10)
		}
		return strings.Repeat("x", rng.IntN(1<<rng.IntN(9)))
	}
	var ms, seq int
	for i := range 5000 {
		if seq += 1 + rng.IntN(100); rng.IntN(3) == 0 {
			ms, seq = ms+1<<rng.IntN(34), 0
		}
		id, names := fmt.Sprintf("%d-%d", ms, seq), []string{"a", "a", "a", "bb", "7"}
		command := []string{"XADD", "s", "MAXLEN", "~", "70", id, names[rng.IntN(len(names))], text()}
		if rng.IntN(5) == 0 {
			command = append(command, "more", text())
		}
		for _, command := range [][]string{command, {"XTRIM", "s", "MINID", "~", strconv.Itoa(ms / 100 * 99)}} {
			if command[0] != "XADD" && rng.IntN(10) > 0 {
				continue
			}
			sluice.Check(redis.Do(command).String(), command)
			if got, want := sluice.Do("XLEN", "s").Int(), redis.Do("XLEN", "s").Int(); got != want {
				t.Fatalf("step %d, %q: %d entries, and %d in Redis", i, command, got, want)
			}
		}
	}
}
