//go:build interop

package interop

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/test/harness"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the first seed of the comparison with Redis")
	seedCount = flag.Uint64("seeds", 55, "how many conversations to compare in each protocol")
)

const conversationLength = 400

func newDuel(t *testing.T, srv *harness.Server, protocol int, redisArgs ...string) *duel {
	redis := harness.SpawnRedis(t, redisArgs...).Server
	return &duel{servers: [2]*harness.Server{redis, srv}, protocol: protocol, answered: map[*production]bool{}}
}

// A seed always meets the same layout, so "-seed N -seeds 1" replays a failure.
func TestRandomConversationsMatchRedis(t *testing.T) {
	g := loadGrammar(t)
	for index, layout := range harness.Layouts {
		for _, protocol := range []int{2, 3} {
			t.Run(fmt.Sprintf("%s,resp=%d", layout, protocol), func(t *testing.T) {
				d := newDuel(t, harness.Start(t, layout.Args()...), protocol)
				for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
					if seed%uint64(len(harness.Layouts)) != uint64(index) {
						continue
					}
					if err := d.playAndShrink(g.conversation(seed, conversationLength)); err != nil {
						t.Fatalf("replay with -seed %d -seeds 1, or as this transcript:\n%v", seed, err)
					}
				}
			})
		}
	}
}

// playAndShrink plays the moves. If the replies differ, it drops every move that
// the difference does not need, and returns what is left as a transcript.
func (d *duel) playAndShrink(moves []move) error {
	err := d.play(moves)
	if err == nil {
		return nil
	}
	history := d.history
	shrinking := errors.As(err, new(mismatch))
	for size := len(moves) / 2; size > 0; size /= 2 {
		for at := 0; shrinking && at < len(moves); {
			fewer := slices.Concat(moves[:at], moves[min(at+size, len(moves)):])
			if again := d.play(fewer); errors.As(again, new(mismatch)) {
				moves, history, err = fewer, d.history, again
			} else {
				at += size
				shrinking = again == nil // each hang would use up the harness's patience
			}
		}
	}
	const most = 80
	if len(history) > most {
		history = append([]string{fmt.Sprintf("# %d lines left out", len(history)-most)}, history[len(history)-most:]...)
	}
	return fmt.Errorf("%s\n%w", strings.Join(history, "\n"), err)
}

// Two Redis servers seed their hash tables differently, so this shows that the
// comparison raises no false alarm, and that no line of the grammar is dead.
func TestRedisMatchesItselfOnEveryLineOfTheGrammar(t *testing.T) {
	g := loadGrammar(t)
	d := newDuel(t, harness.SpawnRedis(t).Server, 2)
	for seed := range uint64(3 * len(g.topics)) {
		if err := d.playAndShrink(g.conversation(seed, conversationLength)); err != nil {
			t.Fatalf("seed %d:\n%v", seed, err)
		}
	}
	for _, family := range g.families {
		for _, p := range family {
			if !d.answered[p] {
				t.Errorf("never succeeded: %s", p.line)
			}
		}
	}
}

func TestComparisonNoticesAndShrinksADifference(t *testing.T) {
	d := newDuel(t, harness.SpawnRedis(t).Server, 2, "--rename-command", "LINDEX", "")
	err := d.playAndShrink(loadGrammar(t).conversation(0, conversationLength))
	if !errors.As(err, new(mismatch)) || !strings.Contains(strings.ToUpper(err.Error()), "LINDEX") || len(strings.Split(err.Error(), "\n")) > 6 {
		t.Fatalf("want a short history that ends in LINDEX, got:\n%v", err)
	}
}
